//! Finding out what the files that may have changed hold, while reading as few as possible.

use std::collections::HashMap;

use rayon::prelude::*;

use crate::git::Layout;
use crate::platform::{FileKind, Root};
use crate::replica::folder::databases::stat_with_journals;
use crate::replica::folder::read;
use crate::replica::folder::scan::context::LinkedFile;
use crate::replica::folder::scan::file_attributes::examine_attributes;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::links;
use crate::replica::folder::scan::mode::ObservedMode;
use crate::replica::folder::scan::mtime::TouchDetector;
use crate::replica::folder::scan::observations::{Form, MaybeChanged, Observations, OutdatedEntry};
use crate::replica::folder::scan::read_file::read_version;
use crate::replica::folder::scan::second_look;
use crate::replica::folder::scan::vanished::Vanished;
use crate::replica::folder::state::{AgreedEntry, CachedStat};
use crate::replica::{Error, ProblemKind};
use crate::tree::names::{original_path, path_in_copies};
use crate::tree::side_files::could_be_database;
use crate::tree::{Attribute, Attributes, Content, Entry, File, Mode, Path};

/// The agreed entry that a file should have, or the reason why that is not known. The reason is
/// boxed because it is rare, and there may be millions of these.
type Examined = Result<AgreedEntry, Box<ProblemKind>>;

/// Examines each file in `observed.maybe_changed`, and empties that list. Each turns out to be
/// unchanged, outdated or unknown.
pub fn examine(inputs: &ScanInputs<'_>, observed: &mut Observations) -> Result<(), Error> {
    let root = inputs.root;
    let mut files = std::mem::take(&mut observed.maybe_changed);
    if files.is_empty() {
        return Ok(());
    }
    let vanished = Vanished::new(&observed.outdated, &files);
    let changed_mounts = observed.changed_mounts.clone();
    let touches = TouchDetector::new(inputs, &changed_mounts, &files);
    let mut results = examine_in_parallel(inputs, &mut files, &vanished, &touches)?;
    distrust_promoted_copies(root, &observed.conflict_copies, &files, &mut results);

    let mut linked_names: Vec<links::ExaminedName<'_>> = Vec::new();
    let mut moved_dir_modes = HashMap::new();
    for (file, result) in files.iter().zip(&mut results) {
        if let Ok(new) = result {
            vanished.infer_dir_modes(file, &new.entry, &mut moved_dir_modes);
            if links::needs_group(file, new) {
                linked_names.push(links::ExaminedName { file, new });
            }
        }
    }
    links::assign_groups(linked_names);
    restore_dir_modes(&mut observed.outdated, &moved_dir_modes);
    let new_entries = results.iter_mut().map(|result| result.as_mut().ok());
    examine_attributes(inputs, &touches, &mut files, new_entries, observed);

    for (file, result) in files.into_iter().zip(results) {
        match result {
            Ok(new) => note_new_entry(file, new, observed),
            Err(problem) => observed.add_unknown(file.path, Some(*problem)),
        }
    }
    Ok(())
}

/// Returns a result for each of `files`, in the same order.
fn examine_in_parallel(
    inputs: &ScanInputs<'_>,
    files: &mut [MaybeChanged],
    vanished: &Vanished<'_>,
    touches: &TouchDetector<'_>,
) -> Result<Vec<Examined>, Error> {
    let root = inputs.root;
    let edited = files
        .iter()
        .filter(|file| !file.old.cached_stat.vouches_for(&file.stat));
    read::prefetch(root, edited.map(|file| (&file.path, &file.old.entry)));

    let env = root.env();
    let examine = |file: &mut MaybeChanged| {
        if env.is_cancelled() {
            return Err(Box::new(ProblemKind::Changed));
        }
        examine_file(inputs, file, vanished, touches).map_err(Box::new)
    };
    let results = env.in_pool(|| files.par_iter_mut().map(examine).collect());
    // After a cancellation, some of the results are problems that do not exist.
    if env.is_cancelled() {
        return Err(Error::Cancelled);
    }
    Ok(results)
}

/// Returns the agreed entry that `file` should have. Its link group is still the one that it had
/// before, until [`links::assign_groups`] has run. If the file has to be read, `file.stat` becomes
/// the stat from just before the read.
fn examine_file(
    inputs: &ScanInputs<'_>,
    file: &mut MaybeChanged,
    vanished: &Vanished<'_>,
    touches: &TouchDetector<'_>,
) -> Result<AgreedEntry, ProblemKind> {
    let root = inputs.root;
    if matches!(file.form, Form::Database) && could_be_database(file.stat.size) {
        file.stat =
            stat_with_journals(root, &file.path, file.stat).map_err(ProblemKind::reading)?;
    }
    let same_inode = vanished.with_inode(file.stat.inode);
    let mut content;
    let mut cached_stat;
    let mut inline_bytes = None;
    if let Some(unchanged) = content_without_reading(file, same_inode) {
        content = unchanged.clone();
        cached_stat = CachedStat::untrusted(&file.stat);
        cached_stat.trusted = true;
    } else {
        let version = read_version(root, file, &inputs.snapshots)?;
        content = version.content;
        file.stat = version.stat;
        inline_bytes = version.inline_bytes;
        if version.is_database {
            file.form = Form::Database;
        }
        cached_stat = CachedStat::of(&file.stat, file.volume.clock);
        if file.volume.is_network {
            content = second_look::checked_content(file, content)?;
            cached_stat.trusted &= !second_look::may_have_cached_target(file);
        }
    }

    let old_regular = if file.old.entry.regular().is_some() {
        Some(&file.old)
    } else {
        None
    };
    let observed = ObservedMode::new(old_regular, &file.stat, &file.volume);
    cached_stat.permissions = observed.permissions;
    let mut new = File {
        attributes: new_attributes(file, &content, inline_bytes.as_deref()),
        content,
        mode: observed.mode,
        mtime: file.stat.mtime,
        link: old_regular.and_then(|old| old.entry.link()),
    };
    if file.stat.kind == FileKind::Symlink {
        new.mode = Mode::UNSET;
        new.link = None;
    } else if old_regular.is_none() {
        inherit_from_former_name(&mut new, file, same_inode, vanished);
    }
    if let Some((agreed, cached)) = last_sighting(file, &new.content, same_inode, vanished)
        && !touches.is_touched(file, agreed.mtime, cached)
    {
        new.mtime = agreed.mtime;
    }
    Ok(AgreedEntry {
        entry: new.into(),
        cached_stat,
    })
}

/// Returns the agreed version and the cached stat that `file` had with this same `content`, under
/// its own name or under one from which it was moved.
fn last_sighting<'a>(
    file: &'a MaybeChanged,
    content: &Content,
    same_inode: Option<&'a OutdatedEntry>,
    vanished: &Vanished<'a>,
) -> Option<(&'a File, &'a CachedStat)> {
    if let Some(old) = file.old.entry.file()
        && old.content == *content
    {
        return Some((old, &file.old.cached_stat));
    }
    let former = same_inode
        .filter(|former| former.before.content() == Some(content))
        .or_else(|| vanished.with_content(content))?;
    Some((former.before.file()?, &former.new.cached_stat))
}

/// Returns the content of `file` if a cached stat proves it: its own, or that of the vanished file
/// with the `same_inode`.
fn content_without_reading<'a>(
    file: &'a MaybeChanged,
    same_inode: Option<&'a OutdatedEntry>,
) -> Option<&'a Content> {
    if file.form.is_inline() || matches!(file.form, Form::Index(_)) {
        return None;
    }
    if file.old.cached_stat.vouches_for(&file.stat)
        && let Some(content) = file.old.entry.content()
    {
        return Some(content);
    }
    // After another mount, any file of the same size and time may have that number.
    if !file.volume.has_lasting_inodes {
        return None;
    }
    let former = same_inode?;
    if !former.new.cached_stat.vouches_for(&file.stat) {
        return None;
    }
    former.before.content()
}

/// Returns the attributes for `file`, which now has `content`, and `inline_bytes` if it is inline.
fn new_attributes(
    file: &MaybeChanged,
    content: &Content,
    inline_bytes: Option<&[u8]>,
) -> Attributes {
    let layout = match file.form {
        Form::Head(layout) => Some(layout),
        _ => None,
    };
    let carried = carried_attributes(&file.old.entry, content);
    Layout::mark(
        layout,
        &carried.with(Attribute::INLINE_CONTENT, inline_bytes),
    )
}

/// Returns the attributes that a file which now has `content` takes over from its `old` entry.
///
/// Attributes need not be on the disk. So those of the `old` entry stay for as
/// long as a regular file stays a regular file, or a symlink a symlink.
fn carried_attributes(old: &Entry, content: &Content) -> Attributes {
    match (old.content(), content) {
        (Some(Content::Regular { .. }), Content::Regular { .. })
        | (Some(Content::Symlink(_)), Content::Symlink(_)) => old.attributes().clone(),
        _ => Attributes::NONE,
    }
}

/// If the `new` regular file was moved here, gives it what it had under its former name and the
/// disk does not tell.
fn inherit_from_former_name(
    new: &mut File,
    file: &MaybeChanged,
    same_inode: Option<&OutdatedEntry>,
    vanished: &Vanished<'_>,
) {
    let abilities = &file.volume.abilities;
    if abilities.modes {
        if let Some(former) = same_inode
            && former.before.content() == Some(&new.content)
        {
            new.link = former.before.link();
        }
        return;
    }
    // This filesystem has lost the mode and the link group, and may have rounded the time.
    let same_content = vanished.with_content(&new.content);
    let Some(former) = same_content.and_then(|former| former.before.file()) else {
        return;
    };
    new.mode = former.mode;
    new.link = former.link;
    if former.mtime.seconds.abs_diff(new.mtime.seconds) <= abilities.time_loss {
        new.mtime = former.mtime;
    }
}

/// Makes a file unknown if one of its conflict copies has gone since the walk saw it.
///
/// A person who renames a conflict copy over its original during the scan makes us see that version
/// at both names. If that were recorded, the version could lose a later conflict and get no new
/// copy, as it would seem to have one.
fn distrust_promoted_copies(
    root: &Root,
    conflict_copies: &[Path],
    files: &[MaybeChanged],
    results: &mut [Examined],
) {
    if conflict_copies.is_empty() {
        return;
    }
    let mut positions: HashMap<Path, usize> = HashMap::with_capacity(files.len());
    for (position, file) in files.iter().enumerate() {
        positions.insert(path_in_copies(&file.path), position);
    }
    for copy in conflict_copies {
        if let Some(&position) = positions.get(&original_path(copy))
            && root.stat(copy).is_err()
        {
            results[position] = Err(Box::new(ProblemKind::Changed));
        }
    }
}

/// Gives each new directory that has no mode the one that it has in `modes`, if any.
fn restore_dir_modes(outdated: &mut [OutdatedEntry], modes: &HashMap<Path, Mode>) {
    for item in outdated {
        if item.before.is_empty()
            && let Entry::Dir(mode, _) = &mut item.new.entry
            && *mode == Mode::UNSET
            && let Some(former_mode) = modes.get(&item.path)
        {
            *mode = *former_mode;
        }
    }
}

/// Notes that `file` should have the agreed entry `new`.
fn note_new_entry(file: MaybeChanged, new: AgreedEntry, observed: &mut Observations) {
    if let Some(new_file) = new.entry.file()
        && new_file.link.is_some()
    {
        observed.linked_files.push(LinkedFile {
            path: file.path.clone(),
            file: new_file.clone(),
        });
    }
    if new != file.old {
        observed.outdated.push(OutdatedEntry {
            path: file.path,
            before: file.old.entry,
            new,
        });
    }
}
