//! An enrolled folder through one round: the order of its writes and flushes.

mod detect;
mod maintenance;

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use crate::history::Round;
use crate::platform::{Flush, Root};
use crate::replica::folder::apply::{Applier, Executed, relock};
use crate::replica::folder::layout::{Tag, salvage_dir, state_dir};
use crate::replica::folder::merge_bases;
use crate::replica::folder::notify::Notifier;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{Home, Journal, Lock, Metadata, State, Update, Writes};
use crate::replica::{
    Access, ApplyOptions, ApplyResult, Commit, Error, ProblemKind, Profile, Recording, ReplicaId,
    RootPath, host_name,
};
use crate::tree::{Delta, Hash, Path};

pub struct Folder {
    pub root: Arc<Root>,
    access: Access,
    /// For a preview or an edit, a copy in memory.
    pub state: State,
    /// For an edit, the state on disk. It learns only what recovery needs, and what was kept.
    durable: Option<State>,
    /// What the next transaction saves. A clone's new id waits here until there is one.
    pub next: Metadata,
    owed: Delta,
    scan_context: Option<Arc<ScanContext>>,
    pending: Option<Pending>,
    pub found: HashMap<Hash, Path>,
    pub work: Option<Applier>,
    /// Whether what is staged may have crossed a link.
    reuse_local: bool,
    pub notifier: Option<Arc<Notifier>>,
    /// Whether the last scan held paths back for other replicas' rules.
    held_back: bool,
    /// `None` when nothing is written. Last, so that it is released last.
    lock: Option<Lock>,
}

/// Detected, and not yet recorded.
struct Pending {
    /// How the agreed tree moves before `changes`, with no news for anyone.
    silent: Delta,
    changes: Delta,
    updates: Vec<Update>,
    /// What this scan could not settle. The rest is settled only once the scan is saved.
    in_doubt: Delta,
}

fn home(root: &Root, site: &RootPath) -> Result<Home, Error> {
    let inode = match root.stat(&state_dir()) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => 0,
        stat => stat.map_err(Error::io("open its state"))?.inode,
    };
    Ok(Home {
        path: site.path.clone().into(),
        inode,
    })
}

impl Folder {
    pub fn new(
        root: Root,
        site: &RootPath,
        access: Access,
        mut state: State,
        lock: Option<Lock>,
    ) -> Result<Self, Error> {
        let mut next = Metadata {
            home: home(&root, site)?,
            ..state.saved.clone()
        };
        (next.profile.name, next.profile.host) = (site.name(), host_name());
        if next.home.path != state.saved.home.path && next.home.inode != state.saved.home.inode {
            next.profile.id =
                ReplicaId(root.env().random().map_err(Error::io("get random bytes"))?);
        }
        let copy = matches!(access, Access::Preview | Access::Edit)
            .then(|| state.copy_in_memory())
            .transpose()?;
        let durable = copy
            .map(|copy| std::mem::replace(&mut state, copy))
            .filter(|_| access == Access::Edit);
        let (owed, found) = Default::default();
        Ok(Self {
            root: root.into(),
            access,
            state,
            durable,
            next,
            owed,
            scan_context: None,
            pending: None,
            found,
            work: None,
            reuse_local: false,
            notifier: None,
            held_back: false,
            lock,
        })
    }

    /// With no lock, the state is made in memory only.
    pub fn create(
        root: Root,
        site: &RootPath,
        lock: Option<Lock>,
        origin: &Round,
    ) -> Result<Self, Error> {
        let saved = Metadata {
            profile: Profile::new(site.name(), origin.id(), root.env())?,
            home: home(&root, site)?,
            tag: Tag(u32::from_le_bytes(
                root.env().random().map_err(Error::io("get random bytes"))?,
            )),
            journal: None,
            unlocked: Vec::new(),
            in_doubt: Delta::default(),
            stashed_for: Vec::new(),
            collected: None,
        };
        let state = State::create(lock.as_ref().map(|_| (&root, site)), saved, origin)?;
        Self::new(
            root,
            site,
            if lock.is_some() {
                Access::Write
            } else {
                Access::Preview
            },
            state,
            lock,
        )
    }

    pub fn scan_context(&self) -> Result<&Arc<ScanContext>, Error> {
        self.scan_context.as_ref().ok_or_else(Error::out_of_turn)
    }

    /// Saves `next` and `writes`, unless that would change nothing.
    fn save(&mut self, writes: Writes<'_>) -> Result<(), Error> {
        let idle = writes.agreed.is_none()
            && writes.rounds.is_empty()
            && writes.owed.is_none_or(|owed| *owed == self.owed);
        if idle && self.next == self.state.saved {
            return Ok(());
        }
        if self.access == Access::Read {
            return Err(Error::out_of_turn());
        }
        let owed = writes.owed.unwrap_or(&self.owed).clone();
        if let Some(durable) = &mut self.durable {
            let journal = self.next.journal.clone().map(|journal| Journal {
                steps: journal.steps.or(Some(owed.clone())),
                ..journal
            });
            let saved = Metadata {
                journal,
                unlocked: self.next.unlocked.clone(),
                ..durable.saved.clone()
            };
            durable.save(
                saved,
                Writes {
                    kept: writes.kept.clone(),
                    flushed: writes.flushed,
                    ..Writes::default()
                },
            )?;
        }
        self.state.save(self.next.clone(), writes)?;
        self.owed = owed;
        Ok(())
    }

    /// Reads the tree that the detected changes and what is owed both start from.
    pub fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let silent = self
            .pending
            .as_ref()
            .map(|pending| pending.silent.restricted(paths, deep));
        Ok(self
            .state
            .agreed()
            .creations(paths, deep)?
            .then(&silent.unwrap_or_default())?)
    }

    fn stash(&self, delta: &Delta) -> Result<(), Error> {
        let files = delta
            .iter()
            .filter(|change| self.access == Access::Write && change.is_command())
            .map(|change| (&change.path, &change.after));
        merge_bases::stash(
            &self.root,
            self.next.tag,
            &self.scan_context()?.settings.merge,
            files,
        );
        Ok(())
    }

    fn stash_for_new_rules(&mut self) -> Result<(), Error> {
        let patterns: Vec<String> = self
            .scan_context()?
            .settings
            .merge
            .iter()
            .map(|rule| rule.pattern.clone().into())
            .collect();
        if self.access == Access::Write && patterns != self.next.stashed_for {
            self.stash(
                &self
                    .state
                    .agreed()
                    .creations(&[Path::root()], !patterns.is_empty())?,
            )?;
            self.next.stashed_for = patterns;
        }
        Ok(())
    }

    pub fn hold(&self, contents: &[Vec<u8>]) -> Result<(), Error> {
        self.lock
            .as_ref()
            .map_or(Ok(()), |_| {
                merge_bases::hold(&self.root, self.next.tag, contents)
            })
            .map_err(Error::io("store a merged file"))
    }

    pub fn record(&mut self, Recording { round, owed }: Recording) -> Result<(), Error> {
        let Pending {
            changes,
            updates,
            in_doubt,
            ..
        } = self.pending.take().ok_or_else(Error::out_of_turn)?;
        // After a power cut, history must not hold a version that this disk has lost or torn.
        let mut flush = Flush::default();
        for change in changes.iter().filter(|_| self.access == Access::Write) {
            if change.after.is_dir() || change.after.regular().is_some() {
                flush.add(&change.path);
            }
            flush.add_parent(&change.path);
        }
        flush
            .run(&self.root, self.scan_context()?.mounts())
            .map_err(Error::io("flush it"))?;
        self.stash(&changes)?;
        self.next.in_doubt = in_doubt;
        self.next.profile.at = round.as_ref().map_or(self.next.profile.at, Round::id);
        self.save(Writes {
            agreed: Some(&mut updates.into_iter()),
            owed: Some(&owed),
            rounds: round.as_slice(),
            ..Writes::default()
        })
        .map(|()| self.scan_is_saved())
    }

    pub fn prepare(&mut self, steps: &Delta, manner: &ApplyOptions) -> Result<Vec<usize>, Error> {
        if steps.is_empty() {
            return Ok(Vec::new());
        }
        let work = Applier::new(
            self.root.clone(),
            self.scan_context()?.clone(),
            &self.state,
            steps,
            &self.owed,
            manner,
        )?;
        if self.lock.is_none() {
            return Ok(self.work.insert(work).wanted());
        }
        self.next.unlocked.clone_from(&work.unlocked);
        self.save(Writes::default())?;
        self.reuse_local = manner.reuse_local;
        if !manner.reuse_local {
            self.drop_salvage();
        }
        let work = self.work.insert(work);
        let mut wanted = work.begin();
        if manner.reuse_local {
            work.help_itself(&self.state, &mut wanted)?;
        }
        Ok(wanted)
    }

    /// It only takes up room, so a failure can wait for the next round.
    fn drop_salvage(&self) {
        self.root.discard(&salvage_dir()).ok();
    }

    pub fn commit(&mut self, commit: &Commit) -> Result<ApplyResult, Error> {
        let was_owed = self.owed.clone();
        let Some(lock) = &self.lock else {
            return Ok(self
                .work
                .take()
                .map(|work| work.foresee(&was_owed))
                .unwrap_or_default());
        };
        let sealed = self
            .work
            .as_mut()
            .filter(|work| !work.is_idle)
            .map(|work| work.seal(|| lock.clock()))
            .transpose();
        self.next.journal = sealed.map_err(Error::io("flush it"))?;
        let rounds: Vec<Round> = commit
            .rounds
            .iter()
            .filter(|round| {
                round.folded().is_some()
                    || self
                        .next
                        .profile
                        .checkpoints
                        .iter()
                        .all(|(id, _)| *id != round.id())
            })
            .cloned()
            .collect();
        commit.update(&mut self.next.profile);
        let steps = self
            .work
            .as_ref()
            .map(|work| work.steps.clone())
            .unwrap_or_default();
        self.save(Writes {
            owed: Some(&steps),
            rounds: &rounds,
            ..Writes::default()
        })?;

        // From here the temporaries may hold people's files, and only recovery may clear them.
        let applied = self
            .work
            .take()
            .map(|work| self.apply(work, &was_owed))
            .transpose()?
            .unwrap_or_default();
        if applied
            .problems
            .iter()
            .all(|problem| problem.trouble != ProblemKind::Unavailable)
        {
            self.drop_salvage();
        }
        if self.is_time_to_collect() {
            // The sync has succeeded. What cannot be collected now is tried again later.
            self.collect(None, false).ok();
        }
        Ok(applied)
    }

    fn apply(&mut self, work: Applier, was_owed: &Delta) -> Result<ApplyResult, Error> {
        let failed = Error::io("finish changing it");
        let Executed {
            applied,
            kept,
            flush,
        } = work.execute(was_owed).map_err(&failed)?;
        let flushed = LazyLock::new(|| work.flush(flush).map_err(&failed));
        // While the disk is busy with the flush, the transaction that has to follow it is made ready.
        std::thread::scope(|scope| {
            // Without a thread, as in the simulation's pool, the transaction does the flush.
            if self.root.env().may_start_threads() {
                std::thread::Builder::new()
                    .spawn_scoped(scope, || _ = LazyLock::force(&flushed))
                    .ok();
            }
            self.lock
                .iter()
                .flat_map(Lock::clock)
                .for_each(|clock| work.vouch(clock));
            let kept = Some((work.run, Delta::from_log(kept)?));
            self.stash(&work.steps)?;
            (self.next.journal, self.next.unlocked) = (None, Vec::new());
            let mut updates = work.updates().peekable();
            self.save(Writes {
                agreed: updates.peek().is_some().then_some(&mut updates),
                owed: Some(&applied.owed),
                rounds: &[],
                kept,
                flushed: Some(&|| flushed.clone()),
            })
        })?;
        flushed.clone().map(|()| applied)
    }
}

impl Drop for Folder {
    /// A round that ends before its commit leaves nothing behind but what is worth salvaging.
    /// If this fails, recovery does it.
    fn drop(&mut self) {
        if let Some(work) = self.work.take().filter(|_| self.lock.is_some()) {
            if self.reuse_local {
                Ok(())
            } else {
                work.discard()
            }
            .and_then(|()| relock(&self.root, &work.unlocked))
            .ok();
        }
    }
}
