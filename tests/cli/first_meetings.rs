//! Folders that meet for the first time: the question, what is said, and the undo.

use crate::harness::{BINARY, World, conformance, stand_in};
use crate::terminal::Terminal;

const NOTES: [(&str, &str); 2] = [("n.md", "notes"), ("both", "of the notes")];
const STICK: [(&str, &str); 3] = [
    ("tax/2025.pdf", "t"),
    ("tax/2024.pdf", "u"),
    ("both", "of the stick"),
];

/// Puts `files` into `folder`.
fn fill(w: &World, folder: &str, files: &[(&str, &str)]) {
    for (path, text) in files {
        w.put(&format!("{folder}/{path}"), text);
    }
}

/// Returns a world with the notes in A and B, which are in sync, and a full stick as C.
fn notes_and_stick() -> World {
    let w = World::synced("A B", &NOTES);
    fill(&w, "C", &STICK);
    w
}

fn strangers() -> World {
    let w = World::new();
    w.put("notes/n.md", "n");
    w.put("usb/tax/2025.pdf", "t");
    w.put("usb/lost+found/x", "not counted");
    w
}

#[test]
fn the_question_shows_what_each_would_gain_and_no_changes_nothing() {
    let w = strangers();
    let before = w.tree("");
    let (screen, code) = Terminal::confirm(w.command("sync notes usb/"), "n");
    insta::assert_snapshot!(screen);
    assert_eq!((code, w.tree("")), (3, before));

    assert_eq!(Terminal::confirm(w.command("sync notes usb/"), "yes").1, 0);
    assert!(w.exists("notes/tax/2025.pdf") && w.exists("usb/n.md"));
}

#[test]
fn it_is_asked_for_a_remote_home_for_a_store_and_by_a_watcher() {
    let w = strangers();
    let mut command = w.command("sync notes nas:");
    let ssh = stand_in(r#"HOME="$PWD/usb" exec sh -c "$REMOTE""#);
    command.args(["--ssh", &ssh, "--remote-binary", BINARY]);
    let (screen, code) = Terminal::confirm(command, "");
    assert!(
        code == 3 && screen.contains("refluent sync notes nas:notes"),
        "{screen}"
    );

    w.sync("usb store:S");
    let (screen, code) = Terminal::confirm(w.command("sync notes store:S"), "");
    assert!(
        code == 3 && screen.contains("notes would gain 1 file: tax/"),
        "{screen}"
    );

    assert_eq!(Terminal::confirm(w.command("watch notes usb"), "n").1, 3);
    assert!(!w.exists("notes/.refluent"));
    let mut watcher = Terminal::run(w.command("watch notes usb"));
    watcher.reply("y");
    watcher.wait_for("watching");
    assert_eq!(watcher.stop().1, 0);
    assert!(w.exists("notes/tax/2025.pdf"));
}

#[test]
fn nothing_is_asked_of_copies_of_an_empty_folder_with_yes_or_without_a_terminal() {
    let w = strangers();
    w.copy("notes", "copy");
    w.put("copy/more.md", "m");
    w.put("empty/lost+found", "/");
    for line in [
        "sync notes copy",
        "sync notes empty",
        "sync notes missing",
        "sync -n notes usb",
        "sync -y notes usb",
    ] {
        assert_eq!(Terminal::unasked(w.command(line)).1, 0, "{line}");
    }
    assert!(w.exists("notes/tax"));

    let w = strangers();
    w.sync("notes usb/")
        .says("had little in common")
        .says("`refluent undo`")
        .says("usb/notes");
}

fn it_is_said_when_a_folder_is_created_and_when_it_lies_inside_a_replica() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("C", "/");
    w.sync("-n A B").says("B: would create the folder");
    let run = w.sync("A B C").says("B: created the folder, added f");
    assert!(!run.stdout.contains("C: created") && !run.stdout.contains("inside"));

    w.put("B/sub/g", "2");
    w.sync("B/sub D")
        .says("B/sub lies inside the replica /world/B");
    assert!(!w.sync("B/sub D").stdout.contains("inside"));
}

#[test]
fn it_is_said_whether_a_new_store_is_encrypted() {
    let w = World::synced("A B", &[("f", "1")]);
    w.sync("A store:plain")
        .says("created a store without encryption");
    let mut command = w.command("sync A store:secret");
    w.finish(command.env("REFLUENT_PASSPHRASE", "x"))
        .exits(0)
        .says("created an encrypted store");
    let replicas = &w.sync("--json A A2").json()["replicas"];
    assert_eq!(
        (&replicas[0]["created"], &replicas[1]["created"]),
        (&false.into(), &true.into())
    );
}

fn undo_makes_a_newcomer_a_stranger_again() {
    let w = notes_and_stick();
    w.put("A/unsynced", "an edit from before");
    w.sync("A C");
    let joined = w.tree("");
    w.run("undo -n A C")
        .exits(0)
        .says("C would be a plain folder again");
    assert_eq!(w.tree(""), joined);

    w.run("undo A C").exits(0).says("C is a plain folder again");
    w.expect_files("C", &STICK);
    assert!(!w.exists("C/.refluent"));
    assert!(!w.run("status A").stdout.contains("/world/C"));
    w.sync("A B");
    w.expect_files(
        "A B",
        &[NOTES[0], NOTES[1], ("unsynced", "an edit from before")],
    );
    w.sync("A C");
    assert_eq!(w.converged("A C")["tax/2025.pdf"], "t");
}

fn undo_of_a_first_sync_leaves_plain_folders_and_the_edits_made_since() {
    let w = World::new();
    fill(&w, "A", &NOTES);
    fill(&w, "B", &STICK);
    w.sync("A B C");
    w.put("B/n.md", "edited on the stick");
    w.put("A/later", "l");
    w.run("undo A B C").exits(0);
    w.expect_files("A", &[NOTES[0], NOTES[1], ("later", "l")]);
    w.expect_files(
        "B",
        &[
            STICK[0],
            STICK[1],
            STICK[2],
            ("n.md", "edited on the stick"),
        ],
    );
    w.expect_files("C", &[]);
    for folder in ["A", "B", "C"] {
        w.run(&format!("status {folder}"))
            .exits(2)
            .says("not in a replica");
    }
}

fn undo_gives_unrelated_groups_their_own_histories_back() {
    let w = World::synced("A B", &NOTES);
    w.start("C D", &STICK);
    w.sync("--join A C");
    w.run("undo A C")
        .exits(0)
        .says("C is a stranger to the others again");
    w.run("sync A C").exits(3).says("unrelated");
    w.run("sync A D").exits(3).says("unrelated");
    w.sync("A B").says("Nothing to do");
    w.sync("C D").says("Nothing to do");
    w.expect_files("A B", &NOTES);
    w.expect_files("C D", &STICK);
    w.run("verify A").exits(0);
}

#[test]
fn undo_takes_the_files_back_from_a_replica_that_has_got_them_since() {
    let w = notes_and_stick();
    w.sync("A C");
    w.sync("A B");
    w.run("undo A").exits(0);
    w.expect_files("A B", &NOTES);
    w.expect_files("C", &STICK);
}

#[test]
fn undo_needs_the_newcomer_and_refuses_once_that_has_moved_on() {
    let w = notes_and_stick();
    w.sync("A C");
    w.run("undo A B")
        .exits(3)
        .says("C (/world/C) is not named, or is not there");
    w.rename("C", "unplugged");
    w.put("C", "/");
    w.run("undo A").exits(3).says("is not there");
    w.remove("C");
    w.rename("unplugged", "C");

    w.put("C/new", "n");
    w.sync("B C");
    let before = w.tree("");
    w.run("undo A C")
        .exits(3)
        .says("another sync since it joined");
    assert_eq!(w.tree(""), before);
}

#[test]
fn a_newcomer_keeps_the_only_copy_of_what_it_was_sent_and_its_settings() {
    let w = notes_and_stick();
    w.put("C/.refluent/config.toml", "name = 'stick'");
    w.sync("A C");
    w.remove("A/n.md");
    w.run("undo A C").exits(0).says("Its .refluent stays");
    assert_eq!(w.kept("C"), ["notes"]);
    assert!(w.exists("C/.refluent/config.toml"));
}

#[test]
fn the_same_folder_can_join_a_replica_that_has_not_heard_of_the_undo() {
    let w = notes_and_stick();
    w.sync("A C");
    w.run("undo A C").exits(0);
    w.sync("B C");
    w.sync("A B C");
    assert_eq!(w.converged("A B C")["tax/2025.pdf"], "t");
}

#[test]
fn a_store_gives_back_a_newcomer_s_files_and_a_new_store_is_only_forgotten() {
    let w = World::synced("A store:S", &NOTES);
    fill(&w, "C", &STICK);
    w.sync("C store:S");
    w.sync("A store:S");
    w.run("undo store:S C").exits(0);
    w.sync("A store:S");
    w.expect_files("A", &NOTES);
    w.expect_files("C", &STICK);

    w.sync("A store:wrong");
    w.run("undo A")
        .exits(0)
        .says("store:/world/wrong is forgotten");
    assert!(!w.run("status A").stdout.contains("wrong"));
    w.expect_files("A", &NOTES);
}

fn a_newcomer_keeps_and_names_a_version_that_the_others_ignore_or_have_changed() {
    let w = World::new();
    fill(
        &w,
        "A",
        &[("ignored", "first"), ("edited", "one"), ("same", "s")],
    );
    w.sync("A B");
    w.put("A/.refluentignore", "ignored");
    w.put("A/ignored", "second");
    w.put("A/edited", "two");
    w.run("undo A B")
        .exits(0)
        .says("B holds them in .refluent/kept:\n    edited\n    ignored\n");
    let mut kept = w.kept("B");
    kept.sort();
    assert_eq!(kept, ["first", "one"]);
}

#[test]
fn a_second_undo_of_a_join_does_not_take_back_an_older_first_sync() {
    let w = World::synced("A B", &NOTES);
    w.start("C D", &STICK);
    w.sync("--join A C");
    w.run("undo A C").exits(0);
    for replicas in ["A", "A B", "A C", "C D"] {
        w.run(&format!("undo {replicas}"))
            .exits(3)
            .says("has been undone already");
    }
    w.expect_files("A B", &NOTES);
    w.expect_files("C D", &STICK);
}

#[test]
fn an_undo_on_a_replica_that_only_heard_of_a_join_leaves_the_newcomer_its_files() {
    let w = notes_and_stick();
    w.sync("A C");
    w.sync("A B");
    let joined = w.tree("");
    w.run("undo B A C")
        .exits(3)
        .says("the files that C had when it joined");
    assert_eq!(w.tree(""), joined);
    w.run("undo C A B").exits(0);
    w.expect_files("A B", &NOTES);
    w.expect_files("C", &STICK);
}

#[test]
fn a_later_newcomer_keeps_a_file_that_the_earlier_one_had_too() {
    let w = notes_and_stick();
    w.sync("A C");
    w.sync("A B");
    fill(&w, "D", &[STICK[0]]);
    w.sync("B D");
    w.run("undo A B C D").exits(0);
    w.expect_files("A B D", &[NOTES[0], NOTES[1], STICK[0]]);
    w.expect_files("C", &STICK);
}

#[test]
fn two_histories_stay_joined_once_that_has_reached_a_replica_that_is_not_named() {
    let w = World::synced("A B", &NOTES);
    w.start("C D", &STICK);
    w.sync("--join A C");
    w.sync("A B");
    w.run("undo A C").exits(3).says("has since reached B");
}

conformance![
    a_newcomer_keeps_and_names_a_version_that_the_others_ignore_or_have_changed,
    it_is_said_when_a_folder_is_created_and_when_it_lies_inside_a_replica,
    undo_makes_a_newcomer_a_stranger_again,
    undo_of_a_first_sync_leaves_plain_folders_and_the_edits_made_since,
    undo_gives_unrelated_groups_their_own_histories_back,
];
