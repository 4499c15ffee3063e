//! The requests to S3, with their retries and their fallbacks for servers that lack a feature.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::path::Path as ObjectPath;
use object_store::{
    GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, PutPayload, UpdateVersion,
};

use crate::format::store::MAX_OBJECT_SIZE;
use crate::platform::Env;
use crate::replica::error::Error;
use crate::replica::store::backend::error_text::RequestKind;
use crate::replica::store::backend::listing::ListedObject;
use crate::replica::store::backend::pacing::{
    LONG_UPLOAD_SIZE, MAX_ATTEMPTS, NetworkOptions, Pacing, back_off,
};
use crate::replica::store::backend::s3::clients::S3Clients;
use crate::replica::store::backend::s3::failure::FailedRequest;
use crate::replica::store::backend::s3::http_recorder::with_last_response;
use crate::replica::store::backend::s3::keys::Keys;
use crate::replica::store::backend::s3::settings::S3Settings;
use crate::replica::store::backend::service::{
    IsAbandoned, NewObject, Service, WHOLE_OBJECT, delete_each,
};

/// How many keys S3 deletes in one request.
const KEYS_PER_DELETE: usize = 1000;

/// The objects under one prefix of one bucket.
pub struct S3Service {
    clients: S3Clients,
    keys: Arc<Keys>,
    pacing: Pacing,
    /// Whether a request to delete many keys has failed, so that we send no more of them.
    lacks_bulk_delete: AtomicBool,
    /// Whether the server has said that a deletion only hid an object.
    keeps_versions: AtomicBool,
    env: Env,
}

/// The bytes that a read returned, and the object's ETag, with which a later write can be made
/// conditional.
struct Fetched {
    bytes: Vec<u8>,
    etag: Option<String>,
}

/// What came of a request that was made.
type Outcome<T> = Result<T, FailedRequest>;

impl S3Service {
    pub fn new(
        bucket: &str,
        prefix: &str,
        settings: &S3Settings,
        options: NetworkOptions,
        env: &Env,
    ) -> Result<Self, Error> {
        let keys = Arc::new(Keys::new(settings, options, env));
        Ok(Self {
            clients: S3Clients::new(bucket, prefix, settings, &keys, options.timeout)?,
            keys,
            pacing: Pacing::new(options, env),
            lacks_bulk_delete: AtomicBool::new(false),
            keeps_versions: AtomicBool::new(false),
            env: env.clone(),
        })
    }

    /// Runs `request`. It is repeated after those transient failures that `object_store` does not
    /// retry by itself, and once with new keys if ours are refused.
    ///
    /// The outer error means that there are no keys to make it with.
    async fn run<T, F: Future<Output = object_store::Result<T>>>(
        &self,
        kind: RequestKind,
        request: impl Fn() -> F,
    ) -> Result<Outcome<T>, Error> {
        let mut has_renewed_keys = false;
        let mut failures = 0;
        loop {
            let keys = self.keys.current().await?;
            let (result, response) = with_last_response(request()).await;
            if response.as_ref().is_some_and(|it| it.has_delete_marker) {
                self.keeps_versions.store(true, Ordering::Relaxed);
            }
            let failure = match result {
                Ok(value) => return Ok(Ok(value)),
                Err(error) => FailedRequest {
                    kind,
                    error,
                    response,
                },
            };
            failures += 1;
            if failure.is_denial() && !has_renewed_keys && self.keys.renew(&keys).await? {
                has_renewed_keys = true;
            } else if failure.is_worth_retrying() && failures < MAX_ATTEMPTS {
                back_off(failures).await;
            } else {
                return Ok(Err(failure));
            }
            tracing::debug!(?kind, reason = failure.reason(), "repeating a request");
        }
    }

    /// Turns a failed request for `key` into the error that a person sees.
    fn explain(&self, failure: FailedRequest, key: &str) -> Error {
        failure.into_error(key, self.env.now())
    }

    async fn fetch(&self, key: &str, range: Option<Range<u64>>) -> Result<Option<Fetched>, Error> {
        let path = ObjectPath::from(key);
        let request = || self.fetch_once(&path, range.clone());
        match self.run(RequestKind::Read, request).await? {
            Ok(fetched) => {
                self.pacing.limit_rate(fetched.bytes.len()).await;
                Ok(Some(fetched))
            }
            Err(failure) if failure.is_absence() => Ok(None),
            Err(failure) => Err(self.explain(failure, key)),
        }
    }

    async fn fetch_once(
        &self,
        path: &ObjectPath,
        range: Option<Range<u64>>,
    ) -> object_store::Result<Fetched> {
        let options = GetOptions::new().with_range(range);
        let mut found = self.clients.ordinary.get_opts(path, options).await?;
        let etag = found.meta.e_tag.take();
        let mut bytes = Vec::new();
        if found.range.end.saturating_sub(found.range.start) <= MAX_OBJECT_SIZE {
            bytes = found.bytes().await?.into();
        }
        Ok(Fetched { bytes, etag })
    }

    async fn write(
        &self,
        client: &dyn ObjectStore,
        key: &str,
        payload: &PutPayload,
        mode: PutMode,
    ) -> Result<Outcome<()>, Error> {
        let path = ObjectPath::from(key);
        let request = || client.put_opts(&path, payload.clone(), mode.clone().into());
        Ok(self.run(RequestKind::Write, request).await?.map(drop))
    }

    /// Writes a small object on the condition in `mode`, and returns whether that succeeded. If
    /// not, either the condition does not hold, or the server has no conditional writes.
    async fn write_if(&self, object: &NewObject, mode: PutMode) -> Result<bool, Error> {
        let key = &object.key;
        let payload = PutPayload::from(object.bytes.clone());
        let client = &*self.clients.ordinary;
        let outcome = self.write(client, key, &payload, mode).await?;
        if let Err(failure) = &outcome {
            tracing::debug!(key, reason = failure.reason(), "a conditional write failed");
        }
        Ok(outcome.is_ok())
    }

    /// Deletes `keys` with one request, and returns whether all are gone.
    async fn delete_in_bulk(&self, keys: &[String]) -> Result<bool, Error> {
        let request = || {
            let paths: Vec<_> = keys.iter().map(|key| Ok(key.as_str().into())).collect();
            let paths = stream::iter(paths).boxed();
            let deletions = self.clients.bulk_deletes.delete_stream(paths);
            deletions.try_collect::<Vec<ObjectPath>>()
        };
        let outcome = self.run(RequestKind::Delete, request).await?;
        if let Err(failure) = &outcome {
            tracing::debug!(reason = failure.reason(), "a bulk delete failed");
            self.lacks_bulk_delete.store(true, Ordering::Relaxed);
        }
        Ok(outcome.is_ok())
    }

    async fn delete_one(&self, key: &str) -> Result<(), Error> {
        let path = ObjectPath::from(key);
        let request = || self.clients.ordinary.delete(&path);
        match self.run(RequestKind::Delete, request).await? {
            Err(failure) if !failure.is_absence() => Err(self.explain(failure, key)),
            _ => Ok(()),
        }
    }
}

#[async_trait]
impl Service for S3Service {
    async fn get(&self, key: &str, range: Option<Range<u64>>) -> Result<Option<Vec<u8>>, Error> {
        let fetched = self.fetch(key, range).await?;
        Ok(fetched.map(|fetched| fetched.bytes))
    }

    async fn put(&self, object: NewObject) -> Result<(), Error> {
        let key = &object.key;
        let length = object.bytes.len();
        let payload = PutPayload::from(object.bytes);
        let write_with = async |client| {
            let outcome = self
                .write(client, key, &payload, PutMode::Overwrite)
                .await?;
            outcome.map_err(|failure| self.explain(failure, key))
        };
        self.pacing.limit_rate(length).await;
        if length <= LONG_UPLOAD_SIZE {
            return write_with(&*self.clients.ordinary).await;
        }
        let upload = || write_with(&*self.clients.long_uploads);
        self.pacing.limit_upload(key, length, upload).await
    }

    async fn create(&self, object: NewObject) -> Result<(), Error> {
        if self.write_if(&object, PutMode::Create).await? {
            return Ok(());
        }
        if self.get(&object.key, WHOLE_OBJECT).await?.is_some() {
            return Ok(());
        }
        self.put(object).await
    }

    /// This is atomic, by `If-Match`, on a server that has conditional writes.
    async fn replace(&self, object: NewObject, expected: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        let Some(present) = self.fetch(&object.key, WHOLE_OBJECT).await? else {
            return Ok(None);
        };
        if present.bytes != expected {
            return Ok(Some(present.bytes));
        }
        if present.etag.is_some() {
            let mode = PutMode::Update(UpdateVersion {
                e_tag: present.etag,
                version: None,
            });
            if self.write_if(&object, mode).await? {
                return Ok(Some(object.bytes));
            }
            let present = self.get(&object.key, WHOLE_OBJECT).await?;
            if present.as_deref() != Some(expected) {
                return Ok(present);
            }
        }
        self.put(object.clone()).await?;
        Ok(Some(object.bytes))
    }

    async fn list(&self, dir: &str) -> Result<Vec<ListedObject>, Error> {
        let prefix = ObjectPath::from(dir);
        let request = || {
            let objects = self.clients.ordinary.list(Some(&prefix));
            objects.map_ok(listed).try_collect()
        };
        let outcome = self.run(RequestKind::List, request).await?;
        outcome.map_err(|failure| self.explain(failure, &format!("{dir}/")))
    }

    async fn list_top_level(&self) -> Result<Vec<String>, Error> {
        let no_prefix = None;
        let request = || self.clients.ordinary.list_with_delimiter(no_prefix);
        let outcome = self.run(RequestKind::List, request).await?;
        let top = outcome.map_err(|failure| self.explain(failure, "its top level"))?;
        let objects = top.objects.into_iter().map(|object| object.location);
        let paths = objects.chain(top.common_prefixes);
        Ok(paths.map(String::from).collect())
    }

    /// Servers that have no bulk delete refuse it in many ways, so after any failure of one, the keys
    /// are deleted one by one. That also tells which key is to blame.
    async fn delete(&self, keys: &[String]) -> Result<(), Error> {
        let mut remaining = Vec::new();
        for batch in keys.chunks(KEYS_PER_DELETE) {
            let is_for_bulk = batch.len() > 1 && !self.lacks_bulk_delete.load(Ordering::Relaxed);
            if !is_for_bulk || !self.delete_in_bulk(batch).await? {
                remaining.extend(batch.iter().map(|key| self.delete_one(key)));
            }
        }
        delete_each(remaining).await
    }

    /// Does nothing, since an upload to S3 leaves the whole object or nothing.
    async fn remove_temporaries(&self, _: &str, _: IsAbandoned<'_>) -> Result<(), Error> {
        Ok(())
    }

    fn has_compare_and_swap(&self) -> bool {
        true
    }

    fn why_deleted_objects_stay(&self) -> Option<&'static str> {
        if !self.keeps_versions.load(Ordering::Relaxed) {
            return None;
        }
        Some(
            "the bucket keeps versions of deleted objects; \
             give it a lifecycle rule that expires noncurrent versions and delete markers",
        )
    }
}

fn listed(object: ObjectMeta) -> ListedObject {
    ListedObject {
        key: object.location.into(),
        size: object.size,
        modified: object.last_modified.timestamp(),
    }
}
