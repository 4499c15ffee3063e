//! The stat walk: each directory against its agreed record, on all cores. No file is read here.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

use crate::config::rules::{RuleFile, Rules, Verdict};
use crate::platform::{Dir, Kind, Listed, Root, Stat};
use crate::replica::folder::layout::Tag;
use crate::replica::folder::notify::{Notifier, Scope};
use crate::replica::folder::scan::{Config, Found, Sieve, UnknownPath, listing};
use crate::replica::folder::state::{Agreed, CachedStat, Listing, Node, Record, Row, child};
use crate::replica::folder::volume::Volume;
use crate::replica::{Error, ProblemKind, ScanOptions};
use crate::tree::{Entry, Mode, Path, names};

pub struct Walker<'a> {
    pub root: &'a Root,
    pub agreed: Agreed<'a>,
    pub scan: &'a ScanOptions,
    pub config: &'a Config,
    pub tag: Tag,
    pub read_only: bool,
    pub notifier: Option<&'a Notifier>,
    /// If set, only these paths are scanned, with all that is below them.
    pub scope: Option<&'a Scope>,
}

/// A file that its stamp does not vouch for, or that takes part in hard links.
pub struct Suspect {
    pub path: Path,
    pub old: Record,
    pub stat: Stat,
    pub volume: Arc<Volume>,
}

#[derive(Default)]
pub struct Walked {
    /// Directories, removals, and stamps that changed.
    pub found: Vec<Found>,
    /// Absent, but not deleted: it leaves the agreed tree and is owed again.
    pub forgotten: Vec<Found>,
    pub suspects: Vec<Suspect>,
    pub unknown: Vec<UnknownPath>,
    pub mounts: Vec<Arc<Volume>>,
    pub leftovers: Vec<Path>,
    pub copies: Vec<Path>,
    pub rules: Vec<(Path, Arc<Rules>)>,
    pub rule_files: Vec<RuleFile>,
    pub agreed_files: u64,
    pub sieve: Sieve,
}

struct Visit {
    path: Path,
    old: Record,
    volume: Arc<Volume>,
    rules: Arc<Rules>,
    device: Option<u64>,
    /// What is absent here may have gone while it was unknown.
    hidden: bool,
    /// It is only on the way to the paths of the scope.
    passing: bool,
}

impl Walker<'_> {
    pub fn walk(&self, volume: Arc<Volume>) -> Result<Walked, Error> {
        let old = Record {
            entry: Entry::Dir(Mode::UNSET, crate::tree::Attributes::NONE),
            stamp: CachedStat::default(),
        };
        let passing = self.scope.is_some() && volume.can.case;
        let total = Mutex::new(Ok(Walked::default()));
        rayon::scope(|scope| {
            self.task(
                scope,
                Visit {
                    path: Path::root(),
                    old,
                    volume,
                    rules: self.config.rules.clone(),
                    device: None,
                    hidden: false,
                    passing,
                },
                &total,
            )
        });
        total.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    fn task<'s>(
        &'s self,
        scope: &rayon::Scope<'s>,
        mut visit: Visit,
        total: &'s Mutex<Result<Walked, Error>>,
    ) {
        let (mut walked, mut below) = (Walked::default(), Vec::new());
        let result = match self.visit(&mut visit, &mut walked, &mut below) {
            Ok(Err(trouble)) if visit.path.is_root() => {
                Err(Error::failed("scan it", None, trouble))
            }
            // Nothing is derived from a directory that was read in part.
            Ok(Err(trouble)) => {
                (walked, below) = Default::default();
                walked.leave(visit.path, visit.old, Some(trouble), visit.hidden);
                Ok(())
            }
            result => result.map(drop),
        };
        match (
            &mut *total.lock().unwrap_or_else(PoisonError::into_inner),
            result,
        ) {
            (Ok(total), Ok(())) => total.absorb(walked),
            (total, Err(error)) => return *total = Err(error),
            (Err(_), _) => return,
        }
        below
            .into_iter()
            .for_each(|visit| scope.spawn(move |scope| self.task(scope, visit, total)));
    }

    /// The outer error is the replica's, the inner one this directory's.
    fn visit(
        &self,
        visit: &mut Visit,
        walked: &mut Walked,
        below: &mut Vec<Visit>,
    ) -> Result<Result<(), ProblemKind>, Error> {
        let listing = if visit.old.entry.is_dir() {
            self.agreed.listing(&visit.path)?
        } else {
            Listing::default()
        };
        let rows = listing.rows()?;
        let (dir, names) = match self.enter(visit, &rows, walked) {
            Ok(opened) => opened,
            Err(trouble) => return Ok(Err(trouble)),
        };
        if let Some((rules, file)) = self.config.enter(
            self.root,
            &visit.path,
            (!visit.passing).then_some(&names),
            &visit.rules,
        )? {
            visit.rules = Arc::new(rules);
            walked.rules.push((visit.path.clone(), visit.rules.clone()));
            walked.rule_files.extend(file);
        }
        walked.sieve.add(rows.iter().filter_map(Row::file));
        let clashing = if visit.volume.can.case {
            HashSet::new()
        } else {
            case_clashes(&rows)
        };
        let (passing, wanted) = (visit.passing, self.names_on_the_way(visit));
        let mut rows = rows
            .iter()
            .filter(|row| !passing || wanted.binary_search(&row.name).is_ok())
            .peekable();
        for Listed { name, is_dir } in &names {
            while let Some(row) = rows.next_if(|row| row.name < &name[..]) {
                self.absent(visit, row, clashing.contains(row.name), walked)?;
            }
            let row = rows.next_if(|row| row.name == &name[..]);
            let (path, old) = (
                || child(&visit.path, name),
                || row.map(Row::record).unwrap_or_default(),
            );
            if names::is_reserved(name) {
                match self.tag.owns(name) {
                    true => walked.leftovers.push(path()?),
                    false => walked.leave(path()?, Record::default(), None, false),
                }
                continue;
            }
            let stat = (!is_dir).then(|| dir.stat(name));
            let is_dir = matches!(
                stat,
                None | Some(Ok(Stat {
                    kind: Kind::Dir,
                    ..
                }))
            );
            let verdict = if visit.rules.is_empty() {
                Verdict::Synced
            } else {
                visit.rules.verdict(&path()?, is_dir)
            };
            if verdict != Verdict::Synced {
                walked.leave(
                    path()?,
                    old(),
                    None,
                    visit.hidden || verdict == Verdict::Ignored,
                );
                walked
                    .unknown
                    .last_mut()
                    .into_iter()
                    .for_each(|ignored| ignored.is_dir = is_dir);
                continue;
            }
            if names::is_copy(name) {
                walked.copies.push(path()?);
            }
            let hidden = visit.hidden || row.is_some_and(|row| row.stamp.hidden);
            walked.agreed_files += u64::from(matches!(
                row,
                Some(Row {
                    node: Node::File(_),
                    ..
                })
            ));
            match stat {
                None
                | Some(Ok(Stat {
                    kind: Kind::Dir, ..
                })) => {
                    let (path, old) = (path()?, old());
                    let passing = passing
                        && !hidden
                        && old.entry.is_dir()
                        && self
                            .scope
                            .is_some_and(|scope| scope.paths.binary_search(&path).is_err());
                    below.push(Visit {
                        path,
                        old,
                        volume: visit.volume.clone(),
                        rules: visit.rules.clone(),
                        hidden,
                        passing,
                        ..*visit
                    });
                }
                Some(Ok(Stat {
                    kind: Kind::Special,
                    ..
                })) => walked.leave(path()?, old(), Some(ProblemKind::Special), true),
                Some(Ok(stat)) if row.is_some_and(|row| is_unchanged(row, &stat)) => {}
                Some(Ok(stat)) => {
                    let (path, old) = (path()?, old());
                    if old.entry.is_dir() {
                        self.absent_below(
                            &path,
                            &visit.rules,
                            hidden || old.stamp.mount.is_some(),
                            walked,
                        )?;
                    }
                    walked.suspects.push(Suspect {
                        path,
                        old,
                        stat,
                        volume: visit.volume.clone(),
                    });
                }
                Some(Err(error)) if error.kind() == io::ErrorKind::PermissionDenied => {
                    return Ok(Err(ProblemKind::reading(error)));
                }
                Some(Err(error)) => {
                    walked.leave(path()?, old(), Some(ProblemKind::reading(error)), hidden)
                }
            }
        }
        rows.try_for_each(|row| self.absent(visit, row, clashing.contains(row.name), walked))
            .map(Ok)
    }

    /// Opens and lists the directory, and notes what changed about the directory itself.
    fn enter<'r>(
        &self,
        visit: &mut Visit,
        rows: &[Row<'r>],
        walked: &mut Walked,
    ) -> Result<(Dir, Vec<Listed<'r>>), ProblemKind> {
        let (dir, is_mount) = self
            .root
            .open_o_path_and_check_mount(&visit.path)
            .map_err(ProblemKind::reading)?;
        self.notifier
            .inspect(|notifier| notifier.watch(&dir, &visit.path));
        // By name, which fails if the directory can be listed but not entered.
        let stat = dir.stat(b".").map_err(ProblemKind::reading)?;
        let device_above = visit.device.replace(stat.device);
        let is_mount = device_above.map(|above| is_mount || stat.device != above);
        let new = is_mount
            .map(|is_mount| self.own_record(visit, &dir, &stat, is_mount, walked))
            .transpose()?;
        let mut stamp = new.as_ref().map(|new| new.stamp).unwrap_or_default();
        let names = if visit.passing {
            let is_there = |name: &&[u8]| {
                !dir.stat(name)
                    .is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
            };
            let there = self.names_on_the_way(visit).into_iter().filter(is_there);
            there
                .map(|name| Listed {
                    name: name.to_vec().into(),
                    is_dir: false,
                })
                .collect()
        } else {
            listing::list(
                || self.root.list(&dir),
                &stat,
                rows,
                &visit.volume,
                &mut stamp,
            )
            .map_err(ProblemKind::reading)?
        };
        if let Some(new) = new
            .map(|new| Record { stamp, ..new })
            .filter(|new| *new != visit.old)
        {
            walked.found.push(Found {
                path: visit.path.clone(),
                before: visit.old.entry.clone(),
                new,
            });
        }
        Ok((dir, names))
    }

    /// The names in a directory that lead to the paths of the scope, sorted.
    fn names_on_the_way(&self, visit: &Visit) -> Vec<&[u8]> {
        let (paths, depth) = (
            self.scope
                .filter(|_| visit.passing)
                .map_or(&[][..], |scope| &scope.paths),
            visit.path.depth(),
        );
        let below = paths[paths.partition_point(|path| *path <= visit.path)..]
            .iter()
            .take_while(|path| visit.path.is_above(path));
        let mut names: Vec<&[u8]> = below.filter_map(|path| path.names().nth(depth)).collect();
        names.dedup();
        names
    }

    fn own_record(
        &self,
        visit: &mut Visit,
        dir: &Dir,
        stat: &Stat,
        is_mount: bool,
        walked: &mut Walked,
    ) -> Result<Record, ProblemKind> {
        let mount = is_mount
            .then(|| dir.volume().map(|volume| volume.id))
            .transpose()
            .map_err(ProblemKind::reading)?;
        let remounted = mount != visit.old.stamp.mount;
        if remounted && !is_mount && !self.scan.forget_mounts {
            return Err(ProblemKind::Unmounted);
        }
        visit.hidden |= remounted;
        if is_mount {
            let scratch = (!self.read_only).then_some((&visit.path, self.tag));
            visit.volume = Volume::examine(self.root, &visit.path, scratch)
                .map_err(ProblemKind::reading)?
                .into();
            walked.mounts.push(visit.volume.clone());
        }
        // Where case is ignored, only a listing tells which spelling is there.
        visit.passing &= !remounted && visit.volume.can.case;
        let known = visit.old.entry.is_dir().then_some(&visit.old);
        let (mut mode, permissions) =
            crate::replica::folder::scan::mode(known, stat, &visit.volume);
        if let Some(known) = known.filter(|_| remounted) {
            mode = known.entry.mode();
        }
        let CachedStat {
            fingerprint,
            trusted,
            ..
        } = known.map(|known| known.stamp).unwrap_or_default();
        Ok(Record {
            entry: Entry::Dir(mode, crate::tree::Attributes::NONE),
            stamp: CachedStat {
                permissions,
                mount,
                fingerprint,
                trusted,
                ..CachedStat::default()
            },
        })
    }

    fn absent(
        &self,
        visit: &Visit,
        row: &Row<'_>,
        clashes: bool,
        walked: &mut Walked,
    ) -> Result<(), Error> {
        let path = child(&visit.path, row.name)?;
        // Desktops remove the mount point along with the mount.
        if row.stamp.mount.is_some()
            && !self.scan.forget_mounts
            && visit.rules.verdict(&path, true) != Verdict::Ignored
        {
            walked.leave(
                path,
                row.record(),
                Some(ProblemKind::Unmounted),
                visit.hidden,
            );
            return Ok(());
        }
        // If the whole replica was copied here, these never arrived.
        let is_symlink = matches!(&row.node, Node::File(file) if file.content.regular().is_none());
        let unholdable = clashes
            || visit.volume.can.refuses(row.name)
            || (is_symlink && !visit.volume.can.symlinks);
        let hidden = walked.remove(&path, row, &visit.rules, visit.hidden || unholdable);
        if matches!(row.node, Node::Dir(_)) {
            self.absent_below(&path, &visit.rules, hidden, walked)
        } else {
            Ok(())
        }
    }

    fn absent_below(
        &self,
        top: &Path,
        rules: &Rules,
        hidden: bool,
        walked: &mut Walked,
    ) -> Result<(), Error> {
        let mut stack = vec![(top.clone(), hidden)];
        while let Some((dir, hidden)) = stack.pop() {
            for row in self.agreed.listing(&dir)?.rows()? {
                let path = child(&dir, row.name)?;
                let hidden = walked.remove(&path, &row, rules, hidden);
                stack.extend(matches!(row.node, Node::Dir(_)).then_some((path, hidden)));
            }
        }
        Ok(())
    }
}

/// The names that differ from another only in case.
fn case_clashes<'a>(rows: &[Row<'a>]) -> HashSet<&'a [u8]> {
    let mut folded: Vec<(String, &[u8])> = rows
        .iter()
        .map(|row| (String::from_utf8_lossy(row.name).to_uppercase(), row.name))
        .collect();
    folded.sort();
    folded
        .chunk_by(|a, b| a.0 == b.0)
        .filter(|same| same.len() > 1)
        .flatten()
        .map(|(_, name)| *name)
        .collect()
}

fn is_unchanged(row: &Row<'_>, stat: &Stat) -> bool {
    matches!(&row.node, Node::File(file) if file.link.is_none())
        && !stat.linked
        && !row.stamp.hidden
        && row.stamp.vouches_for(stat)
}

impl Walked {
    /// Leaves a path as the agreed tree has it.
    pub fn leave(&mut self, path: Path, mut old: Record, trouble: Option<ProblemKind>, hide: bool) {
        if hide && !old.entry.is_empty() && !old.stamp.hidden {
            old.stamp.hidden = true;
            self.found.push(Found {
                path: path.clone(),
                before: old.entry.clone(),
                new: old,
            });
        }
        self.unknown.push(UnknownPath {
            path,
            problem: trouble,
            is_dir: false,
        });
    }

    /// Notes an absent entry, and returns whether it is forgotten rather than deleted.
    fn remove(&mut self, path: &Path, row: &Row<'_>, rules: &Rules, hidden: bool) -> bool {
        let forget = hidden
            || row.stamp.hidden
            || row.stamp.mount.is_some()
            || rules.verdict(path, matches!(row.node, Node::Dir(_))) == Verdict::Ignored;
        self.agreed_files += u64::from(!forget && matches!(row.node, Node::File(_)));
        // The stamp stays, as the file may turn up elsewhere.
        let found = Found {
            path: path.clone(),
            before: row.record().entry,
            new: Record {
                entry: Entry::Empty,
                stamp: row.stamp,
            },
        };
        if forget {
            &mut self.forgotten
        } else {
            &mut self.found
        }
        .push(found);
        forget
    }

    fn absorb(&mut self, other: Self) {
        self.found.extend(other.found);
        self.forgotten.extend(other.forgotten);
        self.suspects.extend(other.suspects);
        self.unknown.extend(other.unknown);
        self.mounts.extend(other.mounts);
        self.leftovers.extend(other.leftovers);
        self.copies.extend(other.copies);
        self.rules.extend(other.rules);
        self.rule_files.extend(other.rule_files);
        self.agreed_files += other.agreed_files;
        self.sieve.absorb(other.sieve);
    }
}
