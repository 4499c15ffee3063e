//! Servers that differ from Amazon's, and reaching several of them.

use super::proxy::{Proxy, Verdict, refusal};
use super::s3::S3;
use super::servers::{KEY_ID, Minio, SECRET};
use super::shell;
use crate::harness::{Run, StoreServer, World};
use crate::remembering::LOCATIONS;
use crate::stores::put_noise;

const COLLECT_ALL: &str = "gc s3://bucket/notes --retention-days 0 --grace-hours 0";

fn count(s3: &S3, dir: &str) -> usize {
    s3.keys().iter().filter(|key| key.contains(dir)).count()
}

/// Syncs four versions of a file, each in a pack of its own.
fn sync_four_versions(s3: &S3) {
    for version in 0..4 {
        put_noise(&s3.w, "A/f", version, 100_000);
        s3.sync("A");
    }
}

#[test]
#[ignore = "needs minio"]
fn without_a_bulk_delete_heads_do_not_pile_up_and_gc_frees_space() {
    for (status, code) in [
        (400, "NotImplemented"),
        (501, "NotImplemented"),
        (404, "NoSuchKey"),
    ] {
        let s3 = S3::start();
        s3.proxy
            .judge(move |request| match request.starts_with("POST") {
                true => refusal(status, code),
                false => Verdict::Pass,
            });
        sync_four_versions(&s3);
        let collected = s3.run(COLLECT_ALL).exits(0);
        assert_eq!(collected.stderr, "");
        assert_eq!(
            ["heads/", "packs/", "uploads/"].map(|dir| count(&s3, dir)),
            [1, 1, 0]
        );
    }
}

#[test]
#[ignore = "needs minio"]
fn deletes_that_fail_are_reported_and_made_up_for_later() {
    let s3 = S3::start();
    s3.proxy.judge(|request| match request.split(' ').next() {
        Some("POST" | "DELETE") => refusal(403, "AccessDenied"),
        _ => Verdict::Pass,
    });
    sync_four_versions(&s3);
    s3.w.put("A/g", "1");
    s3.run("sync A s3://bucket/notes")
        .exits(0)
        .says("old heads could not be deleted")
        .says("AccessDenied");
    s3.run(COLLECT_ALL).exits(3).says("while deleting");
    s3.proxy.judge(|_| Verdict::Pass);
    s3.sync("A");
    s3.run(COLLECT_ALL).exits(0);
    assert_eq!(["heads/", "uploads/"].map(|dir| count(&s3, dir)), [1, 0]);
    s3.sync("B");
    assert_eq!(s3.w.tree("B"), s3.w.tree("A"));
}

#[test]
#[ignore = "needs minio"]
fn in_a_bucket_that_keeps_versions_gc_says_that_the_space_is_not_free() {
    let s3 = S3::start();
    let enabled = "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";
    s3.server.request("PUT", "/bucket?versioning=", enabled);
    sync_four_versions(&s3);
    s3.run(COLLECT_ALL)
        .exits(0)
        .says("the space is not free yet")
        .says("lifecycle rule");
}

#[test]
#[ignore = "needs minio"]
fn a_wrong_clock_is_named_as_one() {
    let s3 = S3::start();
    s3.w.put("A/f", "1");
    let mut command = std::process::Command::new("faketime");
    command.args([
        "-f",
        "+3h",
        crate::harness::BINARY,
        "sync",
        "A",
        "s3://bucket/notes",
    ]);
    command
        .current_dir(s3.w.path(""))
        .env("XDG_CONFIG_HOME", s3.w.path(""));
    command
        .env("HOME", s3.w.path(""))
        .env("DONT_FAKE_MONOTONIC", "1");
    s3.server.configure(&mut command);
    s3.w.finish(&mut command)
        .exits(3)
        .says("this machine's clock is 3 hours ahead of its own")
        .says("set the clock");
}

#[test]
#[ignore = "needs minio"]
fn a_server_that_ignores_ranges_gets_no_store_and_no_data() {
    let s3 = S3::start();
    s3.w.put("A/f", "1");
    s3.proxy.judge(|_| Verdict::Without("range"));
    for _ in 0..2 {
        s3.run("sync A s3://bucket/notes")
            .exits(2)
            .says("cannot hold a store");
        assert_eq!(s3.keys().len(), 0);
    }
}

#[test]
#[ignore = "needs minio"]
fn machines_that_make_a_store_at_once_get_one_although_conditions_are_ignored() {
    let s3 = S3::start();
    s3.proxy.judge(|_| Verdict::Without("if-none-match"));
    for attempt in 0..5 {
        let sync = |machine| {
            s3.run(&format!("sync {attempt}-{machine} s3://bucket/{attempt}"))
                .exits(0)
        };
        (0..4).for_each(|machine| s3.w.put(&format!("{attempt}-{machine}/{machine}"), "own"));
        std::thread::scope(|scope| {
            for machine in 0..4 {
                scope.spawn(move || sync(machine));
            }
        });
        sync(4);
        assert_eq!(s3.w.tree(&format!("{attempt}-4")).len(), 4);
        s3.run(&format!("verify s3://bucket/{attempt}"))
            .exits(0)
            .says("all is well");
    }
}

#[test]
#[ignore = "needs minio"]
fn the_bucket_goes_in_the_host_name_if_the_profile_or_the_server_says_so() {
    let s3 = S3::start();
    s3.w.put("A/f", "1");
    s3.proxy.judge(
        |request| match request.header("host").starts_with("bucket.s3.localhost") {
            true => Verdict::Pass,
            false => refusal(403, "SecondLevelDomainForbidden"),
        },
    );
    let sync = |arguments| {
        let endpoint = format!("http://s3.localhost:{}", s3.proxy.port);
        s3.w.finish(s3.command(arguments).env("AWS_ENDPOINT_URL", endpoint));
        let requests = s3.proxy.requests();
        assert!(!requests.is_empty());
        requests
            .iter()
            .filter(|request| request.contains(" /bucket"))
            .count()
    };
    assert!(sync("sync A s3://bucket/notes") > 0);
    assert_eq!(sync("sync B s3://bucket/notes"), 0, "it is remembered");
    s3.w.remove(LOCATIONS);
    s3.w.put(
        ".aws/config",
        "[default]\ns3 =\n  addressing_style = virtual\n",
    );
    assert_eq!(sync("sync C s3://bucket/notes"), 0);
    s3.w.expect_files("B C", &[("f", "1")]);
}

/// Starts MinIO with a certificate that `make` has written, as the end of a call to `openssl req`.
fn serve_with_certificate(clock: &str, options: &str) -> Minio {
    let home = World::new();
    let make =
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -keyout private.key -out public.crt";
    shell(
        &home,
        &format!("mkdir certs; cd certs; faketime -f {clock} {make} {options}"),
    );
    Minio::start_in(home)
}

fn sync_trusting(server: &Minio, trusted: Option<&Minio>) -> Run {
    let w = World::new();
    w.put("A/f", "1");
    let mut command = w.command("sync A s3://bucket/notes");
    server.configure(&mut command);
    if let Some(trusted) = trusted {
        let pem = trusted.home.read("certs/public.crt").replace('\n', " \r\n");
        w.put("named.pem", &format!("\u{feff}{pem}"));
        command.env("AWS_CA_BUNDLE", "named.pem");
    }
    let run = w.finish(&mut command);
    if run.code == 0 {
        w.finish(command.env_remove("AWS_CA_BUNDLE")).exits(0);
    }
    run
}

#[test]
#[ignore = "needs minio"]
fn a_self_signed_certificate_is_trusted_only_if_it_is_named_current_and_for_that_host() {
    let for_us = "-subj /CN=nas -addext subjectAltName=IP:127.0.0.1";
    let usual = serve_with_certificate("+0", for_us);
    let with_only_a_common_name = serve_with_certificate("+0", "-subj /CN=127.0.0.1");
    for server in [&usual, &with_only_a_common_name] {
        sync_trusting(server, Some(server)).exits(0);
    }
    for trusted in [None, Some(&with_only_a_common_name)] {
        sync_trusting(&usual, trusted)
            .exits(1)
            .says("its certificate is not signed by anybody")
            .says("AWS_CA_BUNDLE");
    }
    for (clock, options, cause) in [
        ("-9d", for_us, "has expired"),
        ("+9d", for_us, "is not valid yet"),
        ("+0", "-subj /CN=other", "for another name"),
        (
            "+0",
            "-subj /CN=127.0.0.1 -addext subjectAltName=DNS:other",
            "for another name",
        ),
    ] {
        let server = serve_with_certificate(clock, options);
        sync_trusting(&server, Some(&server)).exits(1).says(cause);
    }
}

#[test]
fn a_file_that_has_no_certificate_is_named() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("empty.pem", "");
    let mut command = w.command("sync A s3://bucket/notes");
    command.envs([
        ("AWS_ENDPOINT_URL", "https://127.0.0.1:1"),
        ("AWS_ACCESS_KEY_ID", KEY_ID),
        ("AWS_SECRET_ACCESS_KEY", SECRET),
        ("AWS_CA_BUNDLE", "empty.pem"),
    ]);
    w.finish(&mut command)
        .exits(1)
        .says("empty.pem: it has no line")
        .says("AWS_CA_BUNDLE");
}

#[test]
#[ignore = "needs minio"]
fn stores_at_two_providers_meet_in_one_round_whatever_the_shell_names() {
    let (s3, other) = (S3::start(), Minio::start());
    let w = &s3.w;
    let profile = |name: &str, url: String| {
        format!(
            "[profile {name}]\nendpoint_url = {url}\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n"
        )
    };
    w.put(
        ".aws/config",
        &(profile("one", s3.server.url()) + &profile("two", other.url())),
    );
    w.put("A/f", "1");
    w.finish(
        s3.bare_command("sync A s3://bucket/1")
            .env("AWS_PROFILE", "one"),
    )
    .exits(0);
    w.finish(
        s3.bare_command("sync A s3://bucket/2")
            .env("AWS_DEFAULT_PROFILE", "two"),
    )
    .exits(0);

    let stranger = Proxy::mock(|_| refusal(403, "InvalidAccessKeyId"));
    let in_wrong_shell = |arguments| {
        let mut command = s3.bare_command(arguments);
        command
            .env("AWS_ENDPOINT_URL", stranger.url())
            .env("AWS_PROFILE", "one");
        w.finish(command.envs([("AWS_ACCESS_KEY_ID", "x"), ("AWS_SECRET_ACCESS_KEY", "y")]))
    };
    w.put("A/f", "2");
    assert_eq!(in_wrong_shell("sync A").exits(0).stderr, "");
    in_wrong_shell("sync B s3://bucket/2")
        .exits(0)
        .says("the endpoint in the environment is not used");
    in_wrong_shell("log s3://bucket/1/f").exits(0);
    assert_eq!((w.read("B/f"), stranger.requests().len()), ("2".into(), 0));
    assert!(other.keys().iter().all(|key| key.starts_with("2/")));
    assert!(!w.read(LOCATIONS).contains(SECRET));

    drop(other);
    w.put("A/f", "3");
    in_wrong_shell("sync A --timeout 1")
        .exits(1)
        .says("is remembered in");
    in_wrong_shell("sync C s3://bucket/1").exits(0);
    assert_eq!((w.read("C/f"), stranger.requests().len()), ("3".into(), 0));
}

#[test]
#[ignore = "needs minio"]
fn a_named_store_follows_the_environment_once_its_server_has_moved() {
    let s3 = S3::start();
    s3.w.put("A/f", "1");
    s3.sync("A");
    s3.proxy.judge(|_| refusal(404, "NoSuchBucket"));
    let at_new_endpoint = |arguments| {
        s3.w.finish(
            s3.command(arguments)
                .env("AWS_ENDPOINT_URL", s3.server.url()),
        )
    };
    at_new_endpoint("sync A").exits(1).says("is remembered in");
    at_new_endpoint("sync A s3://bucket/notes")
        .exits(0)
        .says("from now on");
    s3.run("sync A").exits(0);
}

#[test]
#[ignore = "needs minio"]
fn an_outage_does_not_make_a_store_at_the_endpoint_in_the_environment() {
    let (s3, other) = (S3::start(), Minio::start());
    s3.w.put("A/f", "1");
    s3.w.put("B/g", "2");
    s3.sync("A");
    s3.proxy.judge(|_| refusal(403, "AccessDenied"));
    let mut command = s3.command("sync B s3://bucket/notes");
    command.env("AWS_ENDPOINT_URL", other.url());
    s3.w.finish(&mut command).exits(3).says("is remembered in");
    assert_eq!(other.keys().len(), 0);
    s3.proxy.judge(|_| Verdict::Pass);
    s3.run("sync A").exits(0);
}
