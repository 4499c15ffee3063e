//! Choosing an action for each step. Nothing is written here.

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::sync::{Arc, Mutex};

use refluent_algebra::up_pointers;

use crate::config::rules::Verdict;
use crate::platform::{Owner, Root, Stat};
use crate::replica::folder::apply::{Action, Applier, Job, Place, Progress};
use crate::replica::folder::layout::{RunId, stage};
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{State, Unlocked};
use crate::replica::{ApplyOptions, ApplyOrder, Error, ProblemKind};
use crate::tree::{Change, Delta, Entry, File, Path};

impl Applier {
    pub fn new(
        root: Arc<Root>,
        scan_context: Arc<ScanContext>,
        state: &State,
        steps: &Delta,
        was_owed: &Delta,
        manner: &ApplyOptions,
    ) -> Result<Self, Error> {
        let existing: Vec<usize> = (0..steps.len())
            .filter(|&step| !steps[step].before.is_empty())
            .collect();
        let records = state.agreed().look_up(
            &existing
                .iter()
                .map(|&step| steps[step].path.clone())
                .collect::<Vec<_>>(),
        )?;
        if let Some((&step, _)) = existing
            .iter()
            .zip(&records)
            .find(|(step, record)| steps[**step].before != record.entry)
        {
            return Err(Error::Damaged(format!(
                "history and the agreed tree differ at {}",
                steps[step].path
            )));
        }
        let mut work = Self {
            root: root.clone(),
            scan_context,
            tag: state.saved.tag,
            run: RunId {
                time: root.env().now(),
                token: u32::from_le_bytes(
                    root.env().random().map_err(Error::io("get random bytes"))?,
                ),
            },
            order: manner.order,
            store_chunking: manner.store_chunking,
            atomic: Vec::new(),
            steps: steps.clone(),
            jobs: Vec::with_capacity(steps.len()),
            old: existing
                .into_iter()
                .zip(records.iter().map(|record| record.stamp))
                .collect(),
            places: BTreeMap::new(),
            bases: HashMap::new(),
            unlocked: Vec::new(),
            newest: i64::MIN.into(),
            clock_has_moved: false,
            rooms: Default::default(),
            is_idle: false,
        };
        drop(records);
        for (step, up) in up_pointers(steps.iter().map(|change| &change.path))
            .into_iter()
            .enumerate()
        {
            work.add_job(
                step,
                up.filter(|&up| {
                    steps[up].is_command() && steps[up].path.is_parent_of(&steps[step].path)
                }),
            );
        }
        work.check_parents(state)?;
        work.excuse_husks(was_owed);
        work.is_idle = !(0..steps.len()).any(|step| work.is_waiting(step));
        work.find_atomic(&manner.atomic, state)?;
        if manner.order == ApplyOrder::CreateFirst {
            work.find_moves();
        }
        work.find_links();
        work.find_places();
        Ok(work)
    }

    /// Steps that came from a peer must fit the agreed tree, or they would spoil our history.
    fn check_parents(&self, state: &State) -> Result<(), Error> {
        self.steps.commands()?;
        let creations = (0..self.steps.len())
            .filter(|&step| self.steps[step].before.is_empty() && self.parent(step).is_none());
        let mut parents: Vec<Path> = creations
            .filter_map(|step| self.steps[step].path.parent().filter(|dir| !dir.is_root()))
            .collect();
        parents.dedup();
        match parents
            .iter()
            .zip(state.agreed().look_up(&parents)?)
            .find(|(_, record)| !record.entry.is_dir())
        {
            Some((path, _)) => Err(Error::Protocol(format!(
                "it was asked to put something in {path}, which is not a directory"
            ))),
            None => Ok(()),
        }
    }

    fn add_job(&mut self, step: usize, parent: Option<usize>) {
        let change = &self.steps[step];
        let new_parent = parent.filter(|&parent| self.steps[parent].makes_dir());
        let verdict = || {
            self.scan_context
                .rules
                .verdict(&change.path, change.after.is_dir())
        };
        let progress = match self.scan_context.covering(&change.path) {
            Some(unknown) if !unknown.is_harmless() => Progress::Failed(None),
            Some(unknown)
                if unknown.path == change.path
                    && !change.after.is_empty()
                    && verdict() == Verdict::Synced =>
            {
                Progress::Failed(Some(ProblemKind::InTheWay.into()))
            }
            Some(_) => Progress::Excused,
            None if new_parent
                .is_some_and(|parent| matches!(*self.progress(parent), Progress::Excused)) =>
            {
                Progress::Excused
            }
            None if !change.after.is_empty() && verdict() == Verdict::Ignored => Progress::Excused,
            None if new_parent.is_some_and(|parent| !self.is_waiting(parent)) => {
                Progress::Failed(None)
            }
            None => self
                .can(step)
                .objection(change)
                .map_or(Progress::Waiting, |trouble| {
                    Progress::Failed(Some(trouble.into()))
                }),
        };
        let action = match (&change.before, &change.after) {
            (_, Entry::Empty) => Action::Remove,
            _ if change.is_command() => Action::Put,
            _ => self.attribute_action(step),
        };
        let top = new_parent.map_or(step, |parent| self.top(parent)) as u32;
        self.jobs.push(Job {
            action,
            parent: parent.map(|parent| parent as u32),
            top,
            is_atomic: false,
            progress: Mutex::new(progress),
        });
    }

    /// A directory that was deleted here stays in history if it holds something that is ignored here.
    /// It is not made again just to stand empty.
    fn excuse_husks(&self, was_owed: &Delta) {
        let mut only_excused: HashMap<usize, bool> = HashMap::new();
        for (step, change) in self
            .steps
            .iter()
            .enumerate()
            .rev()
            .filter(|_| !was_owed.is_empty())
        {
            if change.before.is_empty()
                && only_excused.remove(&step) == Some(true)
                && was_owed.at(&change.path).is_some()
            {
                *self.progress(step) = Progress::Excused;
            }
            if let Some(parent) = self.parent(step) {
                *only_excused.entry(parent).or_insert(true) &=
                    matches!(*self.progress(step), Progress::Excused);
            }
        }
    }

    fn attribute_action(&self, step: usize) -> Action {
        let (
            Change {
                path,
                before,
                after,
            },
            can,
        ) = (&self.steps[step], self.can(step));
        let chmod = can.modes && before.mode() != after.mode();
        let relink = can.hard_links && before.link() != after.link();
        // In place, the change would reach the file's other names too.
        let shared = || !before.is_dir() && self.root.stat(path).is_ok_and(|stat| stat.linked);
        match (chmod, relink) {
            (true, _) | (_, true) if shared() => Action::Put,
            (true, _) => Action::Chmod,
            _ => Action::Note,
        }
    }

    /// Each link group gets its content once: from a name that has it, or else from its first step.
    fn find_links(&mut self) {
        let (scan_context, steps) = (self.scan_context.clone(), self.steps.clone());
        let key = |path: &Path, file: &File| {
            Some((
                scan_context.volume_of(path),
                file.link?,
                file.content.clone(),
                file.mode,
            ))
        };
        let leaves_in_place = |path: &Path| {
            steps.position(path).is_some_and(|step| {
                steps[step].matters()
                    && matches!(self.jobs[step].action, Action::Note | Action::Chmod)
            })
        };
        let linked = (0..)
            .zip(&scan_context.linked)
            .filter(|(_, (path, _))| !leaves_in_place(path));
        let mut sources: HashMap<_, Action> = linked
            .filter_map(|(n, (path, file))| Some((key(path, file)?, Action::LinkToFile(n))))
            .collect();
        let mut members: Vec<usize> = (0..steps.len())
            .filter(|&step| steps[step].after.link().is_some())
            .collect();
        members.retain(|&step| {
            self.can(step).hard_links && self.is_waiting(step) && steps[step].matters()
        });
        members.retain(|&step| {
            !matches!(
                self.jobs[step].action,
                Action::MoveFrom(_) | Action::Carried
            )
        });
        // A file that stays where it is makes the best source.
        members.sort_by_key(|&step| self.jobs[step].action != Action::Note);
        for step in members {
            let Some(key) = steps[step]
                .after
                .file()
                .and_then(|file| key(&steps[step].path, file))
            else {
                continue;
            };
            match sources.get(&key) {
                Some(&source) => self.jobs[step].action = source,
                None => {
                    if self.jobs[step].action == Action::Chmod {
                        self.jobs[step].action = Action::Put;
                    }
                    sources.insert(key, Action::LinkToStep(step as u32));
                }
            }
        }
    }

    /// Looks once at each directory in which names will change.
    fn find_places(&mut self) {
        let root_bequeaths = self.root_bequeaths();
        let mut dirs: HashMap<Path, Result<Arc<Place>, ProblemKind>> = HashMap::new();
        let mut unlocked: BTreeMap<Path, u16> = BTreeMap::new();
        for step in 0..self.steps.len() {
            let (change, action) = (&self.steps[step], self.jobs[step].action);
            if !self.is_waiting(step) {
                continue;
            }
            if action == Action::Put
                && change.makes_dir()
                && self.can(step).modes
                && is_locked(change.after.permissions())
            {
                unlocked.insert(change.path.clone(), change.after.permissions());
            }
            if self.top(step) != step
                || matches!(action, Action::Note | Action::Chmod)
                || self.is_inside_moved_dir(step)
            {
                continue;
            }
            let place = dirs
                .entry(change.path.parent().unwrap_or_default())
                .or_insert_with_key(|dir| {
                    let (place, stat) = self
                        .place_in(dir, root_bequeaths)
                        .map_err(ProblemKind::writing)?;
                    let ours = self.root.on_behalf_of.is_some()
                        || stat.owner.user == rustix::process::geteuid().as_raw();
                    if ours && self.can(step).modes && is_locked(stat.permissions()) {
                        unlocked.insert(dir.clone(), stat.permissions());
                    }
                    Ok(Arc::new(place))
                });
            match place {
                Ok(place) => drop(self.places.insert(step, self.keeping_owner(step, place))),
                Err(trouble) => self.fail(step, trouble.clone()),
            }
        }
        self.unlocked = unlocked
            .into_iter()
            .map(|(path, permissions)| Unlocked { path, permissions })
            .collect();
    }

    pub(super) fn root_bequeaths(&self) -> bool {
        self.root
            .dir(&Path::root())
            .and_then(|root| root.inherits_group_or_acl())
            .unwrap_or(true)
    }

    /// Temporaries stay out of sight, unless a rename could not bring them from there, or they must
    /// inherit from the directory that they are for.
    pub(super) fn place_in(&self, dir: &Path, root_bequeaths: bool) -> io::Result<(Place, Stat)> {
        let handle = self.root.dir(dir)?;
        let stat = handle.own_stat()?;
        let beside = root_bequeaths
            || self.scan_context.volume_in(dir) != 0
            || handle.inherits_group_or_acl()?;
        let owner = self
            .root
            .on_behalf_of
            .map(|_| stat.owner)
            .filter(|&owner| owner != Owner { user: 0, group: 0 });
        Ok((
            Place {
                dir: if beside { dir.clone() } else { stage() },
                owner,
            },
            stat,
        ))
    }

    /// A new version of a file belongs to whoever the old one did, as far as we may arrange that.
    fn keeping_owner(&self, step: usize, place: &Arc<Place>) -> Arc<Place> {
        let change = &self.steps[step];
        let replaces = change.before.file().is_some() && change.after.file().is_some();
        let Some(Ok(Stat { mut owner, .. })) = replaces.then(|| self.root.stat(&change.path))
        else {
            return place.clone();
        };
        if self.root.on_behalf_of.is_none() {
            owner.user = rustix::process::geteuid().as_raw();
        }
        Arc::new(Place {
            dir: place.dir.clone(),
            owner: Some(owner),
        })
    }
}

fn is_locked(permissions: u16) -> bool {
    permissions & 0o700 != 0o700
}
