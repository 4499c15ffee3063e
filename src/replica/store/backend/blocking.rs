//! The interface to a store's service for code that is not async.
//!
//! Most methods start a request in the background and return at once. The caller blocks only when
//! it waits for the [`PendingRequest`], so it can have many under way.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Semaphore;
use tracing::Instrument;

use crate::platform::{Env, Operation};
use crate::replica::error::Error;
use crate::replica::store::backend::listing::{ListedObject, ListingDelay};
use crate::replica::store::backend::local::LocalService;
use crate::replica::store::backend::pacing::NetworkOptions;
use crate::replica::store::backend::rclone::{Rclone, RcloneService};
use crate::replica::store::backend::runtime::{MAX_CONCURRENT_REQUESTS, PendingRequest, block_on};
use crate::replica::store::backend::s3::{S3Service, S3Settings};
use crate::replica::store::backend::service::{IsAbandoned, NewObject, Service};

/// The pause before we look again for what a service may show late.
const LATE_LISTING_PAUSE: Duration = Duration::from_millis(500);

/// The service that holds one store's objects. Cloning is cheap.
#[derive(Clone)]
pub struct Backend(Arc<SharedBackend>);

/// What the clones of a [`Backend`] and its running requests share.
struct SharedBackend {
    service: Box<dyn Service>,
    /// One permit for each request that may be under way.
    permits: Semaphore,
    env: Env,
}

impl Backend {
    /// Returns the back end for `root`, which must exist.
    /// A `put` there ends only after an fsync of the object's file and of its directory.
    pub fn in_directory(root: &Path, env: &Env) -> Result<Self, Error> {
        Ok(Self::new(LocalService::in_directory(root)?, env))
    }

    /// Returns an empty back end in memory, for a dry run with a store that does not exist yet.
    /// Such a run reads no packs, so [`Backend::get_range`] is not supported.
    pub fn in_memory(env: &Env) -> Self {
        Self::new(LocalService::in_memory(), env)
    }

    /// Returns the back end for a prefix in a bucket. It makes no request yet.
    pub fn in_s3(
        bucket: &str,
        prefix: &str,
        settings: &S3Settings,
        options: NetworkOptions,
        env: &Env,
    ) -> Result<Self, Error> {
        let service = S3Service::new(bucket, prefix, settings, options, env)?;
        Ok(Self::new(service, env))
    }

    /// Returns the back end for a path in a remote of rclone. It makes no request yet.
    pub fn in_rclone(
        rclone: &Arc<Rclone>,
        remote: &str,
        path: &str,
        options: NetworkOptions,
        env: &Env,
    ) -> Result<Self, Error> {
        let service = RcloneService::new(rclone, remote, path, options, env)?;
        Ok(Self::new(service, env))
    }

    fn new(service: impl Service + 'static, env: &Env) -> Self {
        Self(Arc::new(SharedBackend {
            service: Box::new(service),
            permits: Semaphore::new(MAX_CONCURRENT_REQUESTS),
            env: env.clone(),
        }))
    }

    pub fn env(&self) -> &Env {
        &self.0.env
    }

    /// Whether [`Backend::replace`] is atomic.
    pub fn has_compare_and_swap(&self) -> bool {
        self.0.service.has_compare_and_swap()
    }

    /// Returns how late listings may be. That is known once a request has succeeded.
    pub fn listing_delay(&self) -> ListingDelay {
        self.0.service.listing_delay()
    }

    /// Whether an object that has been written may not be shown yet.
    pub fn may_list_late(&self) -> bool {
        self.listing_delay() != ListingDelay::Never
    }

    /// Waits a moment, so that a service which lists late can catch up.
    pub fn pause_for_late_listing(&self) {
        self.env().clock.sleep(LATE_LISTING_PAUSE);
    }

    /// If what we have deleted still takes up room, returns why, and what a person can do about it.
    pub fn why_deleted_objects_stay(&self) -> Option<&'static str> {
        self.0.service.why_deleted_objects_stay()
    }

    /// Starts `request` in the background, where it waits for a permit.
    /// `operation` tells the tests that inject faults whether the request takes up space.
    fn start<T, F>(
        &self,
        operation: Operation,
        request: impl FnOnce(Arc<SharedBackend>) -> F + Send + 'static,
    ) -> PendingRequest<T>
    where
        T: Send + 'static,
        F: Future<Output = Result<T, Error>> + Send,
    {
        // Tests inject faults here, on the caller's thread, so that their order does not vary.
        if let Err(error) = self.env().check_fault(operation) {
            let cannot_use_it = Error::io("use it");
            return PendingRequest::failed(cannot_use_it(error));
        }
        let shared = self.0.clone();
        let task = async move {
            // The permit is held until the request ends. Only a closed semaphore would refuse one.
            let _permit = shared.permits.acquire().await;
            request(shared.clone()).await
        };
        PendingRequest::spawn(task.in_current_span())
    }

    /// Reads a whole object. The result is `None` if it is not there.
    pub fn get(&self, key: String) -> PendingRequest<Option<Vec<u8>>> {
        self.start(Operation::Access, async move |shared| {
            shared.service.get(&key, None).await
        })
    }

    /// Reads the part of `range` that an object has. That is nothing if the object is not there.
    pub fn get_range(&self, key: String, range: Range<u64>) -> PendingRequest<Vec<u8>> {
        self.start(Operation::Access, async move |shared| {
            let bytes = shared.service.get(&key, Some(range)).await?;
            Ok(bytes.unwrap_or_default())
        })
    }

    /// Writes `objects` in order. Each is durable before the next is begun.
    pub fn put(&self, objects: Vec<NewObject>) -> PendingRequest<()> {
        self.start(Operation::Grow, async move |shared| {
            for object in objects {
                shared.service.put(object).await?;
            }
            Ok(())
        })
    }

    /// Writes `object` unless its key is taken. Only reading it back tells who was first.
    pub fn create(&self, object: NewObject) -> PendingRequest<()> {
        self.start(Operation::Grow, async move |shared| {
            shared.service.create(object).await
        })
    }

    /// Writes `object` if its key still holds `expected`.
    /// The result is what the key holds afterwards.
    pub fn replace(&self, object: NewObject, expected: Vec<u8>) -> PendingRequest<Option<Vec<u8>>> {
        self.start(Operation::Grow, async move |shared| {
            shared.service.replace(object, &expected).await
        })
    }

    /// Lists the objects below `dir`. The result is all of them or an error, and never a part.
    pub fn list(&self, dir: &'static str) -> PendingRequest<Vec<ListedObject>> {
        self.start(Operation::Access, async move |shared| {
            shared.service.list(dir).await
        })
    }

    /// Returns the names of the objects and directories at the top of the store.
    ///
    /// They serve to point out objects that are not ours. A failure is only logged, and gives no
    /// names: one name that the S3 client cannot represent fails the whole listing, and such a name
    /// is never one of ours, so it must not stop a sync.
    pub fn top_level_names(&self) -> Vec<String> {
        let request = self.start(Operation::Access, async move |shared| {
            shared.service.list_top_level().await
        });
        request.wait().unwrap_or_else(|error| {
            tracing::warn!(%error, "cannot look for foreign objects in the store");
            Vec::new()
        })
    }

    /// Deletes objects. One that is gone already is no failure.
    pub fn delete(&self, keys: Vec<String>) -> PendingRequest<()> {
        self.start(Operation::Access, async move |shared| {
            shared.service.delete(&keys).await
        })
    }

    /// Removes the temporary files below `dir` that killed uploads have left, and `is_abandoned`
    /// picks. A failure is only logged, since what stays only takes up room.
    pub fn remove_temporaries(&self, dir: &str, is_abandoned: IsAbandoned<'_>) {
        if let Err(error) = block_on(self.0.service.remove_temporaries(dir, is_abandoned)) {
            tracing::warn!(%error, "cannot remove temporary files");
        }
    }
}
