//! What a listing says about one object, and how far it can be trusted.

/// One entry of a listing.
pub struct ListedObject {
    /// The object's path within the store.
    pub key: String,
    /// Its length, in bytes.
    pub size: u64,
    /// When it was written, in seconds since 1970 by the clock of the server or the filesystem.
    pub modified: i64,
}

/// Whether a service may leave an object out of its listings for a while after it was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListingDelay {
    /// It lists every object at once, as a directory and S3 do.
    Never,
    /// It is a file server. Those list at once, unless a cache or a gateway is in between.
    Unlikely,
    /// It is a cloud drive, or a service that we know nothing about.
    Likely,
}
