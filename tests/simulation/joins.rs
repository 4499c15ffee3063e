//! Random first and joining syncs, and their undo: with edits in between, and stopped at any point.

use std::collections::BTreeSet;

use fastrand::Rng;
use refluent::internals::{Prefer, SyncOptions};

use crate::interruption::Interruption;
use crate::sandbox::{ReplicaName, STORE, Sandbox, simulate};
use crate::trees::{Tree, Version};

/// The paths that people use. They are few, so that the sides clash.
const PATHS: [&str; 7] = ["f", "g", "d", "d/f", "d/g", "e/f", "e/d/f"];

/// The replicas that meet. Those of one side have been synced with each other before.
const MEETINGS: [&[&[ReplicaName]]; 6] = [
    &[&["a"], &["b"]],
    &[&["a"], &["b"], &["c"]],
    &[&["a", "b"], &["c"]],
    &[&["c"], &["a", "b"], &["d"]],
    &[&["a", STORE], &["c"]],
    &[&["a", "b"], &["c", "d"]],
];

/// Some sides that have just been synced for the first time.
struct Meeting<'a> {
    sandbox: &'a Sandbox,
    rng: Rng,
    replicas: Vec<ReplicaName>,
    /// Each folder, with what it held before.
    folders: Vec<(ReplicaName, Tree)>,
    version_count: u64,
}

impl<'a> Meeting<'a> {
    fn hold(sandbox: &'a Sandbox, seed: u64) -> Self {
        let sides = MEETINGS[seed as usize % MEETINGS.len()];
        let mut meeting = Self {
            sandbox,
            rng: Rng::with_seed(seed),
            replicas: sides.concat(),
            folders: Vec::new(),
            version_count: 0,
        };
        for side in sides {
            std::fs::create_dir(sandbox.path(side[0])).unwrap();
            for _ in 0..meeting.rng.u8(..6) {
                let path = meeting.rng.choice(PATHS).unwrap();
                meeting.write(side[0], path);
            }
            if side.len() > 1 {
                sandbox.sync(side);
            }
            for &folder in side.iter().filter(|replica| **replica != STORE) {
                meeting.folders.push((folder, sandbox.tree(folder)));
            }
        }
        let mut options = joining();
        if meeting.rng.u8(..4) == 0 {
            options.prefer.push(Prefer::Newer);
        }
        assert!(
            sandbox
                .try_sync(&meeting.replicas, &options)
                .unwrap()
                .is_in_sync()
        );
        meeting
    }

    /// Writes a new version at `path` if nothing of another kind is in the way, and returns it.
    fn write(&mut self, folder: ReplicaName, path: &str) -> Option<Version> {
        let full_path = self.sandbox.path(folder).join(path);
        if full_path.is_dir() || full_path.ancestors().skip(1).any(|dir| dir.is_file()) {
            return None;
        }
        self.version_count += 1;
        let version = format!("{folder}{}", self.version_count);
        self.sandbox
            .write(full_path, &version, self.rng.u64(1..100));
        Some(version)
    }

    /// Plans the undo and runs it, until the operation `stop`. Returns whether it has finished.
    fn undo(&self, stop: usize) -> bool {
        let plan = self
            .sandbox
            .plan_undo(&self.replicas, None, &SyncOptions::default());
        let undone = plan.and_then(|plan| self.sandbox.run_undo(plan, Interruption::Stop.at(stop)));
        undone.is_ok_and(|undone| undone.is_complete())
    }

    #[track_caller]
    fn assert_each_has_what_it_had(&self) {
        for (folder, before) in &self.folders {
            assert_eq!(self.sandbox.tree(folder), *before, "{folder}");
        }
    }

    /// Syncs all replicas again, in whatever state they are, and checks that `versions` are there.
    #[track_caller]
    fn assert_rejoining_gives(&self, versions: &BTreeSet<Version>) {
        assert!(
            self.sandbox
                .try_sync(&self.replicas, &joining())
                .unwrap()
                .is_in_sync()
        );
        let folders: Vec<ReplicaName> = self.folders.iter().map(|(folder, _)| *folder).collect();
        let lost = versions - &self.sandbox.common_tree(&folders).versions();
        assert!(lost.is_empty(), "{lost:?} are lost");
    }
}

fn joining() -> SyncOptions {
    SyncOptions {
        join: true,
        allow_mass_delete: true,
        ..SyncOptions::default()
    }
}

/// Runs `test` on `count` meetings, or on twenty times as many if `REFLUENT_EVERY_STOP` is set.
fn in_random_meetings(count: u64, test: impl Fn(Meeting<'_>) + Sync) {
    let factor = if std::env::var_os("REFLUENT_EVERY_STOP").is_some() {
        20
    } else {
        1
    };
    for seed in 0..count * factor {
        println!("seed {seed}");
        simulate(seed, |sandbox| test(Meeting::hold(sandbox, seed)));
    }
}

#[test]
fn each_side_gets_back_what_it_had_and_can_join_again() {
    in_random_meetings(60, |meeting| {
        assert!(meeting.undo(usize::MAX));
        meeting.assert_each_has_what_it_had();
        let own = meeting.folders.iter().flat_map(|(_, tree)| tree.versions());
        meeting.assert_rejoining_gives(&own.collect());
    });
}

#[test]
fn edits_made_since_stay_where_they_were_made() {
    in_random_meetings(60, |mut meeting| {
        let mut expected = Vec::new();
        for (folder, _) in meeting.folders.clone() {
            let path = meeting.rng.choice(PATHS).unwrap();
            let replaced = meeting.sandbox.read(format!("{folder}/{path}"));
            expected.push((folder, meeting.write(folder, path), replaced));
        }
        assert!(meeting.undo(usize::MAX));
        let replaced: BTreeSet<Version> = expected.iter().filter_map(|it| it.2.clone()).collect();
        for ((folder, written, _), (_, before)) in expected.iter().zip(&meeting.folders) {
            let mut versions = &before.versions() - &replaced;
            versions.extend(written.clone());
            let lost = &versions - &meeting.sandbox.tree(folder).versions();
            assert!(lost.is_empty(), "{folder} has lost {lost:?}");
        }
    });
}

#[test]
fn an_undo_that_is_stopped_anywhere_loses_nothing_whatever_is_run_next() {
    in_random_meetings(180, |mut meeting| {
        // What a preference has discarded is only kept.
        let joined = meeting.sandbox.tree(meeting.folders[0].0).versions();
        let stop = meeting.rng.usize(..700);
        meeting.undo(stop);
        match meeting.rng.u8(..3) {
            0 => drop(meeting.undo(usize::MAX)),
            1 => drop(
                meeting
                    .sandbox
                    .try_sync(&meeting.replicas, &SyncOptions::default()),
            ),
            _ => {}
        }
        meeting.assert_rejoining_gives(&joined);
    });
}
