//! A store's heads as one state, and replacing them by a new head.

use crate::config::rules::RuleFile;
use crate::history::RoundId;
use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::problem::{Problem, ProblemKind};
use crate::replica::store::backend::{ListedObject, NewObject};
use crate::replica::store::combine_heads::{combine_heads, sort_and_dedup};
use crate::replica::store::head::Head;
use crate::replica::store::name::{DAMAGED_DIR, ObjectName};
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::problems::store_problem;
use crate::replica::store::read_heads::{DamagedHeads, read_heads};
use crate::replica::store::rule_files::{settings_among, usable_rule_files};
use crate::replica::store::timeline::Timeline;

/// For how long after reading the heads we assume that `gc` has deleted nothing that they name. It
/// is half of the shortest grace period, one hour. (A period of 0 is unsafe anyway while other
/// machines sync.)
const TRUSTED_SECONDS: u64 = 1800;

/// The heads of a store, as this machine has last read or published them.
pub struct HeadSet {
    /// The one state that all the usable heads add up to: see [`combine_heads`].
    pub combined: Head,
    /// The rule files of every head, since a merge may bring any of them.
    pub rule_files: Vec<RuleFile>,
    /// The names of all the heads, which the next head replaces.
    pub names: Vec<ObjectName>,
    /// Those of `names` that a repair has skipped as damaged.
    pub unusable: Vec<ObjectName>,
    /// Whether `combined.owed` may be too short, and has to be recomputed. That is so if one head
    /// lacks another's deletion marks, or if a check of all content may have found broken packs.
    pub may_owe_more: bool,
    /// Whether every head of the last listing was read. If not, `gc` must delete nothing, since the
    /// head that was missed may need it.
    pub is_complete: bool,
    /// Why the heads that were last replaced are still there, if they are.
    failed_deletion: Option<String>,
    /// When the reading began, in seconds since 1970.
    read_at: i64,
}

impl HeadSet {
    /// Reads the heads. `first_listing` saves a request if the caller has just listed them.
    pub fn read(
        objects: &StoreObjects,
        first_listing: Option<Vec<ListedObject>>,
        on_damage: DamagedHeads,
    ) -> Result<Self, Error> {
        let read_at = objects.env().now();
        let found = read_heads(objects, first_listing, on_damage)?;
        let heads: Vec<&Head> = found.usable.values().map(|found| &*found.head).collect();
        let combined = match combine_heads(heads.clone()) {
            Some(combined) => combined,
            None => Head::at_origin(objects.origin().id()),
        };
        objects.reset_caches(&found.usable, &combined);

        let mut rule_files = Vec::new();
        let mut may_owe_more = false;
        for head in heads {
            rule_files.extend_from_slice(&head.rule_files);
            may_owe_more |= head.mark_segments().count() < combined.mark_segments().count();
        }
        sort_and_dedup(&mut rule_files);
        let unusable = Vec::from_iter(found.unusable);
        let mut names = Vec::from_iter(found.usable.into_keys());
        names.extend(&unusable);
        names.sort();
        tracing::debug!(heads = names.len(), at = %combined.at, "read the store's heads");
        Ok(Self {
            combined,
            rule_files,
            names,
            unusable,
            may_owe_more,
            is_complete: found.is_complete,
            failed_deletion: None,
            read_at,
        })
    }

    /// Reads the heads that the store has now, and fails if one is damaged.
    pub fn read_afresh(objects: &StoreObjects) -> Result<Self, Error> {
        let first_listing = None;
        Self::read(objects, first_listing, DamagedHeads::Refuse)
    }

    /// Writes `head`, and then deletes the heads that it replaces, and the `receipts` of the packs
    /// that it adds. In this order a crash leaves a head too many, and never none.
    ///
    /// Every segment and pack that `head` relies on must be durable already.
    pub fn publish(
        &mut self,
        objects: &StoreObjects,
        mut head: Head,
        receipts: &[ObjectName],
    ) -> Result<(), Error> {
        if objects.env().now().abs_diff(self.read_at) > TRUSTED_SECONDS {
            self.check_that_no_gc_has_run(objects)?;
        }
        for name in std::mem::take(&mut self.unusable) {
            copy_to_damaged_dir(objects, name)?;
        }
        head.timeline = Some(self.timeline_at(head.at, objects.env())?);
        let name = objects.write_head(&head)?;
        tracing::debug!(%name, serial = head.serial, at = %head.at, "published a head");

        let obsolete = self.names.iter().chain(receipts);
        let obsolete: Vec<String> = obsolete.map(ObjectName::key).collect();
        // A failure loses nothing: the next sync combines the leftover head with ours, which contains
        // its history already.
        if !obsolete.is_empty()
            && let Err(error) = objects.backend.delete(obsolete.clone()).wait()
        {
            tracing::warn!(%error, "cannot delete the heads and receipts that were replaced");
            // The key differs each time, and a watcher is to say this only once.
            let mut cause = error.to_string();
            for key in obsolete {
                cause = cause.replace(&key, "one");
            }
            self.failed_deletion = Some(cause);
        }
        self.rule_files = head.rule_files.clone();
        self.combined = head;
        self.names = vec![name];
        Ok(())
    }

    /// Returns what to tell the person if replaced heads could not be deleted since the last call.
    pub fn take_deletion_problem(&mut self) -> Option<Problem> {
        let cause = self.failed_deletion.take()?;
        Some(store_problem(ProblemKind::NotDeleted(cause)))
    }

    /// Returns the timeline for a head at `round` that is published now.
    pub fn timeline_at(&self, round: RoundId, env: &Env) -> Result<Timeline, Error> {
        let settings = settings_among(&usable_rule_files(&self.rule_files))?;
        let override_days = None;
        let retention = settings.retention(override_days);
        let previous = self.combined.timeline.as_ref();
        Ok(Timeline::advanced(previous, round, env, retention.seconds))
    }

    /// Fails if the store has deletion marks that it did not have when we read the heads. The `gc`
    /// that wrote them may by now have deleted what our new head relies on.
    fn check_that_no_gc_has_run(&self, objects: &StoreObjects) -> Result<(), Error> {
        let present = Self::read_afresh(objects)?;
        if self.combined.has_marks_of(&present.combined) {
            return Ok(());
        }
        let text = "it was collected during this long sync; \
                    the next sync goes on from what was uploaded";
        Err(Error::Store(StoreErrorKind::Unavailable, text.to_owned()))
    }
}

/// Copies an unusable head into [`DAMAGED_DIR`] before it is deleted. Its missing segment may yet
/// turn up, and then a person can restore the head by hand.
fn copy_to_damaged_dir(objects: &StoreObjects, head: ObjectName) -> Result<(), Error> {
    let Some(bytes) = objects.backend.get(head.key()).wait()? else {
        return Ok(());
    };
    let key = format!("{DAMAGED_DIR}/{head}");
    objects.backend.put(vec![NewObject { key, bytes }]).wait()
}
