//! An enrolled folder through one round: the order of its writes and flushes.

use std::{collections::HashMap, sync::Arc};

use super::{
    Access, Site,
    apply::{Executed, Recovery, Work, relock},
    bases,
    collect::Collector,
    notify::Notifier,
    scan::{Config, Findings, Terrain, Walker},
    state::{Home, Journal, Lock, Saved, State, Update, Writes},
    sys::{Flush, Root},
    temporary::{Tag, salvage, stage, state_dir},
    volume::Volume,
};
use crate::{
    history::Round,
    replica::{
        Applied, Chores, Collected, Commit, Detected, Error, Manner, Problem, Profile, Recording, ReplicaId, Scan,
        Trouble, host_name, now, random,
    },
    tree::{Delta, Hash, Path, patterns::touched_dirs, rules},
};

/// How often old versions and history are looked for, unasked.
const COLLECT_EVERY: i64 = 3600;

pub struct Folder {
    pub root: Arc<Root>,
    access: Access,
    /// For a preview or an edit, a copy in memory.
    pub state: State,
    /// For an edit, the state on disk. It learns only what recovery needs, and what was kept.
    durable: Option<State>,
    /// What the next transaction saves. A clone's new id waits here until there is one.
    pub next: Saved,
    owed: Delta,
    terrain: Option<Arc<Terrain>>,
    pending: Option<Pending>,
    pub found: HashMap<Hash, Path>,
    pub work: Option<Work>,
    /// Whether what is staged may have crossed a link.
    thrifty: bool,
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

fn home(root: &Root, site: &Site) -> Result<Home, Error> {
    let inode = match root.stat(&state_dir()) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => 0,
        stat => stat.map_err(Error::io("open its state"))?.inode,
    };
    Ok(Home { path: site.path.clone().into(), inode })
}

impl Folder {
    pub fn new(root: Root, site: &Site, access: Access, mut state: State, lock: Option<Lock>) -> Result<Self, Error> {
        let mut next = Saved { home: home(&root, site)?, ..state.saved.clone() };
        (next.profile.name, next.profile.host) = (site.name(), host_name());
        if next.home.path != state.saved.home.path && next.home.inode != state.saved.home.inode {
            next.profile.id = ReplicaId(random()?);
        }
        let copy = matches!(access, Access::Preview | Access::Edit).then(|| state.copy_in_memory()).transpose()?;
        let durable = copy.map(|copy| std::mem::replace(&mut state, copy)).filter(|_| access == Access::Edit);
        let (owed, found) = Default::default();
        Ok(Self {
            root: root.into(),
            access,
            state,
            durable,
            next,
            owed,
            terrain: None,
            pending: None,
            found,
            work: None,
            thrifty: false,
            notifier: None,
            held_back: false,
            lock,
        })
    }

    /// With no lock, the state is made in memory only.
    pub fn create(root: Root, site: &Site, lock: Option<Lock>, origin: &Round) -> Result<Self, Error> {
        let saved = Saved {
            profile: Profile::new(site.name(), origin.id())?,
            home: home(&root, site)?,
            tag: Tag(u32::from_le_bytes(random()?)),
            journal: None,
            unlocked: Vec::new(),
            in_doubt: Delta::default(),
            stashed_for: Vec::new(),
            collected: None,
        };
        let state = State::create(lock.as_ref().map(|_| (&root, site)), saved, origin)?;
        Self::new(root, site, if lock.is_some() { Access::Write } else { Access::Preview }, state, lock)
    }

    pub fn terrain(&self) -> Result<&Arc<Terrain>, Error> {
        self.terrain.as_ref().ok_or_else(Error::out_of_turn)
    }

    /// Saves `next` and `writes`, unless that would change nothing.
    fn save(&mut self, writes: Writes<'_>) -> Result<(), Error> {
        let idle =
            writes.agreed.is_none() && writes.rounds.is_empty() && writes.owed.is_none_or(|owed| *owed == self.owed);
        if idle && self.next == self.state.saved {
            return Ok(());
        }
        if self.access == Access::Read {
            return Err(Error::out_of_turn());
        }
        let owed = writes.owed.unwrap_or(&self.owed).clone();
        if let Some(durable) = &mut self.durable {
            let journal = self
                .next
                .journal
                .clone()
                .map(|journal| Journal { steps: journal.steps.or(Some(owed.clone())), ..journal });
            let saved = Saved { journal, unlocked: self.next.unlocked.clone(), ..durable.saved.clone() };
            durable.save(saved, Writes { kept: writes.kept.clone(), ..Writes::default() })?;
        }
        self.state.save(self.next.clone(), writes)?;
        self.owed = owed;
        Ok(())
    }

    fn scan(&self, scan: &Scan, everything: bool) -> Result<Findings, Error> {
        let (tag, read_only, notifier) = (self.next.tag, self.lock.is_none(), self.notifier.as_deref());
        let scope = notifier.and_then(|notifier| notifier.begin(&self.root, everything));
        let volume = Volume::examine(&self.root, &Path::root(), (!read_only).then_some((&stage(), tag)))
            .map_err(Error::io("read it"))?;
        let config = Config::load(&self.root, &scan.arriving, volume.can.modes)?;
        let walker = Walker {
            config: &config,
            root: &self.root,
            agreed: self.state.agreed(),
            scan,
            tag,
            read_only,
            notifier,
            scope: scope.as_ref(),
        };
        self.state.reading(|| walker.scan(volume))?.map_or_else(|| self.scan(scan, true), Ok)
    }

    /// The scan is in the state, so the next one may start from it, unless other replicas' rules shaped it.
    fn scan_is_saved(&self) {
        self.notifier.iter().for_each(|notifier| notifier.finish(self.terrain.clone().filter(|_| !self.held_back)));
    }

    /// Returns whether an interrupted run had left anything, so that the scan is out of date.
    fn recover(&mut self, leftovers: &[Path]) -> Result<bool, Error> {
        let interrupted = self.next.journal.is_some() || !self.next.unlocked.is_empty() || !leftovers.is_empty();
        let steps = self.next.journal.as_ref().and_then(|journal| journal.steps.as_ref()).unwrap_or(&self.owed);
        let kept = Recovery { root: &self.root, saved: &self.next, steps }
            .run(leftovers)
            .map_err(Error::io("clear up after an interrupted sync"))?;
        if interrupted {
            if self.access == Access::Write && self.next.journal.as_ref().is_some_and(|journal| journal.steps.is_none())
            {
                let earlier = self.next.in_doubt.iter().filter(|step| self.owed.at(&step.path).is_none());
                self.next.in_doubt = Delta::from_log(
                    earlier.chain(self.owed.iter()).filter(|step| !step.after.is_empty()).cloned().collect(),
                )?;
            }
            (self.next.journal, self.next.unlocked) = (None, Vec::new());
            let kept = kept.map(|(run, kept)| Delta::from_log(kept).map(|kept| (run, kept))).transpose()?;
            self.save(Writes { kept, ..Writes::default() })?;
        }
        Ok(interrupted)
    }

    pub fn detect(&mut self, scan: &Scan) -> Result<Detected, Error> {
        (self.owed, self.pending) = (self.state.owed()?, None);
        self.held_back = !scan.arriving.is_empty();
        let mut findings = self.scan(scan, scan.everything || self.held_back || self.next.journal.is_some())?;
        let was_interrupted = self.lock.is_some() && self.recover(&findings.leftovers)?;
        if was_interrupted || self.notifier.as_ref().is_some_and(|notifier| notifier.rules_touched().is_some()) {
            drop(findings);
            findings = self.scan(scan, true)?;
        }
        let done = findings.take_done(&self.next.in_doubt);
        let Findings { forgotten, changes, updates, terrain, copies, agreed_files, .. } = findings;
        let in_doubt = self.next.in_doubt.filter(|step| terrain.covering(&step.path).is_some());
        let silent = forgotten.then(&done)?;
        let (owed, terrain) = (silent.inverse().then(&self.owed)?, self.terrain.insert(Arc::new(terrain)).clone());
        self.stash_for_new_rules()?;
        if changes.is_empty() && self.access != Access::Read {
            self.next.in_doubt = in_doubt;
            let (is_stale, mut updates) = (!updates.is_empty(), updates.into_iter());
            self.save(Writes { agreed: is_stale.then_some(&mut updates), owed: Some(&owed), ..Writes::default() })?;
            self.scan_is_saved();
        } else {
            self.pending = Some(Pending { silent, changes: changes.clone(), updates, in_doubt });
        }
        let is_due = |step: &crate::tree::Change| {
            terrain.rules.rule(&step.path, step.after.is_dir() || step.before.is_dir()).is_none()
        };
        let owed_atomic = if terrain.settings.atomic.is_empty() {
            Vec::new()
        } else {
            touched_dirs(&terrain.settings.atomic, &owed.filter(is_due))
        };
        let troubles = self.notifier.iter().flat_map(|notifier| notifier.troubles());
        Ok(Detected {
            changes,
            owed,
            owed_atomic: owed_atomic.into_iter().map(Into::into).collect(),
            agreed_files,
            rules: rules::digest(&terrain.rule_files),
            settings: terrain.settings.clone(),
            has_chores: self.is_time_to_collect(),
            copies: copies.into_iter().filter(|_| scan.list_copies).map(Into::into).collect(),
            is_polled: self
                .notifier
                .as_ref()
                .is_some_and(|notifier| notifier.is_polled() || terrain.volumes.iter().any(|volume| volume.is_shared)),
            problems: terrain
                .problems()
                .into_iter()
                .chain(troubles.map(|trouble| Problem { path: Path::root(), trouble }))
                .collect(),
        })
    }

    /// Reads the tree that the detected changes and what is owed both start from.
    pub fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let silent = self.pending.as_ref().map(|pending| pending.silent.restricted(paths, deep));
        Ok(self.state.agreed().creations(paths, deep)?.then(&silent.unwrap_or_default())?)
    }

    fn stash(&self, delta: &Delta) -> Result<(), Error> {
        let files = delta
            .iter()
            .filter(|change| self.access == Access::Write && change.is_command())
            .map(|change| (&change.path, &change.after));
        bases::stash(&self.root, self.next.tag, &self.terrain()?.settings.merge, files);
        Ok(())
    }

    fn stash_for_new_rules(&mut self) -> Result<(), Error> {
        let patterns: Vec<String> =
            self.terrain()?.settings.merge.iter().map(|rule| rule.pattern.clone().into()).collect();
        if self.access == Access::Write && patterns != self.next.stashed_for {
            self.stash(&self.state.agreed().creations(&[Path::root()], !patterns.is_empty())?)?;
            self.next.stashed_for = patterns;
        }
        Ok(())
    }

    pub fn hold(&self, contents: &[Vec<u8>]) -> Result<(), Error> {
        self.lock
            .as_ref()
            .map_or(Ok(()), |_| bases::hold(&self.root, self.next.tag, contents))
            .map_err(Error::io("store a merged file"))
    }

    pub fn record(&mut self, Recording { round, owed }: Recording) -> Result<(), Error> {
        let Pending { changes, updates, in_doubt, .. } = self.pending.take().ok_or_else(Error::out_of_turn)?;
        // After a power cut, history must not hold a version that this disk has lost or torn.
        let mut flush = Flush::default();
        for change in changes.iter().filter(|_| self.access == Access::Write) {
            if change.after.is_dir() || change.after.regular().is_some() {
                flush.add(&change.path);
            }
            flush.add_parent(&change.path);
        }
        flush.run(&self.root, self.terrain()?.mounts()).map_err(Error::io("flush it"))?;
        self.stash(&changes)?;
        self.next.in_doubt = in_doubt;
        self.next.profile.at = round.as_ref().map_or(self.next.profile.at, Round::id);
        self.save(Writes {
            agreed: Some(&mut updates.into_iter()),
            owed: Some(&owed),
            rounds: round.as_slice(),
            kept: None,
        })
        .map(|()| self.scan_is_saved())
    }

    pub fn prepare(&mut self, steps: &Delta, manner: &Manner) -> Result<Vec<usize>, Error> {
        if steps.is_empty() {
            return Ok(Vec::new());
        }
        let work = Work::new(self.root.clone(), self.terrain()?.clone(), &self.state, steps, &self.owed, manner)?;
        if self.lock.is_none() {
            return Ok(self.work.insert(work).wanted());
        }
        self.next.unlocked.clone_from(&work.unlocked);
        self.save(Writes::default())?;
        self.thrifty = manner.thrifty;
        if !manner.thrifty {
            self.drop_salvage();
        }
        let work = self.work.insert(work);
        let mut wanted = work.begin();
        if manner.thrifty {
            work.help_itself(&self.state, &mut wanted)?;
        }
        Ok(wanted)
    }

    /// It only takes up room, so a failure can wait for the next round.
    fn drop_salvage(&self) {
        self.root.discard(&salvage()).ok();
    }

    pub fn commit(&mut self, commit: &Commit) -> Result<Applied, Error> {
        let was_owed = self.owed.clone();
        let Some(lock) = &self.lock else {
            return Ok(self.work.take().map(|work| work.foresee(&was_owed)).unwrap_or_default());
        };
        let sealed = self.work.as_mut().filter(|work| !work.is_idle).map(|work| work.seal(|| lock.clock())).transpose();
        self.next.journal = sealed.map_err(Error::io("flush it"))?;
        let rounds: Vec<Round> = commit
            .rounds
            .iter()
            .filter(|round| {
                round.folded().is_some() || self.next.profile.checkpoints.iter().all(|(id, _)| *id != round.id())
            })
            .cloned()
            .collect();
        self.next.profile.commit(commit);
        let steps = self.work.as_ref().map(|work| work.steps.clone()).unwrap_or_default();
        self.save(Writes { owed: Some(&steps), rounds: &rounds, ..Writes::default() })?;

        // From here the temporaries may hold people's files, and only recovery may clear them.
        let applied = self.work.take().map(|work| self.apply(work, &was_owed)).transpose()?.unwrap_or_default();
        if applied.problems.iter().all(|problem| problem.trouble != Trouble::Unavailable) {
            self.drop_salvage();
        }
        if self.is_time_to_collect() {
            // The sync has succeeded. What cannot be collected now is tried again later.
            self.collect(None, false).ok();
        }
        Ok(applied)
    }

    fn apply(&mut self, work: Work, was_owed: &Delta) -> Result<Applied, Error> {
        let Executed { applied, kept } = work.execute(was_owed).map_err(Error::io("finish changing it"))?;
        let kept = Some((work.run, Delta::from_log(kept)?));
        self.stash(&work.steps)?;
        (self.next.journal, self.next.unlocked) = (None, Vec::new());
        let mut updates = work.updates().peekable();
        let is_news = updates.peek().is_some();
        self.save(Writes { agreed: is_news.then_some(&mut updates), owed: Some(&applied.owed), rounds: &[], kept })?;
        Ok(applied)
    }

    fn is_time_to_collect(&self) -> bool {
        let Some(retention) = self
            .terrain
            .as_ref()
            .filter(|_| self.access == Access::Write)
            .map(|terrain| terrain.settings.retention(None))
        else {
            return false;
        };
        self.next.collected.is_none_or(|(time, then)| {
            then != retention || now().abs_diff(time) >= COLLECT_EVERY.min(retention.seconds) as u64
        })
    }

    pub fn do_chores(&mut self, chores: &Chores) -> Result<Collected, Error> {
        self.next.profile.known.retain(|known| !chores.forget.contains(&known.id));
        self.next.profile.paused = chores.pause.or(self.next.profile.paused);
        self.save(Writes::default())?;
        if !chores.collect {
            return Ok(Collected::default());
        }
        let collected = self.collect(chores.retention_days, true)?;
        self.state.shrink().map(|()| collected)
    }

    fn collect(&mut self, days: Option<u32>, thorough: bool) -> Result<Collected, Error> {
        let (settings, mut saved) = (&self.terrain()?.settings, self.next.clone());
        let collector =
            Collector { root: &self.root, state: &self.state, settings, retention: settings.retention(days), thorough };
        let mut collected = collector.expire_versions()?;
        saved.collected = Some((now(), settings.retention(None)));
        self.state.reading(|| {
            collected.rounds = collector.fold_history(&mut saved.profile)?;
            self.state.write(&saved, Writes::default())
        })?;
        (self.state.saved, self.next) = (saved.clone(), saved);
        Ok(collected)
    }
}

impl Drop for Folder {
    /// A round that ends before its commit leaves nothing behind but what is worth salvaging.
    /// If this fails, recovery does it.
    fn drop(&mut self) {
        if let Some(work) = self.work.take().filter(|_| self.lock.is_some()) {
            if self.thrifty { Ok(()) } else { work.discard() }.and_then(|()| relock(&self.root, &work.unlocked)).ok();
        }
    }
}
