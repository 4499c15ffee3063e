//! Changing the agreed tree, so that the record of each affected directory is written once.

use crate::replica::error::Error;
use crate::replica::folder::state::database::{Database, FILE_COUNT_RECORD, Table};
use crate::replica::folder::state::dir_record::{AgreedEntry, DirRecord, Row};
use crate::tree::Path;

/// What the agreed tree is to have at one path.
pub struct AgreedUpdate {
    pub path: Path,
    /// Whether the agreed tree has a directory there now.
    pub was_dir: bool,
    /// What is to be there. An empty entry removes the path.
    pub new: AgreedEntry,
}

/// A directory for which more updates may still come.
struct PendingDir {
    path: Path,
    action: DirAction,
    /// The updates of the names directly in it, sorted.
    updates: Vec<AgreedUpdate>,
}

/// What is to be done with a directory's record.
#[derive(Clone, Copy, PartialEq, Eq)]
enum DirAction {
    Create,
    Modify,
    Delete,
}

/// Stores an agreed tree that has nothing in it.
pub fn create_empty_tree(database: &Database) -> Result<(), Error> {
    database.put(Table::Single, FILE_COUNT_RECORD, &0_u64)?;
    DirRecord::write(database, &Path::root(), &[])
}

/// Applies `updates` to the agreed tree, within the caller's transaction.
///
/// They must be sorted by path, with one for each path, and together they must leave a tree.
pub fn update_tree(
    database: &Database,
    updates: impl Iterator<Item = AgreedUpdate>,
) -> Result<(), Error> {
    // In path order, the updates in a directory are interrupted only by those in its
    // subdirectories. So each pending directory is below the one before it, and is complete once we
    // have left it.
    let mut pending: Vec<PendingDir> = Vec::new();
    let mut added_files = 0;
    for update in updates {
        while let Some(complete) = pending.pop_if(|dir| !dir.path.is_above(&update.path)) {
            added_files += complete.write(database)?;
        }
        let created_or_deleted = PendingDir::created_or_deleted_by(&update);
        add_to_parent(&mut pending, update);
        pending.extend(created_or_deleted);
    }
    for complete in pending {
        added_files += complete.write(database)?;
    }

    if added_files != 0 {
        let old_count: u64 = database.get(Table::Single, FILE_COUNT_RECORD)?;
        let new_count = old_count.saturating_add_signed(added_files);
        database.put(Table::Single, FILE_COUNT_RECORD, &new_count)?;
    }
    Ok(())
}

/// Adds `update` to the directory that it is in, which becomes the last of `pending` if it is not.
fn add_to_parent(pending: &mut Vec<PendingDir>, update: AgreedUpdate) {
    if let Some(last) = pending.last_mut()
        && last.path.is_parent_of(&update.path)
    {
        // If the directory's record is to be deleted, its rows need no updates.
        if last.action != DirAction::Delete {
            last.updates.push(update);
        }
        return;
    }
    pending.push(PendingDir {
        path: update.path.parent().unwrap_or_default(),
        action: DirAction::Modify,
        updates: vec![update],
    });
}

impl PendingDir {
    /// Returns the directory at the update's own path, if the update creates or deletes one.
    fn created_or_deleted_by(update: &AgreedUpdate) -> Option<Self> {
        let will_be_dir = update.new.entry.is_dir();
        if will_be_dir == update.was_dir {
            return None;
        }
        let action = if will_be_dir {
            DirAction::Create
        } else {
            DirAction::Delete
        };
        Some(Self {
            path: update.path.clone(),
            action,
            updates: Vec::new(),
        })
    }

    /// Writes or deletes the directory's record. Returns by how much its number of files grew.
    fn write(self, database: &Database) -> Result<i64, Error> {
        let old_record = match self.action {
            DirAction::Create => DirRecord::default(),
            DirAction::Modify | DirAction::Delete => DirRecord::read(database, &self.path)?,
        };
        let old_rows = old_record.rows()?;
        let old_count = count_files(&old_rows);
        if self.action == DirAction::Delete {
            database.delete(Table::Directory, &self.path.to_bytes())?;
            return Ok(-old_count);
        }
        let new_rows = updated_rows(old_rows, &self.updates);
        DirRecord::write(database, &self.path, &new_rows)?;
        Ok(count_files(&new_rows) - old_count)
    }
}

/// Returns the rows of a directory after `updates`. All three are sorted by name.
fn updated_rows<'a>(old_rows: Vec<Row<'a>>, updates: &'a [AgreedUpdate]) -> Vec<Row<'a>> {
    let mut new_rows = Vec::with_capacity(old_rows.len().max(updates.len()));
    let mut old_rows = old_rows.into_iter().peekable();
    for update in updates {
        let name = update.path.name();
        // The rows before this name stay. One that has this name is replaced or removed.
        while let Some(old_row) = old_rows.next_if(|row| row.name <= name) {
            if old_row.name != name {
                new_rows.push(old_row);
            }
        }
        new_rows.extend(Row::new(name, &update.new));
    }
    new_rows.extend(old_rows);
    new_rows
}

fn count_files(rows: &[Row<'_>]) -> i64 {
    rows.iter().filter(|row| !row.is_dir()).count() as i64
}
