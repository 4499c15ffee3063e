//! What a file can be, and how it gets there.

use std::ffi::OsStr;
use std::fs;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::time::{Duration, SystemTime};

use rustix::fs::{FileType, Mode, OFlags};

use crate::harness::{World, conformance};

const ABC: &str = "A B C";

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
            assert!(
                w.tree(replica)
                    .values()
                    .all(|text| text == "/" || *text == round.to_string())
            )
        });
    }
}

fn modes_mtimes_symlinks_and_empty_things_travel() {
    let w = World::new();
    let files = [
        ("d", "/"),
        ("d/empty", "/"),
        ("d/link", "-> ../run"),
        ("run", "#!"),
        ("zero", ""),
    ];
    files
        .iter()
        .for_each(|(path, value)| w.put(&format!("A/{path}"), value));
    w.chmod("A/run", 0o775);
    w.chmod("A/d", 0o710);
    w.sync(ABC);
    w.expect(ABC, &files);
    assert_eq!([w.mode("C/run"), w.mode("C/d")], [0o775, 0o710]);
    for path in ["run", "d/link"] {
        assert_eq!(
            w.stat(&format!("C/{path}")).modified().unwrap(),
            w.stat(&format!("A/{path}")).modified().unwrap()
        );
    }
    w.chmod("B/run", 0o400);
    w.chmod("C/d", 0o700);
    w.sync(ABC);
    assert_eq!([w.mode("A/run"), w.mode("A/d")], [0o400, 0o700]);
}

fn what_is_moved_is_renamed_and_not_copied() {
    let w = World::synced(
        ABC,
        &[
            ("f", "1"),
            ("d/e/g", "2"),
            ("p/same", "3"),
            ("p/edited", "4"),
        ],
    );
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
    assert_eq!(
        inodes(["new/deep/f", "new/d", "new/d/e/g", "q/same"]),
        before
    );
    assert_eq!(
        (w.mode("B/new/deep/f"), w.kept("B")),
        (0o700, vec!["4".to_owned()])
    );
}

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
    w.expect(
        ABC,
        &[("a", "2"), ("b", "1"), ("x", "/"), ("x/x", "3"), ("d", "4")],
    );
}

fn what_is_replaced_or_deleted_is_kept_under_its_own_path() {
    let w = World::synced(
        ABC,
        &[("d/edited", "old"), ("d/deleted", "gone"), ("link", "-> d")],
    );
    w.put("A/d/edited", "new");
    w.remove("A/d/deleted");
    w.remove("A/link");
    w.sync(ABC);
    assert_eq!(w.kept("B"), ["-> d", "gone", "old"]);
    assert!(
        w.tree("B/.refluent/kept")
            .iter()
            .any(|(path, text)| path.ends_with("/d/edited") && text == "old")
    );
}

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

fn extreme_mtimes_are_synced_and_stable() {
    let (w, year) = (World::new(), Duration::from_secs(365 * 86_400));
    let times = [
        ("zero", SystemTime::UNIX_EPOCH),
        ("past", SystemTime::UNIX_EPOCH - year * 20),
        ("future", SystemTime::UNIX_EPOCH + year * 230),
    ];
    for (name, time) in times {
        w.put(&format!("A/{name}"), name);
        w.set_mtime(&format!("A/{name}"), time);
    }
    w.sync(ABC);
    assert_eq!(w.converged(ABC).len(), 3);
    times.iter().for_each(|(name, time)| {
        assert_eq!(w.stat(&format!("C/{name}")).modified().unwrap(), *time)
    });
}

fn a_directory_replaced_by_a_symlink_is_not_deleted_through_it() {
    let w = World::synced(ABC, &[("p/f", "in p"), ("q/f", "in q")]);
    w.remove("A/p");
    w.put("A/p", "-> q");
    w.sync(ABC);
    w.expect(ABC, &[("p", "-> q"), ("q", "/"), ("q/f", "in q")]);
}

fn absolute_dangling_and_looping_symlinks_are_copied_as_links() {
    let links = [
        ("absolute", "-> /etc"),
        ("dangling", "-> nowhere"),
        ("loop", "-> loop"),
        ("up", "-> .."),
    ];
    World::synced(ABC, &links).expect(ABC, &links);
}

#[test]
fn sockets_and_pipes_are_skipped_and_never_read_as_deletes() {
    let w = World::synced(ABC, &[("f", "0"), ("was-a-file", "1")]);
    w.remove("A/was-a-file");
    for pipe in ["A/pipe", "A/was-a-file"] {
        rustix::fs::mknodat(rustix::fs::CWD, w.path(pipe), FileType::Fifo, Mode::RWXU, 0).unwrap();
    }
    let _socket = std::os::unix::net::UnixListener::bind(w.path("A/socket")).unwrap();
    w.put("A/f", "edit");
    w.sync(ABC)
        .says("3 paths: skipped: sockets, pipes and devices are not synced");
    w.expect("B C", &[("f", "edit"), ("was-a-file", "1")]);
    assert_eq!(
        w.sync(ABC).stdout,
        "Nothing to do: 3 replicas are in sync (3 special files skipped).\n"
    );
    w.put("B/pipe", "a file here");
    w.run("sync A B")
        .exits(1)
        .says("A: pipe: a special or ignored file here");
}

fn a_chmod_here_and_an_edit_there_both_survive() {
    let w = World::synced(ABC, &[("f", "0")]);
    w.chmod("A/f", 0o644);
    w.sync(ABC);
    w.chmod("A/f", 0o744);
    w.put("B/f", "edit");
    w.chmod("C/f", 0o640);
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[("f", "edit")]);
    assert_eq!(["A/f", "B/f", "C/f"].map(|path| w.mode(path)), [0o740; 3]);
}

fn with_no_base_owner_bits_are_united_and_the_others_intersected() {
    let w = World::new();
    for (path, mode) in [("A/f", 0o564), ("B/f", 0o641)] {
        w.put(path, "same");
        w.chmod(path, mode);
    }
    w.sync(ABC).conflicts(0);
    assert_eq!(["A/f", "B/f", "C/f"].map(|path| w.mode(path)), [0o740; 3]);
}

fn a_directory_is_not_opened_up_over_a_secret_that_the_opener_has_not_seen() {
    let w = World::synced(ABC, &[("d", "/")]);
    w.chmod("A/d", 0o700);
    w.sync(ABC);
    w.chmod("A/d", 0o755);
    w.put("B/d/secret", "s");
    w.sync(ABC).conflicts(1).says("stays at mode 0700");
    assert_eq!(["A/d", "B/d", "C/d"].map(|path| w.mode(path)), [0o700; 3]);
    w.chmod("A/d", 0o755);
    w.sync(ABC).conflicts(0);
    assert_eq!(w.mode("B/d"), 0o755);
}

fn hard_links_stay_linked_through_edits_and_can_be_made_and_broken() {
    let w = World::new();
    let linked = |one: &str, other: &str| {
        ["A", "B", "C"]
            .map(|r| w.stat(&format!("{r}/{one}")).ino() == w.stat(&format!("{r}/{other}")).ino())
    };
    w.put("A/d/x", "0");
    fs::hard_link(w.path("A/d/x"), w.path("A/y")).unwrap();
    w.sync(ABC);
    assert_eq!(linked("d/x", "y"), [true; 3]);
    w.put("B/d/x", "edit");
    w.sync(ABC).conflicts(0);
    w.expect(ABC, &[("d", "/"), ("d/x", "edit"), ("y", "edit")]);
    assert_eq!(
        (linked("d/x", "y"), w.kept("C")),
        ([true; 3], vec!["0".to_owned(); 2])
    );

    w.rename("A/d", "A/e");
    fs::hard_link(w.path("C/y"), w.path("C/z")).unwrap();
    w.sync(ABC).conflicts(0);
    assert_eq!([linked("e/x", "y"), linked("y", "z")], [[true; 3]; 2]);
    w.remove("B/z");
    w.put("B/z", "edit");
    w.chmod("B/y", 0o600);
    w.sync(ABC).conflicts(0);
    w.converged(ABC);
    assert_eq!(
        [linked("e/x", "y"), linked("y", "z")],
        [[true; 3], [false; 3]]
    );
    assert_eq!([w.mode("A/e/x"), w.mode("A/z")], [0o600, w.mode("B/z")]);
}

fn a_kept_version_does_not_change_through_a_link_outside_the_folder() {
    let w = World::synced("A B", &[("f", "old")]);
    fs::hard_link(w.path("B/f"), w.path("outside")).unwrap();
    w.put("A/f", "new");
    w.sync("A B");
    w.put("outside", "changed");
    assert_eq!(
        (w.kept("B"), w.read("B/f")),
        (vec!["old".to_owned()], "new".to_owned())
    );
}

#[test]
fn holes_stay_holes() {
    let w = World::synced("A B", &[]);
    let file = fs::File::create(w.path("A/sparse")).unwrap();
    file.set_len(1 << 30).unwrap();
    [5, 300_000_000]
        .iter()
        .for_each(|&offset| file.write_all_at(b"data", offset).unwrap());
    w.sync("A B");
    let hash = |path| {
        blake3::Hasher::new()
            .update_reader(fs::File::open(w.path(path)).unwrap())
            .unwrap()
            .finalize()
    };
    assert_eq!(hash("A/sparse"), hash("B/sparse"));
    assert!(w.stat("B/sparse").blocks() <= w.stat("A/sparse").blocks() + 64);
}

#[test]
fn odd_names_arrive_byte_for_byte_and_are_printed_escaped() {
    let w = World::synced("A B", &[]);
    let names: [&[u8]; 4] = [b"\xff", b"new\nline", b"\x1b[31mred", b"-rf"];
    for (replica, name) in ["A", "B"]
        .iter()
        .flat_map(|replica| names.map(|name| (replica, name)))
    {
        fs::write(w.path(replica).join(OsStr::from_bytes(name)), replica).unwrap();
    }
    let status = w.run("status --json A").json();
    assert_eq!(
        status["changes"].as_array().unwrap().last().unwrap()["path"],
        r"\xff"
    );
    let run = w
        .sync(ABC)
        .conflicts(4)
        .says(r"Conflict: \xff was")
        .says(r"new\nline")
        .says(r"\u{1b}[31mred");
    assert!(!run.stdout.contains('\x1b'));
    assert!(
        names
            .iter()
            .all(|name| w.path("C").join(OsStr::from_bytes(name)).is_file())
    );
    assert_eq!(w.converged(ABC).len(), 8);
}

fn a_name_of_the_greatest_length_can_be_created_edited_fought_over_and_deleted() {
    let name = "€".repeat(85);
    let (w, on) = (World::synced(ABC, &[(&name, "0")]), |replica: &str| {
        format!("{replica}/{name}")
    });
    w.put(&on("B"), "1");
    w.sync(ABC);
    w.put_at(&on("A"), "winner", 2000);
    w.put_at(&on("C"), "loser", 1000);
    w.sync(ABC).conflicts(1);
    w.remove(&on("B"));
    w.sync(ABC);
    w.expect(
        ABC,
        &[(
            &format!("{}~81109040.conflict-TAG", "€".repeat(76)),
            "loser",
        )],
    );
}

fn one_name_in_two_normal_forms_is_two_files() {
    let w = World::synced(ABC, &[]);
    w.put("A/caf\u{e9}", "composed");
    w.put("B/cafe\u{301}", "decomposed");
    w.sync(ABC).conflicts(0);
    w.expect(
        ABC,
        &[("caf\u{e9}", "composed"), ("cafe\u{301}", "decomposed")],
    );
}

fn paths_longer_than_the_system_s_limit_are_synced() {
    let (w, name) = (World::synced("A B", &[("stays", "0")]), "d".repeat(200));
    let bottom = |root: &str, create: bool| {
        let dir = (0..30).try_fold(
            std::os::fd::OwnedFd::from(fs::File::open(w.path(root))?),
            |dir, _| {
                create.then(|| rustix::fs::mkdirat(&dir, &name, Mode::RWXU));
                rustix::fs::openat(dir, &name, OFlags::DIRECTORY, Mode::empty())
            },
        )?;
        let flags = if create {
            OFlags::RDWR | OFlags::CREATE
        } else {
            OFlags::RDONLY
        };
        std::io::Result::Ok(fs::File::from(rustix::fs::openat(
            dir,
            "f",
            flags,
            Mode::RWXU,
        )?))
    };
    for (writer, reader, text) in [("A", "B", "first"), ("B", "A", "second")] {
        bottom(writer, true)
            .unwrap()
            .write_all_at(text.as_bytes(), 0)
            .unwrap();
        w.sync("A B");
        let mut read = String::new();
        bottom(reader, false)
            .unwrap()
            .read_to_string(&mut read)
            .unwrap();
        assert_eq!(read, text);
    }
    w.remove(&format!("A/{name}"));
    w.sync("A B");
    w.expect("A B", &[("stays", "0")]);
}

conformance![with stores:
    a_rewrite_of_equal_length_with_its_mtime_put_back_spreads,
    modes_mtimes_symlinks_and_empty_things_travel,
    what_is_replaced_or_deleted_is_kept_under_its_own_path,
    a_file_of_many_pieces_arrives_whole_under_every_name,
    extreme_mtimes_are_synced_and_stable,
    a_directory_replaced_by_a_symlink_is_not_deleted_through_it,
    absolute_dangling_and_looping_symlinks_are_copied_as_links,
    a_chmod_here_and_an_edit_there_both_survive,
    with_no_base_owner_bits_are_united_and_the_others_intersected,
    a_directory_is_not_opened_up_over_a_secret_that_the_opener_has_not_seen,
    hard_links_stay_linked_through_edits_and_can_be_made_and_broken,
    a_kept_version_does_not_change_through_a_link_outside_the_folder,
    a_name_of_the_greatest_length_can_be_created_edited_fought_over_and_deleted,
    one_name_in_two_normal_forms_is_two_files,
    paths_longer_than_the_system_s_limit_are_synced,
    files_can_swap_names_and_move_into_their_own_place,
    ; without: what_is_moved_is_renamed_and_not_copied
];

#[test]
fn names_are_seen_to_change_in_a_directory_that_had_settled_even_if_its_mtime_is_put_back() {
    let w = World::synced(
        "A B",
        &[("d/e/old", "0"), ("d/e/stays", "0"), ("d/e/also", "0")],
    );
    let after_settling = |change: &dyn Fn()| {
        // A directory is trusted once a scan has found it older than the filesystem's clock.
        std::thread::sleep(std::time::Duration::from_millis(30));
        w.sync("A B").says("Nothing to do");
        let mtime = std::fs::metadata(w.path("A/d/e"))
            .unwrap()
            .modified()
            .unwrap();
        change();
        std::fs::File::open(w.path("A/d/e"))
            .unwrap()
            .set_modified(mtime)
            .unwrap();
        w.sync("A B");
    };
    after_settling(&|| w.put("A/d/e/new", "1"));
    after_settling(&|| w.rename("A/d/e/old", "A/d/e/odd"));
    after_settling(&|| w.put("A/d/e/stays", "2"));
    w.put("A/.refluent/ignore", "hidden");
    after_settling(&|| w.put("A/d/e/hidden", "3"));
    after_settling(&|| w.remove("A/.refluent/ignore"));
    let files = [
        ("d/e/also", "0"),
        ("d/e/hidden", "3"),
        ("d/e/new", "1"),
        ("d/e/odd", "0"),
        ("d/e/stays", "2"),
    ];
    w.expect("A B", &[&[("d", "/"), ("d/e", "/")], &files[..]].concat());
}
