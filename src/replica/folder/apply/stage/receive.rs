//! Receiving the content of regular files, piece by piece and on many threads.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use parking_lot::Mutex;

use crate::platform::error::is_path_gone;
use crate::platform::{File, Stat};
use crate::replica::content::{LARGE_FILE_SIZE, Piece, PieceData};
use crate::replica::folder::apply::earlier_copies::is_resumable_copy;
use crate::replica::folder::apply::metadata::{set_on_staged, synced_attributes};
use crate::replica::folder::apply::run_plan::{EarlierCopy, RunPlan};
use crate::replica::folder::apply::salvage::resumable_path;
use crate::replica::folder::apply::stage::basis::Basis;
use crate::replica::folder::apply::stage::failure::StagingFailure;
use crate::replica::folder::apply::stage::partial_file::{PartialFile, ReceiveError};
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::layout::stage_dir;
use crate::replica::folder::state::{CachedStat, DiskMetadata};
use crate::replica::problem::ProblemKind;
use crate::tree::{Hash, Path, Time, names};

/// For a smaller file, asking the filesystem for a reflink costs more than it saves.
const MIN_SIZE_TO_SHARE_BLOCKS: u64 = 64 * 1024;

/// Writes the content that steps need into their temporaries, and tracks how far each has come.
pub struct ContentReceiver {
    plan: Arc<RunPlan>,
    /// The steps that need content, in ascending order.
    steps: Vec<usize>,
    /// One for each of `steps`.
    arrivals: Vec<Mutex<Arrival>>,
    /// The basis of each step whose content may come as a difference.
    bases: HashMap<usize, Basis>,
    /// The latest ctime of a file that is whole, in nanoseconds since 1970.
    latest_ctime_nanos: AtomicI64,
}

/// How much of the content of one step has arrived.
enum Arrival {
    /// More is expected. There is no file before the first piece.
    Incomplete(Option<Box<PartialFile>>),
    /// The file is whole and checked, and has this stat.
    Whole(CachedStat),
    Failed(StagingFailure),
}

impl ContentReceiver {
    /// Returns a receiver for the `wanted` steps, which must be in ascending order.
    pub fn new(plan: Arc<RunPlan>, wanted: &[usize]) -> Self {
        let arrivals = wanted
            .iter()
            .map(|_| Mutex::new(Arrival::Incomplete(None)))
            .collect();
        Self {
            plan,
            steps: wanted.to_vec(),
            arrivals,
            bases: HashMap::new(),
            latest_ctime_nanos: AtomicI64::new(i64::MIN),
        }
    }

    /// Sets what the [`PieceData::Reuse`] pieces of `step` refer to.
    pub fn set_basis(&mut self, step: usize, basis: Basis) {
        self.bases.insert(step, basis);
    }

    /// Whether `step` needs content, and has neither got all of it nor failed.
    pub fn is_expecting(&self, step: usize) -> bool {
        self.arrival(step)
            .is_some_and(|arrival| matches!(*arrival.lock(), Arrival::Incomplete(_)))
    }

    /// Returns the latest ctime of a file that is whole, in nanoseconds since 1970.
    pub fn latest_ctime_nanos(&self) -> i64 {
        self.latest_ctime_nanos.load(Ordering::Relaxed)
    }

    /// Writes a piece of the content of `step`.
    ///
    /// A piece at offset 0 starts the file afresh. One that is not expected, or does not follow the
    /// piece before it, is ignored.
    pub fn receive(&self, step: usize, piece: &Piece<'_>) {
        let Some(arrival) = self.arrival(step) else {
            return;
        };
        let Some(incoming) = IncomingFile::of(&self.plan, step, self.bases.get(&step)) else {
            return;
        };
        let mut arrival = arrival.lock();
        let Arrival::Incomplete(partial) = &mut *arrival else {
            return;
        };
        // A step that is left incomplete by an ignored piece fails in `finish`.
        let length_so_far = partial.as_ref().map_or(0, |partial| partial.length);
        if piece.offset != 0 && piece.offset != length_so_far {
            return;
        }
        match incoming.write_piece(partial, piece) {
            Ok(None) => {}
            Ok(Some(whole)) => *arrival = Arrival::Whole(self.note_whole_file(&whole)),
            Err(error) => *arrival = Arrival::Failed(incoming.give_up(partial.as_deref(), error)),
        }
    }

    /// Records in `statuses` what came of each step. One that still lacks content fails.
    pub fn finish(self, statuses: &mut Statuses) {
        let plan = &self.plan;
        for (step, arrival) in self.steps.into_iter().zip(self.arrivals) {
            let failure = match arrival.into_inner() {
                Arrival::Whole(stat) => {
                    statuses.set(step, Status::Staged(stat));
                    continue;
                }
                Arrival::Failed(failure) => failure,
                Arrival::Incomplete(Some(partial)) if !partial.is_resumable => {
                    let problem = ProblemKind::Unavailable;
                    StagingFailure::after_discarding(&plan.root, &partial.path, problem)
                }
                Arrival::Incomplete(_) => StagingFailure::new(ProblemKind::Unavailable),
            };
            failure.mark_failed(plan, statuses, step);
        }
    }

    fn arrival(&self, step: usize) -> Option<&Mutex<Arrival>> {
        let position = self.steps.binary_search(&step).ok()?;
        Some(&self.arrivals[position])
    }

    /// Notes the ctime of a file that has become whole, and returns its stat for the agreed tree.
    ///
    /// The stat is trusted for now, as nobody can write to the file before it has its real name.
    /// That trust lasts only if the filesystem's clock has passed the latest ctime by then.
    fn note_whole_file(&self, whole: &WholeFile) -> CachedStat {
        self.latest_ctime_nanos
            .fetch_max(whole.stat.ctime.as_nanos(), Ordering::Relaxed);
        CachedStat {
            trusted: true,
            ..CachedStat::untrusted(&whole.stat).with_attributes_of(whole.disk)
        }
    }
}

/// Whether the file of `step` is flushed as soon as it is whole. On a network filesystem it is, as SMB
/// flushes only through a descriptor that is open for writing.
pub fn is_flushed_on_arrival(plan: &RunPlan, step: usize) -> bool {
    plan.root.has_network() && plan.needs_content(step) && plan.volume(step).is_network
}

/// A staged file that has all its bytes and its metadata.
struct WholeFile {
    stat: Stat,
    /// How its extended attributes and its owner look.
    disk: DiskMetadata,
}

/// The regular file that one step is to stage.
struct IncomingFile<'a> {
    plan: &'a RunPlan,
    step: usize,
    basis: Option<&'a Basis>,
    hash: Hash,
    size: u64,
    mtime: Time,
    permissions: u16,
}

impl<'a> IncomingFile<'a> {
    /// Returns `None` if the result of `step` is not a regular file.
    fn of(plan: &'a RunPlan, step: usize, basis: Option<&'a Basis>) -> Option<Self> {
        let after = &plan.steps[step].after;
        let (hash, size) = after.regular()?;
        Some(Self {
            plan,
            step,
            basis,
            hash,
            size,
            mtime: after.file()?.mtime,
            permissions: after.permissions(),
        })
    }

    /// Writes `piece`, which starts either at 0 or where `partial` ends. Returns the
    /// file once it is whole and checked.
    ///
    /// Even after an error, `partial` is the temporary that exists, if one does.
    fn write_piece(
        &self,
        partial: &mut Option<Box<PartialFile>>,
        piece: &Piece<'_>,
    ) -> Result<Option<WholeFile>, ReceiveError> {
        if piece.data.length() > self.size - piece.offset {
            return Err(ReceiveError::WrongContent);
        }
        let (partial, file) = match partial {
            Some(partial) if piece.offset > 0 => {
                let file = self.plan.root.open_for_writing(&partial.path)?;
                (&mut **partial, file)
            }
            _ => self.start_afresh(partial, piece)?,
        };
        self.append(partial, &file, piece)?;
        if !piece.last {
            file.close()?;
            return Ok(None);
        }
        if !partial.is_content(self.hash, self.size) {
            return Err(ReceiveError::WrongContent);
        }
        let whole = self.complete(partial, &file)?;
        file.close()?;
        Ok(Some(whole))
    }

    /// Replaces `partial` with a file that suits `first_piece`, and returns it open. That is a new
    /// one, unless an earlier copy can be resumed.
    fn start_afresh<'p>(
        &self,
        partial: &'p mut Option<Box<PartialFile>>,
        first_piece: &Piece<'_>,
    ) -> io::Result<(&'p mut PartialFile, File)> {
        let root = &self.plan.root;
        if let Some(earlier) = partial {
            root.unlink(&earlier.path)?;
        }
        *partial = None;

        let place = self.plan.place(self.step);
        // Content that this process has not hashed comes from elsewhere, and its transfer may
        // break. So may a long local copy. The file is then collected in the salvage directory,
        // where a later run can resume it. That works only if the step is staged in the state
        // directory too, as the file is renamed there when it is whole.
        let is_large_transfer =
            !first_piece.checked && self.size >= LARGE_FILE_SIZE && place.dir == stage_dir();
        let is_resumable =
            !first_piece.last && (is_large_transfer || is_resumable_copy(self.plan, self.step));
        let path = if is_resumable {
            resumable_path(root, self.plan.run, self.step, self.hash)?
        } else {
            self.plan.staged_path(self.step)
        };
        // The file is private until it has its owner and its ACL, and writable until it is whole.
        let is_final = first_piece.last
            && place.owner.is_none()
            && self.predecessor().is_none()
            && !synced_attributes(self.plan, self.step).owner;
        let permissions = if is_final { self.permissions } else { 0o600 };
        let mut resumed = None;
        // A sender on another machine refers to the earlier copy instead, as a part of the basis.
        if is_resumable && first_piece.checked && self.basis.is_none() {
            resumed = self.resume_earlier_copy(&path)?;
        }
        let (file, earlier_length) = match resumed {
            Some(resumed) => resumed,
            None => (root.create_file(&path, permissions)?, 0),
        };

        let mut shares_blocks = false;
        if self.size >= MIN_SIZE_TO_SHARE_BLOCKS
            && earlier_length == 0
            && let Some(source) = first_piece.file
        {
            shares_blocks = file.share_blocks(source);
        }
        let mut hasher = None;
        if !first_piece.checked {
            hasher = Some(Box::new(blake3::Hasher::new()));
        }
        let partial = partial.insert(Box::new(PartialFile {
            path,
            is_resumable,
            shares_blocks,
            hasher,
            length: 0,
            earlier_length,
            may_have_holes: false,
        }));
        file.chown(place.owner)?;
        Ok((partial, file))
    }

    /// Moves the step's earlier copy to `path`, and returns it open, with its length. Returns `None`
    /// if there is none that can be used.
    fn resume_earlier_copy(&self, path: &Path) -> io::Result<Option<(File, u64)>> {
        let Some(earlier) = self.plan.earlier_copies.get(&self.step) else {
            return Ok(None);
        };
        if let Err(error) = self.take_over(earlier, path) {
            tracing::debug!(path = ?earlier.path, %error, "cannot resume an earlier copy");
            return Ok(None);
        }
        let file = self.plan.root.open_for_writing(path)?;
        Ok(Some((file, earlier.length)))
    }

    /// Makes the `earlier` copy private and writable, and moves it to `path`.
    fn take_over(&self, earlier: &EarlierCopy, path: &Path) -> io::Result<()> {
        let root = &self.plan.root;
        if self.plan.abilities(self.step).modes {
            root.set_permissions(&earlier.path, 0o600)?;
        }
        root.open_for_writing(&earlier.path)?.close()?;
        root.rename_new(&earlier.path, path)
    }

    /// Appends the bytes that `piece` holds or refers to.
    fn append(
        &self,
        partial: &mut PartialFile,
        file: &File,
        piece: &Piece<'_>,
    ) -> Result<(), ReceiveError> {
        let mut append_bytes = |bytes: &[u8]| {
            partial
                .append(&self.plan.root, file, bytes, piece.sparse)
                .map_err(ReceiveError::Io)
        };
        match piece.data {
            PieceData::Bytes(bytes) => append_bytes(bytes),
            PieceData::Reuse { from, length } => {
                // If no basis was offered, reading from an empty one gives `WrongContent`.
                let empty = Basis::default();
                let basis = self.basis.unwrap_or(&empty);
                basis.read(&self.plan.root, from, length, append_bytes)
            }
        }
    }

    /// Gives a file that has all its bytes its metadata and its staged path.
    fn complete(&self, partial: &PartialFile, file: &File) -> io::Result<WholeFile> {
        // A file that ends in a hole has not reached its length.
        if partial.may_have_holes {
            file.set_len(partial.length)?;
        }
        self.inherit_xattrs(file)?;
        let disk = set_on_staged(self.plan, self.step, &partial.path)?;
        if self.plan.abilities(self.step).modes {
            file.set_permissions(self.permissions & !self.withheld_group_bits(file)?)?;
        }
        // A write that is still on its way to a server would give the file a new mtime.
        if is_flushed_on_arrival(self.plan, self.step) {
            file.sync_all()?;
        }
        file.set_mtime(self.mtime)?;
        let stat = file.stat()?;
        if !partial.is_resumable {
            return Ok(WholeFile { stat, disk });
        }

        let staged_path = self.plan.staged_path(self.step);
        self.plan.root.rename_new(&partial.path, &staged_path)?;
        // The rename gave the file a new ctime. If that cannot be had, the earlier stat will do: it
        // only makes the next scan read the file again.
        let stat = file.stat().unwrap_or_else(|error| {
            tracing::debug!(path = ?staged_path, %error, "cannot look at a staged file");
            stat
        });
        Ok(WholeFile { stat, disk })
    }

    /// Gives `file` the ACL and the extended attributes of the file that it replaces, or of which it
    /// is a conflict copy. Without the ACL, the group bits of its mode would mean something else.
    fn inherit_xattrs(&self, file: &File) -> io::Result<()> {
        let Some(predecessor) = self.predecessor() else {
            return Ok(());
        };
        match self.plan.root.copy_xattrs_to_file(&predecessor, file) {
            // Somebody has removed it, which a step that replaces it finds out for itself.
            Err(error) if is_path_gone(&error) => Ok(()),
            copied => copied,
        }
    }

    /// Returns the permissions that the group of `file` must not get, although history has them.
    ///
    /// We may be unable to give it the group of the file that it replaces. Its own group then gets no
    /// more than anybody does, and neither does that of any later version.
    fn withheld_group_bits(&self, file: &File) -> io::Result<u16> {
        const GROUP: u16 = 0o070;
        let before = &self.plan.steps[self.step].before;
        if before.regular().is_none() {
            return Ok(0);
        }
        let on_disk = self.plan.agreed_stat(self.step).permissions;
        let mut withheld = before.permissions() & !on_disk & GROUP;
        // Where owners are synced, history chooses the group.
        if let Some(owner) = self.plan.place(self.step).owner
            && !synced_attributes(self.plan, self.step).owner
            && file.stat()?.owner.group != owner.group
        {
            let of_anybody = self.permissions << 3;
            withheld |= GROUP & !of_anybody;
        }
        Ok(withheld)
    }

    /// Returns the path of the file that this one replaces, or is a conflict copy of.
    fn predecessor(&self) -> Option<Path> {
        let change = &self.plan.steps[self.step];
        if change.before.regular().is_some() {
            return Some(change.path.clone());
        }
        if !names::is_copy(change.path.name()) {
            return None;
        }
        let original = names::original_path(&change.path);
        // What is unknown may be a device, which must not be opened.
        if self.plan.scan.unknown_at_or_above(&original).is_some() {
            return None;
        }
        Some(original)
    }

    /// Removes the `partial` file, if there is one, and returns the failure for `error`.
    fn give_up(&self, partial: Option<&PartialFile>, error: ReceiveError) -> StagingFailure {
        let abilities = self.plan.abilities(self.step);
        let problem = match error {
            ReceiveError::WrongContent => ProblemKind::HashMismatch,
            ReceiveError::Io(error) => abilities.problem_from_naming(error),
        };
        match partial {
            Some(partial) => {
                StagingFailure::after_discarding(&self.plan.root, &partial.path, problem)
            }
            None => StagingFailure::new(problem),
        }
    }
}
