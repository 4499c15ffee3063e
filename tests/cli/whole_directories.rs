//! `resolve` and `restore` never leave a directory with parts of two versions, or with a part of one.

use std::fs::File;

use crate::harness::{World, conformance};

conformance!(
    a_chosen_directory_stays_whole_until_it_has_the_name,
    a_chosen_directory_that_cannot_be_removed_stays_whole,
    what_is_left_of_a_copy_with_ignored_files_cannot_be_chosen,
    what_is_left_of_a_copy_with_ignore_rules_of_its_own_cannot_be_chosen,
    a_chosen_directory_whose_name_is_free_takes_its_ignored_files_along,
    a_directory_is_not_chosen_if_a_part_would_be_ignored_or_cannot_be_read,
    a_directory_is_by_whoever_last_wrote_in_it_whatever_the_dates,
    an_atomic_directory_is_restored_whole_or_not_at_all,
);

const SETTINGS: (&str, &str) = (".refluent.toml", "atomic = ['/s.band']");

/// The files of the version that has lost the conflict.
const FROM_B: [(&str, &str); 4] = [("a", "from B"), ("b", "2"), ("c", "3"), ("new", "4")];

/// Returns replicas with a conflict at `s.band`, and the name of the copy, which is B's version.
fn with_directories_in_conflict() -> (World, String) {
    let w = World::synced("A B", &[SETTINGS, (".refluentignore", "*.tmp")]);
    for (name, text) in [("a", "1"), ("b", "2"), ("c", "3")] {
        w.put_at(&format!("A/s.band/{name}"), text, 100);
    }
    w.sync("A B");
    w.put_at("B/s.band/a", "from B", 1000);
    w.put_at("B/s.band/new", "4", 1000);
    w.put_at("A/s.band/b", "from A", 2000);
    w.sync("A B");
    let mut names = std::fs::read_dir(w.path("A"))
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let copy = names.find(|name| name.contains(".conflict-")).unwrap();
    (w, copy)
}

fn open_for_writing(w: &World, path: &str) -> File {
    File::options().append(true).open(w.path(path)).unwrap()
}

fn a_chosen_directory_stays_whole_until_it_has_the_name() {
    let (w, copy) = with_directories_in_conflict();
    let resolve = format!("resolve A/s.band --keep {copy}");
    let before = w.tree("A");
    let writer = open_for_writing(&w, "A/s.band/b");
    w.run(&resolve).exits(1);
    assert_eq!(w.tree("A"), before);

    drop(writer);
    w.run(&resolve).exits(0);
    w.sync("A B");
    w.expect_files("A/s.band B/s.band", &FROM_B);
    assert!(!w.exists(&format!("B/{copy}")));
}

fn a_chosen_directory_that_cannot_be_removed_stays_whole() {
    let (w, copy) = with_directories_in_conflict();
    let resolve = format!("resolve A/s.band --keep {copy}");
    let writer = open_for_writing(&w, &format!("A/{copy}/c"));
    w.run(&resolve).exits(1);
    w.expect_files(&format!("A/s.band A/{copy}"), &FROM_B);

    drop(writer);
    w.run(&resolve).exits(0);
    w.expect_files("A/s.band", &FROM_B);
    assert!(!w.exists(&format!("A/{copy}")));
}

fn what_is_left_of_a_copy_with_ignored_files_cannot_be_chosen() {
    let (w, copy) = with_directories_in_conflict();
    let resolve = format!("resolve A/s.band --keep {copy}");
    w.put(&format!("A/{copy}/undo.tmp"), "ignored");
    w.run(&resolve).exits(0).says("stays here");
    w.run(&resolve)
        .exits(2)
        .says("holds no file that is synced");
    w.expect_files("A/s.band", &FROM_B);
    assert_eq!(w.read(&format!("A/{copy}/undo.tmp")), "ignored");
}

fn what_is_left_of_a_copy_with_ignore_rules_of_its_own_cannot_be_chosen() {
    let (w, copy) = with_directories_in_conflict();
    let resolve = format!("resolve A/s.band --keep {copy}");
    w.put(&format!("A/{copy}/.refluentignore"), "cache");
    w.put(&format!("A/{copy}/cache"), "ignored");
    w.run(&resolve).exits(0);
    w.run(&resolve)
        .exits(2)
        .says("holds no file that is synced");
    assert_eq!(w.read("A/s.band/a"), "from B");
}

fn a_chosen_directory_whose_name_is_free_takes_its_ignored_files_along() {
    let (w, copy) = with_directories_in_conflict();
    w.remove("A/s.band");
    w.put(&format!("A/{copy}/undo.tmp"), "ignored");
    w.run(&format!("resolve A/s.band --keep {copy}")).exits(0);
    assert_eq!(w.read("A/s.band/undo.tmp"), "ignored");
    assert!(!w.exists(&format!("A/{copy}")));
}

fn a_directory_is_not_chosen_if_a_part_would_be_ignored_or_cannot_be_read() {
    let (w, copy) = with_directories_in_conflict();
    let resolve = format!("resolve A/s.band --keep {copy}");
    let before = w.tree("A/s.band");
    w.put("A/.refluent/ignore", "/s.band/a");
    w.run(&resolve).exits(2).says("s.band/a is ignored");

    w.remove("A/.refluent/ignore");
    w.put(&format!("A/{copy}/{}f", "d/".repeat(520)), "too deep");
    w.run(&resolve).exits(2).says("cannot be read");
    assert_eq!(w.tree("A/s.band"), before);
}

fn a_directory_is_by_whoever_last_wrote_in_it_whatever_the_dates() {
    let w = World::synced("A B", &[SETTINGS]);
    w.put_at("A/s.band/a", "1", 1000);
    w.put_at("A/s.band/b", "2", 1000);
    w.sync("A B");
    w.put_at("A/s.band/a", "from A", 2000);
    w.put_at("B/s.band/b", "an old take", 10);
    w.sync("A B");
    w.run("resolve A/s.band --keep B").exits(0);
    w.expect_files("A/s.band", &[("a", "1"), ("b", "an old take")]);
}

fn an_atomic_directory_is_restored_whole_or_not_at_all() {
    let w = World::synced(
        "A B",
        &[SETTINGS, ("s.band/a", "old a"), ("s.band/b", "old b")],
    );
    w.put("A/s.band/a", "new a");
    w.put("A/s.band/b", "new b");
    w.sync("A B");
    let writer = open_for_writing(&w, "A/s.band/b");
    w.run("restore A/s.band").exits(1);
    w.expect_files("A/s.band", &[("a", "new a"), ("b", "new b")]);

    drop(writer);
    w.run("restore A/s.band").exits(0);
    w.expect_files("A/s.band", &[("a", "old a"), ("b", "old b")]);
}
