//! Comparing the refs of a repository with the agreed tree.
//!
//! The agreed tree has each ref as an inline file, whether it is loose or packed. It has a directory below
//! `refs` only for the sake of the refs in it, since git makes and removes those as it likes.

use std::collections::BTreeMap;
use std::io;

use crate::git::refs::{Target, loose_bytes};
use crate::git::{Part, in_dir};
use crate::platform::Stat;
use crate::replica::ProblemKind;
use crate::replica::folder::repositories::{PackedRefs, ScannedRepository};
use crate::replica::folder::scan::inputs::ScanInputs;
use crate::replica::folder::scan::mode::ObservedMode;
use crate::replica::folder::scan::observations::{Observations, OutdatedEntry};
use crate::replica::folder::scan::visit::{DirVisit, VisitError};
use crate::replica::folder::state::{AgreedEntry, CachedStat, Row};
use crate::tree::inline::content_of;
use crate::tree::names::{ancestors, is_too_deep};
use crate::tree::{Attributes, Entry, File, Path};

/// The most bytes in a loose ref. One that names another ref has that name.
const MAX_REF_SIZE: u64 = 8 << 10;

/// The entries at and below `refs`, by path.
type Entries = BTreeMap<Path, AgreedEntry>;

/// Notes in `observed` how the refs of `repository` differ from the agreed ones. `visit` is that to its git
/// directory, for which the agreed tree has `rows`.
pub fn compare_refs(
    inputs: &ScanInputs<'_>,
    visit: &DirVisit,
    repository: &ScannedRepository,
    rows: &[Row<'_>],
    observed: &mut Observations,
) -> Result<(), VisitError> {
    let refs_dir = in_dir(&repository.git_dir, "refs");
    let mut agreed = Entries::new();
    if let Some(row) = rows.iter().find(|row| row.name == b"refs") {
        agreed.insert(refs_dir.clone(), row.to_agreed_entry());
        if row.is_dir() {
            inputs.agreed.walk(&refs_dir, |path, row| {
                agreed.insert(path.clone(), row.to_agreed_entry());
                Ok(true)
            })?;
        }
    }
    let reader = RefReader {
        inputs,
        visit,
        repository,
        agreed: &agreed,
    };
    let mut on_disk = Entries::new();
    match inputs.root.stat(&refs_dir) {
        Ok(stat) => {
            on_disk = reader.read_refs()?;
            reader.add_dirs(&mut on_disk, &stat)?;
        }
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        Err(error) => return Err(ProblemKind::reading(error).into()),
    }

    let was_hidden = visit.was_hidden || agreed.values().any(|old| old.cached_stat.hidden);
    for (path, old) in agreed {
        let new = on_disk.remove(&path).unwrap_or_default();
        let is_forgotten = was_hidden && new.entry.is_empty();
        if old.entry.file().is_some() && !is_forgotten {
            observed.agreed_files += 1;
        }
        if new != old {
            let list = if is_forgotten {
                &mut observed.forgotten
            } else {
                &mut observed.outdated
            };
            list.push(OutdatedEntry {
                path,
                before: old.entry,
                new,
            });
        }
    }
    for (path, new) in on_disk {
        let before = Entry::Empty;
        observed.outdated.push(OutdatedEntry { path, before, new });
    }
    Ok(())
}

/// The means of working out the agreed entries that the refs on the disk should have.
struct RefReader<'a> {
    inputs: &'a ScanInputs<'a>,
    visit: &'a DirVisit,
    repository: &'a ScannedRepository,
    agreed: &'a Entries,
}

impl RefReader<'_> {
    fn read_refs(&self) -> Result<Entries, VisitError> {
        let git_dir = &self.repository.git_dir;
        let mut refs = Entries::new();
        for (path, stat) in &self.repository.survey.files {
            if Part::of(git_dir, path) == Part::Ref {
                refs.insert(path.clone(), self.read_loose(path, stat)?);
            }
        }
        let packed =
            match PackedRefs::read(self.inputs.root, git_dir, self.repository.format.hash_kind) {
                Ok(packed) => packed,
                Err(problem @ ProblemKind::GitDamaged(_)) => {
                    return Err(VisitError::Garbled(problem));
                }
                Err(problem) => return Err(problem.into()),
            };
        let Some(stat) = &packed.stat else {
            return Ok(refs);
        };
        for (path, id) in packed.ids {
            if is_too_deep(&path) {
                return Err(ProblemKind::TooDeep.into());
            }
            // A loose ref hides a packed one of its name.
            if refs.contains_key(&path) {
                continue;
            }
            let entry = self.entry_for(&path, &loose_bytes(id), stat);
            let cached_stat = CachedStat {
                permissions: entry.permissions(),
                ..CachedStat::default()
            };
            refs.insert(path, AgreedEntry { entry, cached_stat });
        }
        Ok(refs)
    }

    fn read_loose(&self, path: &Path, stat: &Stat) -> Result<AgreedEntry, VisitError> {
        if let Some(old) = self.agreed.get(path)
            && old.cached_stat.vouches_for(stat)
            && !old.cached_stat.hidden
            && old.entry.inline_bytes().is_some()
        {
            return Ok(old.clone());
        }
        if stat.size > MAX_REF_SIZE {
            return Err(self.garbled(path));
        }
        let read = self.inputs.root.read_file(path, MAX_REF_SIZE);
        let (bytes, stat) = read.map_err(ProblemKind::reading)?;
        if Target::parse(&bytes).is_none() {
            return Err(self.garbled(path));
        }
        Ok(AgreedEntry {
            entry: self.entry_for(path, &bytes, &stat),
            cached_stat: CachedStat::of(&stat, self.visit.volume.clock),
        })
    }

    /// Returns the entry for the ref at `path`, which has `bytes` as a loose one, and is in a file with
    /// `stat`. Packing a ref gives it another mode and time, so those count only when it is new or has moved.
    fn entry_for(&self, path: &Path, bytes: &[u8], stat: &Stat) -> Entry {
        let old = self.agreed.get(path).map(|old| &old.entry);
        let mut file = match old.and_then(Entry::file) {
            Some(old) if old.inline_bytes() == Some(bytes) => {
                return Entry::File(old.clone());
            }
            Some(old) => File::clone(old),
            None => File {
                content: content_of(&[]),
                mode: ObservedMode::new(None, stat, &self.visit.volume).mode,
                mtime: stat.mtime,
                link: None,
                attributes: Attributes::NONE,
            },
        };
        if file.content != content_of(bytes) {
            file.mtime = stat.mtime;
        }
        file.with_inline_bytes(bytes).into()
    }

    /// Adds to `refs` the directories above them, and those that git makes in every repository. `top` is the
    /// stat of the directory `refs`.
    fn add_dirs(&self, refs: &mut Entries, top: &Stat) -> Result<(), VisitError> {
        let git_dir = &self.repository.git_dir;
        let mut dirs = ["refs", "refs/heads", "refs/tags"]
            .map(|name| in_dir(git_dir, name))
            .to_vec();
        for path in refs.keys() {
            if dirs.last().is_none_or(|last| !last.is_parent_of(path)) {
                let above: Vec<Path> = ancestors(path).take_while(|dir| dir != git_dir).collect();
                dirs.extend(above.into_iter().rev());
            }
        }
        for dir in dirs {
            let entry = match self.agreed.get(&dir) {
                Some(old) if old.entry.is_dir() => old.entry.clone(),
                _ => Entry::Dir(
                    ObservedMode::new(None, top, &self.visit.volume).mode,
                    Attributes::NONE,
                ),
            };
            let cached_stat = CachedStat {
                permissions: entry.permissions(),
                ..CachedStat::default()
            };
            let earlier = refs.insert(dir.clone(), AgreedEntry { entry, cached_stat });
            if earlier.is_some_and(|earlier| !earlier.entry.is_dir()) {
                let clash = format!(
                    "{} is both a ref and a directory of refs; delete one of them with git",
                    self.name_of(&dir)
                );
                return Err(ProblemKind::GitDamaged(clash).into());
            }
        }
        Ok(())
    }

    fn garbled(&self, path: &Path) -> VisitError {
        VisitError::Garbled(ProblemKind::unreadable_git_file(self.name_of(path)))
    }

    fn name_of(&self, path: &Path) -> Path {
        path.rebase(&self.repository.git_dir, &Path::root())
            .unwrap_or_default()
    }
}
