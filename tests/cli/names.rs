//! What replicas are called, and naming them by that.

use crate::harness::World;

const BOTH: &str = "laptop/notes usb/notes";

/// Returns two replicas that are both called `notes`, and have both edited `f`.
fn namesakes_in_conflict() -> World {
    let w = World::new();
    w.put("usb", "/");
    w.start(BOTH, &[("f", "0"), ("notes", "0")]);
    for name in ["f", "notes"] {
        w.put_at(&format!("usb/notes/{name}"), "U", 1000);
        w.put_at(&format!("laptop/notes/{name}"), "L", 2000);
    }
    w.sync(BOTH);
    w
}

#[test]
fn namesakes_are_told_apart_wherever_names_are_shown() {
    let w = namesakes_in_conflict();
    for command in ["conflicts", "log"] {
        for place in ["laptop/notes", "usb/notes"] {
            w.run(&format!("{command} {place}"))
                .says(" laptop/notes on ")
                .says(" usb/notes on ");
        }
    }
    let status = w.run("status --json laptop/notes").json();
    assert_eq!(
        (&status["name"], &status["known"][0]["name"]),
        (&"laptop/notes".into(), &"usb/notes".into())
    );
}

#[test]
fn resolve_takes_a_name_or_a_location_even_for_a_file_that_is_called_like_the_folder() {
    let w = namesakes_in_conflict();
    w.run("resolve laptop/notes/f --keep notes")
        .exits(2)
        .says("(by usb/notes on ");
    let location = w.path("usb/notes");
    w.finish(w.command("resolve laptop/notes/notes --keep").arg(location))
        .exits(0);
    w.finish(
        w.command("resolve f --keep usb/notes")
            .current_dir(w.path("laptop/notes")),
    )
    .exits(0);
    w.expect_files("laptop/notes", &[("f", "U"), ("notes", "U")]);
}

#[test]
fn a_chosen_name_is_shown_and_accepted_wherever_a_replica_is_meant() {
    let w = namesakes_in_conflict();
    w.put("usb/notes/.refluent/config.toml", "name = ' stick '");
    w.sync(BOTH);
    w.run("conflicts laptop/notes")
        .says("by stick on ")
        .says("by notes on ");
    w.run("resolve laptop/notes/f --keep stick").exits(0);
    w.sync("laptop/notes stick").says("\nstick: changed f");
    assert!(!w.exists("stick"));

    let inside = |line: &str| {
        w.finish(w.command(line).current_dir(w.path("laptop/notes")))
            .exits(0)
    };
    w.put("usb/notes/f", "wins");
    w.put("laptop/notes/f", "loses");
    inside("sync stick --prefer stick");
    assert_eq!(w.read("laptop/notes/f"), "wins");
    w.put("usb/notes/junk", "j");
    inside("sync");
    inside("undo --from stick");
    assert!(!w.exists("usb/notes/junk"));
    inside("status stick").says("Replica stick (/world/usb/notes)");
    inside("forget stick").says("Forgot /world/usb/notes");
}

#[test]
fn the_names_of_the_enclosing_replica_mean_nothing_in_a_sync_of_other_folders() {
    let w = World::new();
    w.put("B/.refluent/config.toml", "name = 'stick'");
    w.start("A B", &[("f", "1")]);
    w.put("other/secret", "s");
    w.finish(w.command("sync -n ../other stick").current_dir(w.path("A")))
        .exits(0)
        .says("stick: would create the folder");
}

#[test]
fn names_that_no_replica_here_knows_get_a_note_when_all_become_new_folders() {
    let w = World::new();
    w.sync("-q laptop stick")
        .says("none of these folders was there");
}

#[test]
fn the_hint_for_a_mass_deletion_names_the_folder_to_restore() {
    let w = World::synced("A B", &[("a", "1"), ("b", "2")]);
    w.remove("B/a");
    w.remove("B/b");
    w.finish(w.command("sync").current_dir(w.path("A")))
        .exits(3)
        .says("run `refluent restore /world/B`");
}

#[test]
fn a_missing_folder_is_still_created_if_a_known_replica_has_a_directory_of_its_name() {
    let w = World::new();
    w.put("far", "/");
    w.start("A far/backup", &[("f", "1")]);
    w.sync("A backup").says("backup: created the folder");
}

#[test]
fn namesakes_that_meet_only_through_a_store_are_told_apart_by_their_ids() {
    let w = World::new();
    w.put("usb", "/");
    w.start("laptop/notes store:S", &[("f", "0")]);
    w.sync("usb/notes store:S");
    w.put_at("usb/notes/f", "U", 1000);
    w.put_at("laptop/notes/f", "L", 2000);
    w.sync("usb/notes store:S");
    w.sync("laptop/notes store:S");
    let listed = w.run("conflicts --json laptop/notes").json();
    let name = listed["conflicts"][0]["versions"][1]["author"]["name"]
        .as_str()
        .unwrap();
    assert!(name.starts_with("notes-"), "{name}");
    w.run(&format!("resolve laptop/notes/f --keep {name}"))
        .exits(0);
    assert_eq!(w.read("laptop/notes/f"), "U");
}

#[test]
fn a_name_may_have_combining_marks_and_is_shown_composed() {
    let w = World::synced("A B", &[("f", "1")]);
    for (written, shown) in [
        ("cafe\u{301}", "caf\u{e9}"),
        ("\u{915}\u{94d}", "\u{915}\u{94d}"),
    ] {
        w.put("A/.refluent/config.toml", &format!("name = '{written}'"));
        w.sync("A B");
        w.run("status A").says(&format!("Replica {shown} ("));
    }
}

#[test]
fn a_name_that_cannot_work_is_refused_with_the_reason() {
    let w = World::synced("A B", &[("f", "1")]);
    for (name, reason) in [
        ("a:b", "U+003A"),
        ("", "starts with a letter"),
        ("newer", "--prefer"),
    ] {
        w.put("A/.refluent/config.toml", &format!("name = '{name}'"));
        w.run("sync A B").exits(2).says("line 1").says(reason);
    }
    w.remove("A/.refluent/config.toml");
    w.put("A/.refluent.toml", "name = 'shared'");
    w.run("sync A B")
        .exits(2)
        .says("belongs in .refluent/config.toml");
}
