//! What a listing says about one object.

/// One entry of a listing.
pub struct ListedObject {
    /// The object's path within the store.
    pub key: String,
    pub size: u64,
    /// When it was written, in seconds since 1970 by the store's clock.
    pub modified: i64,
}
