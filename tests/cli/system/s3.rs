//! A store in MinIO: the requests that a sync makes, and failures on the way.

use std::collections::BTreeSet;
use std::io::Write;
use std::process::Command;

use super::proxy::{Proxy, Verdict, refusal};
use super::servers::{KEY_ID, Minio, SECRET, keep_off_the_network};
use crate::harness::{Run, StoreServer, World};
use crate::stores::put_noise;

/// A world, and MinIO behind a proxy.
pub struct S3 {
    pub w: World,
    pub server: Minio,
    pub proxy: Proxy,
}

impl S3 {
    pub fn start() -> Self {
        let server = Minio::start();
        server.allow_anonymous_requests();
        Self {
            w: World::new(),
            proxy: Proxy::start(server.port),
            server,
        }
    }

    pub fn keys(&self) -> BTreeSet<String> {
        self.server.keys()
    }

    /// The binary in a shell that names nothing of S3.
    pub fn bare_command(&self, arguments: &str) -> Command {
        let mut command = self.w.command(arguments);
        keep_off_the_network(&mut command);
        command
    }

    /// The binary in a shell that has the proxy as its endpoint, and the server's keys.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.w.command(arguments);
        self.server.configure(&mut command);
        command.env("AWS_ENDPOINT_URL", self.proxy.url());
        command
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.w.finish(&mut self.command(arguments))
    }

    /// Returns its requests.
    #[track_caller]
    pub fn sync(&self, folder: &str) -> Vec<String> {
        self.proxy.requests();
        self.run(&format!("sync {folder} s3://bucket/notes"))
            .exits(0);
        self.proxy.requests()
    }
}

#[test]
#[ignore = "needs minio"]
fn a_sync_takes_few_requests_and_publishes_content_then_the_round_then_the_head() {
    let s3 = S3::start();
    (0..2000).for_each(|n| put_noise(&s3.w, &format!("A/{}/{n}", n / 100), n, 100));
    let puts: Vec<String> = s3
        .sync("A")
        .into_iter()
        .filter(|request| request.starts_with("PUT"))
        .skip_while(|request| request.contains("/uploads/"))
        .collect();
    assert_eq!(
        puts.iter()
            .map(|put| put.split('/').nth(3).unwrap())
            .collect::<Vec<_>>(),
        ["markers", "refluent-store", "packs", "rounds", "heads"]
    );
    assert!(s3.keys().len() < 100 && s3.sync("B").len() < 20);
    for edit in 0..60 {
        put_noise(
            &s3.w,
            "A/edited",
            edit,
            [100, 12_000, 50_000][edit as usize % 3],
        );
        let requests = s3.sync("A");
        assert!(requests.len() <= 10, "{requests:#?}");
    }
    assert!(s3.sync("A").len() <= 3 && s3.sync("C").len() < 25);
    s3.sync("B");
    assert!(s3.w.tree("A") == s3.w.tree("B") && s3.w.tree("A") == s3.w.tree("C"));
    s3.run("log s3://bucket/notes/edited --limit 1")
        .exits(0)
        .says("48.83 KiB");
}

#[test]
#[ignore = "needs minio"]
fn failures_are_retried_and_an_incomplete_listing_is_an_error_that_deletes_nothing() {
    let s3 = S3::start();
    for version in 0..4 {
        put_noise(&s3.w, "A/f", version, 100_000);
        s3.sync("A");
    }
    let paged = |request: &str| {
        if request.contains("list-type") {
            Verdict::Anonymous("&max-keys=1")
        } else {
            Verdict::Pass
        }
    };
    let (before, gc) = (
        s3.keys(),
        "gc s3://bucket/notes --retention-days 0 --grace-hours 0 --timeout 1",
    );
    s3.proxy.judge(move |request| {
        if request.contains("continuation-token") {
            refusal(503, "SlowDown")
        } else {
            paged(request)
        }
    });
    s3.run(gc).exits(1).says("SlowDown");
    assert_eq!(s3.keys(), before);

    // Each request fails once, in one way or another.
    let mut seen = BTreeSet::new();
    s3.proxy.judge(
        move |request| match (seen.insert(request.to_string()), seen.len() % 6) {
            (false, _) => paged(request),
            (_, 0) if !request.contains("packs/") && !request.starts_with("POST") => {
                Verdict::Silence
            }
            (_, 1) if request.starts_with("PUT") => refusal(400, "RequestTimeout"),
            (_, 2) if request.contains("list-type") => {
                Verdict::Answer(200, "<ListBucketResult><Conte".into())
            }
            (_, 3) => refusal(500, "InternalError"),
            _ => refusal(503, "SlowDown"),
        },
    );
    put_noise(&s3.w, "A/g", 9, 100_000);
    s3.sync("A --timeout 1");
    s3.run(gc).exits(0).says("Dropped 3 kept versions");
    s3.sync("B --timeout 1");
    assert_eq!(s3.w.tree("B"), s3.w.tree("A"));
}

#[test]
#[ignore = "needs minio"]
fn each_way_of_being_refused_has_its_own_message() {
    let s3 = S3::start();
    s3.w.put("A/f", "1");
    s3.run("sync A s3://nowhere/notes")
        .exits(2)
        .says("bucket does not exist");
    s3.proxy.requests();
    let bare = || {
        s3.w.finish(
            s3.command("sync A s3://bucket/notes")
                .env_remove("AWS_ACCESS_KEY_ID")
                .env_remove("AWS_SECRET_ACCESS_KEY"),
        )
    };
    bare().exits(2).says("no keys").says("AWS_ACCESS_KEY_ID");
    s3.w.finish(
        s3.command("sync A s3://bucket/notes")
            .env("AWS_ENDPOINT_URL", "no url"),
    )
    .exits(2)
    .says("endpoint");
    assert_eq!(s3.proxy.requests(), [""; 0]);
    for (status, code, exit, words) in [
        (403, "AccessDenied", 3, "access is denied"),
        (301, "PermanentRedirect", 2, "another region"),
        (400, "AuthorizationHeaderMalformed", 2, "another region"),
    ] {
        s3.proxy.judge(move |_| refusal(status, code));
        assert!(
            !s3.run("sync A s3://bucket/notes")
                .exits(exit)
                .says(words)
                .transcript()
                .contains("hush")
        );
    }
    assert!(!s3.w.exists("A/.refluent"));
    s3.proxy.judge(|_| Verdict::Silence);
    s3.run("sync A B s3://bucket/notes --timeout 1")
        .exits(1)
        .says("timed out");
    assert_eq!(s3.w.read("B/f"), "1");
    s3.proxy.judge(|_| Verdict::Pass);
    s3.w.put(
        ".aws/credentials",
        &format!("[default]\naws_access_key_id = {KEY_ID}\naws_secret_access_key = {SECRET}\n"),
    );
    bare().exits(0);
}

#[test]
#[ignore = "needs minio"]
fn fifty_processes_edit_and_sync_at_once_and_converge_with_nothing_lost() {
    let (s3, machines) = (S3::start(), 0..50);
    let text = |machine: usize, edit: usize| format!("edit {edit} on {machine}");
    std::thread::scope(|scope| {
        for machine in machines.clone() {
            let s3 = &s3;
            scope.spawn(move || {
                for edit in 0..2 {
                    s3.w.put(
                        &format!("{machine}/own-{machine}-{edit}"),
                        &text(machine, edit),
                    );
                    // Appending, since replacing a version that one has seen would give it up.
                    let shared = std::fs::File::options()
                        .append(true)
                        .create(true)
                        .open(s3.w.path(format!("{machine}/shared-{}", machine % 5)));
                    writeln!(shared.unwrap(), "{}", text(machine, edit)).unwrap();
                    s3.run(&format!("sync {machine} s3://bucket/notes --timeout 120"))
                        .exits(0);
                }
            });
        }
    });
    machines
        .clone()
        .for_each(|machine| drop(s3.sync(&machine.to_string())));
    let tree = s3.w.tree("0");
    let shared: BTreeSet<&str> = tree
        .iter()
        .filter(|(name, _)| name.starts_with("shared"))
        .flat_map(|(_, text)| text.lines())
        .collect();
    for machine in machines {
        assert_eq!(s3.w.tree(&machine.to_string()), tree, "on {machine}");
        for edit in 0..2 {
            assert!(
                tree[&format!("own-{machine}-{edit}")] == text(machine, edit)
                    && shared.contains(&text(machine, edit)[..])
            );
        }
    }
    s3.run("verify s3://bucket/notes").exits(0);
}

/// Without its body, a 404 may as well be about the bucket.
#[test]
#[ignore = "needs minio"]
fn a_404_that_is_cut_short_does_not_make_an_object_missing() {
    let s3 = S3::start();
    put_noise(&s3.w, "A/f", 1, 100_000);
    s3.sync("A");
    let mut has_been_cut = false;
    s3.proxy.judge(move |request| {
        if has_been_cut || !request.starts_with("GET /bucket/notes/packs/") {
            return Verdict::Pass;
        }
        has_been_cut = true;
        Verdict::CutShort(404)
    });
    let transcript = s3.run("verify s3://bucket/notes").transcript();
    let requests = s3.proxy.requests();
    assert!(requests.iter().any(|request| request.contains("/packs/")));
    assert!(
        !transcript.contains("missing") && !transcript.contains("damaged"),
        "{transcript}"
    );
}
