//! What people and programs are shown.

use crate::harness::World;

fn eventful() -> World {
    let w = World::synced(
        "A B C",
        &[
            ("notes.txt", "0"),
            ("todo", "0"),
            ("old/a", "1"),
            ("old/b", "2"),
            ("photo", "3"),
            ("junk", "4"),
        ],
    );
    w.put_at("A/notes.txt", "from A", 2000);
    w.put_at("B/notes.txt", "from B", 1000);
    w.remove("A/old");
    w.put("C/old/fresh", "5");
    w.remove("B/todo");
    w.put("C/todo", "6");
    w.rename("A/photo", "A/picture");
    w.remove("B/junk");
    w
}

#[test]
fn the_summary_tells_what_each_replica_added_changed_and_deleted_then_each_conflict() {
    let w = eventful();
    insta::assert_snapshot!(w.sync("A B C").transcript());
    assert_eq!(
        w.sync("A B C").transcript(),
        "Nothing to do: 3 replicas are in sync.\n[exit 0]"
    );
}

#[test]
fn the_summary_as_json() {
    let mut document = eventful().sync("--json A B C").json();
    assert_eq!(document["round"].take().as_str().unwrap().len(), 12);
    insta::assert_snapshot!(serde_json::to_string_pretty(&document).unwrap());
}

#[test]
fn a_refusal_is_json_too() {
    let run = World::new().run("sync --json A A").exits(2);
    assert_eq!(
        run.json()["error"]["message"],
        "A and A are the same folder"
    );
}

#[test]
fn status_shows_changes_copies_and_known_replicas_and_writes_nothing() {
    let w = eventful();
    w.sync("A B C");
    w.put("A/new/f", "7");
    w.put("A/todo", "8");
    w.remove("A/picture");
    w.chmod("A/old", 0o700);
    let before = w.tree("");
    let document = w.run("status --json A/old").exits(0).json();
    let met = document["known"][0]["last_met"].as_str().unwrap()[..16].replace('T', " ");
    let text = w
        .run("status A")
        .transcript()
        .replace(document["round"].as_str().unwrap(), "ROUND")
        .replace(&met, "TIME");
    insta::assert_snapshot!(text);
    assert_eq!(
        document["changes"][1],
        serde_json::json!({"path": "new/f", "before": null, "after": "file"})
    );
    assert_eq!(w.tree(""), before);
    w.run("status").exits(2).says("is not in a replica");
}

#[test]
fn help_has_examples_and_the_version_is_the_crate_s() {
    let w = World::new();
    let pages = [
        "-h",
        "sync -h",
        "status -h",
        "watch -h",
        "conflicts -h",
        "resolve -h",
        "log -h",
        "restore -h",
        "undo -h",
        "verify -h",
        "gc -h",
        "forget -h",
        "algebra -h",
    ]
    .map(|line| format!("$ refluent {line}\n{}", w.run(line).exits(0).stdout));
    insta::assert_snapshot!(pages.join("\n"));
    assert_eq!(
        w.run("--version").stdout,
        format!("refluent {}\n", env!("CARGO_PKG_VERSION"))
    );
    w.run("sync --no-such-flag").exits(2);
}

#[test]
fn a_closed_pipe_does_not_disturb_the_sync() {
    let w = eventful();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    assert_eq!(
        w.finish(w.command("sync A B C").stdout(writer))
            .transcript(),
        "[exit 0]"
    );
    w.converged("A B C");
}

#[test]
fn completions_and_man_pages_come_from_the_argument_definitions() {
    let w = World::new();
    for shell in ["bash", "zsh", "fish"] {
        w.run(&format!("completions {shell}"))
            .exits(0)
            .says("allow-mass-delete");
    }
    w.put("completions", &w.run("completions bash").stdout);
    assert!(
        std::process::Command::new("bash")
            .arg("-n")
            .arg(w.path("completions"))
            .status()
            .unwrap()
            .success()
    );
    w.run("man pages").exits(0);
    assert!(
        w.read("pages/refluent.1").contains(".TH")
            && w.read("pages/refluent-sync.1").contains("prefer")
    );
}
