//! Writing mtimes, extended attributes and owners, and reading back what the disk has made of them.
//!
//! What a filesystem refuses or alters is no failure. The step is taken all the same, so history's
//! value is passed on, and the cached stat remembers how the disk looks instead.

use std::io;
use std::num::NonZeroU32;

use crate::platform::error::is_metadata_refused;
use crate::platform::{FileKind, Owner, OwnerKind, Stat};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::state::DiskMetadata;
use crate::replica::folder::synced_attributes::SyncedAttributes;
use crate::replica::problem::ProblemKind;
use crate::tree::xattrs::Xattrs;
use crate::tree::{Attribute, Entry, Path, Time};

/// Returns what is synced of the result of `step`.
pub fn synced_attributes(plan: &RunPlan, step: usize) -> SyncedAttributes {
    let change = &plan.steps[step];
    let kind = if change.after.is_dir() {
        FileKind::Dir
    } else if change.after.regular().is_some() {
        FileKind::Regular
    } else {
        FileKind::Symlink
    };
    let synced = SyncedAttributes::new(&plan.scan.settings, plan.volume(step), kind);
    if synced.is_any() && is_in_git_dir(plan, step) {
        return SyncedAttributes::default();
    }
    synced
}

fn is_in_git_dir(plan: &RunPlan, step: usize) -> bool {
    let path = &plan.steps[step].path;
    let mut repositories = plan.scan.repositories_around(path);
    repositories.any(|repository| repository.git_dir != *path)
}

/// Gives the temporary of `step`, at `path`, its extended attributes and its owner. Returns how
/// those then look.
pub fn set_on_staged(plan: &RunPlan, step: usize, path: &Path) -> io::Result<DiskMetadata> {
    let synced = synced_attributes(plan, step);
    let mut disk = DiskMetadata::default();
    if synced.xattrs {
        disk.xattrs = write_xattrs(plan, path, &plan.steps[step].after)?;
    }
    if synced.owner {
        let most_names = 1;
        let owner = write_owner(plan, path, source_of_owner(plan, step), most_names)?;
        disk.set_owner(Some(owner));
    }
    Ok(disk)
}

/// Returns the entry whose owner the result of `step` gets. If history has none for it, as in a git
/// directory, that is the nearest new directory above it that has one.
fn source_of_owner(plan: &RunPlan, mut step: usize) -> &Entry {
    loop {
        let entry = &plan.steps[step].after;
        let has_owner = entry.attributes().get(Attribute::USER).is_some();
        match plan.parent(step) {
            Some(parent) if !has_owner && plan.is_in_new_dir(step) => step = parent,
            _ => return entry,
        }
    }
}

/// Returns how the result of `step` looks, which is at `path` and has `stat`. It writes nothing.
pub fn read_back(
    plan: &RunPlan,
    step: usize,
    path: &Path,
    stat: &Stat,
) -> io::Result<DiskMetadata> {
    let synced = synced_attributes(plan, step);
    let mut disk = DiskMetadata::with_only_mtime(stat.mtime);
    if synced.xattrs {
        disk.xattrs = read_xattrs_digest(plan, path)?;
    }
    disk.set_owner(synced.owner.then_some(stat.owner));
    Ok(disk)
}

/// What has to be written to a file or a directory that stays, or is renamed, apart from its mode.
pub struct MetadataUpdate<'a> {
    plan: &'a RunPlan,
    /// The step that expects to find it.
    source: usize,
    after: &'a Entry,
    mtime: Option<Time>,
    changes_xattrs: bool,
    changes_owner: bool,
}

impl<'a> MetadataUpdate<'a> {
    /// Returns the update from what the step `source` finds to what the step `target` leaves. Those
    /// are one step, unless it is moved.
    pub fn new(plan: &'a RunPlan, source: usize, target: usize) -> Self {
        let before = &plan.steps[source].before;
        let after = &plan.steps[target].after;
        let mut mtime = None;
        // Git tells by the mtime of an index which of its entries to trust.
        if let (Some(old), Some(new)) = (before.file(), after.file())
            && old.mtime != new.mtime
            && !is_in_git_dir(plan, target)
        {
            mtime = Some(new.mtime);
        }
        let synced = synced_attributes(plan, target);
        let changes = |tag| before.attributes().get(tag) != after.attributes().get(tag);
        Self {
            plan,
            source,
            after,
            mtime,
            changes_xattrs: synced.xattrs && changes(Attribute::XATTRS),
            changes_owner: synced.owner && (changes(Attribute::USER) || changes(Attribute::GROUP)),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.mtime.is_none() && !self.changes_xattrs && !self.changes_owner
    }

    /// Writes the update to what has `stat`, and returns how that then looks. It fails if somebody has
    /// changed since the scan what it would overwrite.
    pub fn write(&self, stat: &Stat) -> Result<DiskMetadata, ProblemKind> {
        let last_seen = self.plan.agreed_stat(self.source).disk;
        if self.is_empty() {
            return Ok(last_seen);
        }
        // The update would also show at a hard link in a snapshot, say, which is not ours to change.
        if stat.linked
            && self
                .has_unsynced_names(stat)
                .map_err(ProblemKind::writing)?
        {
            tracing::debug!(path = ?self.path(), "a file has names that are not synced");
            return Ok(last_seen);
        }
        // Under another name of the file, this run may have made the update already.
        if !stat.linked
            && self
                .has_changed(stat, &last_seen)
                .map_err(ProblemKind::reading)?
        {
            return Err(ProblemKind::Changed);
        }
        self.write_unchecked(last_seen)
            .map_err(ProblemKind::writing)
    }

    fn path(&self) -> &Path {
        &self.plan.steps[self.source].path
    }

    /// Returns how many names the scan has found for the file.
    fn synced_names(&self) -> u64 {
        let group = self.plan.steps[self.source].before.link();
        let count = group.and_then(|group| self.plan.names_by_link_group.get(&group));
        count.copied().unwrap_or(1)
    }

    fn has_unsynced_names(&self, stat: &Stat) -> io::Result<bool> {
        if stat.kind == FileKind::Dir {
            return Ok(false);
        }
        Ok(self.plan.root.count_names(self.path())? > self.synced_names())
    }

    fn has_changed(&self, stat: &Stat, last_seen: &DiskMetadata) -> io::Result<bool> {
        let mut present = *last_seen;
        if self.changes_owner && last_seen.user.is_some() && last_seen.group.is_some() {
            present.set_owner(Some(stat.owner));
        }
        if self.changes_xattrs && last_seen.xattrs.is_some() {
            present.xattrs = read_xattrs_digest(self.plan, self.path())?;
        }
        Ok(present != *last_seen)
    }

    fn write_unchecked(&self, mut disk: DiskMetadata) -> io::Result<DiskMetadata> {
        let plan = self.plan;
        let path = self.path();
        // Those that the scan has not taken in must not be overwritten. A later scan owes them anew.
        if self.changes_xattrs && disk.xattrs.is_some() {
            disk.xattrs = write_xattrs(plan, path, self.after)?;
        }
        if self.changes_owner {
            disk.set_owner(Some(write_owner(
                plan,
                path,
                self.after,
                self.synced_names(),
            )?));
        }
        if let Some(mtime) = self.mtime {
            match plan.root.set_mtime(path, mtime) {
                Ok(()) => disk.mtime = DiskMetadata::digest_of_mtime(plan.root.stat(path)?.mtime),
                Err(error) if is_metadata_refused(&error) => {
                    tracing::debug!(%error, "an mtime was refused");
                }
                Err(error) => return Err(error),
            }
        }
        Ok(disk)
    }
}

/// Gives `path` the extended attributes of `entry`, and returns the digest of those that it then has.
fn write_xattrs(plan: &RunPlan, path: &Path, entry: &Entry) -> io::Result<Option<NonZeroU32>> {
    let wanted = Xattrs::writable(entry.attributes().get(Attribute::XATTRS));
    let written = plan.root.set_user_xattrs(path, &wanted)?;
    Ok(written.as_ref().map(DiskMetadata::digest_of_xattrs))
}

fn read_xattrs_digest(plan: &RunPlan, path: &Path) -> io::Result<Option<NonZeroU32>> {
    let xattrs = plan.root.user_xattrs(path)?;
    Ok(xattrs.as_ref().map(DiskMetadata::digest_of_xattrs))
}

/// Gives `path` the user and the group of `entry`, as far as this machine knows their names. Returns
/// the owner that it then has.
fn write_owner(plan: &RunPlan, path: &Path, entry: &Entry, most_names: u64) -> io::Result<Owner> {
    let id_of = |kind, tag| match entry.attributes().get(tag) {
        Some(name) => plan.owner_names.id_of(kind, name),
        None => Ok(None),
    };
    let present = plan.root.stat(path)?.owner;
    let wanted = Owner {
        user: id_of(OwnerKind::User, Attribute::USER)?.unwrap_or(present.user),
        group: id_of(OwnerKind::Group, Attribute::GROUP)?.unwrap_or(present.group),
    };
    if wanted == present {
        return Ok(present);
    }
    plan.root.hand_over(path, wanted, most_names)?;
    Ok(plan.root.stat(path)?.owner)
}
