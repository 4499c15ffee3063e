//! The view of a directory as it is or was, or of its deleted files.

use serde::Serialize;

use super::changes::EntryType;
use super::strings;
use crate::ops::{Holding, Listed, Listing};

/// Some paths of a replica.
#[derive(Debug, Serialize)]
pub struct ListingView {
    /// The round that is shown, for a listing of the past.
    pub round: Option<String>,
    pub entries: Vec<ListedView>,
}

/// One path of a listing.
#[derive(Debug, Serialize)]
pub struct ListedView {
    /// The path from the root of the replica.
    pub path: String,
    #[serde(rename = "type")]
    pub entry_type: Option<EntryType>,
    /// The size in bytes, if it is a regular file.
    pub size: Option<u64>,
    /// The time of its last modification, unless it is a directory.
    pub mtime: Option<String>,
    /// When its deletion was synced, if it is deleted and that is known.
    pub deleted: Option<String>,
    /// Whether only a replica that is away can have its content.
    pub away: bool,
    /// Whether all of it is on this disk. It is true in a listing of the past or of deleted files.
    pub held: bool,
    /// The names of the replicas that have all of it that is not on this disk.
    pub held_by: Vec<String>,
}

impl From<&Listing> for ListingView {
    fn from(listing: &Listing) -> Self {
        Self {
            round: listing.round.map(|round| round.to_string()),
            entries: listing.entries.iter().map(ListedView::from).collect(),
        }
    }
}

impl From<&Listed> for ListedView {
    fn from(listed: &Listed) -> Self {
        let entry = &listed.entry;
        Self {
            path: strings::from_path(&listed.path),
            entry_type: EntryType::of(entry),
            size: entry.regular().map(|(_hash, size)| size),
            mtime: entry
                .file()
                .map(|file| strings::from_time(file.mtime.seconds)),
            deleted: listed.deleted_at.map(strings::from_time),
            away: listed.is_away,
            held: listed.holding == Holding::All,
            held_by: listed.holders.clone(),
        }
    }
}
