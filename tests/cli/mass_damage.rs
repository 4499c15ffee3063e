//! The guard against spreading the loss of all visible files, or of the content of most files.

use std::fs;
use std::ops::Range;

use crate::harness::{BINARY, World, conformance, stand_in, wait_for};
use crate::remote::noise;
use crate::watching::Watch;

/// The number of files in most of these folders. The guard needs 101 of them.
const FILES: u64 = 120;
const ALL: Range<u64> = 0..FILES;

fn text(number: u64) -> Vec<u8> {
    format!("This is note {number}, which is short.\n").into_bytes()
}

fn reformatted(number: u64) -> Vec<u8> {
    format!("This is note {number},\r\nwhich is short.\r\n").into_bytes()
}

fn empty(_number: u64) -> Vec<u8> {
    Vec::new()
}

fn encrypted(number: u64) -> Vec<u8> {
    [&b"Salted__"[..], &noise(number, 56)].concat()
}

/// Writes the files with these `numbers` in the directory `dir`.
fn write(w: &World, dir: &str, numbers: Range<u64>, content: impl Fn(u64) -> Vec<u8>) {
    w.put(dir, "/");
    for number in numbers {
        fs::write(w.path(format!("{dir}/{number}")), content(number)).unwrap();
    }
}

fn remove(w: &World, dir: &str, numbers: Range<u64>) {
    for number in numbers {
        w.remove(&format!("{dir}/{number}"));
    }
}

fn holds(w: &World, dir: &str, mut numbers: Range<u64>, content: impl Fn(u64) -> Vec<u8>) -> bool {
    numbers.all(|number| {
        fs::read(w.path(format!("{dir}/{number}"))).is_ok_and(|found| found == content(number))
    })
}

/// Returns a world in which the `replicas` are in sync, and hold [`FILES`] files.
fn synced(replicas: &str, content: impl Fn(u64) -> Vec<u8>) -> World {
    let w = World::new();
    write(&w, "A", ALL, content);
    w.sync(replicas);
    w
}

fn losing_all_of_ten_visible_files_needs_the_flag_whatever_hidden_ones_stay() {
    let w = World::new();
    write(&w, "A/.git/objects", 0..30, reformatted);
    write(&w, "A/notes", 0..10, text);
    w.put("A/notes/.hidden", "goes too");
    w.put("A/built", "ignored later");
    w.sync("A B");
    w.put("B/.refluent/ignore", "built");
    w.remove("B/notes");
    w.remove("B/built");
    w.run("sync A B")
        .exits(3)
        .says("B: all of its 10 visible files are gone")
        .says("--allow-mass-delete");
    assert!(holds(&w, "A/notes", 0..10, text));
    w.sync("--allow-mass-delete A B");
    assert!(!w.exists("A/notes"));
}

#[test]
fn an_empty_file_that_appears_does_not_pass_for_a_visible_one_that_has_moved() {
    let w = World::new();
    write(&w, "A/notes", 0..10, text);
    w.put("A/__init__.py", "");
    w.put("A/.hidden", "stays");
    w.sync("A B");
    w.remove("B/notes");
    w.remove("B/__init__.py");
    w.put("B/.lock", "");
    w.run("sync A B").exits(3).says("--allow-mass-delete");
    assert!(holds(&w, "A/notes", 0..10, text));
}

#[test]
fn losing_nine_visible_files_or_all_but_one_needs_no_flag() {
    let w = World::new();
    w.put("A/.hidden", "stays");
    write(&w, "A/first", 0..10, text);
    write(&w, "A/second", 10..20, text);
    write(&w, "A/third/deep", 20..29, text);
    w.sync("A B");
    w.remove("A/first");
    w.sync("A B");
    w.remove("A/second");
    w.rename("A/third", "A/moved");
    w.sync("A B");
    w.remove("A/moved");
    w.sync("A B");
    w.expect("A B", &[(".hidden", "stays")]);
}

#[test]
fn an_undo_that_would_delete_all_visible_files_needs_the_flag() {
    let w = World::synced("A B", &[(".hidden", "stays")]);
    write(&w, "A", 0..10, text);
    w.sync("A B");
    w.run("undo A B")
        .exits(3)
        .says("A would lose all of its 10 visible files");
    w.put("A/later", "stays too");
    w.run("undo A B").exits(0);
    w.expect("A B", &[(".hidden", "stays"), ("later", "stays too")]);
}

#[test]
fn emptying_most_files_needs_the_flag_and_can_be_undone() {
    let w = synced("A B", text);
    write(&w, "A", ALL, empty);
    w.run("sync -n A B")
        .exits(3)
        .says("A: of its 120 files, 120 were emptied")
        .says("--allow-mass-delete");
    let refusal = w.run("sync --json A B").exits(3).json();
    assert_eq!(refusal["error"]["kind"], "mass-delete");
    assert!(holds(&w, "B", ALL, text));

    w.sync("--allow-mass-delete A B");
    assert!(holds(&w, "B", ALL, empty));
    w.run("undo A B").exits(0);
    assert!(holds(&w, "A", ALL, text));
    w.run("undo A B")
        .exits(3)
        .says("A would lose the content of 120 of its 120 files");
}

#[test]
fn emptying_files_whose_content_moves_elsewhere_needs_no_flag() {
    let w = synced("A B", text);
    write(&w, "A/rotated", ALL, text);
    write(&w, "A", ALL, empty);
    w.sync("A B");
    assert!(holds(&w, "B", ALL, empty));
}

fn scrambling_most_files_needs_the_flag_and_reformatting_them_does_not() {
    let w = synced("A B", text);
    write(&w, "B", ALL, reformatted);
    w.sync("A B");
    for (damaged, intact) in [("A", "B"), ("B", "A")] {
        write(&w, damaged, ALL, encrypted);
        for command in ["sync -n A B", "sync A B"] {
            w.run(command)
                .exits(3)
                .says("of its 120 files, about 120 were overwritten with what looks like");
        }
        assert!(holds(&w, intact, ALL, reformatted));
        write(&w, damaged, ALL, reformatted);
    }
}

fn rewriting_files_that_were_noise_already_needs_no_flag() {
    let w = synced("A B", encrypted);
    let again = |number| encrypted(number + FILES);
    write(&w, "A", ALL, again);
    w.sync("A B");
    assert!(holds(&w, "B", ALL, again));
}

conformance!(
    with stores: rewriting_files_that_were_noise_already_needs_no_flag,
    ; without: losing_all_of_ten_visible_files_needs_the_flag_whatever_hidden_ones_stay,
    scrambling_most_files_needs_the_flag_and_reformatting_them_does_not
);

#[test]
fn scrambled_files_do_not_reach_a_store() {
    let w = synced("A store:S", text);
    write(&w, "A", ALL, |number| vec![0; text(number).len()]);
    w.run("sync A store:S").exits(3).says("about 120 were");
    w.sync("B store:S");
    assert!(holds(&w, "B", ALL, text));
}

#[test]
fn deleted_emptied_and_scrambled_files_count_together() {
    let w = synced("A B", text);
    remove(&w, "A", 0..40);
    write(&w, "A", 40..70, empty);
    write(&w, "A", 70..100, encrypted);
    write(&w, "A", 100..FILES, reformatted);
    w.run("sync -n A B").exits(0);
    write(&w, "A", 100..101, encrypted);
    w.run("sync A B")
        .exits(3)
        .says("of its 120 files, 40 are gone, 30 were emptied and about 31 were overwritten");
}

#[test]
fn noise_counts_as_damage_if_no_replica_can_show_what_it_replaced() {
    let w = synced("A B", text);
    write(&w, "A", ALL, |number| noise(number, text(number).len()));
    write(&w, "B", ALL, |number| noise(number, text(number).len()));
    w.run("sync A B").exits(3).says("A: of its 120 files");
    w.run("sync A C").exits(3).says("A: of its 120 files");
}

#[test]
fn an_older_version_on_another_replica_shows_that_files_were_noise_already() {
    let w = synced("A B C", encrypted);
    write(&w, "A", ALL, |number| encrypted(number + FILES));
    w.sync("A B");
    let third = |number| encrypted(number + 2 * FILES);
    write(&w, "A", ALL, third);
    w.sync("A C");
    assert!(holds(&w, "C", ALL, third));
}

#[test]
fn an_undo_that_would_bring_noise_back_needs_the_flag() {
    let w = synced("A B", text);
    write(&w, "A", ALL, encrypted);
    w.sync("--allow-mass-delete A B");
    w.run("undo A B").exits(0);
    w.run("undo A B")
        .exits(3)
        .says("A would lose the content of about 120 of its 120 files");
    assert!(holds(&w, "A", ALL, text));
}

#[test]
fn only_the_start_of_a_file_crosses_a_link_for_the_guard() {
    const SIZE: usize = 64 * 1024;
    let w = synced("A B", |number| text(number).repeat(SIZE / 32));
    write(&w, "A", ALL, |number| noise(number, SIZE));
    let counting = stand_in(r#"sh -c "$REMOTE" | tee -a down"#);
    let mut command = w.command("sync A host:B");
    command.args(["--ssh", &counting, "--remote-binary", BINARY]);
    w.finish(&mut command).exits(3).says("about 120 were");
    assert!(w.stat("down").len() < 5 * SIZE as u64);
}

/// Watches A and B while `damage` is done to A's files, 30 at a time. `has_spread` tells whether B
/// has got it. Expects a pause that spares the last 30, outlasts the watcher, and ends as its hint
/// says.
fn expect_pause(damage: fn(&World, Range<u64>), has_spread: fn(&World, Range<u64>) -> bool) {
    let w = synced("A B", text);
    let watch = Watch::start(&w, "A B");
    for first in ALL.step_by(30) {
        damage(&w, first..first + 30);
        wait_for("the damage or the pause", || {
            has_spread(&w, first..first + 30) || watch.said().contains("A is paused")
        });
    }
    assert!(watch.said().contains("A is paused"));
    let round = watch.said().split("restore A --round ").nth(1).unwrap()[..8].to_owned();
    drop(watch);
    w.run("sync A B").exits(3).says("A is paused");
    assert!(holds(&w, "B", 110..FILES, text));

    w.run(&format!("restore A --round {round}")).exits(0);
    if w.exists("A/locked") {
        w.remove("A/locked");
    }
    w.sync("A B");
    assert!(holds(&w, "B", ALL, text));
}

#[test]
fn a_watcher_adds_up_files_that_are_emptied() {
    expect_pause(
        |w, numbers| write(w, "A", numbers, empty),
        |w, numbers| holds(w, "B", numbers, empty),
    );
}

#[test]
fn a_watcher_adds_up_files_that_are_scrambled() {
    expect_pause(
        |w, numbers| write(w, "A", numbers, encrypted),
        |w, numbers| holds(w, "B", numbers, encrypted),
    );
}

#[test]
fn a_watcher_adds_up_files_that_are_replaced_by_scrambled_ones_with_other_names() {
    expect_pause(
        |w, numbers| {
            for number in numbers {
                w.remove(&format!("A/{number}"));
                write(w, "A/locked", number..number + 1, encrypted);
            }
        },
        |w, numbers| holds(w, "B/locked", numbers, encrypted),
    );
}

#[test]
fn a_watcher_lets_all_files_be_reformatted_or_encrypted_again() {
    let encrypted_again = |number| encrypted(number + FILES);
    type Content = fn(u64) -> Vec<u8>;
    let rewrites: [(Content, Content); 2] = [(text, reformatted), (encrypted, encrypted_again)];
    for (before, after) in rewrites {
        let w = synced("A B", before);
        let watch = Watch::start(&w, "A B");
        for first in ALL.step_by(30) {
            write(&w, "A", first..first + 30, after);
            wait_for("the edits", || holds(&w, "B", first..first + 30, after));
        }
        assert!(!watch.said().contains("paused"));
    }
}

#[test]
fn a_watcher_adds_up_the_loss_of_all_visible_files() {
    let w = World::new();
    w.put("A/.hidden", "stays");
    write(&w, "A/first", 0..6, text);
    w.put("A/second/last", "1");
    write(&w, "A/second", 6..9, text);
    w.sync("A B");
    let watch = Watch::start(&w, "A B");
    w.remove("A/first");
    wait_for("the deletion", || !w.exists("B/first"));
    w.rename("A/second", "elsewhere");
    watch.says("A is paused");
    drop(watch);
    w.run("sync A B").exits(3).says("A is paused");
    assert_eq!(w.read("B/second/last"), "1");
}
