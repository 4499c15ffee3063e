//! The ssh connections of one command.

use std::ffi::OsString;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::config::locations::LocationSettings;
use crate::platform::Env;
use crate::replica::remote::{Connection, LoginEvent, Transport};
use crate::replica::{Error, Host, Location, OnChange};
use crate::sync::announcement::{Announcement, Announcer};
use crate::sync::connect::cache::Cache;
use crate::sync::connect::memory::{LocationMemory, entry_name};
use crate::sync::connect::ssh_settings::{
    is_remote_binary, lasting_ssh_command, split_ssh_command,
};

/// The outcome of an attempt to connect.
pub type Attempt = Result<Arc<Connection>, Error>;

/// The connections to remote folders. Each serves one replica at a time.
pub struct Remotes {
    /// What the flags say. What they leave open may be remembered for a location.
    flags: Transport,
    memory: Arc<LocationMemory>,
    announcer: Announcer,
    env: Env,
    /// The outcome of the last attempt to connect to each location.
    attempts: Cache<Location, Attempt>,
    /// Why our program did not run on each host that it was sent to in vain. It is not sent again.
    failed_installations: Cache<Host, Error>,
    /// What ssh has been shown to say since the last login that succeeded. A watcher that keeps
    /// trying does not repeat it.
    shown_lines: Mutex<Vec<(Location, String)>>,
    /// Held while ssh may be asking the person something, so that prompts come one at a time.
    terminal: Mutex<()>,
}

/// What to connect to, and for what.
pub struct ConnectRequest<'a> {
    pub location: &'a Location,
    pub host: &'a Host,
    /// The callback for when the folder is touched. It is `None` except in a watcher.
    pub on_change: Option<OnChange>,
    /// Whether the command is to write nothing.
    pub is_for_preview: bool,
}

impl Remotes {
    pub fn new(
        flags: Transport,
        memory: &Arc<LocationMemory>,
        announcer: &Announcer,
        env: &Env,
    ) -> Self {
        Self {
            flags,
            memory: Arc::clone(memory),
            announcer: announcer.clone(),
            env: env.clone(),
            attempts: Cache::default(),
            failed_installations: Cache::default(),
            shown_lines: Mutex::default(),
            terminal: Mutex::default(),
        }
    }

    pub fn last_attempt(&self, location: &Location) -> Option<Attempt> {
        self.attempts.get(location)
    }

    /// Lets the connection that was made for `from` serve `to`, which is on the same host.
    pub fn reuse(&self, from: &Location, to: &Location) {
        if let Some(attempt) = self.attempts.remove(from) {
            self.attempts.insert(to.clone(), attempt);
        }
    }

    /// Makes a new connection.
    pub fn connect(&self, request: &ConnectRequest<'_>) -> Attempt {
        let attempt = self.connect_as_remembered(request).map(Arc::new);
        if attempt.is_ok() {
            let mut shown = self.shown_lines.lock();
            shown.retain(|(location, _)| location != request.location);
        }
        self.attempts
            .insert(request.location.clone(), attempt.clone());
        attempt
    }

    /// Remembers how the folder that was `typed` has been reached. It was found at `location`.
    /// The error says why that was not possible.
    pub fn remember(&self, typed: &Location, location: &Location) -> Result<(), String> {
        // This may be the entry of a directory above it, or of another spelling.
        let recalled = self
            .memory
            .recall(typed)
            .map_err(|error| error.to_string())?;
        let LocationSettings {
            mut ssh,
            mut remote_binary,
            ..
        } = recalled.settings;
        if let Some(words) = &self.flags.ssh {
            ssh = Some(lasting_ssh_command(words)?);
        }
        if let Some(path) = &self.flags.remote_binary {
            let path = path.to_str().ok_or("its --remote-binary is not UTF-8")?;
            remote_binary = Some(path.to_owned());
        }
        if ssh.is_none() && remote_binary.is_none() {
            return Ok(());
        }
        self.memory.update(location, |entry| {
            entry.ssh = ssh.or(entry.ssh.take());
            entry.remote_binary = remote_binary.or(entry.remote_binary.take());
            if typed != location {
                entry.typed_as = Some(entry_name(typed));
            }
        })
    }

    fn connect_as_remembered(&self, request: &ConnectRequest<'_>) -> Result<Connection, Error> {
        let transport = self.transport(request.location)?;
        let uses_memory =
            transport.ssh != self.flags.ssh || transport.remote_binary != self.flags.remote_binary;
        let mut attempt = self.open(request, transport);
        if uses_memory && let Err(Error::Unreachable(text) | Error::NoAgent(text)) = &mut attempt {
            *text += &self.memory.reminder();
        }
        attempt
    }

    /// Returns the flags, with what is remembered in place of those that were not given.
    fn transport(&self, location: &Location) -> Result<Transport, Error> {
        let remembered = self.memory.recall(location)?.settings;
        let mut transport = self.flags.clone();
        if transport.ssh.is_none()
            && let Some(command) = remembered.ssh
        {
            transport.ssh = split_ssh_command(command.as_ref());
            if transport.ssh.is_none() {
                return Err(self.memory.error("`ssh` is empty, or has an open quote"));
            }
        }
        if transport.remote_binary.is_none()
            && let Some(path) = remembered.remote_binary
        {
            if !is_remote_binary(path.as_ref()) {
                return Err(self
                    .memory
                    .error("`remote_binary` is empty, or has a newline"));
            }
            transport.remote_binary = Some(OsString::from(path));
        }
        Ok(transport)
    }

    fn open(
        &self,
        request: &ConnectRequest<'_>,
        mut transport: Transport,
    ) -> Result<Connection, Error> {
        let mut _turn_at_terminal = None;
        if transport.prompts {
            _turn_at_terminal = Some(self.terminal.lock());
        }
        let earlier_failure = self.failed_installations.get(request.host);
        transport.may_install = earlier_failure.is_none();
        let has_sent_program = Mutex::new(false);
        let observer = |event: LoginEvent| {
            *has_sent_program.lock() |= matches!(event, LoginEvent::Installing(_));
            self.announce(request, event);
        };
        let on_change = request.on_change.clone();
        match Connection::open(request.host, &transport, on_change, &observer, &self.env) {
            Err(error @ Error::NoAgent(_)) if *has_sent_program.lock() => {
                let host = request.host.clone();
                self.failed_installations.insert(host, error.clone());
                Err(error)
            }
            Err(error @ Error::NoAgent(_)) => Err(earlier_failure.unwrap_or(error)),
            attempt => attempt,
        }
    }

    fn announce(&self, request: &ConnectRequest<'_>, event: LoginEvent) {
        let host = request.host.destination.clone();
        let announcement = match event {
            LoginEvent::SshSaid(line) => {
                let mut shown = self.shown_lines.lock();
                let entry = (request.location.clone(), line.clone());
                if shown.contains(&entry) {
                    return;
                }
                shown.push(entry);
                Announcement::SshSaid { host, line }
            }
            LoginEvent::Installing(bytes) => Announcement::Installing {
                host,
                bytes,
                is_for_preview: request.is_for_preview,
            },
            LoginEvent::Installed(path) => Announcement::Installed { host, path },
        };
        self.announcer.announce(announcement);
    }
}

impl Drop for Remotes {
    /// Closes the connections in parallel, since each blocks until its ssh process has exited.
    fn drop(&mut self) {
        self.env.parallel_map(self.attempts.take_all(), drop);
    }
}
