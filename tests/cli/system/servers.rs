//! Real servers for stores, on loopback: MinIO, OpenSSH's SFTP, and rclone's WebDAV.

use std::collections::BTreeSet;
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};

use super::sshd::Sshd;
use crate::harness::{StoreServer, World, wait_for};

pub const KEY_ID: &str = "dummy-id";
pub const SECRET: &str = "dummy-secret";

/// Returns a port on which nothing listens. It is below those that the kernel hands out, and no
/// other test gets it, so it stays free until its server has started.
pub fn free_port() -> u16 {
    static HANDED_OUT: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (std::process::id() % 20) as u16 * 1000;
    loop {
        let port = first + HANDED_OUT.fetch_add(1, Ordering::SeqCst);
        if TcpListener::bind(("127.0.0.1", port)).is_ok() {
            return port;
        }
    }
}

/// Takes every setting of AWS and rclone from `command`, and sends any request for another machine to
/// a proxy that does not exist.
pub fn keep_off_the_network(command: &mut Command) {
    for (name, _) in std::env::vars() {
        let is_proxy = name.to_lowercase().ends_with("_proxy");
        if name.starts_with("AWS_") || name.starts_with("RCLONE_") || is_proxy {
            command.env_remove(name);
        }
    }
    command.env("HTTP_PROXY", "http://127.0.0.1:1");
    command.env("HTTPS_PROXY", "http://127.0.0.1:1");
    command.env("NO_PROXY", "127.0.0.1,localhost");
}

/// A server that is ended when this is dropped.
struct Daemon(Child);

impl Daemon {
    /// Returns once it listens on `port`.
    fn start(command: &mut Command, home: &World, port: u16) -> Self {
        keep_off_the_network(command);
        command
            .env("HOME", home.path(""))
            .current_dir(home.path(""));
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let daemon = Self(command.spawn().unwrap());
        wait_for("a server to listen", || {
            std::thread::sleep(std::time::Duration::from_millis(20));
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
    }
}

/// MinIO, with one bucket called `bucket`.
pub struct Minio {
    _daemon: Daemon,
    pub port: u16,
    /// Its home, which has its certificate, if it has one, as `certs/public.crt`.
    pub home: World,
}

impl Minio {
    pub fn start() -> Self {
        Self::start_in(World::new())
    }

    /// It speaks HTTPS if `home` has `certs/public.crt` and `certs/private.key`.
    pub fn start_in(home: World) -> Self {
        let port = free_port();
        let mut command = Command::new("minio");
        command.args(["server", "--quiet", "--certs-dir", "certs", "--address"]);
        command.args([&format!("127.0.0.1:{port}"), "data"]).envs([
            ("MINIO_ROOT_USER", KEY_ID),
            ("MINIO_ROOT_PASSWORD", SECRET),
            ("MINIO_DOMAIN", "s3.localhost"),
            ("MINIO_UPDATE", "off"),
            ("MINIO_BROWSER", "off"),
            ("MINIO_CALLHOME_ENABLE", "off"),
        ]);
        let minio = Self {
            _daemon: Daemon::start(&mut command, &home, port),
            port,
            home,
        };
        wait_for("a bucket", || {
            minio.try_request("PUT", "/bucket", "").is_some()
        });
        minio
    }

    pub fn url(&self) -> String {
        let has_tls = self.home.exists("certs/public.crt");
        let scheme = if has_tls { "https" } else { "http" };
        format!("{scheme}://127.0.0.1:{}", self.port)
    }

    /// Makes a signed request, and returns its answer if that is one of success.
    fn try_request(&self, method: &str, target: &str, body: &str) -> Option<String> {
        let output = Command::new("curl")
            .args([
                "--silent",
                "--fail",
                "--insecure",
                "--noproxy",
                "*",
                "--request",
                method,
            ])
            .args([
                "--aws-sigv4",
                "aws:amz:us-east-1:s3",
                "--user",
                &format!("{KEY_ID}:{SECRET}"),
            ])
            .args([
                "--header",
                "x-amz-content-sha256: UNSIGNED-PAYLOAD",
                "--data-binary",
                body,
            ])
            .arg(self.url() + target)
            .output()
            .unwrap();
        output
            .status
            .success()
            .then(|| String::from_utf8(output.stdout).unwrap())
    }

    #[track_caller]
    pub fn request(&self, method: &str, target: &str, body: &str) -> String {
        self.try_request(method, target, body).unwrap()
    }

    /// Lets a proxy change requests, which would break their signatures.
    pub fn allow_anonymous_requests(&self) {
        let policy = r#"{"Version": "2012-10-17", "Statement": [{"Effect": "Allow", "Principal": "*",
            "Action": "s3:*", "Resource": ["arn:aws:s3:::bucket", "arn:aws:s3:::bucket/*"]}]}"#;
        self.request("PUT", "/bucket?policy=", policy);
    }

    pub fn keys(&self) -> BTreeSet<String> {
        let listing = self.request("GET", "/bucket?list-type=2", "");
        let starts = listing.split("<Key>").skip(1);
        starts
            .map(|rest| rest.split('<').next().unwrap().into())
            .collect()
    }
}

/// A file server, which rclone knows as the remote `cloud`.
pub struct FileServer {
    _sshd: Option<Sshd>,
    _webdav: Option<Daemon>,
    pub port: u16,
    /// Its home. What it serves is in `files`.
    pub home: World,
}

impl FileServer {
    pub fn sftp() -> Self {
        let home = World::new();
        home.put("files", "/");
        let sshd = Sshd::start(&home);
        let (port, dir) = (sshd.port, home.path(""));
        let dir = dir.display();
        let config = format!(
            "[cloud]\ntype = alias\nremote = server:{dir}/files\n\
             [server]\ntype = sftp\nhost = 127.0.0.1\nport = {port}\nuser = root\n\
             key_file = {dir}/user.key\nshell_type = none\ndisable_hashcheck = true\n"
        );
        home.put("rclone.conf", &config);
        Self {
            _sshd: Some(sshd),
            _webdav: None,
            port,
            home,
        }
    }

    pub fn webdav() -> Self {
        let (home, port) = (World::new(), free_port());
        home.put("files", "/");
        let mut command = Command::new("rclone");
        // Tests change its files behind its back. With a time of 0, it would keep a core busy.
        command.args([
            "serve",
            "webdav",
            "files",
            "--dir-cache-time=20ms",
            "--addr",
        ]);
        command.arg(format!("127.0.0.1:{port}"));
        let server = Self {
            _sshd: None,
            _webdav: Some(Daemon::start(&mut command, &home, port)),
            port,
            home,
        };
        server.reach_webdav_at(port);
        server
    }

    /// Has rclone use `port`, which may be that of a proxy.
    pub fn reach_webdav_at(&self, port: u16) {
        let config =
            format!("[cloud]\ntype = webdav\nurl = http://127.0.0.1:{port}\npacer_min_sleep = 0\n");
        self.home.put("rclone.conf", &config);
    }
}

impl StoreServer for Minio {
    fn location(&self, name: &str) -> String {
        format!("s3://bucket/{name}")
    }

    fn configure(&self, command: &mut Command) {
        keep_off_the_network(command);
        command.env("AWS_ENDPOINT_URL", self.url());
        command.env("AWS_ACCESS_KEY_ID", KEY_ID);
        command.env("AWS_SECRET_ACCESS_KEY", SECRET);
    }
}

impl StoreServer for FileServer {
    fn location(&self, name: &str) -> String {
        format!("rclone://cloud/{name}")
    }

    fn configure(&self, command: &mut Command) {
        keep_off_the_network(command);
        command.env("RCLONE_CONFIG", self.home.path("rclone.conf"));
    }
}
