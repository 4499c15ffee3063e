//! A program that has an atomic directory open, such as a shell that stands in it, still writes to
//! the old tree after the swap. What it writes must survive.

use std::fs::{self, File};
use std::io::Write;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};

use refluent::internals::SyncOptions;
use rustix::fs::{AtFlags, Mode, OFlags, mkdirat, openat, renameat, statat};
use rustix::io::Errno;

use crate::hooks::{NextOperation, PROCESS_DIED};
use crate::interruption::{count_operations, every_nth_operation};
use crate::sandbox::{ReplicaName, Sandbox, simulate};
use crate::setups::changes_in_an_atomic_directory;

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// A way to write the version `edit` through an open directory. It fails if that has been removed.
type Edit = fn(&File) -> Result<(), Errno>;

const EDITS: [Edit; 6] = [
    |dir| create(dir, "created", "edit"),
    |dir| save_over(dir, "replaced"),
    |dir| save_over(dir, "removed"),
    |dir| save_over(dir, "same"),
    |dir| {
        mkdirat(dir, "sub", Mode::RWXU)?;
        create(dir, "sub/created", "edit")
    },
    save_over_with_equal_stat,
];

fn create_empty(dir: &File, name: &str) -> Result<File, Errno> {
    let flags = OFlags::CREATE | OFlags::EXCL | OFlags::WRONLY;
    openat(dir, name, flags, Mode::RUSR | Mode::WUSR).map(File::from)
}

fn create(dir: &File, name: &str, text: &str) -> Result<(), Errno> {
    create_empty(dir, name)?.write_all(text.as_bytes()).unwrap();
    Ok(())
}

/// Saves as editors do, by a rename.
fn save_over(dir: &File, name: &str) -> Result<(), Errno> {
    create(dir, "draft", "edit")?;
    renameat(dir, "draft", dir, name)
}

/// Saves over the file `twin` with a file of equal size, mode and mtime.
fn save_over_with_equal_stat(dir: &File) -> Result<(), Errno> {
    let old = File::from(openat(dir, "twin", OFlags::RDONLY, Mode::empty())?);
    let old = old.metadata().unwrap();
    let draft = create_empty(dir, "draft")?;
    (&draft).write_all(b"edit").unwrap();
    draft.set_permissions(old.permissions()).unwrap();
    draft.set_modified(old.modified().unwrap()).unwrap();
    renameat(dir, "draft", dir, "twin")
}

/// Makes [`changes_in_an_atomic_directory`]. In it, `same` and `empty` stay, and `twin` is deleted.
fn setup(sandbox: &Sandbox) -> &'static [ReplicaName] {
    sandbox.write("a/d/same", "same", 1);
    sandbox.write("a/d/empty", "", 1);
    sandbox.write("a/d/twin", "twin", 1);
    changes_in_an_atomic_directory(sandbox);
    sandbox.remove("a/d/twin");
    FOLDERS
}

/// Syncs. Then the version `edit` must be in both folders, or else set aside alone and reported.
fn sync_and_find_edit(sandbox: &Sandbox) {
    let report = sandbox.sync(FOLDERS);
    if sandbox.common_tree(FOLDERS).versions().contains("edit") {
        return;
    }
    let unclaimed = sandbox.complete_tree("b/.refluent/unclaimed").versions();
    assert_eq!(Vec::from_iter(unclaimed), ["edit"]);
    assert_eq!(report.replicas[1].problems.len(), 1);
}

/// Runs a sync in which `edit` is made before the operation with this `number`, and whose process
/// dies at the operation `stop`. Returns whether the edit could be made.
fn sync_with_edit(sandbox: &Sandbox, edit: Edit, number: usize, stop: usize) -> bool {
    let dir = File::open(sandbox.path("b/d")).unwrap();
    let edit_count = Arc::new(AtomicUsize::new(0));
    let counter = edit_count.clone();
    let hook = move |operation: &NextOperation<'_>| {
        if operation.number == number && edit(&dir).is_ok() {
            counter.fetch_add(1, Ordering::SeqCst);
        }
        if operation.number >= stop {
            return Err(PROCESS_DIED);
        }
        Ok(())
    };
    sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
    edit_count.load(Ordering::SeqCst) > 0
}

#[test]
fn an_edit_through_an_open_directory_before_any_operation_survives() {
    let operation_count = count_operations(setup);
    for edit in EDITS {
        for number in every_nth_operation(3, operation_count) {
            simulate(0, |sandbox| {
                setup(sandbox);
                if sync_with_edit(sandbox, edit, number, usize::MAX) {
                    println!("an edit at operation {number}");
                    sync_and_find_edit(sandbox);
                }
            });
        }
    }
}

#[test]
fn an_edit_through_an_open_directory_survives_if_the_sync_stops_just_after() {
    for number in 0..count_operations(setup) {
        simulate(0, |sandbox| {
            setup(sandbox);
            if sync_with_edit(sandbox, EDITS[0], number, number + 1) {
                println!("an edit at operation {number}");
                sync_and_find_edit(sandbox);
            }
        });
    }
}

#[test]
fn a_program_that_never_stops_writing_loses_nothing_and_does_not_hold_up_the_sync() {
    simulate(0, |sandbox| {
        setup(sandbox);
        let expected = sandbox.tree("a");
        let dir = File::open(sandbox.path("b/d")).unwrap();
        let person = sandbox.clone();
        let written_count = Arc::new(AtomicUsize::new(0));
        let counter = written_count.clone();
        // Once the old tree is being removed, it writes a new file whenever its last one has gone.
        let hook = move |_: &NextOperation<'_>| {
            let count = counter.load(Ordering::SeqCst);
            let last_file = statat(&dir, format!("late {count}"), AtFlags::empty());
            if has_retired_tree(&person) && last_file.is_err() {
                let name = format!("late {}", count + 1);
                create(&dir, &name, &name).unwrap();
                counter.store(count + 1, Ordering::SeqCst);
            }
            Ok(())
        };
        sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
        sandbox.sync(FOLDERS);
        assert_eq!(sandbox.common_tree(FOLDERS), expected);
        let unclaimed = sandbox.complete_tree("b/.refluent/unclaimed").versions();
        assert_eq!(unclaimed.len(), written_count.load(Ordering::SeqCst));
        assert!(written_count.load(Ordering::SeqCst) > 0);
    });
}

#[test]
fn a_file_that_is_created_late_is_reported_at_once_and_can_still_be_filled() {
    simulate(0, |sandbox| {
        setup(sandbox);
        let dir = File::open(sandbox.path("b/d")).unwrap();
        let (sender, receiver) = mpsc::channel();
        let mut has_created = false;
        // It succeeds once the empty file of that name has left the old tree.
        let hook = move |_: &NextOperation<'_>| {
            if !has_created && let Ok(file) = create_empty(&dir, "empty") {
                has_created = true;
                sender.send(file).unwrap();
            }
            Ok(())
        };
        let sync = sandbox.sync_with_hook(FOLDERS, &SyncOptions::default(), hook);
        assert_eq!(sync.result.unwrap().replicas[1].problems.len(), 1);
        receiver.try_recv().unwrap().write_all(b"edit").unwrap();
        sync_and_find_edit(sandbox);
    });
}

/// Whether `b` has begun to remove a tree.
fn has_retired_tree(sandbox: &Sandbox) -> bool {
    let stage = fs::read_dir(sandbox.path("b/.refluent/stage")).unwrap();
    let mut names = stage.map(|entry| entry.unwrap().file_name());
    names.any(|name| name.to_string_lossy().contains("-retired-"))
}
