//! Taking out of a scan what `--only` and `--exclude` leave out.
//!
//! The walk covers the whole folder all the same, since only that tells a deletion from a move to a
//! left-out path. A left-out change is not recorded, and its path is unknown for this one sync. Unlike
//! an ignored path it is not marked as hidden, so the next scan finds just what this one did.

use std::collections::HashSet;

use crate::config::filter::Selection;
use crate::platform::FileKind;
use crate::replica::folder::scan::context::UnknownPath;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Form, MaybeChanged, Observations, delta_of};
use crate::replica::{Error, Split};
use crate::tree::names::ancestors;
use crate::tree::{Entry, Path};

/// Spares reading the left-out files that can have no bearing on the rest of the scan.
pub fn skip_reading_left_out(inputs: &ScanInputs<'_>, observed: &mut Observations) {
    let filter = &inputs.options.filter;
    // What only this one scan can conclude about a file needs its content.
    if !filter.is_active() || inputs.copied_after.is_some() || !observed.changed_mounts.is_empty() {
        return;
    }
    let whole_dirs = WholeDirs::new(inputs, observed);
    let is_left_out = |path: &Path| whole_dirs.is_left_out(path, false);

    let removed = observed
        .outdated
        .iter()
        .map(|item| (&item.path, &item.before));
    let replaced = observed
        .maybe_changed
        .iter()
        .map(|file| (&file.path, &file.old.entry));
    let mut displaced = Displaced::default();
    for (path, entry) in removed.chain(replaced) {
        if entry.file().is_some() && !is_left_out(path) {
            displaced.add(path, entry);
        }
    }
    let needs_no_reading = |file: &mut MaybeChanged| {
        is_plain_file(file) && is_left_out(&file.path) && !displaced.may_be(file)
    };
    for file in observed.maybe_changed.extract_if(.., needs_no_reading) {
        observed.unknown.push(UnknownPath::left_out(file.path));
    }
}

/// Takes the left-out changes and problems out of `observed`, once all its files have been examined.
pub fn leave_out(inputs: &ScanInputs<'_>, observed: &mut Observations) -> Result<(), Error> {
    let filter = &inputs.options.filter;
    if !filter.is_active() {
        return Ok(());
    }
    let whole_dirs = WholeDirs::new(inputs, observed);
    for unknown in &mut observed.unknown {
        // Of a path that cannot be read, it is not known whether it is a directory.
        let is_left_out = |is_dir| whole_dirs.is_left_out(&unknown.path, is_dir);
        if unknown.problem.is_some() && (is_left_out(false) || is_left_out(true)) {
            *unknown = UnknownPath::left_out(unknown.path.clone());
        }
    }
    observed.agreed_files = count_selected_files(inputs, &observed.unknown)?;

    let changes = delta_of(&observed.outdated)?;
    let git_dirs = Vec::from_iter(whole_dirs.git_dirs);
    let mut split = Split::new(filter, &changes, git_dirs, &inputs.config.settings.atomic);
    split.take_sources_of_moves();

    let mut left_out = HashSet::new();
    for change in split.left_out() {
        left_out.insert(&change.path);
        let top = split.top_of(&change.path);
        // A directory of which only the mode has changed can still be worked in.
        let stays_a_dir = change.before.is_dir() && change.after.is_dir();
        if !stays_a_dir || *top != change.path {
            observed.unknown.push(UnknownPath::left_out(top.clone()));
        }
    }
    // What is forgotten stays so, and new cached stats stay too: the next scan might not know why.
    observed
        .outdated
        .retain(|item| !left_out.contains(&item.path));
    observed
        .linked_files
        .retain(|linked| !left_out.contains(&linked.path));
    observed.notes.extend(split.notes());
    Ok(())
}

/// Counts the files of the agreed tree that the filter selects, and that are not `unknown`.
fn count_selected_files(inputs: &ScanInputs<'_>, unknown: &[UnknownPath]) -> Result<u64, Error> {
    let unknown: HashSet<&Path> = unknown.iter().map(|unknown| &unknown.path).collect();
    let mut count = 0;
    inputs.agreed.walk(&Path::root(), |path, row| {
        let selection = inputs.options.filter.select(path, row.is_dir());
        if selection == Selection::LeftOut || unknown.contains(path) {
            return Ok(false);
        }
        if selection == Selection::Selected && row.file().is_some() {
            count += 1;
        }
        Ok(true)
    })?;
    Ok(count)
}

/// Whether `file` is a regular file whose entry depends on no other name, and on which none depends.
fn is_plain_file(file: &MaybeChanged) -> bool {
    matches!(file.form, Form::Bytes)
        && file.stat.kind == FileKind::Regular
        && !file.stat.linked
        && !file.old.entry.is_dir()
}

/// The means of finding the git directories and atomic directories, which are synced whole.
struct WholeDirs<'a> {
    inputs: &'a ScanInputs<'a>,
    git_dirs: HashSet<Path>,
}

impl<'a> WholeDirs<'a> {
    fn new(inputs: &'a ScanInputs<'a>, observed: &Observations) -> Self {
        let repositories = observed.repositories.iter();
        let git_dirs = repositories.map(|visited| visited.repository.git_dir.clone());
        Self {
            inputs,
            git_dirs: git_dirs.collect(),
        }
    }

    /// Whether the filter leaves out `path`, and also the whole directory around it, if there is one.
    fn is_left_out(&self, path: &Path, is_dir: bool) -> bool {
        let filter = &self.inputs.options.filter;
        if filter.select(path, is_dir) != Selection::LeftOut {
            return false;
        }
        match ancestors(path).filter(|dir| self.contains(dir)).last() {
            Some(uppermost) => filter.select(&uppermost, true) == Selection::LeftOut,
            None => true,
        }
    }

    fn contains(&self, dir: &Path) -> bool {
        let is_dir = true;
        let mut patterns = self.inputs.config.settings.atomic.iter();
        let is_atomic = !dir.is_root() && patterns.any(|pattern| pattern.matches(dir, is_dir));
        is_atomic || self.git_dirs.contains(dir)
    }
}

/// The names and sizes of the chosen files that have gone from their paths, or may have.
#[derive(Default)]
struct Displaced {
    names: HashSet<Vec<u8>>,
    sizes: HashSet<u64>,
}

impl Displaced {
    fn add(&mut self, path: &Path, entry: &Entry) {
        self.names.insert(path.name().to_vec());
        self.sizes.extend(entry.regular().map(|(_, size)| size));
    }

    /// Whether `file` may be one of them, after a move.
    fn may_be(&self, file: &MaybeChanged) -> bool {
        self.sizes.contains(&file.stat.size) || self.names.contains(file.path.name())
    }
}
