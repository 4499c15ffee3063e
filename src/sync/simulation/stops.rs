//! One round, interrupted at each of its disk operations in turn.

use std::cell::Cell;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, SystemTime};

use rustix::io::Errno;

use crate::platform::faults::Operation;
use crate::sync::simulation::people::{Tree, chmod, tick, tree, versions, write};
use crate::sync::simulation::{simulate, stores, sync};
use crate::sync::{Event, SyncOptions};

fn put(path: PathBuf, text: &str, seconds: u64) {
    write(
        &path,
        text,
        SystemTime::UNIX_EPOCH + Duration::from_secs(seconds),
    );
}

/// Creates, edits, moves, deletes, changes of kind and of mode, a hard link and a conflict, ready to be synced.
fn busy_round(dir: &Path) -> Vec<PathBuf> {
    let roots @ [a, b, c] = &["a", "b", "c"].map(|name| dir.join(name));
    for name in [
        "edited",
        "both",
        "moved",
        "tree/x",
        "gone/f",
        "to-dir",
        "to-file/f",
        "locked/f",
        "stays",
    ] {
        put(a.join(name), &format!("old {name}"), 1);
    }
    chmod(&a.join("locked"), 0o555);
    assert!(
        sync(roots, &SyncOptions::default(), None)
            .unwrap()
            .is_in_sync()
    );
    tick();
    put(a.join("edited"), "edit", 2);
    put(a.join("both"), "loser", 2);
    put(c.join("both"), "winner", 3);
    put(b.join("new/f"), "new", 2);
    fs::hard_link(b.join("new/f"), b.join("link")).unwrap();
    fs::rename(b.join("moved"), b.join("new/moved")).unwrap();
    chmod(&b.join("new/moved"), 0o755);
    chmod(&b.join("new"), 0o500);
    fs::rename(c.join("tree"), c.join("renamed")).unwrap();
    fs::remove_dir_all(c.join("gone")).unwrap();
    fs::remove_file(a.join("to-dir")).unwrap();
    put(a.join("to-dir/f"), "inner", 2);
    fs::remove_dir_all(b.join("to-file")).unwrap();
    put(b.join("to-file"), "outer", 2);
    put(a.join("locked/f"), "behind the lock", 2);
    tick();
    roots.into()
}

/// Runs the round with `interrupt` before each operation, given its number. Then runs it again,
/// and returns the tree, and how many operations the first run had.
fn interrupted(
    prepare: fn(&Path) -> Vec<PathBuf>,
    interrupt: impl Fn(usize, &[PathBuf]) -> Result<(), Errno> + Send + 'static,
) -> (Tree, usize) {
    simulate(0, |dir| {
        let (roots, count) = (prepare(&dir), Rc::new(Cell::new(0)));
        let before: Vec<Tree> = roots.iter().map(|root| tree(root, false)).collect();
        let (counter, all) = (count.clone(), roots.clone());
        drop(sync(
            &roots,
            &SyncOptions::default(),
            Some(Box::new(move |_| {
                Ok(interrupt(counter.replace(counter.get() + 1), &all)?)
            })),
        ));
        assert!(
            sync(&roots, &SyncOptions::default(), None)
                .unwrap()
                .is_in_sync()
        );
        for (root, before) in roots.iter().zip(before) {
            let everything = tree(root, true);
            assert_eq!(tree(root, false), tree(&roots[0], false));
            assert!(
                !everything
                    .keys()
                    .any(|path| path.to_string_lossy().contains(".refluent-tmp"))
            );
            assert!(
                versions(&before).is_subset(&versions(&everything)),
                "{root:?} did not keep all that it lost"
            );
        }
        (tree(&roots[0], false), count.get())
    })
}

fn stride() -> usize {
    if std::env::var_os("REFLUENT_EVERY_STOP").is_some() {
        1
    } else {
        7
    }
}

fn stop_everywhere(prepare: fn(&Path) -> Vec<PathBuf>) {
    let (unbroken, operations) = interrupted(prepare, |_, _| Ok(()));
    assert!(operations > 100);
    for stop in (0..operations).step_by(stride()) {
        let (tree, _) = interrupted(prepare, move |number, _| {
            if number >= stop {
                Err(Errno::IO)
            } else {
                Ok(())
            }
        });
        assert_eq!(
            tree, unbroken,
            "stopped at operation {stop} of {operations}"
        );
    }
}

#[test]
fn a_round_stopped_at_any_operation_ends_like_an_unbroken_one() {
    stop_everywhere(busy_round);
}

#[test]
fn an_atomic_directory_and_a_merged_file_survive_a_stop_at_any_operation() {
    stop_everywhere(|dir| {
        let roots @ [a, b] = &["a", "b"].map(|name| dir.join(name));
        put(
            a.join(".refluent.toml"),
            "atomic = ['*.git']\n[[merge]]\nmatch = 'text'\ndriver = 'text'",
            1,
        );
        [
            "x.git/same",
            "x.git/d/edited",
            "x.git/gone",
            "y.git/f",
            "z.git/f",
            "stays",
        ]
        .iter()
        .for_each(|name| put(a.join(name), name, 1));
        put(a.join("text"), "1\n2\n3\n", 1);
        assert!(
            sync(roots, &SyncOptions::default(), None)
                .unwrap()
                .is_in_sync()
        );
        tick();
        put(a.join("x.git/d/edited"), "edit", 2);
        put(a.join("x.git/new"), "new", 2);
        fs::remove_file(a.join("x.git/gone")).unwrap();
        put(a.join("y.git/from-a"), "loser", 2);
        put(b.join("y.git/from-b"), "winner", 3);
        fs::remove_dir_all(a.join("z.git")).unwrap();
        put(a.join("text"), "one\n2\n3\n", 2);
        put(b.join("text"), "1\n2\nthree\n", 2);
        tick();
        roots.into()
    });
}

#[test]
fn a_first_sync_stopped_at_any_operation_ends_like_an_unbroken_one() {
    stop_everywhere(|dir| {
        put(dir.join("a/d/f"), "one", 1);
        put(dir.join("b/d/f"), "other", 2);
        ["a", "b", "c"].map(|name| dir.join(name)).into()
    });
}

#[test]
fn an_edit_before_any_operation_survives_even_if_the_sync_stops_just_after() {
    fn doomed_files(dir: &Path) -> Vec<PathBuf> {
        let roots = ["a", "b"].map(|name| dir.join(name));
        ["replaced", "d/removed", "stays"]
            .iter()
            .for_each(|name| put(roots[0].join(name), "old", 1));
        assert!(
            sync(&roots, &SyncOptions::default(), None)
                .unwrap()
                .is_in_sync()
        );
        put(roots[0].join("replaced"), "new", 2);
        fs::remove_dir_all(roots[0].join("d")).unwrap();
        tick();
        roots.into()
    }
    let (_, operations) = interrupted(doomed_files, |_, _| Ok(()));
    for (edit, stop_after) in (0..operations)
        .step_by(stride())
        .flat_map(|edit| [2, 5, usize::MAX].map(|stop_after| (edit, stop_after)))
    {
        let tree = simulate(0, |dir| {
            let (roots, mut numbers) = (doomed_files(&dir), 0_usize..);
            let b = roots[1].clone();
            let hook = move |_| {
                let number = numbers.next().unwrap();
                // Of equal length and with the old mtime, so that no stat after a rename shows it.
                [("replaced", "on1"), ("d/removed", "on2")]
                    .iter()
                    .filter(|_| number == edit)
                    .for_each(|(name, text)| put(b.join(name), text, 1));
                if number >= edit.saturating_add(stop_after) {
                    Err(Errno::IO.into())
                } else {
                    Ok(())
                }
            };
            drop(sync(&roots, &SyncOptions::default(), Some(Box::new(hook))));
            assert!(
                sync(&roots, &SyncOptions::default(), None)
                    .unwrap()
                    .is_in_sync()
            );
            tree(&roots[0], false)
        });
        assert!(
            ["on1", "on2"]
                .iter()
                .all(|text| versions(&tree).contains(*text)),
            "edited at {edit}, stopped {stop_after} later: {tree:?}"
        );
    }
}

/// More files to replace than are flushed one by one.
fn many_replacements(dir: &Path) -> Vec<PathBuf> {
    let roots = ["a", "b"].map(|name| dir.join(name));
    let write_all =
        |text, seconds| (0..20).for_each(|n| put(roots[0].join(format!("{n}/f")), text, seconds));
    write_all("old", 1);
    assert!(
        sync(&roots, &SyncOptions::default(), None)
            .unwrap()
            .is_in_sync()
    );
    write_all("new", 2);
    tick();
    roots.into()
}

#[test]
fn an_edit_just_after_a_file_got_its_name_is_not_taken_for_the_synced_version() {
    simulate(0, |dir| {
        let roots = many_replacements(&dir);
        let file = roots[1].join("0/f");
        let hook = move |_| {
            // The clock moves on, so that the edit is old enough to be trusted.
            if fs::read(&file).unwrap() == b"new" {
                put(file.clone(), "own", 2);
                tick();
            }
            Ok(())
        };
        assert!(
            sync(&roots, &SyncOptions::default(), Some(Box::new(hook)))
                .unwrap()
                .is_in_sync()
        );
        assert!(
            sync(&roots, &SyncOptions::default(), None)
                .unwrap()
                .is_in_sync()
        );
        assert_eq!(fs::read_to_string(roots[0].join("0/f")).unwrap(), "own");
    });
}

#[test]
fn changes_whose_flush_failed_are_not_saved_as_done() {
    let run = |failing: Option<usize>| {
        simulate(0, |dir| {
            let (roots, count) = (many_replacements(&dir), Rc::new(Cell::new(0)));
            let counter = count.clone();
            let hook = move |operation| match operation {
                Operation::Grow if Some(counter.replace(counter.get() + 1)) == failing => {
                    Err(Errno::IO.into())
                }
                _ => Ok(()),
            };
            let first = sync(&roots, &SyncOptions::default(), Some(Box::new(hook))).unwrap();
            assert!(
                sync(&roots, &SyncOptions::default(), None)
                    .unwrap()
                    .is_in_sync()
            );
            (
                count.get(),
                first.replicas[1].skipped.as_ref().map(ToString::to_string),
            )
        })
    };
    // A round ends with the flush, and then the transaction.
    let flush = run(None).0 - 2;
    let (attempted, skipped) = run(Some(flush));
    assert_eq!(attempted, flush + 1);
    assert!(skipped.unwrap().contains("finish changing it"));
}

#[test]
fn many_replacements_survive_a_stop_at_any_operation() {
    stop_everywhere(many_replacements);
}

#[test]
fn an_upload_stopped_at_any_operation_leaves_a_store_that_is_whole() {
    for stop in 0.. {
        let was_stopped = simulate(0, |dir| {
            let [a, b, store] = ["a", "b", "store"].map(|name| dir.join(name));
            let (up, mut numbers) = ([a.clone(), store.clone()], 0_usize..);
            put(a.join("old"), "old", 1);
            assert!(
                sync(&up, &SyncOptions::default(), None)
                    .unwrap()
                    .is_in_sync()
            );
            let mut rng = fastrand::Rng::with_seed(1);
            put(
                a.join("new"),
                &(0..40_000).map(|_| rng.alphanumeric()).collect::<String>(),
                2,
            );
            let hook = move |_| {
                if numbers.next() >= Some(stop) {
                    Err(Errno::IO.into())
                } else {
                    Ok(())
                }
            };
            let first = sync(&up, &SyncOptions::default(), Some(Box::new(hook)));
            stores::check(&store);
            assert!(
                sync(&up, &SyncOptions::default(), None)
                    .unwrap()
                    .is_in_sync()
            );
            assert!(
                sync(&[b.clone(), store], &SyncOptions::default(), None)
                    .unwrap()
                    .is_in_sync()
            );
            assert_eq!(tree(&a, false), tree(&b, false));
            !first.is_ok_and(|report| report.is_in_sync())
        });
        if !was_stopped && stop > 40 {
            return;
        }
    }
}

#[test]
fn a_sync_that_outlasts_a_collection_publishes_nothing_and_the_next_one_does() {
    simulate(0, |dir| {
        let [a, b, store] = ["a", "b", "store"].map(|name| dir.join(name));
        let up = [a.clone(), store.clone()];
        for text in ["1", "2"] {
            put(a.join("f"), text, 1);
            tick();
            assert!(
                sync(&up, &SyncOptions::default(), None)
                    .unwrap()
                    .is_in_sync()
            );
        }
        put(a.join("g"), "new", 1);
        let invitees = up
            .clone()
            .map(|root| crate::sync::simulation::invitee(&root));
        // Events come on the sync's own thread, once it has read the heads.
        let observer = |event: Event<'_>| {
            if matches!(event, Event::Applying) {
                for _ in 0..2 {
                    stores::pass_hours(2);
                    stores::collect(&store, 1);
                }
            }
        };
        let report = crate::sync::sync(
            &invitees,
            &SyncOptions::default(),
            &super::connector(),
            &observer,
        )
        .unwrap();
        assert!(
            report.replicas[1]
                .skipped
                .as_ref()
                .unwrap()
                .to_string()
                .contains("collected during")
        );
        stores::check(&store);
        assert!(
            sync(&up, &SyncOptions::default(), None)
                .unwrap()
                .is_in_sync()
        );
        assert!(
            sync(&[b.clone(), store], &SyncOptions::default(), None)
                .unwrap()
                .is_in_sync()
        );
        assert_eq!(tree(&a, false), tree(&b, false));
    });
}
