//! Encrypted stores, and what their owner might try.

use std::fs;

use super::{noise, objects, put_noise};
use crate::harness::{Run, World, stand_in};

const PASSPHRASE: &str = "corr\u{e9}ct horse";

fn with(w: &World, passphrase: &str, arguments: &str) -> Run {
    let run = w.finish(w.command(arguments).env("REFLUENT_PASSPHRASE", passphrase));
    assert!(!run.transcript().contains("horse"));
    run
}

fn encrypted() -> World {
    let w = World::new();
    w.put("A/secret-name", "secret text");
    put_noise(&w, "A/noise", 1, 400_000);
    with(&w, PASSPHRASE, "sync A store:S").exits(0);
    w
}

#[test]
fn content_names_hashes_and_the_passphrase_are_nowhere_to_be_seen() {
    let (w, hash) = (encrypted(), blake3::hash(b"secret text"));
    let holds = |dir: &str, needle: &[u8]| {
        objects(&w, dir).iter().any(|(key, bytes)| {
            [key.as_bytes(), bytes]
                .iter()
                .any(|bytes| bytes.windows(needle.len()).any(|part| part == needle))
        })
    };
    w.sync("A store:plain");
    // Compression leaves these as they are.
    for needle in [
        &noise(1, 2000)[1000..1016],
        &hash.as_bytes()[8..16],
        b"secret text",
    ] {
        assert!(holds("plain", needle) && !holds("S", needle));
    }
    assert!(
        !holds("S", b"secret")
            && !holds("S", &hash.to_hex().as_bytes()[..12])
            && !holds("", b"horse")
    );
    with(&w, PASSPHRASE, "sync B store:S").exits(0);
    assert_eq!(w.tree("B"), w.tree("A"));
}

#[test]
fn a_wrong_missing_or_empty_passphrase_is_refused_before_anything_changes() {
    let w = encrypted();
    w.put("A/new", "1");
    let before = objects(&w, "S");
    with(&w, "wrong horse", "sync A B store:S")
        .exits(3)
        .says("passphrase is wrong");
    w.run("sync A B store:S")
        .exits(3)
        .says("no passphrase was given")
        .says("REFLUENT_PASSPHRASE");
    w.run("watch A store:S").exits(3);
    with(&w, "", "sync A store:T").exits(3).says("is empty");
    w.run("sync --encrypt A store:T")
        .exits(3)
        .says("no terminal");
    assert!(objects(&w, "S") == before && !w.exists("B") && !w.exists("T"));
}

#[test]
fn a_restore_that_needs_the_store_asks_for_its_passphrase() {
    let w = encrypted();
    w.remove("A/secret-name");
    w.run("restore A/secret-name")
        .exits(3)
        .says("no passphrase was given");
    with(&w, PASSPHRASE, "restore A/secret-name").exits(0);
    assert_eq!(w.read("A/secret-name"), "secret text");
}

#[test]
fn a_passphrase_file_reads_the_same_however_it_was_saved() {
    let w = encrypted();
    let text = "\u{feff}corre\u{301}ct horse \r\n\r\n";
    fs::write(
        w.path("file"),
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>(),
    )
    .unwrap();
    w.sync("B store:S --passphrase-file file");
    w.put("file", "one\ntwo");
    w.run("sync B store:S --passphrase-file file")
        .exits(2)
        .says("more than one line");
    w.run("sync B store:S --passphrase-file missing")
        .exits(2)
        .says("cannot read it");
}

#[test]
fn a_store_that_was_encrypted_is_refused_once_it_is_not() {
    let w = encrypted();
    w.remove("S");
    w.run("sync --join A store:S")
        .exits(3)
        .says("was encrypted");
    w.sync("decoy store:S");
    let before = objects(&w, "S");
    for arguments in ["sync A store:S", "sync --join A store:S"] {
        w.run(arguments).exits(3).says("was encrypted");
        with(&w, PASSPHRASE, arguments)
            .exits(3)
            .says("was encrypted");
    }
    w.put("B/secret", "1");
    with(&w, PASSPHRASE, "sync B store:S")
        .exits(3)
        .says("not encrypted, although");
    assert!(objects(&w, "S") == before);
    with(&w, PASSPHRASE, "sync decoy store:S").exits(0);
    w.run("forget store:S A").exits(0);
    w.sync("--join A store:S");
}

#[test]
fn no_symlink_or_second_address_gets_plain_text_past_the_guard() {
    let w = encrypted();
    w.rename("S", "T");
    w.put("other", "/");
    w.put("S", "-> other");
    w.run("sync A store:S").exits(3).says("was encrypted");
    with(&w, PASSPHRASE, "sync A store:T").exits(0);
    with(&w, PASSPHRASE, "sync A").exits(0);
    w.remove("S");
    w.run("sync A store:S").exits(3);
    w.run("sync --join A store:S")
        .exits(3)
        .says("was encrypted");
    w.run("sync A T").exits(2).says("store:DIR");
    w.sync("A store:plain");
    w.run("sync --encrypt A store:plain")
        .exits(3)
        .says("only a new store");
    assert!(w.tree("other").is_empty() && !w.exists("S") && !w.exists("T/noise"));
}

#[test]
fn one_object_cannot_pass_for_another() {
    let w = encrypted();
    w.put("A/secret-name", "newer");
    with(&w, PASSPHRASE, "sync A store:S").exits(0);
    let segments: Vec<String> = objects(&w, "S/rounds")
        .into_keys()
        .map(|key| format!("S/rounds/{key}"))
        .collect();
    w.copy(&segments[0], &segments[1]);
    with(&w, PASSPHRASE, "sync B store:S")
        .exits(3)
        .says(&segments[1][2..]);
    assert!(w.tree("B").is_empty());
}

#[test]
fn ssh_does_not_get_the_passphrase() {
    let w = World::new();
    let mut command = w.command("sync A host:B");
    w.finish(
        command
            .args(["--ssh", &stand_in("env > seen")])
            .env("REFLUENT_PASSPHRASE", PASSPHRASE),
    );
    assert!(w.read("seen").contains("REMOTE") && !w.read("seen").contains("horse"));
}
