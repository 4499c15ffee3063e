//! Giving a repository that the first release has put in history the form that it has today.
//!
//! That release synced `packed-refs` and the index byte for byte. The first scan since then seems to make each
//! packed ref and to rewrite the index, which would pass for work. So the base and each side are converted
//! before they are compared.

use std::collections::BTreeMap;

use super::sides::{RepositorySides, Side};
use crate::git::index::Index;
use crate::git::refs::{loose_bytes, parse_packed};
use crate::git::{HEAD, HashKind, INDEX, Layout, PACKED_REFS, in_dir};
use crate::tree::inline::content_of;
use crate::tree::names::{ancestors, is_within};
use crate::tree::{Change, Delta, Entry, Inconsistent, Path};

/// The entries of a part of a tree. None is empty.
type Entries = BTreeMap<Path, Entry>;

/// Converts the base and the active `sides`, as far as their files can be read. Returns what that changes in
/// the base.
pub fn convert_older_forms(sides: &mut RepositorySides<'_>) -> Result<Delta, Inconsistent> {
    let of_refs = convert_refs(sides)?;
    of_refs.then(&convert_index(sides)?)
}

/// Whether a side has written the packed refs as a file, and that could not be converted.
pub fn writes_packed_refs(sides: &RepositorySides<'_>) -> bool {
    let commands = sides.commands_at(&in_dir(sides.git_dir, PACKED_REFS));
    commands.iter().any(|change| !change.after.is_empty())
}

fn convert_refs(sides: &mut RepositorySides<'_>) -> Result<Delta, Inconsistent> {
    let packed_path = in_dir(sides.git_dir, PACKED_REFS);
    if sides.in_base(&packed_path).is_empty() && !writes_packed_refs(sides) {
        return Ok(Delta::default());
    }
    let old_base = refs_of(sides, None);
    let Some(new_base) = unpack(sides, old_base.clone()) else {
        return Ok(Delta::default());
    };
    let conversion = difference(&old_base, &new_base)?;
    let mut converted = Vec::new();
    for side in &sides.active {
        let old = refs_of(sides, Some(side));
        let Some(new) = unpack(sides, old.clone()) else {
            return Ok(Delta::default());
        };
        let of_side = difference(&old, &new)?;
        converted.push(Delta::chain([
            &conversion.inverse(),
            &side.changes,
            &of_side,
        ])?);
    }
    for (side, changes) in sides.active.iter_mut().zip(converted) {
        side.changes = changes;
    }
    sides.change_base(&conversion);
    Ok(conversion)
}

/// Returns the loose and the packed refs of `side`, or of the base.
fn refs_of(sides: &RepositorySides<'_>, side: Option<&Side>) -> Entries {
    let mut entries = Entries::new();
    for top in ["refs", PACKED_REFS].map(|name| in_dir(sides.git_dir, name)) {
        for path in sides.base_paths_within(&top) {
            entries.insert(path.clone(), sides.in_base(path).clone());
        }
        for change in side.into_iter().flat_map(|side| side.changes.within(&top)) {
            entries.insert(change.path.clone(), change.after.clone());
        }
    }
    entries.retain(|_, entry| !entry.is_empty());
    entries
}

/// Returns `refs` with a loose ref for each packed one, or `None` if those cannot be read.
fn unpack(sides: &RepositorySides<'_>, mut refs: Entries) -> Option<Entries> {
    let packed_path = in_dir(sides.git_dir, PACKED_REFS);
    let Some(packed) = refs.remove(&packed_path) else {
        return Some(refs);
    };
    let bytes = sides.read(&packed_path, &packed)?;
    let listed =
        parse_packed(&bytes, HashKind::Sha1).or_else(|| parse_packed(&bytes, HashKind::Sha256))?;
    let model_dir = refs.get(&in_dir(sides.git_dir, "refs"))?.clone();
    for packed_ref in listed {
        let path = packed_ref.name.rebase(&Path::root(), sides.git_dir)?;
        match refs.get(&path) {
            None => {}
            // Git leaves the directories of refs that it has deleted.
            Some(Entry::Dir(..)) => refs.retain(|other, _| !is_within(other, &path)),
            // A loose ref hides a packed one.
            Some(_) => continue,
        }
        for dir in ancestors(&path).take_while(|dir| dir != sides.git_dir) {
            if !refs
                .entry(dir)
                .or_insert_with(|| model_dir.clone())
                .is_dir()
            {
                return None;
            }
        }
        let loose = packed
            .file()?
            .with_inline_bytes(&loose_bytes(packed_ref.id));
        refs.insert(path, loose.into());
    }
    Some(refs)
}

/// If a side's index is just the synced form of that in the base, makes that the one in the base.
fn convert_index(sides: &mut RepositorySides<'_>) -> Result<Delta, Inconsistent> {
    let Some(change) = conversion_of_index(sides) else {
        return Ok(Delta::default());
    };
    let conversion = Delta::from_log(vec![change.clone()])?;
    for side in &mut sides.active {
        if side
            .changes
            .at(&change.path)
            .is_some_and(Change::is_command)
        {
            side.changes = conversion.inverse().then(&side.changes)?;
        } else {
            side.changes = side.changes.filter(|own| own.path != change.path);
        }
    }
    sides.change_base(&conversion);
    Ok(conversion)
}

fn conversion_of_index(sides: &RepositorySides<'_>) -> Option<Change> {
    let is_converted = Layout::of_head(sides.in_base(&in_dir(sides.git_dir, HEAD))).is_some();
    let path = in_dir(sides.git_dir, INDEX);
    let commands = sides.commands_at(&path);
    if is_converted || commands.is_empty() || sides.in_base(&path).is_empty() {
        return None;
    }
    let bytes = sides.read(&path, sides.in_base(&path))?;
    let content = content_of(&Index::parse_with_any_hash(&bytes)?.into_synced_form()?);
    let is_conversion = |change: &&Change| change.after.content() == Some(&content);
    commands.into_iter().find(is_conversion).cloned()
}

fn difference(old: &Entries, new: &Entries) -> Result<Delta, Inconsistent> {
    let creation = |(path, entry): (&Path, &Entry)| Change {
        path: path.clone(),
        before: Entry::Empty,
        after: entry.clone(),
    };
    let removals = old.iter().map(|pair| creation(pair).inverse());
    Delta::from_log(removals.chain(new.iter().map(creation)).collect())
}
