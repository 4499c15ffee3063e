//! A real OpenSSH server on loopback, and real login shells.

use std::net::TcpStream;
use std::process::{Child, Command};

use super::servers::free_port;
use super::shell;
use crate::harness::{BINARY, Run, World, stand_in, wait_for};
use crate::remote::program;

pub struct Sshd {
    child: Child,
    pub port: u16,
    /// For `--ssh`.
    pub ssh: String,
}

impl Sshd {
    pub fn process_id(&self) -> u32 {
        self.child.id()
    }

    /// With throwaway keys, and the world as the remote home.
    pub fn start(w: &World) -> Self {
        let (port, dir) = (free_port(), w.path(""));
        shell(
            w,
            "mkdir -p /run/sshd; for key in host user; do ssh-keygen -q -t ed25519 -N '' -f $key.key; done",
        );
        let dir = dir.display();
        let config = [
            format!(
                "ListenAddress 127.0.0.1:{port}\nHostKey {dir}/host.key\nAuthorizedKeysFile {dir}/user.key.pub\nSetEnv HOME={dir}"
            ),
            "PidFile none\nStrictModes no\nUsePAM no\nPasswordAuthentication no\nLogLevel ERROR\nSubsystem sftp internal-sftp\n"
                .into(),
        ];
        w.put("sshd_config", &config.join("\n"));
        let child = Command::new("/usr/sbin/sshd")
            .args(["-D", "-e", "-f"])
            .arg(w.path("sshd_config"))
            .stderr(std::process::Stdio::null())
            .spawn()
            .unwrap();
        wait_for("sshd to listen", || {
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        let ssh = format!(
            "ssh -F /dev/null -i {dir}/user.key -o BatchMode=yes -o StrictHostKeyChecking=no -o UserKnownHostsFile={dir}/known_hosts"
        );
        Self { child, port, ssh }
    }
}

impl Drop for Sshd {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

#[test]
#[ignore = "needs root and sshd"]
fn a_round_through_sshd_installs_syncs_and_names_a_refusal() {
    let w = World::new();
    let sshd = Sshd::start(&w);
    let at = |dir: &str| format!("ssh://127.0.0.1:{}/~/{dir}", sshd.port);
    let sync = |ssh: &str| {
        w.finish(
            w.command(&format!("sync A {} {}", at("B"), at("C")))
                .args(["--ssh", ssh])
                .env("SSH_AUTH_SOCK", ""),
        )
    };
    w.put("A/d/f", "0");
    sync(&sshd.ssh)
        .exits(0)
        .says("Installed refluent on 127.0.0.1");
    w.put_at("B/d/f", "b", 2000);
    w.put_at("C/d/f", "c", 1000);
    sync(&sshd.ssh).exits(0).conflicts(1);
    sync(&sshd.ssh.replace("user.key", "host.key"))
        .exits(1)
        .says("Permission denied");
    w.expect(
        "A B C",
        &[("d", "/"), ("d/f", "b"), ("d/f.conflict-TAG", "c")],
    );
}

#[test]
#[ignore = "needs fish and tcsh"]
fn the_login_shell_may_be_fish_or_tcsh() {
    for login_shell in ["fish", "tcsh"] {
        let w = World::new();
        w.put("A/f", "1");
        let ssh = stand_in(&format!(r#"exec {login_shell} -c "$REMOTE""#));
        let sync = || {
            w.finish(
                w.command("sync A host:B")
                    .args(["--ssh", &ssh])
                    .env("PATH", "/usr/bin:/bin"),
            )
            .exits(0)
        };
        sync().says("Installed refluent");
        assert_eq!((sync().stderr, w.read("B/f")), (String::new(), "1".into()));
    }
}

/// Runs `arguments` with the real ssh, for which `settings` stand in the person's configuration of
/// the host `far`.
fn run_with_config(w: &World, sshd: &Sshd, settings: &str, arguments: &str) -> Run {
    let dir = w.path("");
    let dir = dir.display();
    let config = format!(
        "Host far\nHostName 127.0.0.1\nPort {}\nIdentityFile {dir}/user.key\nIdentityAgent none\n\
         BatchMode yes\nStrictHostKeyChecking no\nUserKnownHostsFile {dir}/known_hosts\n{settings}\n",
        sshd.port
    );
    w.put("ssh_config", &config);
    if !w.exists("bin/ssh") {
        program(
            w,
            "ssh",
            &format!(r#"exec /usr/bin/ssh -F {dir}/ssh_config "$@""#),
        );
    }
    let mut command = w.command(arguments);
    command.env("PATH", format!("{dir}/bin:/usr/bin:/bin"));
    w.finish(command.args(["--remote-binary", BINARY]))
}

#[test]
#[ignore = "needs root and sshd"]
fn settings_for_interactive_logins_do_not_break_a_sync() {
    let w = World::new();
    let sshd = Sshd::start(&w);
    let port = sshd.port;
    for settings in [
        "RequestTTY force",
        "RequestTTY yes\nRemoteCommand tmux new -A",
        &format!("ExitOnForwardFailure yes\nLocalForward 127.0.0.1:{port} 127.0.0.1:{port}"),
        "PermitLocalCommand yes\nLocalCommand printf hello",
    ] {
        w.put("A/f", settings);
        run_with_config(&w, &sshd, settings, "sync A far:B").exits(0);
        assert_eq!(w.read("B/f"), settings);
    }
}

#[test]
#[ignore = "needs root and sshd"]
fn a_sync_uses_a_control_master_and_never_becomes_one() {
    let w = World::new();
    let sshd = Sshd::start(&w);
    w.put("A/f", "1");
    let socket = w.path("master");
    let settings = format!(
        "ControlMaster auto\nControlPersist 60\nControlPath {}",
        socket.display()
    );
    run_with_config(&w, &sshd, &settings, "sync A far:B").exits(0);
    assert!(!w.exists("master"));

    shell(
        &w,
        "ssh -F ssh_config far true >/dev/null 2>&1; rm user.key",
    );
    let through_master = run_with_config(&w, &sshd, &settings, "sync A far:B");
    shell(&w, "ssh -F ssh_config -O exit far");
    through_master.exits(0);
}

#[test]
#[ignore = "needs root and sshd"]
fn an_account_for_sftp_alone_is_heard_to_say_so() {
    let w = World::new();
    let sshd = Sshd::start(&w);
    w.put("A/f", "1");
    let key = w.read("user.key.pub");
    w.put("user.key.pub", &format!("command=\"internal-sftp\" {key}"));
    run_with_config(&w, &sshd, "", "sync A far:B")
        .exits(1)
        .says("sftp connections only");
}
