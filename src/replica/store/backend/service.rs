//! What a store needs of the service that holds its objects.

use std::ops::Range;

use async_trait::async_trait;
use futures_util::{StreamExt, stream};

use crate::replica::error::Error;
use crate::replica::store::backend::listing::{ListedObject, ListingDelay};
use crate::replica::store::backend::runtime::MAX_CONCURRENT_REQUESTS;

/// The `range` with which a read returns all of an object.
pub const WHOLE_OBJECT: Option<Range<u64>> = None;

/// An object that is to be written.
#[derive(Clone)]
pub struct NewObject {
    /// The object's path within the store.
    pub key: String,
    pub bytes: Vec<u8>,
}

/// A function that picks the temporary files to remove. It gets the key that was being written, and
/// the file's mtime in seconds since 1970.
pub type IsAbandoned<'a> = &'a (dyn Fn(&str, i64) -> bool + Sync);

/// The objects of one store. Each method makes its own retries.
#[async_trait]
pub trait Service: Send + Sync {
    /// Returns an object, or the part of `range` that it has. Returns `None` only if the service
    /// says that the object is not there.
    ///
    /// An object that is longer than any that we write is not read into memory. It comes back empty,
    /// which fails the caller's checksum or hash, and is reported like any other damage.
    async fn get(&self, key: &str, range: Option<Range<u64>>) -> Result<Option<Vec<u8>>, Error>;

    /// Durably writes an object. No reader ever sees a part of it.
    async fn put(&self, object: NewObject) -> Result<(), Error>;

    /// Writes an object unless one with that key exists, which is no error. Not every service does
    /// that atomically.
    async fn create(&self, object: NewObject) -> Result<(), Error>;

    /// Writes `object` if its key holds `expected`. Returns what the key holds afterwards, or `None`
    /// if there is no such object.
    ///
    /// Unless a service overrides this, a write by somebody else between our comparison and our
    /// write is overwritten.
    async fn replace(&self, object: NewObject, expected: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        let present = self.get(&object.key, WHOLE_OBJECT).await?;
        if present.as_deref() != Some(expected) {
            return Ok(present);
        }
        self.put(object.clone()).await?;
        Ok(Some(object.bytes))
    }

    /// Returns all the objects below `dir`.
    async fn list(&self, dir: &str) -> Result<Vec<ListedObject>, Error>;

    /// Returns the names of the objects and directories at the top of the store.
    async fn list_top_level(&self) -> Result<Vec<String>, Error>;

    /// Deletes `keys`, and fails if one stays. One that is gone already is no failure.
    async fn delete(&self, keys: &[String]) -> Result<(), Error>;

    /// Removes temporary files that killed uploads have left below `dir`.
    async fn remove_temporaries(
        &self,
        dir: &str,
        is_abandoned: IsAbandoned<'_>,
    ) -> Result<(), Error>;

    /// Whether [`Service::replace`] is atomic.
    fn has_compare_and_swap(&self) -> bool {
        false
    }

    /// Returns how late its listings may be. That is known once a request has succeeded.
    fn listing_delay(&self) -> ListingDelay {
        ListingDelay::Never
    }

    /// If what we have deleted still takes up room, returns why, and what a person can do about it.
    fn why_deleted_objects_stay(&self) -> Option<&'static str> {
        None
    }
}

/// Runs `deletions`, several at a time, and returns the first failure.
///
/// An object that may not be deleted does not stop the others. A service that cannot be reached does,
/// since each of them would wait for it.
pub async fn delete_each(
    deletions: Vec<impl Future<Output = Result<(), Error>>>,
) -> Result<(), Error> {
    let mut running = stream::iter(deletions).buffered(MAX_CONCURRENT_REQUESTS);
    let mut outcome = Ok(());
    while let Some(result) = running.next().await {
        let is_unreachable = result.as_ref().is_err_and(Error::retry_may_help);
        outcome = outcome.and(result);
        if is_unreachable {
            break;
        }
    }
    outcome
}
