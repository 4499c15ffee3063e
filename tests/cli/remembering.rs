//! How each location is reached is remembered, in a file of the user's own.

use crate::harness::{BINARY, Run, World};
use crate::remote::program;

pub const LOCATIONS: &str = ".config/refluent/refluent-locations.toml";

/// A world with the stand-ins `bin/one` and `bin/two` for ssh, which note their use in `dialled`.
/// The `ssh` on its PATH fails.
fn world() -> World {
    let w = World::new();
    for name in ["one", "two"] {
        let script = format!(r#"shift $(($# - 1)); cd; echo {name} >> dialled; exec sh -c "$1""#);
        program(&w, name, &script);
    }
    program(&w, "ssh", r#"echo "$@" > ssh-arguments; exit 255"#);
    w.put("A/f", "1");
    w
}

/// Runs the binary in `dir`, with the world's own `ssh`.
fn run_in(w: &World, dir: &str, arguments: &str) -> Run {
    let mut command = w.command(arguments);
    command.env("PATH", format!("{}:/usr/bin:/bin", w.path("bin").display()));
    w.put("dialled", "");
    w.finish(command.current_dir(w.path(dir)))
}

fn sync_through(w: &World, ssh: &str, replicas: &str) -> Run {
    run_in(
        w,
        "",
        &format!("sync {replicas} --ssh {ssh} --remote-binary {BINARY}"),
    )
}

fn dialled(w: &World) -> Vec<String> {
    let mut names: Vec<String> = w.read("dialled").lines().map(String::from).collect();
    names.sort();
    names
}

#[test]
fn each_remote_folder_is_reached_as_before_until_a_flag_says_otherwise() {
    let w = world();
    sync_through(&w, "./bin/one", "A host:B").exits(0);
    sync_through(&w, "bin/two", "A host:C").exits(0);
    w.put("A/f", "2");
    assert_eq!(run_in(&w, "A", "sync").exits(0).stderr, "");
    assert_eq!(dialled(&w), ["one", "two"]);
    w.expect_files("B C", &[("f", "2")]);
    for command in [
        "sync . host:~/B/",
        "status host:B",
        "log host:B/f",
        "verify host:B",
    ] {
        run_in(&w, "A", command).exits(0);
        assert_eq!(dialled(&w), ["one"], "{command}");
    }
    run_in(&w, "A", "undo").exits(0);

    run_in(&w, "", "sync -n A host:B --ssh bin/two").exits(0);
    run_in(&w, "A", "sync").exits(0);
    assert_eq!(dialled(&w), ["one", "two"], "a dry run remembers nothing");
    run_in(&w, "", "sync A host:B --ssh bin/two").exits(0);
    run_in(&w, "A", "sync").exits(0);
    assert_eq!(dialled(&w), ["two", "two"]);
    assert_eq!(w.mode(LOCATIONS), 0o600);
}

#[test]
fn a_command_that_fails_or_holds_a_password_is_not_remembered() {
    let w = world();
    sync_through(&w, "false", "A host:B").exits(1);
    let mut command = w.command(&format!("sync A host:B --remote-binary {BINARY}"));
    w.finish(command.args(["--ssh", "env SSHPASS=hush bin/one"]))
        .exits(0)
        .says("seems to hold a password");
    assert!(!w.exists(".config"));
    run_in(&w, "A", "sync").exits(1);
    assert!(w.read("A/ssh-arguments").contains("-oControlMaster=no"));
}

#[test]
fn the_file_can_be_edited_and_a_mistake_in_it_is_named() {
    let w = world();
    sync_through(&w, "one", "A host:B C").exits(0);
    let edited = format!(
        "\u{feff}# mine\n{}",
        w.read(LOCATIONS).replace("\"one\"", "\"two\"")
    );
    w.put(LOCATIONS, &edited.replace('\n', " \r\n"));
    run_in(&w, "A", "sync").exits(0);
    assert_eq!(dialled(&w), ["two"]);
    sync_through(&w, "one", "A host:D").exits(0);
    assert!(w.read(LOCATIONS).starts_with("# mine"));

    w.put("A/f", "2");
    w.put(LOCATIONS, "['host:B']\nshh = 'one'\n");
    run_in(&w, "A", "sync")
        .exits(1)
        .says("refluent-locations.toml: line 2")
        .says("`shh`");
    assert_eq!(w.read("C/f"), "2");
    run_in(&w, "", "sync A host:B").exits(2);
    run_in(&w, "", "sync A C").exits(0);
    w.put(LOCATIONS, "['host:B']\nssh = 'one'\n");
    w.chmod(LOCATIONS, 0o666);
    run_in(&w, "", "sync A host:B").exits(2).says("chmod go-w");
    assert_eq!(dialled(&w).len(), 0);
}

#[test]
fn each_store_has_its_own_passphrase_file_and_one_without_it_is_left_out() {
    let w = world();
    for store in ["S", "T"] {
        w.put(&format!("key-{store}"), &format!("hush {store}"));
        w.sync(&format!("A B store:{store} --passphrase-file key-{store}"));
    }
    assert!(!w.read(LOCATIONS).contains("hush"));
    w.put("A/f", "2");
    run_in(&w, "A", "sync")
        .exits(0)
        .says("store:/world/T: changed f");
    w.run("verify store:S --passphrase-file key-T").exits(3);

    w.remove("key-S");
    w.put("A/f", "3");
    run_in(&w, "A", "sync")
        .exits(1)
        .says("its remembered passphrase file is /world/key-S")
        .says("store:/world/T: changed f");
    assert_eq!(w.read("B/f"), "3");
    w.run("sync A store:S").exits(3);
    w.finish(w.command("sync A").env("REFLUENT_PASSPHRASE", "hush S"))
        .exits(0);
}

#[test]
fn a_remembered_passphrase_file_encrypts_a_new_store() {
    let w = world();
    w.put("key", "hush");
    w.sync("A store:S --passphrase-file key");
    w.rename("S", "unplugged");
    w.put("C/f", "secret");

    w.rename("key", "mislaid");
    w.run("sync C store:S")
        .exits(3)
        .says("its remembered passphrase file is /world/key");
    assert!(!w.path("S").exists());

    w.rename("mislaid", "key");
    w.sync("C store:S");
    w.run("status store:S").says("It is encrypted");
}

#[test]
fn a_plain_store_where_a_passphrase_file_is_remembered_is_refused() {
    let w = world();
    w.put("key", "hush");
    w.sync("A store:S --passphrase-file key");
    w.sync("B store:plain");
    w.rename("S", "encrypted");
    w.rename("plain", "S");
    w.put("C/f", "secret");
    w.run("sync C store:S")
        .exits(3)
        .says("it is not encrypted")
        .says("passphrase_file");
    w.put(LOCATIONS, "");
    w.sync("C store:S");
}

#[test]
fn an_entry_for_a_store_in_a_directory_is_found_or_refused_however_it_is_spelled() {
    let w = world();
    w.put("key", "hush");
    w.put("real", "/");
    std::os::unix::fs::symlink("real", w.path("link")).unwrap();
    let write_entry = |name: &str| {
        w.put(
            LOCATIONS,
            &format!("['{name}']\npassphrase_file = '~/key'\n"),
        );
    };
    let through_link = format!("store:{}", w.path("link/T").display());
    for (name, store) in [("store:~/S", "S"), (&through_link, "real/T")] {
        write_entry(name);
        w.sync(&format!("A store:{store}"));
        w.run(&format!("status store:{store}"))
            .says("It is encrypted");
    }
    for name in ["store:U", &w.path("U").display().to_string()] {
        write_entry(name);
        w.run("sync A store:U").exits(2).says("is not a location");
        assert!(!w.path("U").exists());
    }
}

#[test]
fn a_remembered_replica_that_is_damaged_or_too_new_is_left_out() {
    let w = World::synced("A B store:S", &[("f", "1")]);
    for (marker, text) in [("refluent store 99\n", "2"), ("rubbish", "3")] {
        w.put("S/refluent-store", marker);
        w.put("A/f", text);
        w.run("sync A")
            .exits(1)
            .says("store:/world/S could not be synced");
        assert_eq!(w.read("B/f"), text);
    }
}

#[test]
fn with_no_home_everything_else_works() {
    let w = world();
    w.put("key", "hush");
    for home in ["no/such/home", "key"] {
        let mut command = w.command("sync A B store:S --passphrase-file key");
        w.finish(command.env("HOME", w.path(home)))
            .exits(0)
            .says("there is no home directory");
        let mut command = w.command("sync A B store:P");
        assert_eq!(
            w.finish(command.env("HOME", w.path(home))).exits(0).stderr,
            ""
        );
    }
    assert!(!w.exists("no"));
}

#[test]
fn the_file_does_not_travel_with_a_home_that_is_synced() {
    let w = world();
    w.put("key", "hush");
    for _ in 0..2 {
        let mut command = w.command("sync A B store:S --passphrase-file key");
        w.finish(command.env("HOME", w.path("A"))).exits(0);
    }
    assert!(w.exists(&format!("A/{LOCATIONS}")) && !w.exists(&format!("B/{LOCATIONS}")));
}

#[test]
fn without_rclone_the_way_to_get_it_is_named() {
    let w = world();
    w.finish(
        w.command("sync A rclone://drive/notes")
            .env("PATH", w.path("bin")),
    )
    .exits(2)
    .says("rclone is not on the PATH")
    .says("apt install rclone");
}
