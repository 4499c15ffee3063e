//! A replica in a directory on this machine. All system calls live below here.

mod apply;
mod gc;
mod hash;
mod hash_filter;
mod layout;
mod lifecycle;
mod merge_bases;
mod missing_folder;
mod notify;
mod read;
mod scan;
mod send;
mod state;
mod verify;
mod volume;

use std::sync::Arc;
use std::time::{Duration, Instant};

use lifecycle::Folder;
pub use notify::Notifier;
use rayon::prelude::*;
#[cfg(feature = "internals")]
pub use state::fuzzing::{check_state_record, state_record_samples};
use state::{Lock, State};

use crate::config::rules::{Rule, RuleFile};
use crate::history::{Graph, Lineage, Round, RoundId};
use crate::platform;
use crate::platform::{Env, Root};
use crate::replica::legacy::{Chores, LegacyReplica};
use crate::replica::{
    Access, ApplyOptions, ApplyResult, Commit, ContentRequest, Error, GcResult, Piece, PieceSink,
    Profile, Recording, ReplicaKind, RootPath, ScanOptions, ScanResult, Signature, StoreErrorKind,
    VerifyResult,
};
use crate::tree::names::STORE_MARKER;
use crate::tree::{Change, Delta, Hash, Path};

const WATCHER_PATIENCE: Duration = Duration::from_secs(30);
/// Bounds the memory for looking requests up in the agreed tree.
const SEND_BATCH: usize = 32 * 1024;

pub struct Disk {
    env: Env,
    site: RootPath,
    access: Access,
    notifier: Option<Arc<Notifier>>,
    /// `None` until it is enrolled.
    folder: Option<Folder>,
    /// With no state, or with damaged state.
    claimed: Option<(Root, Option<Lock>)>,
}

/// With `repair`, the state is checked, and counts as absent if it is damaged.
/// With a `notifier`, scans cover only what has been touched.
pub fn open(
    root_path: RootPath,
    access: Access,
    repair: bool,
    notifier: Option<Arc<Notifier>>,
    env: &Env,
) -> Result<crate::replica::Opened, Error> {
    open_legacy(root_path, access, repair, notifier, env).map(crate::replica::legacy::adapt)
}

pub fn open_legacy(
    site: RootPath,
    access: Access,
    repair: bool,
    notifier: Option<Arc<Notifier>>,
    env: &Env,
) -> Result<Box<dyn LegacyReplica>, Error> {
    match (access, site.permissions) {
        (Access::Preview, None) => Ok(Box::new(missing_folder::Unborn {
            env: env.clone(),
            site,
            enrolled: None,
        })),
        _ => Ok(Box::new(Disk::open(site, access, repair, notifier, env)?)),
    }
}

impl Disk {
    /// A folder with no state is not touched.
    pub fn open(
        site: RootPath,
        access: Access,
        repair: bool,
        notifier: Option<Arc<Notifier>>,
        env: &Env,
    ) -> Result<Self, Error> {
        state::check_root_length(&site)?;
        let mut disk = Self {
            env: env.clone(),
            site,
            access,
            notifier,
            folder: None,
            claimed: None,
        };
        if disk.site.permissions.is_none() {
            return Ok(disk);
        }
        let root = Root::open(&disk.site.path, env).map_err(Error::io("open it"))?;
        if !Lock::is_needed(&root)? {
            let has = |name: &str| {
                Path::parse(name)
                    .ok()
                    .and_then(|path| root.stat(&path).ok())
                    .map(|stat| stat.kind)
            };
            if has(STORE_MARKER) == Some(platform::Kind::Regular)
                && has("heads") == Some(platform::Kind::Dir)
            {
                return Err(Error::Store(
                    StoreErrorKind::NotAFolder,
                    "it is a store, not a folder".into(),
                ));
            }
            // A bad rule file must be refused before any state is made.
            scan::Config::load(&root, &[], false)?;
            return Ok(disk);
        }
        let lock = disk.lock(&root)?;
        let checked = |state: State| {
            if repair {
                state.check().map(|()| state)
            } else {
                Ok(state)
            }
        };
        match State::open(&root, &disk.site, lock.is_none())
            .and_then(|state| state.map(checked).transpose())
        {
            Ok(Some(state)) => {
                disk.folder = Some(Folder::new(root, &disk.site, access, state, lock)?)
            }
            Ok(None) => {}
            Err(Error::Damaged(_)) if repair => disk.claimed = Some((root, lock)),
            Err(error) => return Err(error),
        }
        Ok(disk)
    }

    /// A watcher holds the lock only for a round, so it is worth waiting for. It never waits itself.
    fn lock(&self, root: &Root) -> Result<Option<Lock>, Error> {
        let start = Instant::now();
        loop {
            match matches!(self.access, Access::Write | Access::Edit)
                .then(|| Lock::take(root))
                .transpose()
            {
                Err(Error::Busy)
                    if self.notifier.is_none()
                        && start.elapsed() < WATCHER_PATIENCE
                        && notify::is_watched(root) =>
                {
                    std::thread::sleep(Duration::from_millis(1));
                }
                taken => return taken,
            }
        }
    }

    pub fn is_watched(&self) -> bool {
        self.folder
            .as_ref()
            .is_some_and(|folder| notify::is_watched(&folder.root))
    }

    pub fn location(&self) -> crate::replica::Location {
        crate::replica::Location::Local(self.site.path.clone().into())
    }

    /// The rule that excludes a path, as of the last `detect`.
    pub fn rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        self.folder
            .as_ref()?
            .scan_context()
            .ok()?
            .rules
            .rule(path, is_dir)
    }

    pub fn ignores(&self, step: &Change) -> bool {
        self.folder()
            .and_then(Folder::scan_context)
            .is_ok_and(|scan_context| scan_context.rules.ignores(step))
    }

    /// The ignored paths that the last `detect` met.
    pub fn ignored(&self) -> Vec<(Path, Rule)> {
        let unknown = self
            .folder
            .iter()
            .filter_map(|folder| folder.scan_context().ok())
            .flat_map(|scan_context| &scan_context.unknown);
        unknown
            .filter_map(|unknown| {
                Some((
                    unknown.path.clone(),
                    self.rule(&unknown.path, unknown.is_dir)?,
                ))
            })
            .collect()
    }

    fn folder(&self) -> Result<&Folder, Error> {
        self.folder.as_ref().ok_or_else(Error::out_of_turn)
    }

    fn folder_mut(&mut self) -> Result<&mut Folder, Error> {
        self.folder.as_mut().ok_or_else(Error::out_of_turn)
    }
}

impl LegacyReplica for Disk {
    fn distance(&self) -> ReplicaKind {
        ReplicaKind::LocalFolder
    }

    fn profile(&self) -> Option<&Profile> {
        self.folder.as_ref().map(|folder| &folder.next.profile)
    }

    fn claim(&mut self, permissions: u16) -> Result<(), Error> {
        if self.claimed.is_some() || self.folder.is_some() {
            return Ok(());
        }
        if self.site.permissions.is_none() && self.access == Access::Write {
            self.site
                .create(permissions)
                .map_err(Error::io("create it"))?;
        }
        let root = Root::open(&self.site.path, &self.env).map_err(Error::io("open it"))?;
        let lock = self.lock(&root)?;
        // Another sync may have enrolled it since we looked.
        State::open(&root, &self.site, false)?.map_or(Ok(()), |_| Err(Error::Busy))?;
        self.claimed = Some((root, lock));
        Ok(())
    }

    fn enroll(&mut self, origin: &Round) -> Result<(), Error> {
        let (root, lock) = self.claimed.take().ok_or_else(Error::out_of_turn)?;
        self.folder = Some(Folder::create(root, &self.site, lock, origin)?);
        Ok(())
    }

    fn detect(&mut self, scan: &ScanOptions) -> Result<ScanResult, Error> {
        let (notifier, folder) = (self.notifier.clone(), self.folder_mut()?);
        folder.notifier = notifier;
        folder.detect(scan)
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        Ok(self.folder()?.scan_context()?.rule_files.clone())
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        let folder = self.folder()?;
        verify::verify(&folder.root, &folder.state)
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        let mut lineage = self.folder()?.state.lineage()?;
        if !have.is_empty() {
            let mut graph = Graph::default();
            graph.extend(lineage.clone())?;
            let shared = graph.ancestry(have.iter().copied());
            lineage.retain(|(id, _)| !shared.contains(id));
        }
        Ok(lineage)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let state = &self.folder()?.state;
        state.transaction(|| ids.iter().map(|&id| state.round(id)).collect())
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.folder()?.look_up(paths, deep)
    }

    fn hold(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        self.folder()?.hold(contents)
    }

    fn collect(&mut self, chores: Chores) -> Result<GcResult, Error> {
        self.folder_mut()?.do_chores(&chores)
    }

    fn record(&mut self, recording: Recording) -> Result<(), Error> {
        self.folder_mut()?.record(recording)
    }

    fn prepare(&mut self, steps: &Delta, manner: ApplyOptions) -> Result<Vec<usize>, Error> {
        self.folder_mut()?.prepare(steps, &manner)
    }

    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        let folder = self.folder_mut()?;
        folder.found = send::find(&folder.root, &folder.state, folder.scan_context()?, hashes)?;
        Ok(hashes
            .iter()
            .map(|hash| folder.found.contains_key(hash))
            .collect())
    }

    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        Ok(self
            .folder_mut()?
            .work
            .as_mut()
            .ok_or_else(Error::out_of_turn)?
            .signatures(steps))
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        let folder = self.folder()?;
        for (batch, start) in requests.chunks(SEND_BATCH).zip((0..).step_by(SEND_BATCH)) {
            let places = send::locate(&folder.state, folder.scan_context()?, &folder.found, batch)?;
            batch
                .par_iter()
                .zip(places)
                .enumerate()
                .for_each(|(position, (request, place))| {
                    if let Some((path, stamp)) = place {
                        send::send_file(&folder.root, &path, request, stamp, &mut |piece| {
                            sink(start + position, piece)
                        });
                    }
                });
        }
        Ok(())
    }

    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        if let Some(work) = self.folder.as_ref().and_then(|folder| folder.work.as_ref()) {
            steps.iter().for_each(|&step| work.receive(step, piece));
        }
    }

    fn commit(&mut self, commit: Commit) -> Result<ApplyResult, Error> {
        self.folder_mut()?.commit(&commit)
    }
}

/// A folder as a scan found it, with the ignore rules that the scan applied.
pub struct Inspection {
    pub profile: Profile,
    pub scan: ScanResult,
    pub is_watched: bool,
    /// The uppermost ignored paths on the disk, each with the rule that excludes it.
    pub ignored: Vec<(Path, Rule)>,
    disk: Disk,
}

impl Inspection {
    /// Returns the rule that excludes `path`, if one does.
    pub fn rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        self.disk.rule(path, is_dir)
    }

    /// Whether the folder leaves `step` undone because of its rules.
    pub fn ignores(&self, step: &Change) -> bool {
        self.disk.ignores(step)
    }
}

/// Scans a folder without locking or changing it. Returns `None` if it has no state.
pub fn inspect(root_path: RootPath, env: &Env) -> Result<Option<Inspection>, Error> {
    let mut disk = Disk::open(root_path, Access::Read, false, None, env)?;
    let Some(profile) = disk.profile().cloned() else {
        return Ok(None);
    };
    let scan = disk.detect(&ScanOptions {
        list_copies: true,
        ..ScanOptions::default()
    })?;
    Ok(Some(Inspection {
        profile,
        scan,
        is_watched: disk.is_watched(),
        ignored: disk.ignored(),
        disk,
    }))
}
