//! What a listing says about one object.

/// One entry of a listing.
pub struct ListedObject {
    /// The object's path within the store.
    pub key: String,
    /// Its length, in bytes.
    pub size: u64,
    /// When it was written, in seconds since 1970 by the clock of the server or the filesystem.
    pub modified: i64,
}
