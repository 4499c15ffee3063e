//! Tests of one folder, driven through the role traits.

// The tests play the person, who changes files without our platform layer.
#![allow(clippy::disallowed_methods, clippy::disallowed_types)]

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tempfile::TempDir;

use crate::history::{Note, Round};
use crate::platform::{Cancellation, Env, Faults, Operation, Threads};
use crate::replica::folder::lifecycle::open::open;
use crate::replica::folder::notify::Notifier;
use crate::replica::{
    Access, ApplyOptions, ApplyOrder, ApplyTransaction, Commit, ContentRequest, Error, Opened,
    Piece, PieceData, Recording, Replica, RootPath, ScanOptions,
};
use crate::tree::{Attribute, Attributes, Change, Content, Delta, Entry, File, Mode, Time};

/// A temporary directory that is a replica.
struct Fixture {
    dir: TempDir,
    notifier: Option<Arc<Notifier>>,
}

impl Fixture {
    fn new() -> Self {
        let fixture = Self {
            dir: TempDir::new().unwrap(),
            notifier: None,
        };
        let Opened::New(new) = fixture.open_any(&Env::system()) else {
            panic!("an empty directory has no state");
        };
        let origin = Round::origin([1; 16], Note::at(0));
        let locked = new.create_and_lock(0o700).unwrap();
        locked.init_state(&origin).unwrap();
        fixture
    }

    fn open_any(&self, env: &Env) -> Opened {
        let root_path = RootPath::resolve(self.dir.path()).unwrap();
        open(root_path, Access::Write, false, self.notifier.clone(), env).unwrap()
    }

    fn open(&self, env: &Env) -> Box<dyn Replica> {
        match self.open_any(env) {
            Opened::Existing(replica) => replica,
            Opened::New(_) => panic!("the folder has lost its state"),
        }
    }

    fn write(&self, path: &str, text: &str) {
        fs::write(self.dir.path().join(path), text).unwrap();
    }
}

/// A source of faults that injects none, but cancels the sync at a given operation.
struct CancelAfter {
    operations_left: AtomicUsize,
    cancellation: Cancellation,
}

impl Faults for CancelAfter {
    fn before(&self, _operation: Operation) -> std::io::Result<()> {
        if self.operations_left.fetch_sub(1, Ordering::SeqCst) == 0 {
            self.cancellation.cancel();
        }
        Ok(())
    }
}

fn single_threaded() -> Env {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    Env {
        threads: Threads::One(Arc::new(pool.unwrap())),
        ..Env::system()
    }
}

fn cancelled_after(operations: usize) -> Env {
    let mut env = single_threaded();
    env.faults = Some(Arc::new(CancelAfter {
        operations_left: operations.into(),
        cancellation: env.cancellation.clone(),
    }));
    env
}

fn paths_of(delta: &Delta) -> Vec<String> {
    delta.iter().map(|change| change.path.to_string()).collect()
}

/// Scans, records what has changed, and returns that.
fn scan_and_record(replica: &mut dyn Replica) -> Delta {
    let parent = replica.profile().at;
    let (scanned, result) = replica.scan(&ScanOptions::default()).unwrap();
    let mut recording = None;
    if !result.changes.is_empty() {
        let round = Round::new(vec![parent], None, result.changes.clone(), Note::at(0));
        recording = Some(Recording {
            role_update: None,
            round: Some(round),
            owed: Delta::default(),
        });
    }
    scanned.record(recording).unwrap();
    result.changes
}

fn attributes() -> Attributes {
    let attribute = Attribute {
        tag: 77,
        value: b"value".to_vec(),
    };
    Attributes::new(vec![attribute]).unwrap()
}

/// Returns the steps that create the directory `d` and the file `d/f`, both with attributes.
fn steps_with_attributes() -> Delta {
    let file = File {
        content: Content::Regular {
            hash: blake3::hash(b"text").into(),
            size: 4,
        },
        mode: Mode::new(0o644),
        mtime: Time::default(),
        link: None,
        attributes: attributes(),
    };
    let creation = |path: &str, after| Change {
        path: path.parse().unwrap(),
        before: Entry::Empty,
        after,
    };
    let dir = Entry::Dir(Mode::new(0o755), attributes());
    Delta::from_log(vec![creation("d", dir), creation("d/f", file.into())]).unwrap()
}

/// Returns a transaction in which all of [`steps_with_attributes`] is staged, and its commit.
fn stage_steps(replica: &mut dyn Replica) -> (Box<dyn ApplyTransaction + '_>, Commit) {
    let steps = steps_with_attributes();
    let round = Round::new(vec![replica.profile().at], None, steps.clone(), Note::at(0));
    let options = ApplyOptions {
        order: ApplyOrder::CreateFirst,
        reuse_local: false,
        store_chunking: false,
        atomic: Vec::new(),
        unheld_files: Vec::new(),
        spare_displaced: false,
        discard_removed: false,
        left_out: Vec::new(),
        rules_of_deleted_dirs: Vec::new(),
    };
    let (scanned, _) = replica.scan(&ScanOptions::default()).unwrap();
    let recorded = scanned.record(None).unwrap();
    let (transaction, wanted) = recorded.begin_apply(&steps, &options).unwrap();
    let piece = Piece {
        offset: 0,
        data: PieceData::Bytes(b"text"),
        last: true,
        sparse: false,
        checked: false,
        file: None,
    };
    transaction.receive(&wanted, &piece);
    let commit = Commit {
        at: round.id(),
        rounds: vec![round],
        peers: Vec::new(),
        forget: Vec::new(),
        sync: None,
        join: None,
        rewinds: false,
        role_update: None,
    };
    (transaction, commit)
}

#[test]
fn attributes_are_never_seen_as_a_change_and_outlive_edits() {
    let fixture = Fixture::new();
    let mut replica = fixture.open(&Env::system());
    let (transaction, commit) = stage_steps(&mut *replica);
    assert!(transaction.commit(commit).unwrap().owed.is_empty());
    assert!(scan_and_record(&mut *replica).is_empty());

    fixture.write("d/f", "edited");
    let private = fs::Permissions::from_mode(0o700);
    fs::set_permissions(fixture.dir.path().join("d"), private).unwrap();
    let changes = scan_and_record(&mut *replica);
    assert_eq!(paths_of(&changes), ["d", "d/f"]);
    for change in changes.iter() {
        assert_eq!(*change.after.attributes(), attributes());
    }
    assert!(scan_and_record(&mut *replica).is_empty());
}

#[test]
fn a_dropped_transaction_leaves_nothing_behind() {
    let fixture = Fixture::new();
    let mut replica = fixture.open(&Env::system());
    let before = replica.profile().clone();
    let stage = fixture.dir.path().join(".refluent/stage");

    let (transaction, _commit) = stage_steps(&mut *replica);
    assert_ne!(fs::read_dir(&stage).unwrap().count(), 0);
    drop(transaction);

    assert_eq!(fs::read_dir(&stage).unwrap().count(), 0);
    assert_eq!(*replica.profile(), before);
    assert!(scan_and_record(&mut *replica).is_empty());
}

#[test]
fn a_scan_ahead_of_time_serves_only_the_next_scan_with_default_options() {
    let fixture = Fixture::new();
    let mut replica = fixture.open(&Env::system());
    fixture.write("early", "");
    replica.scan_ahead();
    fixture.write("late", "");
    assert_eq!(paths_of(&scan_and_record(&mut *replica)), ["early"]);
    assert_eq!(paths_of(&scan_and_record(&mut *replica)), ["late"]);

    replica.scan_ahead();
    fixture.write("last", "");
    let options = ScanOptions {
        everything: true,
        ..ScanOptions::default()
    };
    let (_, result) = replica.scan(&options).unwrap();
    assert_eq!(paths_of(&result.changes), ["last"]);
}

#[test]
fn a_scan_that_is_cancelled_at_any_moment_makes_a_watcher_forget_no_event() {
    let mut fixture = Fixture::new();
    fixture.notifier = Some(Notifier::start(&single_threaded(), Arc::new(|| {})));
    fs::create_dir(fixture.dir.path().join("d")).unwrap();
    scan_and_record(&mut *fixture.open(&single_threaded()));

    let mut cancelled_scans = 0;
    for operations in 0.. {
        fixture.write("d/f", &operations.to_string());
        let env = cancelled_after(operations);
        match fixture.open(&env).scan(&ScanOptions::default()) {
            Ok((_, result)) => assert_eq!(paths_of(&result.changes), ["d/f"]),
            Err(Error::Cancelled) => cancelled_scans += 1,
            Err(error) => panic!("{error}"),
        }
        let changes = scan_and_record(&mut *fixture.open(&single_threaded()));
        assert_eq!(paths_of(&changes), ["d/f"]);
        if !env.is_cancelled() {
            break;
        }
    }
    assert!(cancelled_scans > 10);
}

#[test]
fn an_edit_whose_event_a_scan_takes_at_its_end_still_wakes_the_watcher() {
    let (sender, wake_ups) = std::sync::mpsc::channel();
    let on_change = Arc::new(move || sender.send(()).unwrap());
    let notifier = Notifier::start(&single_threaded(), on_change);
    let mut fixture = Fixture::new();
    fixture.notifier = Some(Arc::clone(&notifier));
    scan_and_record(&mut *fixture.open(&single_threaded()));
    assert!(wake_ups.try_recv().is_err());

    fixture.write("f", "saved after the walk has passed it");
    assert!(!notifier.were_rules_touched());
    assert!(wake_ups.try_recv().is_ok());
}

#[test]
fn sending_stops_when_the_sync_is_cancelled() {
    let fixture = Fixture::new();
    let text = "x".repeat(1 << 20);
    fixture.write("f", &text);
    let env = Env::system();
    let mut replica = fixture.open(&env);
    scan_and_record(&mut *replica);

    let request = ContentRequest {
        hash: blake3::hash(text.as_bytes()).into(),
        size: text.len() as u64,
        path: Some("f".parse().unwrap()),
        basis: None,
    };
    let pieces = AtomicUsize::new(0);
    let (scanned, _) = replica.scan(&ScanOptions::default()).unwrap();
    let sent = scanned.send(&[request], &|_, _| {
        pieces.fetch_add(1, Ordering::SeqCst);
        env.cancellation.cancel();
    });
    assert!(matches!(sent, Err(Error::Cancelled)));
    assert_eq!(pieces.into_inner(), 1);
}
