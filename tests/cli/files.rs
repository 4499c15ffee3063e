//! What a file can be, and how it gets there.

use std::os::unix::fs::MetadataExt;

use crate::harness::World;

const ABC: &str = "A B C";

#[test]
fn a_rewrite_of_equal_length_with_its_mtime_put_back_spreads() {
    let w = World::synced(ABC, &[("f", "00"), ("d/f", "00")]);
    for (round, replica) in (10..).zip(["B", "A", "C", "C", "A", "B"]) {
        for path in [format!("{replica}/f"), format!("{replica}/d/f")] {
            let mtime = w.stat(&path).modified().unwrap();
            w.put(&path, &round.to_string());
            w.set_mtime(&path, mtime);
        }
        w.sync(ABC).conflicts(0);
        ABC.split(' ').for_each(|replica| {
            assert!(w.tree(replica).values().all(|text| text == "/" || *text == round.to_string()))
        });
    }
}

#[test]
fn modes_mtimes_symlinks_and_empty_things_travel() {
    let w = World::new();
    let files = [("d", "/"), ("d/empty", "/"), ("d/link", "-> ../run"), ("run", "#!"), ("zero", "")];
    files.iter().for_each(|(path, value)| w.put(&format!("A/{path}"), value));
    w.chmod("A/run", 0o775);
    w.chmod("A/d", 0o710);
    w.sync(ABC);
    w.expect(ABC, &files);
    assert_eq!([w.mode("C/run"), w.mode("C/d")], [0o775, 0o710]);
    for path in ["run", "d/link"] {
        assert_eq!(w.stat(&format!("C/{path}")).modified().unwrap(), w.stat(&format!("A/{path}")).modified().unwrap());
    }
    w.chmod("B/run", 0o400);
    w.chmod("C/d", 0o700);
    w.sync(ABC);
    assert_eq!([w.mode("A/run"), w.mode("A/d")], [0o400, 0o700]);
}

#[test]
fn a_new_mtime_alone_is_no_change() {
    let w = World::synced(ABC, &[("f", "same")]);
    w.put_at("A/f", "same", 1000);
    w.sync(ABC).says("Nothing to do");
}

#[test]
fn what_is_moved_is_renamed_and_not_copied() {
    let w = World::synced(ABC, &[("f", "1"), ("d/e/g", "2"), ("p/same", "3"), ("p/edited", "4")]);
    let inodes = |paths: [&str; 4]| paths.map(|path| w.stat(&format!("B/{path}")).ino());
    let before = inodes(["f", "d", "d/e/g", "p/same"]);
    w.put("A/new/deep", "/");
    w.rename("A/f", "A/new/deep/f");
    w.chmod("A/new/deep/f", 0o700);
    w.rename("A/d", "A/new/d");
    w.rename("A/p", "A/q");
    w.put("A/q/edited", "12345");
    assert_eq!(w.sync("--json A B C").json()["bytes"], 10);
    w.converged(ABC);
    assert_eq!(inodes(["new/deep/f", "new/d", "new/d/e/g", "q/same"]), before);
    assert_eq!((w.mode("B/new/deep/f"), w.kept("B")), (0o700, vec!["4".to_owned()]));
}

#[test]
fn files_can_swap_names_and_move_into_their_own_place() {
    let w = World::synced(ABC, &[("a", "1"), ("b", "2"), ("x", "3"), ("d/f", "4")]);
    for (from, to) in [("a", "t"), ("b", "a"), ("t", "b"), ("x", "t"), ("d/f", "u")] {
        w.rename(&format!("A/{from}"), &format!("A/{to}"));
    }
    w.put("A/x", "/");
    w.rename("A/t", "A/x/x");
    w.remove("A/d");
    w.rename("A/u", "A/d");
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[("a", "2"), ("b", "1"), ("x", "/"), ("x/x", "3"), ("d", "4")]);
}

#[test]
fn what_is_replaced_or_deleted_is_kept_under_its_own_path() {
    let w = World::synced(ABC, &[("d/edited", "old"), ("d/deleted", "gone"), ("link", "-> d")]);
    w.put("A/d/edited", "new");
    w.remove("A/d/deleted");
    w.remove("A/link");
    w.sync(ABC);
    assert_eq!(w.kept("B"), ["-> d", "gone", "old"]);
    assert!(w.tree("B/.refluent/kept").iter().any(|(path, text)| path.ends_with("/d/edited") && text == "old"));
}

#[test]
fn a_file_of_many_pieces_arrives_whole_under_every_name() {
    let w = World::new();
    let text: String = (0..400_000).map(|n| format!("{n}\n")).collect();
    w.put("A/big", &text);
    w.put("A/d/again", &text);
    w.chmod("A/big", 0o444);
    w.sync(ABC);
    assert_eq!(w.converged(ABC).len(), 3);
    assert!(w.read("C/d/again") == text && w.mode("B/big") == 0o444);
}
