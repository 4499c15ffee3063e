//! What a random scenario remembers from one event to the next.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;
use refluent::internals::{Path as SyncedPath, SyncOptions, SyncReport};

use crate::diary::Diary;
use crate::ledger::Ledger;
use crate::random_edits::{Editor, OUTSIDE};
use crate::sandbox::{ReplicaName, STORE, Sandbox};
use crate::store_heads::StoreHeads;

/// The names of the folders. A scenario has the first two or more.
const FOLDERS: [ReplicaName; 8] = ["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7"];

/// The one folder that does not sync extended attributes, and only passes them on.
pub const FOLDER_WITHOUT_XATTRS: ReplicaName = FOLDERS[1];

/// The kinds of replica that a scenario has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Replicas {
    FoldersOnly,
    FoldersAndStore,
}

/// A random scenario that is under way.
pub struct Scenario {
    pub sandbox: Sandbox,
    pub rng: Rng,
    pub folders: &'static [ReplicaName],
    pub has_store: bool,
    pub ledger: Arc<Mutex<Ledger>>,
    pub diary: Diary,
    pub editor: Editor,
    /// If set, the one folder that people edit. It changes only within a complete sync, so every
    /// edit follows the one before, and none may conflict.
    pub only_writer: Option<ReplicaName>,
    /// Whether the first half of the folders and the second half are kept from meeting.
    pub is_split: bool,
    /// The folder of which there is a backup.
    pub backed_up: Option<ReplicaName>,
    /// The heads of an earlier state of the store, none of whose objects has been deleted.
    pub store_backup: StoreHeads,
    /// Whether there has been a checkpoint, an undo or a restore. After one, history may not tell
    /// who had a version that is missing.
    pub has_lost_authors: bool,
    /// Whether any sync has had faults. After one, a preview may differ from the sync that follows
    /// it, since only that sync recovers.
    pub has_had_faults: bool,
    /// Whether any sync has been limited to some paths.
    pub has_had_limits: bool,
    /// Whether folders get roles and selections, so that they may differ although they are in sync.
    pub has_roles: bool,
    /// Whether people write ignore files in directories. That weakens other checks, so few do.
    pub uses_nested_rules: bool,
    /// Whether they have written one. It may then reach any folder.
    pub has_nested_rules: bool,
    /// Whether a choice or an undo may have taken such a file away from what it excluded.
    pub may_have_dropped_rules: bool,
    /// The old and new paths of the moves that limited syncs have followed. History may have a
    /// version at such a new path although no disk has had it there.
    pub moves_of_limited_syncs: Vec<(SyncedPath, SyncedPath)>,
}

impl Scenario {
    /// Creates two to eight folders, of which the first may have files, and syncs them for the first time.
    pub fn start(sandbox: &Sandbox, seed: u64, replicas: Replicas, diary: Diary) -> Self {
        let mut rng = Rng::with_seed(seed);
        let folders = &FOLDERS[..rng.usize(2..=FOLDERS.len())];
        for dir in folders.iter().chain(&[OUTSIDE]) {
            // Under a setgid root, temporaries are made among people's files.
            let mode = if rng.u8(..4) == 0 { 0o2755 } else { 0o755 };
            fs::create_dir(sandbox.path(dir)).unwrap();
            fs::set_permissions(sandbox.path(dir), fs::Permissions::from_mode(mode)).unwrap();
        }
        let mut only_writer = None;
        if rng.u8(..3) == 0 {
            only_writer = Some(folders[0]);
        }
        let ledger = Arc::new(Mutex::new(Ledger::default()));
        let editor = Editor {
            sandbox: sandbox.clone(),
            ledger: ledger.clone(),
            diary: diary.clone(),
            rng: rng.fork(),
        };
        let mut scenario = Self {
            sandbox: sandbox.clone(),
            rng,
            folders,
            has_store: replicas == Replicas::FoldersAndStore,
            ledger,
            diary,
            editor,
            only_writer,
            is_split: false,
            backed_up: None,
            store_backup: StoreHeads::default(),
            has_lost_authors: false,
            has_had_faults: false,
            has_had_limits: false,
            has_roles: false,
            uses_nested_rules: seed % 4 == 1,
            has_nested_rules: false,
            may_have_dropped_rules: false,
            moves_of_limited_syncs: Vec::new(),
        };
        if scenario.rng.bool() {
            scenario.editor.fill(folders[0]);
        }
        let replicas = scenario.all_replicas();
        sandbox.sync(&replicas);
        scenario.ledger.lock().deletions.record_in_step(&replicas);
        let has_atomic_dirs = scenario.rng.u8(..4) == 0;
        scenario.write_settings(has_atomic_dirs);
        scenario
    }

    /// Has every folder but one sync extended attributes. With `has_atomic_dirs`, it also
    /// makes every directory named `a` an atomic one.
    fn write_settings(&self, has_atomic_dirs: bool) {
        for folder in self.folders {
            let mut text = format!("xattrs = {}\n", *folder != FOLDER_WITHOUT_XATTRS);
            if has_atomic_dirs {
                text += "atomic = ['a']";
            }
            let settings = self.sandbox.path(folder).join(".refluent/config.toml");
            fs::write(settings, text).unwrap();
        }
        self.ledger.lock().deletions.has_atomic_dirs = has_atomic_dirs;
    }

    /// Returns the folders, and the store if there is one.
    pub fn all_replicas(&self) -> Vec<ReplicaName> {
        let mut replicas = self.folders.to_vec();
        if self.has_store {
            replicas.push(STORE);
        }
        replicas
    }

    /// Returns one of the folders.
    pub fn random_folder(&mut self) -> ReplicaName {
        self.rng.choice(self.folders).unwrap()
    }

    /// Returns two to four of the folders, in any order. They are all at one site.
    pub fn random_folders(&mut self) -> Vec<ReplicaName> {
        let mut folders = self.folders.to_vec();
        if self.is_split {
            let second_half = folders.split_off(folders.len() / 2);
            if self.rng.bool() {
                folders = second_half;
            }
        }
        self.rng.shuffle(&mut folders);
        folders.truncate(self.rng.choice([2, 2, 3, 4]).unwrap());
        folders
    }

    /// Whether none of these folders has any ignore rules.
    pub fn ignores_nothing(&self, folders: &[ReplicaName]) -> bool {
        if self.has_nested_rules {
            return false;
        }
        folders.iter().all(|folder| {
            let rule_file = Path::new(folder).join(".refluent/ignore");
            self.sandbox.read(rule_file).unwrap_or_default().is_empty()
        })
    }

    /// Enters what every folder holds now in the ledger, which checks that no file is torn.
    pub fn look_at_all_folders(&self) {
        for folder in self.folders {
            let tree = self.sandbox.tree(folder);
            let has_ignore_rules = !self.ignores_nothing(&[folder]);
            let mut ledger = self.ledger.lock();
            ledger.record_seen(folder, &tree);
            ledger.deletions.record_tree(folder, tree, has_ignore_rules);
        }
    }

    /// Enters in the ledger that whatever these folders have may reach other replicas.
    pub fn record_sent(&self, folders: &[ReplicaName]) {
        for folder in folders {
            let complete_tree = self.sandbox.complete_tree(folder);
            self.ledger.lock().record_sent(&complete_tree);
        }
    }

    /// Enters in the ledger what `replicas` know after a sync that has ended with `report`, and
    /// during which nobody has edited anything.
    pub fn record_knowledge(&self, replicas: &[ReplicaName], report: &SyncReport) {
        let is_in_step = report.is_in_sync() && self.ignores_nothing(replicas);
        let deletions = &mut self.ledger.lock().deletions;
        if is_in_step {
            deletions.record_in_step(replicas);
        } else {
            deletions.record_unsettled(replicas);
        }
    }

    /// Enters in the ledger the changes that a sync of `folder` has made of its own accord: putting
    /// back older versions, and choosing between two names.
    pub fn record_decisions(&self, folder: ReplicaName, report: &SyncReport) {
        let deletions = &mut self.ledger.lock().deletions;
        if !report.put_back.is_empty() {
            deletions.record_going_back(folder);
        }
        for followed in report.moves.iter().filter(|it| !it.other_names.is_empty()) {
            let names = followed.other_names.iter().chain([&followed.to]);
            let paths = names.map(|name| name.to_string().into()).collect();
            deletions.record_change(folder, paths, &[]);
        }
    }

    /// Writes what these folders hold into the diary.
    pub fn note_trees(&self, folders: &[ReplicaName]) {
        for folder in folders {
            let outline = self.sandbox.tree(folder).outline();
            self.diary.note(format!("  {folder}: {outline}"));
        }
    }
}

/// Returns the options that every sync starts from. The trees are so small that ordinary edits
/// would trip the mass-delete guard.
pub fn sync_options() -> SyncOptions {
    SyncOptions {
        allow_mass_delete: true,
        ..SyncOptions::default()
    }
}
