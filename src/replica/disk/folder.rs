//! An enrolled folder through one round: the order of its writes and flushes.

use std::{collections::HashMap, sync::Arc};

use super::{
    Site,
    apply::{Executed, Recovery, Work, relock},
    out_of_turn,
    scan::{Config, Findings, Terrain, Walker},
    state::{Home, Lock, Saved, State, Update, Writes},
    sys::{Flush, Root},
    temporary::{Tag, in_state, salvage, stage},
    volume::Volume,
};
use crate::{
    history::Round,
    replica::{Applied, Commit, Detected, Error, Manner, Profile, Recording, ReplicaId, Scan, Trouble, random},
    tree::{Delta, Hash, Path, names::printable},
};

pub struct Folder {
    pub root: Arc<Root>,
    pub state: State,
    /// What the next transaction saves. A clone's new id waits here until there is one.
    pub next: Saved,
    owed: Delta,
    terrain: Option<Arc<Terrain>>,
    /// Detected, and not yet recorded.
    pending: Option<(Delta, Vec<Update>)>,
    pub copies: Vec<Path>,
    pub found: HashMap<Hash, Path>,
    pub work: Option<Work>,
    /// Whether what is staged may have crossed a link.
    thrifty: bool,
    /// `None` when only reading. Last, so that it is released last.
    lock: Option<Lock>,
}

fn home(root: &Root, site: &Site) -> Result<Home, Error> {
    let state_dir = root.stat(&in_state("lock").parent().unwrap_or_default()).map_err(Error::io("open its state"))?;
    Ok(Home { path: site.path.clone().into(), inode: state_dir.inode })
}

fn name(site: &Site) -> String {
    printable(site.path.file_name().map_or(b"/", |name| name.as_encoded_bytes()))
}

impl Folder {
    pub fn new(root: Arc<Root>, site: &Site, state: State, lock: Option<Lock>) -> Result<Self, Error> {
        let mut next = Saved { home: home(&root, site)?, ..state.saved.clone() };
        next.profile.name = name(site);
        if next.home.path != state.saved.home.path && next.home.inode != state.saved.home.inode {
            next.profile.id = ReplicaId(random()?);
        }
        let (owed, copies, found) = Default::default();
        Ok(Self {
            root,
            state,
            next,
            owed,
            terrain: None,
            pending: None,
            copies,
            found,
            work: None,
            thrifty: false,
            lock,
        })
    }

    pub fn create(root: Arc<Root>, site: &Site, lock: Lock, origin: &Round) -> Result<Self, Error> {
        let (id, at) = (ReplicaId(random()?), origin.id());
        let saved = Saved {
            profile: Profile { id, name: name(site), at, origins: vec![at], known: Vec::new() },
            home: home(&root, site)?,
            tag: Tag(u32::from_le_bytes(random()?)),
            journal: None,
            unlocked: Vec::new(),
        };
        let state = State::create(&root, site, saved, origin)?;
        Self::new(root, site, state, Some(lock))
    }

    pub fn terrain(&self) -> Result<&Arc<Terrain>, Error> {
        self.terrain.as_ref().ok_or_else(out_of_turn)
    }

    /// Saves `next` and `writes`, unless that would change nothing.
    fn save(&mut self, writes: Writes<'_>) -> Result<(), Error> {
        let idle =
            writes.agreed.is_empty() && writes.rounds.is_empty() && writes.owed.is_none_or(|owed| *owed == self.owed);
        if idle && self.next == self.state.saved {
            return Ok(());
        }
        self.lock.as_ref().ok_or_else(out_of_turn)?;
        let owed = writes.owed.cloned();
        self.state.save(self.next.clone(), writes)?;
        self.owed = owed.unwrap_or_else(|| self.owed.clone());
        Ok(())
    }

    fn scan(&self, scan: &Scan) -> Result<Findings, Error> {
        let (tag, read_only) = (self.next.tag, self.lock.is_none());
        let volume = Volume::examine(&self.root, &Path::root(), (!read_only).then_some((&stage(), tag)));
        let config = Config::load(&self.root, &scan.arriving)?;
        let walker = Walker { config: &config, root: &self.root, agreed: self.state.agreed(), scan, tag, read_only };
        self.state.reading(|| walker.scan(volume.map_err(Error::io("read it"))?))
    }

    pub fn detect(&mut self, scan: &Scan) -> Result<Detected, Error> {
        (self.owed, self.pending) = (self.state.owed()?, None);
        let mut findings = self.scan(scan)?;
        if self.lock.is_some() {
            let interrupted =
                self.next.journal.is_some() || !self.next.unlocked.is_empty() || !findings.leftovers.is_empty();
            let recovery = Recovery { root: &self.root, saved: &self.next, owed: &self.owed };
            let kept = recovery.run(&findings.leftovers).map_err(Error::io("clear up after an interrupted sync"))?;
            if interrupted {
                (self.next.journal, self.next.unlocked) = (None, Vec::new());
                let kept = kept.map(|(run, kept)| Delta::from_log(kept).map(|kept| (run, kept))).transpose()?;
                self.save(Writes { kept, ..Writes::default() })?;
                drop(findings);
                findings = self.scan(scan)?;
            }
        }
        let Findings { forgotten, changes, updates, terrain, copies, agreed_files, .. } = findings;
        let owed = forgotten.inverse().then(&self.owed)?;
        if changes.is_empty() && self.lock.is_some() {
            self.save(Writes { agreed: updates, owed: Some(&owed), ..Writes::default() })?;
        } else {
            self.pending = Some((changes.clone(), updates));
        }
        let problems = terrain.problems();
        let rules = xxhash_rust::xxh3::xxh3_128(&postcard::to_stdvec(&terrain.rule_files).unwrap_or_default());
        (self.terrain, self.copies) = (Some(Arc::new(terrain)), copies);
        Ok(Detected { changes, owed, agreed_files, rules, problems })
    }

    pub fn record(&mut self, Recording { round, owed }: Recording) -> Result<(), Error> {
        let (changes, updates) = self.pending.take().ok_or_else(out_of_turn)?;
        // After a power cut, history must not hold a version that this disk has lost or torn.
        let mut flush = Flush::default();
        for change in changes.iter() {
            if change.after.is_dir() || change.after.regular().is_some() {
                flush.add(&change.path);
            }
            flush.add_parent(&change.path);
        }
        flush.run(&self.root, self.terrain()?.mounts()).map_err(Error::io("flush it"))?;
        self.next.profile.at = round.as_ref().map_or(self.next.profile.at, Round::id);
        self.save(Writes { agreed: updates, owed: Some(&owed), rounds: round.as_slice(), kept: None })
    }

    pub fn prepare(&mut self, steps: &Delta, Manner { care, thrifty }: Manner) -> Result<Vec<usize>, Error> {
        if steps.is_empty() {
            return Ok(Vec::new());
        }
        let work = Work::new(self.root.clone(), self.terrain()?.clone(), &self.state, steps, &self.owed, care)?;
        self.next.unlocked.clone_from(&work.unlocked);
        self.save(Writes::default())?;
        self.thrifty = thrifty;
        if !thrifty {
            self.drop_salvage();
        }
        let work = self.work.insert(work);
        let mut wanted = work.begin();
        if thrifty {
            work.help_itself(&self.state, &mut wanted)?;
        }
        Ok(wanted)
    }

    /// It only takes up room, so a failure can wait for the next round.
    fn drop_salvage(&self) {
        self.root.discard(&salvage()).ok();
    }

    pub fn commit(&mut self, Commit { at, rounds, met, forget }: Commit) -> Result<Applied, Error> {
        let (was_owed, lock) = (self.owed.clone(), self.lock.as_ref().ok_or_else(out_of_turn)?);
        let sealed = self.work.as_mut().filter(|work| !work.is_idle).map(|work| work.seal(|| lock.clock())).transpose();
        self.next.journal = sealed.map_err(Error::io("flush it"))?;
        let profile = &mut self.next.profile;
        profile.at = at;
        profile.origins.extend(rounds.iter().filter(|round| round.parents().is_empty()).map(Round::id));
        profile.origins.sort();
        profile.origins.dedup();
        profile.meet(&met);
        profile.known.retain(|known| !forget.contains(&known.id));
        let steps = self.work.as_ref().map(|work| work.steps.clone()).unwrap_or_default();
        self.save(Writes { owed: Some(&steps), rounds: &rounds, ..Writes::default() })?;

        // From here the temporaries may hold people's files, and only recovery may clear them.
        let Some(work) = self.work.take() else {
            self.drop_salvage();
            return Ok(Applied::default());
        };
        let Executed { applied, updates, kept } = work.execute(&was_owed).map_err(Error::io("finish changing it"))?;
        let kept = Some((work.run, Delta::from_log(kept)?));
        drop(work);
        (self.next.journal, self.next.unlocked) = (None, Vec::new());
        self.save(Writes { agreed: updates, owed: Some(&applied.owed), rounds: &[], kept })?;
        if applied.problems.iter().all(|problem| problem.trouble != Trouble::Unavailable) {
            self.drop_salvage();
        }
        Ok(applied)
    }
}

impl Drop for Folder {
    /// A round that ends before its commit leaves nothing behind but what is worth salvaging.
    /// If this fails, recovery does it.
    fn drop(&mut self) {
        if let Some(work) = self.work.take() {
            if self.thrifty { Ok(()) } else { work.discard() }.and_then(|()| relock(&self.root, &work.unlocked)).ok();
        }
    }
}
