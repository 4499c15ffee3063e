//! Stores through the real rclone. The conformance scenarios run through it too.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use regex_lite::Regex;

use super::proxy::{Proxy, Verdict};
use super::servers::FileServer;
use super::shell;
use super::users::as_user;
use crate::harness::{Run, StoreServer, World, wait_for};
use crate::remote::program;
use crate::stores::{objects, put_noise, size};
use crate::watching::Watch;

const STORE: &str = "rclone://cloud/S";
const COLLECT_ALL: &str = "gc rclone://cloud/S --retention-days 0 --grace-hours 0";

/// A world in which each start of rclone adds its process id to `starts`.
struct Cloud {
    w: World,
    server: FileServer,
}

impl Cloud {
    fn new(server: FileServer) -> Self {
        let w = World::new();
        let real = shell(&w, "command -v rclone");
        program(
            &w,
            "rclone",
            &format!(r#"echo $$ >> starts; exec {real} "$@""#),
        );
        Self { w, server }
    }

    /// WebDAV behind a proxy.
    fn behind_proxy() -> (Self, Proxy) {
        let server = FileServer::webdav();
        let proxy = Proxy::start(server.port);
        server.reach_webdav_at(proxy.port);
        (Self::new(server), proxy)
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = self.w.command(arguments);
        self.server.configure(&mut command);
        command.env(
            "PATH",
            format!("{}:/usr/bin:/bin", self.w.path("bin").display()),
        );
        command
    }

    fn run(&self, arguments: &str) -> Run {
        self.w.finish(&mut self.command(arguments))
    }

    #[track_caller]
    fn sync(&self, folder: &str) -> Run {
        self.run(&format!("sync {folder} {STORE}")).exits(0)
    }

    fn started_processes(&self) -> Vec<String> {
        self.w.read("starts").lines().map(String::from).collect()
    }

    fn keys_in(&self, dir: &str) -> Vec<String> {
        objects(&self.server.home, &format!("files/S/{dir}"))
            .into_keys()
            .collect()
    }
}

fn is_running(process: &str) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat"));
    status.is_ok_and(|status| !status.contains(") Z "))
}

/// Has the proxy repeat, or leave out, the entry called `name` in listings.
fn list_entry_times(proxy: &Proxy, name: &str, times: usize) {
    let entry = format!("<D:response><D:href>[^<]*/{name}/?</D:href>.*?</D:response>");
    let entry = Regex::new(&entry).unwrap();
    let own_path = format!("/{name}/");
    proxy.judge(move |request| {
        if request.header("depth") != "1" || request.ends_with(&own_path) {
            return Verdict::Pass;
        }
        let entry = entry.clone();
        Verdict::Rewrite(Box::new(move |body| {
            entry.replace(body, "$0".repeat(times)).into()
        }))
    });
}

#[test]
#[ignore = "needs root, rclone and sshd"]
fn an_encrypted_store_is_synced_previewed_undone_collected_and_verified() {
    for server in [FileServer::sftp(), FileServer::webdav()] {
        let cloud = Cloud::new(server);
        let (w, home) = (&cloud.w, &cloud.server.home);
        w.put("key", "correct horse");
        w.put("A/secret-name", "secret text");
        cloud.sync("A -n");
        assert!(!home.exists("files/S"));
        for version in 0..3 {
            put_noise(w, "A/large", version, 9 << 20);
            cloud.sync("A --passphrase-file key");
        }
        cloud.run("undo A").exits(0);
        cloud
            .run(COLLECT_ALL)
            .exits(0)
            .says("Dropped 2 kept versions");
        assert!(size(home, "files/S") < 10 << 20);
        cloud
            .run(&format!("verify {STORE}"))
            .exits(0)
            .says("all is well");
        cloud
            .run(&format!("status {STORE}"))
            .exits(0)
            .says("It is encrypted");
        cloud.sync("B");
        assert_eq!(w.tree("B"), w.tree("A"));
        let stored = objects(home, "files/S")
            .into_values()
            .flatten()
            .collect::<Vec<u8>>();
        assert!(!stored.windows(6).any(|window| window == b"secret"));
    }
}

#[test]
#[ignore = "needs rclone"]
fn one_process_serves_all_stores_whatever_options_the_person_has_exported() {
    let cloud = Cloud::new(FileServer::webdav());
    cloud.w.put("A/f", "1");
    let odd = "rclone://cloud/a [b] #c %20 ?é";
    let mut command = cloud.command(&format!("sync A {STORE}"));
    command.envs([
        ("RCLONE_DRY_RUN", "true"),
        ("RCLONE_EXCLUDE", "*"),
        ("RCLONE_QUIET", "true"),
    ]);
    cloud.w.finish(command.arg(odd)).exits(0);
    let processes = cloud.started_processes();
    assert!(processes.len() == 1 && !is_running(&processes[0]));
    assert!(
        cloud
            .server
            .home
            .exists("files/a [b] #c %20 ?é/refluent-store")
    );
    cloud.w.finish(cloud.command("sync B").arg(odd)).exits(0);
    assert_eq!(cloud.w.read("B/f"), "1");
}

#[test]
#[ignore = "needs root, rclone and sshd"]
fn a_watcher_s_rclone_answers_nobody_else_is_restarted_and_ends_with_the_watcher() {
    let cloud = Cloud::new(FileServer::sftp());
    let w = &cloud.w;
    w.put("A/f", "1");
    let watch = Watch::run(w, cloud.command(&format!("watch A {STORE}")));
    let first = cloud.started_processes().remove(0);

    let listening = shell(
        w,
        &format!("ss -Hltnp | grep 'pid={first},' | awk '{{print $4}}'"),
    );
    assert!(listening.starts_with("127.0.0.1:") && listening.lines().count() == 1);
    for request in [
        "POST /config/dump",
        "POST /rc/noop",
        "GET /[cloud:]/S/refluent-store",
    ] {
        let mut stream = TcpStream::connect(&listening).unwrap();
        write!(stream, "{request} HTTP/1.0\r\nContent-Length: 0\r\n\r\n").unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with("HTTP/1.0 401"), "{answer}");
    }
    let seen = as_user(
        w,
        &format!("cat /proc/{first}/cmdline /proc/{first}/environ"),
    )
    .exits(1);
    assert!(seen.stdout.contains("rcd") && !seen.stdout.to_lowercase().contains("pass"));

    shell(w, &format!("kill -9 {first}"));
    cloud.sync("B");
    w.put("B/f", "2");
    cloud.sync("B");
    watch.arrives("A/f", "2");
    drop(watch);
    let processes = cloud.started_processes();
    wait_for("rclone to end", || {
        !processes.iter().any(|process| is_running(process))
    });
}

#[test]
#[ignore = "needs rclone"]
fn a_missing_remote_and_a_failing_service_are_named_and_nothing_passes_for_lost() {
    let (cloud, proxy) = Cloud::behind_proxy();
    put_noise(&cloud.w, "A/f", 0, 100_000);
    cloud
        .run("sync A rclone://typo/S")
        .exits(2)
        .says("no remote called `typo`")
        .says("rclone config");
    cloud.sync("A");
    let before = objects(&cloud.server.home, "files/S");
    proxy.judge(|request| match request.starts_with("GET /S/packs/") {
        true => Verdict::Answer(403, "over quota".into()),
        false => Verdict::Pass,
    });
    for command in ["sync B", "verify"] {
        let run = cloud
            .run(&format!("{command} {STORE}"))
            .exits(1)
            .says("through rclone failed");
        assert!(!run.transcript().contains("damaged or missing"), "{run:?}");
    }
    proxy.judge(|_| Verdict::Silence);
    cloud
        .run(&format!("sync A C {STORE} --timeout 1"))
        .exits(1)
        .says("silent");
    assert_eq!(cloud.w.tree("C"), cloud.w.tree("A"));
    assert_eq!(objects(&cloud.server.home, "files/S"), before);
}

#[test]
#[ignore = "needs root, rclone and sshd"]
fn a_truncated_pack_is_damage_and_is_mended() {
    for server in [FileServer::sftp(), FileServer::webdav()] {
        let cloud = Cloud::new(server);
        put_noise(&cloud.w, "A/f", 0, 100_000);
        cloud.sync("A");
        let pack = cloud.keys_in("packs").remove(0);
        cloud.server.home.put(&format!("files/S/packs/{pack}"), "");
        cloud
            .run(&format!("verify {STORE}"))
            .exits(1)
            .says("damaged or missing");
        cloud.run(&format!("sync A {STORE} --join"));
        cloud.sync("B");
        assert_eq!(cloud.w.tree("B"), cloud.w.tree("A"));
    }
}

#[test]
#[ignore = "needs rclone"]
fn a_head_gets_its_name_only_once_it_is_whole() {
    let (cloud, proxy) = Cloud::behind_proxy();
    cloud.w.put("A/f", "1");
    cloud.sync("A");
    cloud.w.put("A/f", "2");
    proxy.judge(|request| match request.starts_with("MOVE /S/heads/") {
        true => Verdict::Answer(403, String::new()),
        false => Verdict::Pass,
    });
    cloud.run(&format!("sync A {STORE}")).exits(1);
    cloud.sync("B");
    assert_eq!(cloud.w.read("B/f"), "1");
    cloud
        .run(&format!("verify {STORE}"))
        .exits(0)
        .says("all is well");
    proxy.judge(|_| Verdict::Pass);
    cloud.run(COLLECT_ALL).exits(0);
    assert_eq!(cloud.keys_in("heads").len(), 1);
}

#[test]
#[ignore = "needs rclone"]
fn gc_spares_what_a_head_that_is_not_listed_yet_needs() {
    for size in [10, 100_000] {
        let (cloud, proxy) = Cloud::behind_proxy();
        let (w, home) = (&cloud.w, &cloud.server.home);
        w.put("A/f", "1");
        cloud.sync("A");
        // B publishes, and the service goes on showing the head before.
        home.copy("files/S/heads", "earlier");
        put_noise(w, "B/only-here", 0, size);
        cloud.sync("B");
        let newest = cloud.keys_in("heads").remove(0);
        home.copy("earlier/.", "files/S/heads");
        list_entry_times(&proxy, &newest, 0);
        for _ in 0..2 {
            cloud
                .run(COLLECT_ALL)
                .exits(0)
                .says("grace period is longer");
        }
        proxy.judge(|_| Verdict::Pass);
        cloud.sync("C");
        assert_eq!(w.tree("C"), w.tree("B"));
    }
}

#[test]
#[ignore = "needs rclone"]
fn on_a_service_of_an_unknown_kind_gc_always_waits() {
    let cloud = Cloud::new(FileServer::webdav());
    let config = cloud
        .server
        .home
        .read("rclone.conf")
        .replace("[cloud]", "[inner]");
    cloud.server.home.put(
        "rclone.conf",
        &format!("{config}[cloud]\ntype = union\nupstreams = inner: inner:spare:ro\n"),
    );
    for version in 0..2 {
        put_noise(&cloud.w, "A/f", version, 100_000);
        cloud.sync("A");
    }
    let before = cloud.keys_in("packs");
    cloud.run(COLLECT_ALL).exits(0).says("for 3 hours");
    let after = cloud.keys_in("packs");
    assert!(before.len() == 2 && before.iter().all(|pack| after.contains(pack)));
}

#[test]
#[ignore = "needs rclone"]
fn duplicate_directories_stop_gc_and_duplicate_objects_do_not() {
    let (cloud, proxy) = Cloud::behind_proxy();
    for version in 0..2 {
        put_noise(&cloud.w, "A/f", version, 100_000);
        cloud.sync("A");
    }
    let before = objects(&cloud.server.home, "files/S");
    let pack = cloud.keys_in("packs").remove(0);
    let (pack_dir, pack_name) = pack.split_once('/').unwrap();
    for name in ["heads", "refluent-store", pack_dir] {
        list_entry_times(&proxy, name, 2);
        cloud
            .run(COLLECT_ALL)
            .exits(3)
            .says("more than one")
            .says("rclone dedupe");
    }
    assert_eq!(objects(&cloud.server.home, "files/S"), before);
    list_entry_times(&proxy, pack_name, 2);
    cloud
        .run(COLLECT_ALL)
        .exits(0)
        .says("Dropped 1 kept version");
    cloud.sync("B");
    assert_eq!(cloud.w.tree("B"), cloud.w.tree("A"));
}

#[test]
#[ignore = "needs root, rclone and sshd"]
fn machines_that_make_a_store_at_once_get_one() {
    for server in [FileServer::sftp(), FileServer::webdav()] {
        let cloud = &Cloud::new(server);
        std::thread::scope(|scope| {
            for machine in ["A", "B", "C"] {
                cloud.w.put(&format!("{machine}/{machine}"), "own");
                scope.spawn(move || cloud.sync(machine));
            }
        });
        cloud.sync("D");
        assert_eq!(cloud.w.tree("D").len(), 3);
    }
}

#[test]
#[ignore = "needs rclone"]
fn a_store_that_is_shown_too_late_is_not_lost_when_another_is_made_in_its_place() {
    let cloud = Cloud::new(FileServer::webdav());
    let (w, home) = (&cloud.w, &cloud.server.home);
    w.put("A/only-in-the-store", "1");
    cloud.sync("A");
    w.remove("A");
    // The service shows nothing of that store while B makes one.
    home.rename("files/S", "hidden");
    w.put("B/f", "2");
    cloud.sync("B");
    home.rename("hidden/refluent-store", "replaced");
    let first = objects(home, "hidden/markers").into_keys().next().unwrap();
    let second = cloud.keys_in("markers").remove(0);
    home.copy("hidden/.", "files/S");

    for command in [COLLECT_ALL, &format!("sync B {STORE}")] {
        cloud
            .run(command)
            .exits(3)
            .says("more than one store")
            .says(&first)
            .says(&second);
    }
    home.copy(
        &format!("files/S/markers/{first}"),
        "files/S/refluent-store",
    );
    home.remove(&format!("files/S/markers/{second}"));
    cloud.run(&format!("sync --join B {STORE}")).exits(0);
    assert_eq!(w.read("B/only-in-the-store"), "1");
    assert_eq!(w.read("B/f"), "2");
}

#[test]
#[ignore = "needs rclone"]
fn a_long_upload_may_take_more_than_the_timeout_to_reach_the_server() {
    let (cloud, proxy) = Cloud::behind_proxy();
    put_noise(&cloud.w, "A/f", 0, 4_000_000);
    proxy.judge(|request| {
        if request.starts_with("PUT /S/packs/") {
            std::thread::sleep(std::time::Duration::from_secs(7));
        }
        Verdict::Pass
    });
    cloud.run(&format!("sync --timeout 5 A {STORE}")).exits(0);
    assert_eq!(cloud.keys_in("packs").len(), 1);
}

#[test]
#[ignore = "needs rclone"]
fn a_server_that_is_down_is_not_taken_for_a_silent_one() {
    let cloud = Cloud::new(FileServer::webdav());
    let config = "[cloud]\ntype = webdav\nurl = http://127.0.0.1:1\n";
    cloud.server.home.put("rclone.conf", config);
    cloud.w.put("A/f", "1");
    cloud
        .run(&format!("sync --timeout 4 A {STORE}"))
        .exits(1)
        .says("connection refused");
}
