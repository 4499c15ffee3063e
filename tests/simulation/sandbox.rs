//! A temporary directory with replicas in it, and the environment that the engine runs in there.

use std::fs;
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use parking_lot::Mutex;
use refluent::internals::{
    self as engine, Cancellation, ConnectOptions, Connector, Env, GcResult, Location, Observer,
    ProblemKind, Randomness, StoreAddress, SyncError, SyncOptions, SyncReport, Target, Threads,
    VerifyResult,
};

use crate::clock::SimulatedClock;
use crate::hooks::{Hook, HookedFaults};
use crate::shells;
use crate::trees::Tree;

/// The name of a replica, which is also its path within the sandbox.
pub type ReplicaName = &'static str;

/// The name of the one replica that is a store. All others are folders.
pub const STORE: ReplicaName = "store";

/// A temporary directory, in which people's edits and the engine's commands are run.
/// Paths are relative to it. Clones share everything.
#[derive(Clone)]
pub struct Sandbox {
    dir: PathBuf,
    env: Env,
    pub clock: Arc<SimulatedClock>,
}

/// What came of a sync that had a hook.
pub struct HookedSync {
    pub result: Result<SyncReport, SyncError>,
    /// How many disk operations the sync tried.
    pub operation_count: usize,
}

/// The bytes that follow from a seed.
struct SeededRandomness(Mutex<fastrand::Rng>);

impl Randomness for SeededRandomness {
    fn fill(&self, bytes: &mut [u8]) -> io::Result<()> {
        self.0.lock().fill(bytes);
        Ok(())
    }
}

/// Runs `test` in a new sandbox, on one thread that the engine never leaves.
/// With the same `seed`, the engine does exactly the same.
pub fn simulate<T: Send>(seed: u64, test: impl FnOnce(&Sandbox) -> T + Send) -> T {
    with_real_env(|real| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        let pool = Arc::new(pool.unwrap());
        let rng = fastrand::Rng::with_seed(!seed);
        let env = Env {
            clock: real.clock.clone(),
            randomness: Arc::new(SeededRandomness(Mutex::new(rng))),
            threads: Threads::One(pool.clone()),
            faults: None,
            cancellation: Cancellation::default(),
            portable_root: Some(real.dir.clone()),
        };
        let sandbox = Sandbox {
            env,
            ..real.clone()
        };
        pool.install(|| test(&sandbox))
    })
}

/// Runs `test` in a new sandbox, where the engine has the real clock and all its threads.
pub fn with_real_env<T>(test: impl FnOnce(&Sandbox) -> T) -> T {
    shells::start();
    // In memory, flushes are free and inode numbers are not reused.
    let dir = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir());
    let dir = dir.unwrap();
    let sandbox = Sandbox {
        dir: dir.path().canonicalize().unwrap(),
        env: Env::system(),
        clock: Arc::new(SimulatedClock::new()),
    };
    let result = test(&sandbox);
    // Read-only directories would keep an ordinary user from removing the rest.
    for path in Tree::complete(&sandbox.dir).dirs() {
        sandbox.chmod(path, 0o700);
    }
    result
}

/// What people do.
impl Sandbox {
    /// Returns the absolute form of a path in the sandbox.
    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.dir.join(path)
    }

    /// Writes a file, and the directories above it. `mtime` is in seconds since 1970.
    pub fn write(&self, path: impl AsRef<Path>, text: &str, mtime: u64) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        let mtime = SystemTime::UNIX_EPOCH + Duration::from_secs(mtime);
        fs::File::open(&path).unwrap().set_modified(mtime).unwrap();
        self.clock.mark_changed(&path);
    }

    /// Returns the text of a file, or `None` if there is none to read.
    pub fn read(&self, path: impl AsRef<Path>) -> Option<String> {
        fs::read_to_string(self.path(path)).ok()
    }

    /// Sets the nine rwx bits, and leaves the others as they are.
    pub fn chmod(&self, path: impl AsRef<Path>, mode: u32) {
        let path = self.path(path);
        let special_bits = path.metadata().unwrap().mode() & 0o7000;
        fs::set_permissions(&path, fs::Permissions::from_mode(mode | special_bits)).unwrap();
        self.clock.mark_changed(&path);
    }

    /// Moves a file or a directory, in place of any file at `to`.
    pub fn rename(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        let to = self.path(to);
        fs::rename(self.path(from), &to).unwrap();
        self.clock.mark_changed(&to);
    }

    /// Copies a folder with its state, as `cp -a` does.
    pub fn copy_folder(&self, from: ReplicaName, to: ReplicaName) {
        shells::run(&self.dir, &format!("cp -a {from} {to}"));
    }

    /// Gives the file at `from` the further name `to`.
    pub fn hard_link(&self, from: impl AsRef<Path>, to: impl AsRef<Path>) {
        let to = self.path(to);
        fs::hard_link(self.path(from), &to).unwrap();
        self.clock.mark_changed(&to);
    }

    /// Removes a file, a symlink, or a directory with all that it holds.
    pub fn remove(&self, path: impl AsRef<Path>) {
        let path = self.path(path);
        if path.symlink_metadata().unwrap().is_dir() {
            fs::remove_dir_all(path).unwrap();
        } else {
            fs::remove_file(path).unwrap();
        }
    }

    /// Replaces the ignore rules that a folder has for itself alone.
    pub fn set_ignore_rules(&self, folder: ReplicaName, rules: &str) {
        fs::write(self.path(folder).join(".refluent/ignore"), rules).unwrap();
    }

    /// Returns what a person sees in a folder.
    pub fn tree(&self, folder: ReplicaName) -> Tree {
        Tree::visible(&self.path(folder))
    }

    /// Returns what a person sees in each of these folders.
    pub fn trees(&self, folders: &[ReplicaName]) -> Vec<Tree> {
        folders.iter().map(|folder| self.tree(folder)).collect()
    }

    /// Returns all that is in a folder, with its kept versions and temporaries.
    pub fn complete_tree(&self, folder: ReplicaName) -> Tree {
        Tree::complete(&self.path(folder))
    }

    /// Returns the tree that all these folders hold, and fails if they differ.
    #[track_caller]
    pub fn common_tree(&self, folders: &[ReplicaName]) -> Tree {
        let tree = self.tree(folders[0]);
        for folder in folders {
            assert_eq!(self.tree(folder), tree, "{folder} and {}", folders[0]);
        }
        tree
    }
}

/// What the engine does.
impl Sandbox {
    /// Returns the environment for one command. It has no faults, and a cancellation of its own.
    pub fn env(&self) -> Env {
        Env {
            cancellation: Cancellation::default(),
            ..self.env.clone()
        }
    }

    /// Returns a replica as a command line would name it.
    pub fn target(&self, replica: ReplicaName) -> Target {
        let path = self.path(replica).into();
        if replica == STORE {
            Target::new(Location::Store(StoreAddress::Dir(path)))
        } else {
            Target::new(Location::Local(path))
        }
    }

    fn targets(&self, replicas: &[ReplicaName]) -> Vec<Target> {
        replicas.iter().map(|name| self.target(name)).collect()
    }

    pub fn connector(&self) -> Connector {
        Connector::new(ConnectOptions::default(), self.env())
    }

    /// Runs a sync with the default options, which must bring the replicas into step.
    #[track_caller]
    pub fn sync(&self, replicas: &[ReplicaName]) -> SyncReport {
        let report = self.try_sync(replicas, &SyncOptions::default()).unwrap();
        assert_in_sync(&report);
        report
    }

    /// Runs a sync that nothing disturbs.
    pub fn try_sync(
        &self,
        replicas: &[ReplicaName],
        options: &SyncOptions,
    ) -> Result<SyncReport, SyncError> {
        self.sync_in_env(self.env(), replicas, options, &|_| {})
    }

    /// Runs a sync, with `hook` before each of its disk operations.
    pub fn sync_with_hook(
        &self,
        replicas: &[ReplicaName],
        options: &SyncOptions,
        hook: impl Hook,
    ) -> HookedSync {
        let mut env = self.env();
        let faults = Arc::new(HookedFaults::new(hook, env.cancellation.clone()));
        env.faults = Some(faults.clone());
        let result = self.sync_in_env(env, replicas, options, &|_| {});
        HookedSync {
            result,
            operation_count: faults.operation_count(),
        }
    }

    /// Runs a sync in `env`, and gives its events to `observer`.
    pub fn sync_in_env(
        &self,
        env: Env,
        replicas: &[ReplicaName],
        options: &SyncOptions,
        observer: Observer<'_>,
    ) -> Result<SyncReport, SyncError> {
        let connector = Connector::new(ConnectOptions::default(), env);
        engine::sync(&self.targets(replicas), options, &connector, observer)
    }

    /// Undoes the last sync of the first replica, but for files whose earlier content is gone.
    pub fn undo(
        &self,
        replicas: &[ReplicaName],
        options: &SyncOptions,
    ) -> Result<SyncReport, SyncError> {
        let mut undone = self
            .plan_undo(replicas, None, options)?
            .run(&self.connector(), &|_| {})?;
        Ok(undone.reports.pop().unwrap())
    }

    /// Carries out an undo that has been planned, with `hook` before each of its operations.
    pub fn run_undo(
        &self,
        plan: engine::UndoPlan,
        hook: impl Hook,
    ) -> Result<engine::Undone, SyncError> {
        let mut env = self.env();
        env.faults = Some(Arc::new(HookedFaults::new(hook, env.cancellation.clone())));
        plan.run(&Connector::new(ConnectOptions::default(), env), &|_| {})
    }

    /// Plans such an undo, of all changes or of those that came `from` one replica.
    pub fn plan_undo(
        &self,
        replicas: &[ReplicaName],
        from: Option<ReplicaName>,
        options: &SyncOptions,
    ) -> Result<engine::UndoPlan, SyncError> {
        let options = engine::UndoOptions {
            only_as_previewed: false,
            from: from.map(|replica| self.target(replica)),
            skip_missing: true,
            allow_mass_delete: options.allow_mass_delete,
        };
        engine::UndoPlan::new(&self.targets(replicas), &options, &self.connector())
    }

    /// Collects with no retention, so that kept versions go and history is folded as far as it can
    /// be. A store deletes only what has been marked for deletion for `grace_hours`.
    pub fn gc(&self, replica: ReplicaName, grace_hours: u32) -> GcResult {
        let retention_days = Some(0);
        let target = self.target(replica);
        engine::gc(&target, retention_days, grace_hours, &self.connector()).unwrap()
    }

    /// Collects a folder with the retention time of its settings.
    pub fn gc_as_configured(&self, folder: ReplicaName) -> GcResult {
        let (retention_days, grace_hours) = (None, 0);
        let target = self.target(folder);
        engine::gc(&target, retention_days, grace_hours, &self.connector()).unwrap()
    }

    /// Evicts `path` from the first of `replicas`, which counts on the others. `hook` runs before each of
    /// its disk operations.
    pub fn evict(
        &self,
        replicas: &[ReplicaName],
        path: &str,
        hook: impl Hook,
    ) -> Result<(), SyncError> {
        let mut env = self.env();
        env.faults = Some(Arc::new(HookedFaults::new(hook, env.cancellation.clone())));
        let connector = Connector::new(ConnectOptions::default(), env);
        let eviction = engine::Eviction::Paths(vec![path.parse().unwrap()]);
        let targets = self.targets(replicas);
        let dry_run = false;
        engine::evict(
            &targets[0],
            &eviction,
            &targets[1..],
            engine::EvictOptions {
                dry_run,
                previewed: None,
            },
            &connector,
        )
        .map(drop)
    }

    /// Returns the role that is stored in a folder.
    pub fn role(&self, folder: ReplicaName) -> engine::Role {
        let repair = false;
        let reached = self
            .connector()
            .open(&self.target(folder), engine::Access::Read, repair);
        match reached.replica.unwrap() {
            engine::Opened::Existing(replica) => replica.profile().role,
            engine::Opened::New(_) => panic!("{folder} has no state"),
        }
    }

    /// Brings back the last other version of a path.
    pub fn restore(&self, path: &'static str) -> Result<(), SyncError> {
        let options = engine::RestoreOptions::default();
        engine::restore(&self.target(path), &options, &self.connector()).map(drop)
    }

    /// Verifies a replica, whose state must be readable.
    pub fn verify(&self, replica: ReplicaName) -> VerifyResult {
        engine::verify(&self.target(replica), &self.connector()).unwrap()
    }

    /// Checks that no head of the store names content that is missing, unless it lists it as owed.
    #[track_caller]
    pub fn assert_store_is_whole(&self) {
        for problem in self.verify(STORE).problems {
            let is_expected = matches!(problem.kind, ProblemKind::Owed | ProblemKind::Headless);
            assert!(is_expected, "the store is damaged: {problem:?}");
        }
    }
}

/// Checks that a sync has brought its replicas into step, and otherwise says why it has not.
#[track_caller]
pub fn assert_in_sync(report: &SyncReport) {
    let mut causes = vec![format!("{:?}", report.stopped_by)];
    for replica in &report.replicas {
        causes.push(format!("{:?} {:?}", replica.skipped, replica.problems));
    }
    assert!(report.is_in_sync(), "still out of step: {causes:#?}");
}
