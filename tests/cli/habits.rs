//! What people expect of any command: `-q`, cron, colours, plain words, and help with rsync's flags.

use crate::harness::{World, stand_in};
use crate::terminal::Terminal;
use crate::watching::Watch;

#[test]
fn quiet_prints_only_what_needs_attention() {
    let w = World::new();
    w.put("A/f", "1");
    let assert_silent = |line: &str| assert_eq!(w.run(line).transcript(), "[exit 0]", "{line}");
    assert_silent("sync -q A B");
    w.put("A/f", "2");
    for line in [
        "-q sync A B",
        "undo -q A B",
        "verify -q A",
        "gc -q A",
        "conflicts -q A",
    ] {
        assert_silent(line);
    }
    w.put("A/large", &"x".repeat(1 << 20));
    assert_eq!(
        Terminal::run(w.command("sync -q A B")).finish(),
        (String::new(), 0)
    );

    w.put_at("A/f", "a", 1000);
    w.put_at("B/f", "b", 2000);
    w.put("A/other", "o");
    let run = w.run("sync -q A B").exits(0).conflicts(1);
    assert!(!run.stdout.contains("other"), "{run:?}");
    w.remove("B");
    w.run("sync -q A B").exits(3).says("error: B was a replica");
}

#[test]
fn skip_absent_passes_over_an_unplugged_disk_and_creates_nothing_in_its_place() {
    let w = World::new();
    w.put("media/usb", "/");
    w.start("A B media/usb/notes store:media/usb/store", &[("f", "1")]);
    w.rename("media/usb", "unplugged");
    // The mount point is gone, is there, or is itself the replica.
    for (number, left) in ["media", "media/usb", "media/usb/notes"]
        .into_iter()
        .enumerate()
    {
        w.put(left, "/");
        w.put("A/f", &number.to_string());
        w.run("sync A").exits(1);
        for replicas in ["A", "A media/usb/notes", "media/usb/notes"] {
            let run = w.run(&format!("sync -q --skip-absent {replicas}"));
            assert_eq!(run.transcript(), "[exit 0]", "{left}: {replicas}");
        }
        assert_eq!(w.read("B/f"), number.to_string());
        assert!(w.tree("media").values().all(|value| value == "/"));
    }
    w.sync("--skip-absent A B media/usb/notes")
        .says("2 replicas are in sync, and media/usb/notes is absent");
    let view = w.sync("--json --skip-absent A media/usb/notes").json();
    assert_eq!(
        (&view["in_sync"], &view["replicas"][1]["absent"]),
        (&true.into(), &true.into())
    );

    w.put("media/usb/notes/foreign", "another stick");
    w.run("sync --skip-absent A B media/usb/notes")
        .exits(1)
        .says("now has no state");
}

#[test]
fn skip_absent_passes_over_a_sleeping_machine_but_not_over_a_refused_login() {
    let w = World::synced("A B", &[("f", "1")]);
    let with_ssh_saying = |words: &str| {
        let ssh = stand_in(&format!("echo {words} >&2; exit 255"));
        w.finish(
            w.command("sync -q --skip-absent A B nas:notes")
                .args(["--ssh", &ssh]),
        )
    };
    assert_eq!(with_ssh_saying("No route to host").transcript(), "[exit 0]");
    for words in [
        "Permission denied",
        "This account is currently not available",
        "Unable to negotiate with nas",
    ] {
        with_ssh_saying(words).exits(1).says(words);
    }
}

#[test]
fn skip_absent_makes_no_replica_of_a_mount_point_when_no_folder_is_there() {
    let w = World::synced("A store:S", &[("f", "1")]);
    w.put("one", "/");
    w.put("two", "/");
    for replicas in ["one two", "one/notes two/notes", "one store:S"] {
        w.sync(&format!("--skip-absent {replicas}")).says("absent");
        assert!(
            !w.exists("one/.refluent") && !w.exists("one/notes"),
            "{replicas}"
        );
    }
    w.sync("--skip-absent A one");
    assert_eq!(w.read("one/f"), "1");
}

#[test]
fn rsync_s_flags_get_a_hint() {
    let w = World::new();
    w.put("A/f", "1");
    for (flags, hint) in [
        ("-avz", "always covers subfolders"),
        ("-e ssh", "--ssh"),
        ("-vP", "always shows progress"),
        ("--delete", "deleted on the others"),
        ("--delete-after", "deleted on the others"),
    ] {
        w.run(&format!("sync {flags} A B"))
            .exits(2)
            .says("a flag of rsync")
            .says(hint);
    }
    assert!(!w.exists("B"));
}

#[test]
fn with_json_a_bad_command_line_gives_a_json_error() {
    let w = World::new();
    for (line, cause) in [
        ("sync --json --frobnicate A B", "--frobnicate"),
        ("sync --timeout never --json", "never"),
        ("sync -a --json", "rsync"),
        ("--json snyc", "snyc"),
        ("restore --json", "<PATH>"),
        ("--json", "command"),
    ] {
        let error = &w.run(line).exits(2).json()["error"];
        assert_eq!(error["kind"], "usage", "{line}");
        assert!(
            error["message"].as_str().unwrap().contains(cause),
            "{error}"
        );
    }
    w.run("sync --json --help").exits(0).says("Usage:");
}

#[test]
fn the_summary_and_the_watcher_name_few_paths_and_count_many() {
    let w = World::synced(
        "A B",
        &[("recipes/bread", "b"), ("recipes/soup", "s"), ("old", "o")],
    );
    w.rename("A/recipes", "A/kitchen");
    w.put("A/kitchen/soup", "with salt");
    w.remove("A/old");
    for number in 0..6 {
        w.put(&format!("A/photos/{number}"), &number.to_string());
        w.put(&format!("B/note-{number}"), &format!("note {number}"));
    }
    w.sync("A B").says("A: added 6 files\n").says(
        "B: added photos/ (6 files), changed kitchen/soup, renamed recipes/ to kitchen/, deleted old\n",
    );

    let watch = Watch::start(&w, "A B");
    w.remove("A/note-3");
    watch.says("B: deleted note-3\n");
    w.rename("B/kitchen", "B/food");
    watch.says("A: renamed kitchen/ to food/\n");
    watch.end("A B");
}

#[test]
fn a_terminal_gets_colour_unless_that_is_turned_off() {
    let w = World::synced("A B", &[("f", "1")]);
    w.remove("A/f");
    let command = |flags: &str, no_color: &str| {
        let mut command = w.command(&format!("status A {flags}"));
        command.env("NO_COLOR", no_color).env("TERM", "xterm");
        command
    };
    let red_word = "\u{1b}[31mdeleted";
    for (flags, no_color, on_terminal, in_pipe) in [
        ("", "", true, false),
        ("", "1", false, false),
        ("--color never", "", false, false),
        ("--color=always", "1", true, true),
    ] {
        let (screen, _) = Terminal::run(command(flags, no_color)).finish();
        assert_eq!(screen.contains(red_word), on_terminal, "{flags} {no_color}");
        assert_eq!(screen.contains('\u{1b}'), on_terminal);
        let piped = w.finish(&mut command(flags, no_color));
        assert_eq!(
            piped.stdout.contains(red_word),
            in_pipe,
            "{flags} {no_color}"
        );
    }
    w.run("status nowhere --color always")
        .exits(2)
        .says("\u{1b}[31merror:");
    assert!(
        !w.run("status A --json --color always")
            .stdout
            .contains('\u{1b}')
    );
}

#[test]
fn the_help_and_the_man_pages_cover_ignore_rules_and_every_setting() {
    let w = World::new();
    w.run("man pages").exits(0);
    let page = w.read("pages/refluent.1");
    let help = w.run("--help").exits(0).stdout;
    let settings = [
        "name",
        "gitignore",
        "retention_days",
        "kept_limit_mib",
        "atomic",
        "match",
    ];
    for text in settings
        .map(|key| format!("{key} = "))
        .iter()
        .chain(&[".refluentignore".to_owned()])
    {
        assert!(help.contains(text) && page.contains(text), "{text}");
    }
}
