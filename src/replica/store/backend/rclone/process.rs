//! The one rclone process that serves all the stores of a command.
//!
//! It listens on a port of loopback that the kernel picks, and refuses every request that lacks a
//! random password. The password is passed in its environment, which other users cannot read.

use std::ffi::{OsStr, OsString};
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use parking_lot::Mutex;

use crate::config::PASSPHRASE_VARIABLE;
use crate::platform::bound_child::BoundChild;
use crate::platform::error::os_message;
use crate::platform::{Env, invocation, os_str, threads};
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::output_tail::OutputTail;

/// The user name that goes with the password.
pub const USER: &str = "refluent";
/// What rclone prints before the port that it listens on.
const ANNOUNCEMENT: &str = "Serving remote control on http://127.0.0.1:";
/// The shortest time that we wait for rclone to start. It is a large program.
const MIN_START_TIMEOUT: Duration = Duration::from_secs(30);
/// The shortest time after which rclone itself drops a silent connection. We time each call ourselves.
/// To rclone, a slow link is silent for as long as it takes to drain the buffers on the way.
const MIN_IDLE_TIMEOUT: Duration = Duration::from_secs(15 * 60);
/// The most bytes that are read as one line of its log.
const MAX_LINE_SIZE: u64 = 16 * 1024;

/// How the names of the person's `RCLONE_*` variables go on, if rclone must not get them. Such
/// options would open its port to others, hide objects from us, skip our writes, or redirect its log.
const WITHHELD_OPTIONS: &[&str] = &[
    "RC_",
    "METRICS_",
    "EXCLUDE",
    "INCLUDE",
    "FILTER",
    "FILES_FROM",
    "HASH_FILTER",
    "METADATA",
    "MIN_",
    "MAX_AGE",
    "MAX_SIZE",
    "MAX_DEPTH",
    "MAX_TRANSFER",
    "MAX_DELETE",
    "MAX_DURATION",
    "FAST_LIST",
    "DRY_RUN",
    "INTERACTIVE",
    "IGNORE_",
    "IMMUTABLE",
    "UPDATE",
    "BACKUP_DIR",
    "SUFFIX",
    "COMPARE_DEST",
    "COPY_DEST",
    "NAME_TRANSFORM",
    "NO_CHECK_DEST",
    "LOG_",
    "SYSLOG",
    "USE_JSON_LOG",
    "VERBOSE",
    "QUIET",
    "PROGRESS",
    "DUMP",
];

/// The rclone of one command. It is started when it is first needed, and again if it has ended.
#[derive(Default)]
pub struct Rclone {
    running: Mutex<Option<Running>>,
}

/// Where a running rclone listens.
#[derive(Clone)]
pub struct Listener {
    pub port: u16,
    pub password: String,
}

/// An rclone that has been started.
struct Running {
    child: BoundChild,
    listener: Listener,
    log: Arc<Mutex<OutputTail>>,
}

impl Rclone {
    /// Returns where rclone listens, and starts it if need be. It waits `timeout` for a service.
    pub fn listener(&self, timeout: Duration, env: &Env) -> Result<Listener, Error> {
        let mut running = self.running.lock();
        // Once it has ended, any other user could be listening on its port.
        if let Some(running) = &mut *running
            && running.child.is_running()
        {
            return Ok(running.listener.clone());
        }
        Ok(running.insert(start(timeout, env)?).listener.clone())
    }

    /// Returns the last line of its log, which may say why it has ended.
    pub fn last_log_line(&self) -> Option<String> {
        let line = self.running.lock().as_ref()?.log.lock().lines().pop()?;
        Some(without_time(&line).to_owned())
    }
}

fn start(timeout: Duration, env: &Env) -> Result<Running, Error> {
    let unusable = |text: String| Error::Store(StoreErrorKind::Rclone, text);
    let cannot_run = |error: io::Error| match error.kind() {
        io::ErrorKind::NotFound => unusable("the program rclone is not on the PATH".to_owned()),
        _ => unusable(format!("cannot run rclone: {}", os_message(&error))),
    };
    let secret: [u8; 32] = env.random().map_err(Error::io("get random bytes"))?;
    let password = blake3::Hash::from(secret).to_string();
    let arguments = ["rcd", "--rc-addr=127.0.0.1:0", "--rc-serve"];
    tracing::debug!("starting rclone");
    let spawned = BoundChild::spawn("rclone", &arguments, environment(&password, timeout));
    let (child, stderr) = spawned.map_err(cannot_run)?;

    let log = Arc::new(Mutex::new(OutputTail::default()));
    let (port_sender, port) = channel();
    let filled_log = Arc::clone(&log);
    threads::spawn(move || read_log(stderr, &port_sender, &filled_log)).map_err(cannot_run)?;
    let failure = match port.recv_timeout(timeout.max(MIN_START_TIMEOUT)) {
        Ok(port) => {
            let listener = Listener { port, password };
            return Ok(Running {
                child,
                listener,
                log,
            });
        }
        Err(RecvTimeoutError::Timeout) => "rclone did not start in time",
        Err(RecvTimeoutError::Disconnected) => "rclone ended at once",
    };
    let said = log.lock().to_line().unwrap_or_else(|| "nothing".to_owned());
    Err(unusable(format!("{failure}; it said: {said}")))
}

/// Returns the environment for rclone. Our options go there too, since an older rclone ignores a
/// variable that it does not know, and would refuse such a flag.
fn environment(password: &str, timeout: Duration) -> Vec<(OsString, OsString)> {
    let mut variables: Vec<_> = invocation::variables().collect();
    variables.retain(|(name, _)| !is_withheld(name));
    let connect_timeout = format!("{}s", timeout.as_secs());
    let idle_timeout = format!("{}s", timeout.max(MIN_IDLE_TIMEOUT).as_secs());
    let options = [
        ("RCLONE_RC_USER", USER),
        ("RCLONE_RC_PASS", password),
        ("RCLONE_TIMEOUT", &idle_timeout),
        ("RCLONE_CONTIMEOUT", &connect_timeout),
        // We repeat calls too. Its default of 10 takes so long that a server which is down seems silent.
        ("RCLONE_LOW_LEVEL_RETRIES", "3"),
        // It has no terminal on which to ask for the password of its configuration.
        ("RCLONE_ASK_PASSWORD", "false"),
        // We write under temporary names ourselves, which `gc` can tell from other people's files.
        ("RCLONE_INPLACE", "true"),
        // By default, it gives up on a transfer after an hour.
        ("RCLONE_RC_SERVER_READ_TIMEOUT", "24h"),
        ("RCLONE_RC_SERVER_WRITE_TIMEOUT", "24h"),
    ];
    variables.extend(options.map(|(name, value)| (name.into(), value.into())));
    variables
}

/// Whether rclone must not get the variable `name` from our environment.
fn is_withheld(name: &OsStr) -> bool {
    let Some(option) = os_str::as_bytes(name).strip_prefix(b"RCLONE_") else {
        // With these two, it would log to systemd's journal, or listen on a socket of systemd's.
        return name == PASSPHRASE_VARIABLE || name == "JOURNAL_STREAM" || name == "LISTEN_FDS";
    };
    let is_its_start = |start: &&str| option.starts_with(start.as_bytes());
    option == b"RC" || WITHHELD_OPTIONS.iter().any(is_its_start)
}

/// Reads rclone's log to its end. It sends the `port` once rclone has named that, and keeps the last
/// of the other lines in `log`.
fn read_log(stderr: impl Read, port: &Sender<u16>, log: &Mutex<OutputTail>) {
    let mut stderr = BufReader::new(stderr);
    loop {
        let mut line = Vec::new();
        match (&mut stderr)
            .take(MAX_LINE_SIZE)
            .read_until(b'\n', &mut line)
        {
            Ok(0) => return,
            Ok(_) => {}
            Err(error) => return tracing::debug!(%error, "cannot read what rclone says"),
        }
        let text = String::from_utf8_lossy(&line);
        tracing::debug!("rclone: {}", without_time(text.trim()));
        match announced_port(&text) {
            Some(number) if port.send(number).is_ok() => {}
            _ => log.lock().push(&line),
        }
    }
}

fn announced_port(line: &str) -> Option<u16> {
    let (_, rest) = line.split_once(ANNOUNCEMENT)?;
    rest.split('/').next()?.parse().ok()
}

/// Returns a line of rclone's log without the date and the time, so that a watcher can tell when an
/// error is the same as before.
fn without_time(line: &str) -> &str {
    line.trim_start_matches(|character: char| {
        character.is_ascii_digit() || "/: ".contains(character)
    })
}
