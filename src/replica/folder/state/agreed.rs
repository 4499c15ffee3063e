//! The agreed tree and its stat cache: one record for each directory.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::platform::Stat;
use crate::replica::Error;
use crate::replica::folder::state::database::{Database, Table, undecodable};
use crate::tree::{Change, Delta, Entry, File, Mode, Path, Time};

/// How an entry looked on this disk when it was last seen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachedStat {
    pub inode: u64,
    /// For a directory, it also covers the names that were in it.
    #[serde(with = "postcard::fixint::le")]
    pub fingerprint: u64,
    /// As the disk has them, which may not be as history has them.
    pub permissions: u16,
    /// Any later write must change the fingerprint.
    pub trusted: bool,
    /// It has been unknown, so if it is absent it is owed again, not deleted.
    pub hidden: bool,
    /// For a mount point, the filesystem that was on it.
    pub mount: Option<NonZeroU32>,
}

impl CachedStat {
    /// `clock` is the filesystem's time before the content was read. A write in the same tick as
    /// the one before it leaves the ctime as it was, so only older files are trusted.
    pub fn of(stat: &Stat, clock: Option<Time>) -> Self {
        let trusted = clock.is_some_and(|clock| stat.ctime < clock);
        Self {
            inode: stat.inode,
            fingerprint: stat.fingerprint(),
            permissions: stat.permissions(),
            trusted,
            ..Self::default()
        }
    }

    /// Whether the content is surely what it was.
    pub fn vouches_for(&self, stat: &Stat) -> bool {
        self.trusted && self.fingerprint == stat.fingerprint()
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub entry: Entry,
    pub stamp: CachedStat,
}

impl Default for Record {
    fn default() -> Self {
        Self {
            entry: Entry::Empty,
            stamp: CachedStat::default(),
        }
    }
}

/// One name in a directory's record. Reading it allocates nothing, unless it is a symlink.
#[derive(Serialize, Deserialize)]
pub struct Row<'a> {
    #[serde(with = "serde_bytes")]
    pub name: &'a [u8],
    pub node: Node<'a>,
    pub stamp: CachedStat,
}

#[derive(Serialize, Deserialize)]
pub enum Node<'a> {
    Dir(Mode),
    File(Cow<'a, File>),
}

impl Row<'_> {
    pub fn file(&self) -> Option<&File> {
        if let Node::File(file) = &self.node {
            Some(file)
        } else {
            None
        }
    }

    pub fn record(&self) -> Record {
        let entry = match &self.node {
            Node::Dir(mode) => Entry::Dir(*mode, crate::tree::Attributes::NONE),
            Node::File(file) => File::clone(file).into(),
        };
        Record {
            entry,
            stamp: self.stamp,
        }
    }
}

/// A directory's record, still packed. Every agreed directory has one, so a lost one is noticed.
#[derive(Default)]
pub struct Listing(Option<Vec<u8>>);

impl Listing {
    /// Sorted by name.
    pub fn rows(&self) -> Result<Vec<Row<'_>>, Error> {
        self.0.as_deref().map_or(Ok(Vec::new()), |bytes| {
            postcard::from_bytes(bytes).map_err(undecodable)
        })
    }
}

/// A new record for a path. An empty entry removes it.
pub struct Update {
    pub path: Path,
    pub was_dir: bool,
    pub record: Record,
}

/// What becomes of a directory whose entries are updated.
enum Fate {
    Comes,
    Stays,
    Goes,
}

#[derive(Clone, Copy)]
pub struct Agreed<'a>(pub(super) &'a Database);

impl Agreed<'_> {
    pub(super) fn create(self) -> Result<(), Error> {
        self.0.put(Table::Meta, b"files", &0_u64)?;
        self.0.put(Table::Directory, b"", &Vec::<Row<'_>>::new())
    }

    pub fn file_count(self) -> Result<u64, Error> {
        self.0.get(Table::Meta, b"files")
    }

    pub fn listing(self, dir: &Path) -> Result<Listing, Error> {
        Ok(Listing(Some(
            self.0.get_bytes(Table::Directory, &dir.to_bytes())?,
        )))
    }

    /// The record of each path. Each directory on the way is read once.
    pub fn look_up(self, paths: &[Path]) -> Result<Vec<Record>, Error> {
        let mut order: Vec<usize> = (0..paths.len()).collect();
        order.sort_by_key(|&position| &paths[position]);
        let mut records = vec![Record::default(); paths.len()];
        let mut stack: Vec<(Path, &[usize])> =
            Vec::from_iter((!order.is_empty()).then(|| (Path::root(), &order[..])));
        self.0.transaction(|| {
            while let Some((dir, wanted)) = stack.pop() {
                let (listing, depth) = (self.listing(&dir)?, dir.depth());
                let (rows, next) = (listing.rows()?, |position: usize| {
                    paths[position].names().nth(depth)
                });
                for group in wanted.chunk_by(|&a, &b| next(a) == next(b)) {
                    let Ok(found) =
                        rows.binary_search_by(|row| Some(row.name).cmp(&next(group[0])))
                    else {
                        continue;
                    };
                    let (own, below) = group.split_at(
                        group.partition_point(|&position| dir.is_parent_of(&paths[position])),
                    );
                    own.iter()
                        .for_each(|&position| records[position] = rows[found].record());
                    if !below.is_empty() && matches!(rows[found].node, Node::Dir(_)) {
                        stack.push((child(&dir, rows[found].name)?, below));
                    }
                }
            }
            Ok(())
        })?;
        Ok(records)
    }

    /// What is at `paths` (and below, if `deep`), as creations.
    pub fn creations(self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        let mut found = BTreeMap::new();
        self.0.transaction(|| {
            for (path, Record { entry, .. }) in paths.iter().zip(self.look_up(paths)?) {
                if deep && (entry.is_dir() || path.is_root()) {
                    self.walk(path, |below, row| {
                        Ok(found.insert(below.clone(), row.record().entry).is_none())
                    })?;
                }
                found.insert(path.clone(), entry);
            }
            Ok(())
        })?;
        Ok(Delta::from_log(
            found
                .into_iter()
                .map(|(path, after)| Change {
                    path,
                    before: Entry::Empty,
                    after,
                })
                .collect(),
        )?)
    }

    /// Visits all that is below the directory `top`, parents first. `visit` says whether to go into a directory.
    pub fn walk(
        self,
        top: &Path,
        visit: impl FnMut(&Path, &Row<'_>) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        self.walk_some(top, |_| true, visit)
    }

    /// Likewise, but of the files only those that are `wanted`. The others cost no path.
    pub fn walk_some(
        self,
        top: &Path,
        wanted: impl Fn(&File) -> bool,
        mut visit: impl FnMut(&Path, &Row<'_>) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        let mut stack = vec![top.clone()];
        while let Some(dir) = stack.pop() {
            for row in self.listing(&dir)?.rows()? {
                if matches!(&row.node, Node::File(file) if !wanted(file)) {
                    continue;
                }
                let path = child(&dir, row.name)?;
                if visit(&path, &row)? && matches!(row.node, Node::Dir(_)) {
                    stack.push(path);
                }
            }
        }
        Ok(())
    }

    /// The updates are sorted by path, one for each, and together they leave a tree.
    pub fn update(self, updates: impl Iterator<Item = Update>) -> Result<(), Error> {
        // In path order, the updates in a directory are interrupted only by those of its subdirectories.
        let mut open: Vec<(Path, Fate, Vec<Update>)> = Vec::new();
        let mut added = 0;
        let mut close = |(dir, fate, inside): (Path, Fate, Vec<Update>)| {
            if matches!(fate, Fate::Stays) && inside.is_empty() {
                return Ok(());
            }
            let old = if matches!(fate, Fate::Comes) {
                Listing::default()
            } else {
                self.listing(&dir)?
            };
            let rows = old.rows()?;
            added -= count_files(&rows);
            match fate {
                Fate::Goes => self.0.delete(Table::Directory, &dir.to_bytes()),
                _ => self
                    .rewrite(&dir, rows, &inside)
                    .map(|files| added += files),
            }
        };
        for update in updates {
            std::iter::from_fn(|| open.pop_if(|(dir, ..)| !dir.is_above(&update.path)))
                .try_for_each(&mut close)?;
            let own = match (update.was_dir, update.record.entry.is_dir()) {
                (false, true) => Some((update.path.clone(), Fate::Comes, Vec::new())),
                (true, false) => Some((update.path.clone(), Fate::Goes, Vec::new())),
                _ => None,
            };
            match open
                .last_mut()
                .filter(|(dir, ..)| dir.is_parent_of(&update.path))
            {
                Some((_, Fate::Goes, _)) => {}
                Some((.., inside)) => inside.push(update),
                None => open.push((
                    update.path.parent().unwrap_or_default(),
                    Fate::Stays,
                    vec![update],
                )),
            }
            open.extend(own);
        }
        open.into_iter().try_for_each(close)?;
        if added == 0 {
            Ok(())
        } else {
            self.0.put(
                Table::Meta,
                b"files",
                &self.file_count()?.saturating_add_signed(added),
            )
        }
    }

    /// Returns how many files the directory then has.
    fn rewrite<'r>(
        self,
        dir: &Path,
        old: Vec<Row<'r>>,
        updates: &'r [Update],
    ) -> Result<i64, Error> {
        let (mut old, mut rows) = (old.into_iter().peekable(), Vec::new());
        for Update { path, record, .. } in updates {
            let name = path.name();
            rows.extend(std::iter::from_fn(|| old.next_if(|row| row.name < name)));
            old.next_if(|row| row.name == name);
            let node = match &record.entry {
                Entry::Empty => continue,
                Entry::Dir(mode, _) => Node::Dir(*mode),
                Entry::File(file) => Node::File(Cow::Borrowed(file)),
            };
            rows.push(Row {
                name,
                node,
                stamp: record.stamp,
            });
        }
        rows.extend(old);
        self.0
            .put(Table::Directory, &dir.to_bytes(), &rows)
            .map(|()| count_files(&rows))
    }
}

fn count_files(rows: &[Row<'_>]) -> i64 {
    rows.iter()
        .filter(|row| matches!(row.node, Node::File(_)))
        .count() as i64
}

pub fn child(dir: &Path, name: &[u8]) -> Result<Path, Error> {
    dir.join(name)
        .map_err(|invalid| Error::Damaged(invalid.to_string()))
}
