//! Recognising a git directory, and reading those parts of it that must be read before its objects.

use std::io::{self, Read};
use std::sync::Arc;

use crate::git::config::Format;
use crate::git::index::{self, Index};
use crate::git::refs::Target;
use crate::git::{DOT_GIT, HEAD, Layout, Part, in_dir};
use crate::platform::{Dir, FileKind, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::repositories::{IndexFile, ScannedRepository, Survey};
use crate::replica::folder::scan::enter::EnteredDir;
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::observations::{Observations, VisitedRepository};
use crate::replica::folder::scan::repository::refs::compare_refs;
use crate::replica::folder::scan::visit::{DirVisit, VisitError};
use crate::replica::folder::split_index::with_shared_index;
use crate::replica::folder::state::Row;
use crate::tree::inline::{MAX_INLINE_SIZE, content_of};
use crate::tree::{Entry, Path};

/// The names that every git directory has.
const REQUIRED_NAMES: [&str; 3] = [HEAD, "objects", "refs"];

/// If the directory of `visit` is a git directory, reads it as one and notes that in `visit`. The agreed
/// tree has `rows` for it.
pub fn enter_repository(
    inputs: &ScanInputs<'_>,
    visit: &mut DirVisit,
    entered: &mut EnteredDir<'_>,
    rows: &[Row<'_>],
    observed: &mut Observations,
) -> Result<(), VisitError> {
    let was_repository = is_agreed_repository(rows);
    let is_listed = |name: &str| {
        entered
            .names
            .binary_search_by(|entry| entry.name[..].cmp(name.as_bytes()))
            .is_ok()
    };
    if visit.is_on_the_way || !(was_repository || REQUIRED_NAMES.into_iter().all(is_listed)) {
        return Ok(());
    }
    if !is_repository(inputs, visit, &entered.handle, was_repository)? {
        return Ok(());
    }

    let watch = |dir: &Dir, path: &Path| {
        if let Some(watcher) = inputs.dir_watcher {
            watcher.watch(dir, path);
        }
    };
    let survey = Survey::take_when_unlocked(inputs.root, inputs.tag, &visit.path, &watch)?;
    // The survey vouches only for what is read after it.
    entered.names = inputs
        .root
        .list(&entered.handle)
        .map_err(ProblemKind::reading)?;
    let config = read_small(inputs, &in_dir(&visit.path, "config"))?;
    let format = Format::of(&config.unwrap_or_default());
    let mut repository = ScannedRepository {
        git_dir: visit.path.clone(),
        layout: layout_of(&visit.path, entered, &survey, &format),
        format,
        survey,
        indexes: Vec::new(),
    };
    if repository.layout == Layout::Files {
        let head = read_small(inputs, &in_dir(&visit.path, HEAD))?;
        if head.is_some_and(|head| Target::parse(&head).is_none()) {
            return Err(VisitError::Garbled(ProblemKind::unreadable_git_file(HEAD)));
        }
        compare_refs(inputs, visit, &repository, rows, observed)?;
    }
    repository.indexes = read_indexes(inputs, &repository)?;

    let repository = Arc::new(repository);
    observed.repositories.push(VisitedRepository {
        repository: repository.clone(),
        old: visit.old.clone(),
        was_hidden: visit.was_hidden,
    });
    if !visit.rules.is_empty() {
        visit.rules = Arc::new(visit.rules.in_git_dir(&visit.path));
        observed
            .rules_by_dir
            .push((visit.path.clone(), visit.rules.clone()));
    }
    visit.repository = Some(repository);
    Ok(())
}

fn is_agreed_repository(rows: &[Row<'_>]) -> bool {
    let row_of = |name: &str| {
        let position = rows.binary_search_by(|row| row.name.cmp(name.as_bytes()));
        position.ok().map(|position| &rows[position])
    };
    let is_marked = |head: &Row<'_>| Layout::of_head(&head.to_agreed_entry().entry).is_some();
    row_of(HEAD).is_some_and(is_marked)
        && REQUIRED_NAMES
            .into_iter()
            .all(|name| row_of(name).is_some())
}

/// Whether the directory of `visit`, open as `handle`, is to be synced as a repository. It either has the
/// names of one, or `was_repository` at the last sync.
fn is_repository(
    inputs: &ScanInputs<'_>,
    visit: &mut DirVisit,
    handle: &Dir,
    was_repository: bool,
) -> Result<bool, VisitError> {
    let head = in_dir(&visit.path, HEAD);
    let has_usual_name = visit.path.name() == DOT_GIT.as_bytes();
    // Projects keep repositories among the data for their tests. Those must arrive byte for byte.
    if !has_usual_name
        && visit.repository.is_none()
        && inputs.work_trees.is_tracked(inputs.root, &head)
    {
        return Ok(false);
    }
    let mut missing = Vec::new();
    for name in REQUIRED_NAMES {
        match handle.stat(name.as_bytes()) {
            Ok(stat) if (stat.kind == FileKind::Dir) == (name != HEAD) => {}
            Ok(stat) if stat.kind == FileKind::Symlink => {}
            Ok(_) => return Ok(false),
            Err(error) if error.kind() == io::ErrorKind::NotFound => missing.push(name),
            Err(error) => return Err(ProblemKind::reading(error).into()),
        }
    }
    if missing.is_empty() {
        // One with a garbled `HEAD` is still known by its `config`.
        return Ok(was_repository
            || has_head_of_git(inputs, &head)?
            || has_config_of_git(inputs, &visit.path)?);
    }
    if !was_repository || missing.len() == REQUIRED_NAMES.len() {
        return Ok(false);
    }
    let is_being_removed = inputs
        .owed
        .at(&head)
        .is_some_and(|step| step.after.is_empty());
    if !is_being_removed && inputs.options.forget_mounts {
        visit.was_hidden = true;
    }
    if is_being_removed || visit.was_hidden {
        return Ok(true);
    }
    let lack = format!(
        "{} is missing; pass --join to get it back from another replica",
        missing[0]
    );
    Err(ProblemKind::GitDamaged(lack).into())
}

/// Whether the file at `head` is a symlink, or says what a `HEAD` says.
fn has_head_of_git(inputs: &ScanInputs<'_>, head: &Path) -> Result<bool, ProblemKind> {
    let Some(bytes) = read_small(inputs, head)? else {
        return Ok(true);
    };
    Ok(bytes.starts_with(b"ref: refs/") || Target::parse(&bytes).is_some())
}

fn has_config_of_git(inputs: &ScanInputs<'_>, dir: &Path) -> Result<bool, ProblemKind> {
    let config = read_small(inputs, &in_dir(dir, "config"))?.unwrap_or_default();
    Ok(String::from_utf8_lossy(&config).contains("repositoryformatversion"))
}

fn layout_of(git_dir: &Path, entered: &EnteredDir<'_>, survey: &Survey, format: &Format) -> Layout {
    let has_linked_objects = entered
        .handle
        .stat(b"objects")
        .is_ok_and(|stat| stat.kind == FileKind::Symlink);
    let is_unusual = |(path, stat): &(Path, Stat)| match Part::of(git_dir, path) {
        Part::Ref | Part::PackedRefs => stat.kind != FileKind::Regular,
        Part::Checkout => stat.kind != FileKind::Regular && path.name() == HEAD.as_bytes(),
        // The survey has nothing else but the files of a reftable.
        part => part == Part::Other,
    };
    if !format.is_known || has_linked_objects || survey.files.iter().any(is_unusual) {
        return Layout::Unknown;
    }
    Layout::Files
}

/// Reads each index of `repository`, unless its cached stat shows that it is as agreed.
fn read_indexes(
    inputs: &ScanInputs<'_>,
    repository: &ScannedRepository,
) -> Result<Vec<IndexFile>, VisitError> {
    let surveyed: Vec<&(Path, Stat)> = repository.survey.indexes(&repository.git_dir).collect();
    let paths: Vec<Path> = surveyed.iter().map(|(path, _)| path.clone()).collect();
    let mut indexes = Vec::new();
    for ((path, stat), agreed) in surveyed.into_iter().zip(inputs.agreed.look_up(&paths)?) {
        match agreed.entry.content() {
            Some(content) if agreed.cached_stat.vouches_for(stat) => indexes.push(IndexFile {
                path: path.clone(),
                stat: *stat,
                content: content.clone(),
            }),
            _ => indexes.push(read_index(inputs, repository, path, &agreed.entry)?),
        }
    }
    Ok(indexes)
}

fn read_index(
    inputs: &ScanInputs<'_>,
    repository: &ScannedRepository,
    path: &Path,
    agreed: &Entry,
) -> Result<IndexFile, VisitError> {
    let read = inputs.root.read_file(path, index::MAX_SIZE);
    let (mut bytes, stat) = read.map_err(ProblemKind::reading)?;
    // One that a sync has put here is in its synced form, until git looks at it.
    let has_agreed_size = agreed
        .regular()
        .is_some_and(|(_hash, size)| size == stat.size);
    let mut content = agreed
        .content()
        .cloned()
        .filter(|content| has_agreed_size && *content == content_of(&bytes));
    if content.is_none() {
        let parsed = Index::parse(&bytes, repository.format.hash_kind);
        let whole = parsed.map(|index| with_shared_index(inputs.root, path, index));
        let synced_form = whole.and_then(Index::into_synced_form);
        if synced_form.is_none() && repository.layout == Layout::Files {
            let relative = path
                .rebase(&repository.git_dir, &Path::root())
                .unwrap_or_default();
            return Err(VisitError::Garbled(ProblemKind::unreadable_git_file(
                relative,
            )));
        }
        bytes = synced_form.unwrap_or(bytes);
    }
    let content = content.get_or_insert_with(|| content_of(&bytes)).clone();
    if let Some((hash, _size)) = content.regular()
        && Some(&content) != agreed.content()
    {
        inputs.snapshots.insert(hash, bytes);
    }
    Ok(IndexFile {
        path: path.clone(),
        stat,
        content,
    })
}

/// Returns the bytes of a file that git keeps small. It is `None` if no regular file is there.
fn read_small(inputs: &ScanInputs<'_>, path: &Path) -> Result<Option<Vec<u8>>, ProblemKind> {
    match inputs.root.stat(path) {
        Ok(stat) if stat.kind == FileKind::Regular => {}
        Ok(_) => return Ok(None),
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(ProblemKind::reading(error)),
    }
    // What matters is at the start of either file.
    let (file, _stat) = inputs.root.open_file(path).map_err(ProblemKind::reading)?;
    let mut bytes = Vec::new();
    let read = file.take(MAX_INLINE_SIZE).read_to_end(&mut bytes);
    read.map_err(ProblemKind::reading)?;
    Ok(Some(bytes))
}
