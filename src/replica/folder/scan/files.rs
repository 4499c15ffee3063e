//! Finding out what the suspect files hold, reading as few of them as possible.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use crate::platform::{Kind, Root};
use crate::replica::ProblemKind;
use crate::replica::folder::read;
use crate::replica::folder::scan::walk::{Suspect, Walked};
use crate::replica::folder::scan::{Found, links};
use crate::replica::folder::state::{CachedStat, Record};
use crate::tree::names::{ancestors, is_within, original_path};
use crate::tree::{Content, Entry, File, Mode, Path};

/// Turns the suspects into findings, and returns the names that are in link groups.
pub fn examine(root: &Root, walked: &mut Walked) -> Vec<(Path, Arc<File>)> {
    let mut suspects = std::mem::take(&mut walked.suspects);
    let vanished = Vanished::among(&walked.found, &suspects);
    let edited = suspects
        .iter()
        .filter(|suspect| !suspect.old.stamp.vouches_for(&suspect.stat));
    read::prefetch(
        root,
        edited.map(|suspect| (&suspect.path, &suspect.old.entry)),
    );
    let mut records: Vec<Result<Record, Box<ProblemKind>>> = suspects
        .par_iter_mut()
        .map(|suspect| read_suspect(root, suspect, &vanished).map_err(Box::new))
        .collect();
    doubt_promoted(root, &walked.copies, &suspects, &mut records);
    let dir_modes = vanished.moved_dir_modes(&suspects, &records);
    links::assign(
        suspects
            .iter()
            .zip(&mut records)
            .filter_map(|(suspect, new)| Some((suspect, new.as_mut().ok()?))),
    );
    for found in walked.found.iter_mut().filter(|found| {
        found.before.is_empty()
            && found.new.entry == Entry::Dir(Mode::UNSET, crate::tree::Attributes::NONE)
    }) {
        found.new.entry = Entry::Dir(
            dir_modes.get(&found.path).copied().unwrap_or(Mode::UNSET),
            crate::tree::Attributes::NONE,
        );
    }
    let mut linked = Vec::new();
    for (Suspect { path, old, .. }, new) in suspects.into_iter().zip(records) {
        match new {
            Err(trouble) => walked.leave(path, old, Some(*trouble), false),
            Ok(new) => {
                linked.extend(
                    new.entry
                        .file()
                        .filter(|file| file.link.is_some())
                        .map(|file| (path.clone(), file.clone())),
                );
                if new != old {
                    walked.found.push(Found {
                        path,
                        before: old.entry,
                        new,
                    });
                }
            }
        }
    }
    linked
}

/// A conflict copy that was moved onto its original during the scan has been seen at both names. Its
/// version could then lose the name again and get no new copy.
fn doubt_promoted(
    root: &Root,
    copies: &[Path],
    suspects: &[Suspect],
    records: &mut [Result<Record, Box<ProblemKind>>],
) {
    if copies.is_empty() {
        return;
    }
    let positions: HashMap<&Path, usize> = suspects
        .iter()
        .map(|suspect| &suspect.path)
        .zip(0..)
        .collect();
    for copy in copies {
        if let Some(&position) = positions
            .get(&original_path(copy))
            .filter(|_| root.stat(copy).is_err())
        {
            records[position] = Err(ProblemKind::Changed.into());
        }
    }
}

fn read_suspect(
    root: &Root,
    suspect: &mut Suspect,
    vanished: &Vanished<'_>,
) -> Result<Record, ProblemKind> {
    let Suspect {
        path,
        old,
        stat,
        volume,
    } = suspect;
    let moved = vanished
        .by_inode
        .get(&stat.inode)
        .map(|found| (&found.before, &found.new.stamp));
    let cached = [(&old.entry, &old.stamp)]
        .into_iter()
        .chain(moved)
        .filter(|(_, stamp)| stamp.vouches_for(stat));
    let (content, clock) = match cached.filter_map(|(entry, _)| entry.content()).next() {
        Some(content) => (content.clone(), None),
        None => {
            let content;
            (content, *stat) = read::content(root, path, stat.kind)?;
            (content, Some(volume.clock))
        }
    };
    let known = old.entry.regular().map(|_| &*old);
    let (mode, permissions) = crate::replica::folder::scan::mode(known, stat, volume);
    let mut file = File {
        attributes: crate::tree::Attributes::NONE,
        mode,
        mtime: stat.mtime,
        link: known.and_then(|old| old.entry.link()),
        content,
    };
    if stat.kind == Kind::Symlink {
        (file.mode, file.link) = (Mode::UNSET, None);
    } else if known.is_none() && !volume.can.modes {
        // It has lost on this filesystem what it had under its former name.
        if let Some(former) = vanished
            .by_content
            .get(&file.content)
            .and_then(|found| found.before.file())
        {
            (file.mode, file.link) = (former.mode, former.link);
            if former.mtime.seconds.abs_diff(file.mtime.seconds) <= volume.can.time_loss {
                file.mtime = former.mtime;
            }
        }
    } else if let Some((former, _)) =
        moved.filter(|(former, _)| known.is_none() && former.content() == Some(&file.content))
    {
        file.link = former.link();
    }
    // A new mtime alone is no change.
    if let Some(old) = old.entry.file().filter(|old| old.content == file.content) {
        file.mtime = old.mtime;
    }
    let stamp = CachedStat::of(stat, clock);
    Ok(Record {
        entry: file.into(),
        stamp: CachedStat {
            permissions,
            trusted: stamp.trusted || clock.is_none(),
            ..stamp
        },
    })
}

/// What is gone from its path, and may have been moved.
#[derive(Default)]
struct Vanished<'a> {
    by_inode: HashMap<u64, &'a Found>,
    /// These two only for filesystems that have no modes.
    by_content: HashMap<&'a Content, &'a Found>,
    dirs: HashMap<&'a Path, Mode>,
}

impl<'a> Vanished<'a> {
    fn among(found: &'a [Found], suspects: &[Suspect]) -> Self {
        let modeless = suspects.iter().any(|suspect| !suspect.volume.can.modes);
        let mut vanished = Self::default();
        for gone in found
            .iter()
            .filter(|found| found.new.entry.is_empty() && !suspects.is_empty())
        {
            match &gone.before {
                Entry::File(file) => {
                    vanished.by_inode.insert(gone.new.stamp.inode, gone);
                    vanished
                        .by_content
                        .extend(modeless.then_some((&file.content, gone)));
                }
                dir => vanished
                    .dirs
                    .extend(modeless.then_some((&gone.path, dir.mode()))),
            }
        }
        vanished
    }

    /// For directories renamed on a filesystem with no modes, the modes that they had.
    fn moved_dir_modes(
        &self,
        suspects: &[Suspect],
        records: &[Result<Record, Box<ProblemKind>>],
    ) -> HashMap<Path, Mode> {
        let mut modes: HashMap<Path, Mode> = HashMap::new();
        for (suspect, record) in suspects
            .iter()
            .zip(records)
            .filter(|(suspect, _)| !suspect.volume.can.modes)
        {
            let Some(former) = record
                .as_ref()
                .ok()
                .and_then(|record| self.by_content.get(record.entry.content()?))
            else {
                continue;
            };
            for (new, old) in ancestors(&suspect.path).zip(ancestors(&former.path)) {
                let Some(&mode) = self
                    .dirs
                    .get(&old)
                    .filter(|_| is_within(&new, &suspect.volume.path))
                else {
                    break;
                };
                modes
                    .entry(new)
                    .and_modify(|other| *other = mode.min(*other))
                    .or_insert(mode);
            }
        }
        modes
    }
}
