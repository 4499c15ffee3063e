//! The far end: a disk replica that takes its calls from standard input.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::{Duration, Instant};

use serde::Serialize;

use crate::platform::Env;
use crate::replica::folder::{self, Notifier};
use crate::replica::legacy::LegacyReplica;
use crate::replica::remote::frames::invalid;
use crate::replica::remote::link::{Health, Link, Pipe};
use crate::replica::remote::message::{Answer, Call, Opened, decode};
use crate::replica::remote::{MAGIC, PROTOCOL};
use crate::replica::{Access, Error, RootPath};

/// An agent whose link has just dropped may need a moment to let go.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

/// Serves until the link closes.
pub fn serve(env: &Env) -> io::Result<()> {
    let health = Arc::new(Health::default());
    health.set(Duration::from_secs(60), 0);
    let mut writer = Pipe::new(io::stdout().as_fd().try_clone_to_owned()?, &health)?;
    let mut reader = BufReader::with_capacity(
        64 * 1024,
        Pipe::new(io::stdin().as_fd().try_clone_to_owned()?, &health)?,
    );
    writer.write_all(format!("\n{MAGIC} ready {PROTOCOL}\n").as_bytes())?;
    // Under a forced command, the line that was meant for the launch script comes first.
    let lines = (&mut reader).take(8192).lines().map_while(Result::ok);
    let terms = lines.take(2).find_map(|line| {
        let (timeout, rate) = line.strip_prefix(MAGIC)?.trim().split_once(' ')?;
        Some((
            Duration::from_secs(timeout.parse().ok()?),
            rate.parse().ok()?,
        ))
    });
    let (timeout, rate) = terms
        .ok_or_else(|| invalid("this command is for `refluent sync` to run on another machine"))?;
    health.set(timeout, rate);
    let agent = Agent {
        env: env.clone(),
        link: Link::start(reader, writer, |_| false)?.into(),
        notifier: OnceLock::new(),
        disk: RwLock::new(None),
    };
    std::thread::scope(|scope| {
        while let Ok(message) = agent.link.receive() {
            match decode(&message).inspect_err(|error| drop(health.fail(error)))? {
                // On a thread of its own: two agents that could not receive while they send would wait for each other.
                Call::Send(requests) => drop(scope.spawn(|| {
                    let requests = requests;
                    let sink = |request: usize, piece: &crate::replica::Piece<'_>| {
                        drop(agent.link.send(&Answer::Piece(request, *piece), false))
                    };
                    agent.reply(agent.read(|disk| disk.send(&requests, &sink)));
                })),
                call => agent.answer(call),
            }
        }
        Ok(())
    })
}

struct Agent {
    env: Env,
    link: Arc<Link>,
    notifier: OnceLock<Arc<Notifier>>,
    disk: RwLock<Option<Box<dyn LegacyReplica>>>,
}

fn not_open() -> Error {
    Error::Protocol("no folder is open".into())
}

impl Agent {
    fn read<T>(
        &self,
        work: impl FnOnce(&dyn LegacyReplica) -> Result<T, Error>,
    ) -> Result<T, Error> {
        work(
            self.disk
                .read()
                .unwrap_or_else(PoisonError::into_inner)
                .as_deref()
                .ok_or_else(not_open)?,
        )
    }

    /// The reply also carries the profile, which the call may have changed.
    fn write<T: Serialize>(&self, work: impl FnOnce(&mut dyn LegacyReplica) -> Result<T, Error>) {
        let mut disk = self.disk.write().unwrap_or_else(PoisonError::into_inner);
        self.reply(
            disk.as_deref_mut()
                .ok_or_else(not_open)
                .and_then(|disk| Ok((work(disk)?, disk.profile()))),
        );
    }

    fn reply(&self, result: Result<impl Serialize, Error>) {
        // If this fails the link is down, and the loop ends.
        self.link
            .send(
                &Answer::Reply(&postcard::to_stdvec(&result).unwrap_or_default()),
                true,
            )
            .ok();
    }

    fn answer(&self, call: Call<'_>) {
        match call {
            Call::Open {
                dir,
                access,
                repair,
                watch,
            } => self.reply(self.open(&dir, access, repair, watch)),
            Call::Close => {
                *self.disk.write().unwrap_or_else(PoisonError::into_inner) = None;
                self.reply(Ok(()));
            }
            Call::Claim(permissions) => self.write(|disk| disk.claim(permissions)),
            Call::Enroll(origin) => self.write(|disk| disk.enroll(&origin)),
            Call::Detect(scan) => self.write(|disk| disk.detect(&scan)),
            Call::RuleFiles => self.reply(self.read(|disk| disk.rule_files())),
            Call::Lineage(have) => self.reply(self.read(|disk| disk.lineage(&have))),
            Call::Rounds(ids) => self.reply(self.read(|disk| disk.rounds(&ids))),
            Call::LookUp(paths, deep) => self.reply(self.read(|disk| {
                disk.look_up(
                    &paths.into_iter().map(|path| path.0).collect::<Vec<_>>(),
                    deep,
                )
            })),
            Call::Hold(contents) => self.write(|disk| disk.hold(&contents)),
            Call::Collect(chores) => self.write(|disk| disk.collect(chores)),
            Call::Record(recording) => self.write(|disk| disk.record(recording)),
            Call::Prepare(steps, manner) => self.write(|disk| disk.prepare(&steps, manner)),
            Call::Signatures(steps) => self.write(|disk| disk.signatures(&steps)),
            Call::Find(hashes) => self.write(|disk| disk.find(&hashes)),
            Call::Piece(steps, piece) => drop(self.read(|disk| {
                disk.receive(&steps, &piece);
                Ok(())
            })),
            Call::Commit(mut commit) => {
                commit
                    .peers
                    .iter_mut()
                    .for_each(|known| known.learned_remotely = true);
                self.write(|disk| disk.commit(commit));
            }
            Call::Verify => self.reply(self.read(|disk| disk.verify())),
            Call::Send(_) => {}
        }
    }

    fn open(
        &self,
        dir: &OsStr,
        access: Access,
        repair: bool,
        watch: bool,
    ) -> Result<Opened, Error> {
        let mut disk = self.disk.write().unwrap_or_else(PoisonError::into_inner);
        *disk = None;
        let (home, dir) = (
            std::env::var_os("HOME")
                .map(PathBuf::from)
                .unwrap_or_default(),
            std::path::Path::new(dir),
        );
        let (site, start) = (
            RootPath::resolve(&home.join(".").join(dir.strip_prefix("~").unwrap_or(dir)))?,
            Instant::now(),
        );
        let link = self.link.clone();
        let notifier = watch.then(|| {
            self.notifier.get_or_init(|| {
                Notifier::start(
                    &self.env,
                    Arc::new(move || drop(link.send(&Answer::Stirred, true))),
                )
            })
        });
        let opened = loop {
            match folder::open_legacy(site.clone(), access, repair, notifier.cloned(), &self.env) {
                Err(Error::Busy) if !watch && start.elapsed() < LOCK_PATIENCE => {
                    std::thread::sleep(Duration::from_millis(20))
                }
                opened => break opened,
            }
        };
        Ok((
            site,
            opened.map(|opened| disk.insert(opened).profile().cloned()),
        ))
    }
}
