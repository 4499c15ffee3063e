//! `refluent evict`, and narrowing a selection.

use std::fs::{self, File};
use std::io::Write;

use super::{ABC, everywhere, expect_settled, sync_one, with_role};
use crate::harness::World;
use crate::stores::{noise, put_noise};

const FILES: [(&str, &str); 3] = [("big/a", "1111"), ("big/sub/b", "2222"), ("small", "3")];

everywhere! {
    evict_frees_the_space_and_deletes_nothing_elsewhere,
    evict_refuses_what_is_not_synced_and_names_it,
    a_narrower_selection_evicts_the_rest,
}

mod on_every_store {
    use super::*;
    use crate::harness::conformance;

    conformance!(with stores: what_was_evicted_can_be_fetched_again,);

    fn what_was_evicted_can_be_fetched_again() {
        let w = World::new();
        put_noise(&w, "A/large", 1, 1 << 20);
        w.sync("A B");

        w.run("evict A/large").exits(0).says("Evicted 1 file");
        assert!(!w.exists("A/large"));
        w.run("get A/large").exits(0);

        assert!(fs::read(w.path("A/large")).unwrap() == noise(1, 1 << 20));
    }
}

fn evict_frees_the_space_and_deletes_nothing_elsewhere() {
    let w = World::synced(ABC, &FILES);
    w.run("evict -n A/big").exits(0).says("Would evict 2 files");
    w.expect_files("A", &FILES);

    w.run("evict A/big")
        .exits(0)
        .says("Evicted 2 files and 2 directories (8 B)");
    assert!(w.kept("A").is_empty() && w.tree("A/.refluent/stage").is_empty());
    w.run("evict A/big").exits(0).says("Nothing to do");

    w.put("B/big/new", "4");
    w.sync(ABC);
    expect_settled(&w, "A", &FILES[2..]);
    expect_settled(&w, "B C", &[&FILES[..], &[("big/new", "4")]].concat());

    w.run("get A/big/sub").exits(0);
    expect_settled(&w, "A", &FILES[1..]);
}

fn evict_refuses_what_is_not_synced_and_names_it() {
    let w = World::synced(ABC, &FILES);
    w.put("A/big/a", "edited");
    w.put("A/big/new", "4");
    let before = w.tree("A");

    w.run("evict A/big")
        .exits(3)
        .says("big/a: has changes that are not synced")
        .says("big/new");
    w.run("evict A/typo").exits(2).says("typo is not there");
    assert_eq!(w.tree("A"), before);

    w.run("evict A/small").exits(0);
    w.sync(ABC);
    assert_eq!(w.tree("B").len(), before.len());
}

fn a_narrower_selection_evicts_the_rest() {
    let w = World::synced(ABC, &FILES);
    w.put("B/big/unsynced", "4");

    sync_one(&w, "B", "--select B=big/sub")
        .exits(0)
        .says("Evicted 3 files");
    w.sync(ABC);

    expect_settled(&w, "B", &FILES[1..2]);
    expect_settled(&w, "A C", &[&FILES[..], &[("big/unsynced", "4")]].concat());
}

#[test]
fn evict_refuses_unless_another_replica_has_that_very_content_now() {
    let w = World::synced("A B", &FILES);
    let is_refused = || {
        w.run("evict A/big")
            .exits(3)
            .says("big/a: no other replica has confirmed");
        w.expect_files("A", &FILES);
    };

    w.rename("B", "unplugged");
    is_refused();
    w.rename("unplugged", "B");

    w.put("B/big/a", "edit");
    is_refused();
    w.remove("B/big/a");
    is_refused();
}

#[test]
fn of_two_replicas_that_evict_a_file_only_one_does() {
    for _ in 0..10 {
        let w = World::synced("A B", &FILES);
        let started = ["evict A/big", "evict B/big"].map(|it| w.command(it).spawn().unwrap());
        for child in started {
            child.wait_with_output().unwrap();
        }
        for replica in ["A", "B"] {
            w.run(&format!("evict {replica}/big"));
        }

        assert_ne!(w.exists("A/big/a"), w.exists("B/big/a"));
    }
}

#[test]
fn a_store_that_has_lost_the_content_confirms_nothing() {
    // Small files are stored within rounds, so it takes a large one to have a pack.
    let w = World::new();
    put_noise(&w, "A/big/a", 1, 1 << 20);
    w.sync("A store:S");
    for (path, value) in w.tree("S") {
        if path.starts_with("packs/") && value != "/" {
            fs::remove_file(w.path(format!("S/{path}"))).unwrap();
        }
    }

    w.run("evict A/big")
        .exits(3)
        .says("no other replica has confirmed");

    assert!(w.exists("A/big/a"));
}

#[test]
fn a_file_that_stayed_because_it_was_open_is_edited_without_a_conflict() {
    let w = World::synced("A B", &FILES);
    let mut file = File::options()
        .append(true)
        .open(w.path("A/big/sub/b"))
        .unwrap();
    w.run("evict A/big").exits(1).says("a program has it open");
    file.write_all(b" and more").unwrap();
    drop(file);

    w.sync("A B");

    let edited = ("big/sub/b", "2222 and more");
    w.expect_files("A", &[edited, FILES[2]]);
    w.expect_files("B", &[FILES[0], edited, FILES[2]]);
    w.run("verify A").exits(0);
}

#[test]
fn what_its_author_has_evicted_is_not_given_up_by_a_store_that_lacks_it() {
    let w = World::synced("A B", &FILES);
    w.run("evict A/big").exits(0);

    let run = w.run("sync A store:S").exits(1);
    assert!(!run.stdout.contains("given up"));

    w.sync("B store:S");
    w.expect_files("B", &FILES);
}

#[test]
fn what_only_one_replica_has_by_its_role_is_not_evicted() {
    let w = with_role("archive", &FILES);
    w.remove("A/big/a");
    w.put("B/small", "local");
    w.sync(ABC);

    w.run("evict B/big")
        .exits(3)
        .says("big/a: was deleted or changed elsewhere");
    w.run("evict B/small")
        .exits(3)
        .says("small: has changes that stay");
    w.sync("A B --role A=send-only");
    w.run("evict A/big").exits(2).says("only sends");
}

#[test]
fn ignored_files_and_their_rules_stay_when_their_directory_is_evicted() {
    let w = World::synced(
        ABC,
        &[("d/.refluentignore", "secret"), ("d/f", "1"), ("g", "2")],
    );
    w.put("A/d/secret", "3");
    w.run("evict A/d/.refluentignore")
        .exits(3)
        .says("its rules are needed");

    w.run("evict A/d").exits(0);
    w.sync(ABC);

    w.expect_files(
        "A",
        &[
            ("d/.refluentignore", "secret"),
            ("d/secret", "3"),
            ("g", "2"),
        ],
    );
    w.expect_files(
        "B C",
        &[("d/.refluentignore", "secret"), ("d/f", "1"), ("g", "2")],
    );
}

#[test]
fn a_replica_whose_changes_are_put_back_is_no_holder() {
    for role in ["mirror", "receive-only"] {
        let w = World::synced("A B", &FILES);
        w.sync(&format!("A B --role B={role}"));
        w.run("evict A/big").exits(3).says(&format!("it is {role}"));
        w.expect_files("A", &FILES);
    }
}

#[test]
fn an_archive_evicts_only_on_the_word_of_another_archive() {
    let w = World::synced(ABC, &FILES);
    w.sync("A B C --role A=archive --role B=send-only");
    w.run("evict A/big").exits(3).says("it is no archive");

    w.sync("A B C --role C=archive");
    w.run("evict A/big").exits(0).says("Confirmed by /world/C");
}

#[test]
fn a_file_that_is_the_same_on_both_replicas_is_no_second_copy() {
    let w = World::synced("A B", &FILES);
    fs::remove_file(w.path("B/small")).unwrap();
    fs::hard_link(w.path("A/small"), w.path("B/small")).unwrap();
    w.sync("A B");

    w.run("evict A/small").exits(3).says("the very same");
}

#[test]
fn undo_after_an_eviction_or_a_revert_takes_back_no_earlier_sync() {
    let w = World::synced(ABC, &[]);
    w.put("B/f", "1");
    w.put("B/g", "2");
    w.sync("A B C --role C=receive-only");
    w.put("C/g", "local");
    w.run("evict A/f").exits(0);
    w.run("revert C").exits(0);

    w.run("undo A").exits(3).says("cannot be undone");
    w.run("undo C").exits(3).says("cannot be undone");

    w.expect_files("B C", &[("f", "1"), ("g", "2")]);
}

#[test]
fn a_selection_in_a_first_sync_evicts_the_rest_and_a_mistyped_one_nothing() {
    let w = World::new();
    w.put("A/kept/a", "1");
    w.put("A/other/b", "2");
    w.sync("A B --select A=kept");
    w.expect_files("A", &[("kept/a", "1")]);

    w.run("sync A B --select A=A/kept")
        .exits(2)
        .says("from the root");

    w.sync("A B");
    w.expect_files("A", &[("kept/a", "1")]);
    w.expect_files("B", &[("kept/a", "1"), ("other/b", "2")]);
}
