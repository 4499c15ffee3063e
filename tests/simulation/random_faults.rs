//! Things that go wrong at random operations of one sync.

use fastrand::Rng;
use refluent::internals::Operation;
use rustix::io::Errno;

use crate::hooks::{Hook, NextOperation, PROCESS_DIED};
use crate::random_edits::Editor;
use crate::sandbox::ReplicaName;

/// About how many disk operations a sync takes for each folder in it.
const OPERATIONS_PER_FOLDER: usize = 130;

/// The numbers of faults that a sync may get, each as likely as the next.
const FAULT_COUNTS: [usize; 7] = [0, 0, 1, 1, 2, 3, 12];

/// The most faults of one sync that may be anything other than an edit.
const MAX_FAILURES: usize = 3;

/// What goes wrong.
#[derive(Clone, Copy, Debug)]
enum FaultKind {
    /// The process dies: this operation and all later ones do not happen.
    Stop,
    /// From this operation on, whatever needs space fails.
    DiskFull,
    /// This operation alone fails.
    FailOnce(Errno),
    /// The sync is asked to stop.
    Cancel,
    /// A person edits this folder just before the operation.
    Edit(ReplicaName),
}

/// Something that goes wrong, and when.
#[derive(Clone, Copy, Debug)]
struct Fault {
    kind: FaultKind,
    /// The number of the operation. The sync may end before it gets there.
    at: usize,
}

/// All that goes wrong in one sync.
#[derive(Debug)]
pub struct FaultPlan(Vec<Fault>);

impl FaultPlan {
    /// Returns random faults for a sync of `folders`. If there is an `only_writer`, nobody edits
    /// any other folder.
    pub fn random(
        rng: &mut Rng,
        folders: &[ReplicaName],
        only_writer: Option<ReplicaName>,
    ) -> Self {
        let mut faults = Vec::new();
        for position in 0..rng.choice(FAULT_COUNTS).unwrap() {
            let edited = only_writer.unwrap_or(*rng.choice(folders).unwrap());
            let kind = match rng.u8(..10) {
                _ if position >= MAX_FAILURES => FaultKind::Edit(edited),
                0..=2 => FaultKind::Edit(edited),
                3 | 4 => FaultKind::Stop,
                5 => FaultKind::DiskFull,
                6 => FaultKind::FailOnce(Errno::NOSPC),
                7 => FaultKind::FailOnce(Errno::IO),
                8 => FaultKind::FailOnce(Errno::ACCESS),
                _ => FaultKind::Cancel,
            };
            let at = rng.usize(..folders.len() * OPERATIONS_PER_FOLDER);
            faults.push(Fault { kind, at });
        }
        Self(faults)
    }

    /// Whether nothing goes wrong.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether a person may edit during the sync.
    pub fn has_edits(&self) -> bool {
        let mut faults = self.0.iter();
        faults.any(|fault| matches!(fault.kind, FaultKind::Edit(_)))
    }

    /// Returns the hook that injects the faults. Now and then it also moves the clock on.
    pub fn into_hook(self, mut editor: Editor) -> impl Hook {
        move |operation: &NextOperation<'_>| {
            if editor.rng.u8(..100) == 0 {
                editor.sandbox.clock.tick();
            }
            self.inject(operation, &mut editor)
        }
    }

    /// Does what is planned for `operation`, and returns the error that it fails with, if any.
    fn inject(&self, operation: &NextOperation<'_>, editor: &mut Editor) -> Result<(), Errno> {
        let mut result = Ok(());
        for fault in &self.0 {
            if fault.at > operation.number {
                continue;
            }
            let is_now = fault.at == operation.number;
            match fault.kind {
                FaultKind::Stop => return Err(PROCESS_DIED),
                FaultKind::DiskFull if operation.kind != Operation::Access => {
                    result = Err(Errno::NOSPC);
                }
                FaultKind::FailOnce(errno) if is_now => result = Err(errno),
                FaultKind::Cancel if is_now => operation.cancellation.cancel(),
                FaultKind::Edit(folder) if is_now => editor.edit(folder),
                _ => {}
            }
        }
        result
    }
}
