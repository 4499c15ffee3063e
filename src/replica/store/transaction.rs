//! Taking steps in a store: uploading the content that it lacks, and publishing the next head.

use std::collections::HashSet;

use crate::replica::calls::{ApplyOptions, ApplyResult, Commit};
use crate::replica::content::{ContentRequest, Piece, PieceSink, Signature};
use crate::replica::error::Error;
use crate::replica::problem::ProblemKind;
use crate::replica::profile::add_origins_and_checkpoints;
use crate::replica::store::codec::damaged_object;
use crate::replica::store::head::Head;
use crate::replica::store::problems::{broken_pack_problem, file_problem};
use crate::replica::store::receipts::find_unfinished_uploads;
use crate::replica::store::rule_files::update_rule_files;
use crate::replica::store::segment::{ContentId, FULL_PACK_SIZE, MAX_UNCHUNKED_SIZE, Segment};
use crate::replica::store::state::StoreState;
use crate::replica::store::upload::Upload;
use crate::replica::traits::{ApplyTransaction, ContentSource};
use crate::tree::{Change, Delta, Entry, Hash};

/// A store that is receiving the content for its steps.
pub struct StoreTransaction<'a> {
    state: &'a mut StoreState,
    steps: Delta,
    /// The steps whose content has to be uploaded. Those that are left at the commit become owed.
    missing: MissingContent,
    /// The steps that this sync leaves out. A store's tree is always that of its round, so they are
    /// taken too, but it owes whatever content they lack.
    left_out: Delta,
    upload: Upload,
}

/// The steps whose content has not been found in the store, in order.
struct MissingContent(Vec<StepContent>);

/// The content that one step brings.
struct StepContent {
    /// The step's index in [`StoreTransaction::steps`].
    step_index: usize,
    content: ContentId,
}

impl MissingContent {
    /// Returns every one of `steps` that brings content.
    fn all_of(steps: &Delta) -> Self {
        let mut all = Vec::new();
        for (step_index, change) in steps.iter().enumerate() {
            if let Some(content) = ContentId::brought_by(change) {
                all.push(StepContent {
                    step_index,
                    content,
                });
            }
        }
        Self(all)
    }

    /// Drops the steps whose content is in the segments that have been read so far.
    fn drop_stored(&mut self, state: &mut StoreState) -> Result<(), Error> {
        let catalog = state.catalog.get_mut();
        for missing in std::mem::take(&mut self.0) {
            if !catalog.can_rely_on(missing.content.hash)? {
                self.0.push(missing);
            }
        }
        Ok(())
    }

    /// Reads all the segments, and drops the steps whose content they have.
    fn drop_stored_anywhere(&mut self, state: &mut StoreState) -> Result<(), Error> {
        state.catalog.get_mut().read_all()?;
        self.drop_stored(state)
    }

    fn total_size(&self) -> u64 {
        let sizes = self.0.iter().map(|missing| missing.content.size);
        sizes.fold(0, u64::saturating_add)
    }

    /// Whether some content is long enough to be cut into chunks.
    fn has_long_file(&self) -> bool {
        let is_long = |missing: &StepContent| missing.content.size > MAX_UNCHUNKED_SIZE;
        self.0.iter().any(is_long)
    }

    /// Returns those of `steps` that are listed here.
    fn select_from(&self, steps: &Delta) -> Result<Delta, Error> {
        let selected = self
            .0
            .iter()
            .map(|missing| steps[missing.step_index].clone());
        Ok(Delta::from_log(selected.collect())?)
    }
}

impl<'a> StoreTransaction<'a> {
    /// Finds out which content the store needs for `steps`.
    ///
    /// It reads more of the index only where that is likely to cost less than the upload that it
    /// may save. So it may ask for content that the store has already.
    pub fn begin(
        state: &'a mut StoreState,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<Self, Error> {
        let mut missing = MissingContent::all_of(steps);
        missing.drop_stored(state)?;
        // A few short files cost less to upload again than to look for.
        let cost_of_looking = MAX_UNCHUNKED_SIZE.max(state.catalog.get_mut().unread_bytes() / 2);
        if missing.total_size() > cost_of_looking || missing.has_long_file() {
            missing.drop_stored_anywhere(state)?;
        }
        // Take over the packs of interrupted uploads, which their receipts list. Only full packs
        // have receipts, so for less content than that it is not worth looking.
        if missing.total_size() >= FULL_PACK_SIZE {
            state.add_uploaded(find_unfinished_uploads(&state.objects)?);
            missing.drop_stored(state)?;
        }
        // Only a long file can have some of its blobs in the store, and lack others.
        let mut stored_blobs = HashSet::new();
        if missing.has_long_file() {
            stored_blobs = state.catalog.get_mut().index.reliable_blobs();
        }
        let bytes = missing.total_size();
        tracing::debug!(files = missing.0.len(), bytes, "the store lacks content");
        Ok(Self {
            upload: Upload::new(&state.objects, stored_blobs),
            steps: steps.clone(),
            left_out: steps.filter(|step| options.leaves_out(&step.path)),
            missing,
            state,
        })
    }

    /// Returns the positions of the steps whose content the store needs.
    pub fn wanted_steps(&self) -> Vec<usize> {
        let positions = self.missing.0.iter().map(|missing| missing.step_index);
        let is_taken = |&position: &usize| self.left_out.at(&self.steps[position].path).is_none();
        positions.filter(is_taken).collect()
    }
}

impl ContentSource for StoreTransaction<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.state.find(hashes)
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.state.send(requests, sink)
    }
}

impl ApplyTransaction for StoreTransaction<'_> {
    /// Returns no signature for any step. A store receives whole files, and [`Upload`] skips the
    /// chunks that are stored already.
    fn signatures(&mut self, steps: &[usize]) -> Result<Vec<Option<Signature>>, Error> {
        Ok(steps.iter().map(|_| None).collect())
    }

    /// Looks only at the first of `steps`, since content is stored once however many paths have it.
    fn receive(&self, steps: &[usize], piece: &Piece<'_>) {
        if self.state.is_writable
            && let Some(&first) = steps.first()
            && let Some(step) = self.steps.get(first)
            && let Some(content) = ContentId::brought_by(step)
        {
            self.upload.receive(content, piece);
        }
    }

    /// Makes the content durable, then the segment with the rounds, then the head that names it. A
    /// crash before the head is written leaves the store in its old state.
    fn commit(self: Box<Self>, commit: Commit) -> Result<ApplyResult, Error> {
        let Self {
            state,
            steps,
            mut missing,
            left_out,
            upload,
        } = *self;
        if !state.is_writable {
            let lacking = missing.select_from(&steps)?;
            return Ok(ApplyResult {
                owed: lacking.filter(|step| left_out.at(&step.path).is_some()),
                ..ApplyResult::default()
            });
        }
        state.add_uploaded(upload.finish()?);
        missing.drop_stored(state)?;
        // Content that did not arrive may yet be in a segment that `begin` chose not to read.
        if !missing.0.is_empty() {
            missing.drop_stored_anywhere(state)?;
        }
        let owed = missing.select_from(&steps)?;

        let mut head = head_after(state, &commit, &steps, &owed)?;
        state.add_to_next_head(Segment::of_rounds(commit.rounds));
        // The store owes the files whose content was lost with a broken pack.
        let broken_packs = state.take_broken_packs();
        if !broken_packs.is_empty() {
            state.mark_for_deletion(&broken_packs)?;
            state.catalog.get_mut().recompute_owed(&mut head)?;
        }
        if should_publish(state, &head)? {
            head.serial = head.serial.saturating_add(1);
            head.last_sync = commit.sync.or(head.last_sync);
            state.publish(head)?;
        }

        let mut problems = Vec::from_iter(state.heads.take_deletion_problem());
        for pack in broken_packs {
            problems.push(broken_pack_problem(pack, &state.catalog.get_mut().index));
        }
        for step in owed.iter() {
            if left_out.at(&step.path).is_none() {
                problems.push(file_problem(&step.path, ProblemKind::Unavailable));
            }
        }
        Ok(ApplyResult {
            owed,
            problems,
            retry: false,
            needs_rescan: false,
        })
    }
}

/// Returns the head that the store has after all of `steps` but the `owed` ones.
/// Its serial number, last sync and segments are still the old ones.
fn head_after(
    state: &StoreState,
    commit: &Commit,
    steps: &Delta,
    owed: &Delta,
) -> Result<Head, Error> {
    let mut head = state.heads.combined.clone();
    head.at = commit.at;
    head.unmerged.clear();
    add_origins_and_checkpoints(&commit.rounds, &mut head.origins, &mut head.checkpoints);

    // A store does not keep the old version at a path whose new version it owes.
    let as_creation = |step: &Change| Change {
        before: Entry::Empty,
        ..step.clone()
    };
    head.owed = Delta::from_log(owed.iter().map(as_creation).collect())?;

    // Each step replaces one entry by another, and a file that is owed does not count.
    let added = count_files(steps.iter().map(|step| &step.after));
    let removed = count_files(steps.iter().map(|step| &step.before)) + owed.len() as u64;
    head.file_count = head.file_count.saturating_add(added);
    head.file_count = head.file_count.saturating_sub(removed);

    update_rule_files(&state.objects, &state.catalog, &mut head.rule_files, steps)?;
    Ok(head)
}

fn count_files<'a>(entries: impl Iterator<Item = &'a Entry>) -> u64 {
    entries.filter(|entry| entry.file().is_some()).count() as u64
}

/// Whether `head` is worth writing. Fails if it would replace a damaged head by an empty one.
fn should_publish(state: &StoreState, head: &Head) -> Result<bool, Error> {
    let is_empty_store = head.serial == 0 && head.at == state.objects.origin().id();
    if !is_empty_store {
        return Ok(!state.is_already_published(head));
    }
    // A store may look empty only because its heads are lost or damaged. With no head, `gc` deletes
    // nothing. With an empty one, it would delete all that those heads had named.
    match state.heads.unusable.first() {
        None => Ok(false),
        Some(&damaged) => Err(damaged_object(
            damaged,
            "unusable, and only a folder that has the files can mend that",
        )),
    }
}
