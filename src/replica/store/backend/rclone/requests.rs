//! A store's requests as calls to rclone, with their retries.

use std::ops::Range;
use std::sync::Arc;

use async_trait::async_trait;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::OnceCell;

use crate::platform::Env;
use crate::replica::error::Error;
use crate::replica::store::backend::directory::{SUBDIRECTORY_NAME_LENGTH, target_of_temporary};
use crate::replica::store::backend::error_text::RequestKind;
use crate::replica::store::backend::listing::{ListedObject, ListingDelay};
use crate::replica::store::backend::pacing::{
    LONG_UPLOAD_SIZE, MAX_ATTEMPTS, NetworkOptions, Pacing, back_off,
};
use crate::replica::store::backend::rclone::api::{Api, Entry, Failure};
use crate::replica::store::backend::rclone::process::Rclone;
use crate::replica::store::backend::rclone::remote::{
    RemoteInfo, explain_failure_to_open, refuse_duplicates,
};
use crate::replica::store::backend::service::{
    IsAbandoned, NewObject, Service, WHOLE_OBJECT, delete_each,
};
use crate::tree::names::STORE_MARKER;

/// How many calls are under way at once. Each may take a login of its own, and by default OpenSSH
/// drops some once ten are waiting.
const MAX_CONCURRENT_CALLS: usize = 6;
/// What rclone's errors say if it cannot connect to a service. It has then tried several times.
const NO_CONNECTION: &str = "dial tcp";

/// The objects in one directory of one remote.
pub struct RcloneService {
    api: Api,
    /// The name of the remote.
    remote: String,
    /// The store's directory, with no slash at either end.
    dir: String,
    /// What came of logging in. Requests that are made meanwhile wait for it.
    info: OnceCell<RemoteInfo>,
    permits: tokio::sync::Semaphore,
    pacing: Pacing,
    env: Env,
}

impl RcloneService {
    /// Returns the store at `path` in `remote`. A path that starts with `/` is absolute.
    pub fn new(
        rclone: &Arc<Rclone>,
        remote: &str,
        path: &str,
        options: NetworkOptions,
        env: &Env,
    ) -> Result<Self, Error> {
        // Starting rclone blocks, which is better done here than among the requests.
        rclone.listener(options.timeout, env)?;
        let (root, dir) = match path.strip_prefix('/') {
            Some(dir) => (format!("{remote}:/"), dir),
            None => (format!("{remote}:"), path),
        };
        Ok(Self {
            api: Api::new(rclone, root, options.timeout, env)?,
            remote: remote.to_owned(),
            dir: dir.to_owned(),
            info: OnceCell::new(),
            permits: tokio::sync::Semaphore::new(MAX_CONCURRENT_CALLS),
            pacing: Pacing::new(options, env),
            env: env.clone(),
        })
    }

    /// Returns the path in the remote of an object, or of a directory of the store.
    fn path(&self, key: &str) -> String {
        format!("{}/{key}", self.dir).trim_matches('/').to_owned()
    }

    /// Returns what kind of service this is. The first call logs in, and checks that the way to the
    /// store is not ambiguous.
    async fn info(&self) -> Result<&RemoteInfo, Error> {
        self.info.get_or_try_init(|| self.log_in()).await
    }

    async fn log_in(&self) -> Result<RemoteInfo, Error> {
        // This is not repeated, as too many tries with a wrong password can lock an account.
        let info: RemoteInfo = match self.api.describe().await {
            Ok(info) => info,
            Err(failure) => return Err(explain_failure_to_open(&self.remote, failure)),
        };
        if info.allows_duplicates() {
            for ancestor in std::path::Path::new(&self.dir).ancestors() {
                let ancestor = ancestor.to_string_lossy();
                let (parent, name) = ancestor.rsplit_once('/').unwrap_or(("", &ancestor));
                if !name.is_empty() {
                    let entries = self.list_names(parent).await?;
                    refuse_duplicates(parent, &entries, |entry| entry.name == name)?;
                }
            }
        }
        let entries = self.list_names(&self.dir).await?;
        refuse_duplicates(&self.dir, &entries, |entry| {
            entry.is_dir || entry.name == STORE_MARKER
        })?;
        Ok(info)
    }

    /// Makes a `call`, and repeats it if it fails.
    async fn with_retries<T, F: Future<Output = Result<T, Failure>>>(
        &self,
        call: impl Fn() -> F,
    ) -> Result<T, Failure> {
        // Only a closed semaphore would refuse a permit.
        let _permit = self.permits.acquire().await;
        for failures in 1..MAX_ATTEMPTS {
            match call().await {
                Err(Failure::Failed(reason)) if !reason.contains(NO_CONNECTION) => {
                    tracing::debug!(reason, "repeating a request");
                }
                result => return result,
            }
            back_off(failures).await;
        }
        call().await
    }

    /// Lists a directory of the remote, without times.
    async fn list_names(&self, path: &str) -> Result<Vec<Entry>, Error> {
        let with_times = false;
        let listed = self.with_retries(|| self.api.list(path, with_times)).await;
        listed.map_err(|failure| failure.into_error(&RequestKind::List.occasion("its directory")))
    }

    /// Lists a directory of the store.
    async fn list_entries(&self, dir: &str) -> Result<Vec<Entry>, Error> {
        let path = self.path(dir);
        let with_times = true;
        let listed = self.with_retries(|| self.api.list(&path, with_times)).await;
        let occasion = RequestKind::List.occasion(&format!("{dir}/"));
        let entries = listed.map_err(|failure| failure.into_error(&occasion))?;
        // Two objects of one name are harmless: no name is used twice, so they have the same bytes.
        refuse_duplicates(&path, &entries, |entry| entry.is_dir)?;
        Ok(entries)
    }

    /// Returns the objects directly in `dir`.
    async fn list_files(&self, dir: String) -> Result<Vec<ListedObject>, Error> {
        let entries = self.list_entries(&dir).await?;
        Ok(entries.iter().map(|entry| listed(&dir, entry)).collect())
    }

    /// Whether the object `key` is listed, and has at most `length` bytes.
    async fn is_at_most(&self, key: &str, length: u64) -> Result<bool, Error> {
        let (dir, _) = key.rsplit_once('/').unwrap_or_default();
        let objects = self.list_files(dir.to_owned()).await?;
        let is_short = |object: &ListedObject| object.key == key && object.size <= length;
        Ok(objects.iter().any(is_short))
    }

    /// Writes `object`, so that nobody sees a part of it.
    async fn write(&self, object: &NewObject, replace: bool) -> Result<(), Error> {
        let NewObject { key, bytes } = object;
        let needs_temporary_name = self.info().await?.needs_temporary_names();
        let path = self.path(key);
        let write_once = async || {
            if !needs_temporary_name {
                return self.api.upload(&path, bytes).await;
            }
            // Each attempt has a name of its own, since an earlier one may still be writing.
            let number = self
                .env
                .random()
                .map_err(|error| Failure::Failed(error.to_string()))?;
            let temporary = format!("{path}#{}", u32::from_le_bytes(number));
            self.api.upload(&temporary, bytes).await?;
            self.api.rename(&temporary, &path, replace).await?;
            if !replace {
                self.api.delete(&temporary).await?;
            }
            Ok(())
        };
        let write = async || {
            let written = self.with_retries(&write_once).await;
            written.map_err(|failure| failure.into_error(&RequestKind::Write.occasion(key)))
        };
        self.pacing.limit_rate(bytes.len()).await;
        if bytes.len() <= LONG_UPLOAD_SIZE {
            return write().await;
        }
        self.pacing.limit_upload(key, bytes.len(), &write).await
    }

    async fn delete_one(&self, key: &str) -> Result<(), Error> {
        let path = self.path(key);
        let deleted = self.with_retries(|| self.api.delete(&path)).await;
        deleted.map_err(|failure| failure.into_error(&RequestKind::Delete.occasion(key)))
    }
}

#[async_trait]
impl Service for RcloneService {
    async fn get(&self, key: &str, range: Option<Range<u64>>) -> Result<Option<Vec<u8>>, Error> {
        self.info().await?;
        let path = self.path(key);
        let download = || self.api.download(&path, range.clone());
        match self.with_retries(download).await {
            Ok(bytes) => {
                self.pacing.limit_rate(bytes.len()).await;
                Ok(Some(bytes))
            }
            Err(Failure::NotFound) => Ok(None),
            Err(failure) => {
                // Services fail in many ways when a range starts after the end of an object.
                if let Some(range) = range
                    && self.is_at_most(key, range.start).await?
                {
                    return Ok(Some(Vec::new()));
                }
                Err(failure.into_error(&RequestKind::Read.occasion(key)))
            }
        }
    }

    async fn put(&self, object: NewObject) -> Result<(), Error> {
        let replace = true;
        self.write(&object, replace).await
    }

    async fn create(&self, object: NewObject) -> Result<(), Error> {
        if self.get(&object.key, WHOLE_OBJECT).await?.is_some() {
            return Ok(());
        }
        let replace = false;
        self.write(&object, replace).await
    }

    /// Each directory is listed by itself. rclone's recursive listing would hide duplicate
    /// directories, and on Google Drive it can miss recent files for an hour.
    async fn list(&self, dir: &str) -> Result<Vec<ListedObject>, Error> {
        self.info().await?;
        let mut objects = Vec::new();
        let mut subdirectories = Vec::new();
        for entry in self.list_entries(dir).await? {
            if entry.is_dir && entry.name.len() == SUBDIRECTORY_NAME_LENGTH {
                subdirectories.push(self.list_files(format!("{dir}/{}", entry.name)));
            } else {
                objects.push(listed(dir, &entry));
            }
        }
        let listings = stream::iter(subdirectories).buffered(MAX_CONCURRENT_CALLS);
        objects.extend(listings.try_concat().await?);
        Ok(objects)
    }

    async fn list_top_level(&self) -> Result<Vec<String>, Error> {
        self.info().await?;
        let entries = self.list_names(&self.dir).await?;
        Ok(entries.into_iter().map(|entry| entry.name).collect())
    }

    async fn delete(&self, keys: &[String]) -> Result<(), Error> {
        self.info().await?;
        delete_each(keys.iter().map(|key| self.delete_one(key)).collect()).await
    }

    async fn remove_temporaries(
        &self,
        dir: &str,
        is_abandoned: IsAbandoned<'_>,
    ) -> Result<(), Error> {
        if !self.info().await?.needs_temporary_names() {
            return Ok(());
        }
        let mut abandoned = Vec::new();
        for object in self.list(dir).await? {
            let target = target_of_temporary(&object.key);
            if target.is_some_and(|target| is_abandoned(target, object.modified)) {
                abandoned.push(object.key);
            }
        }
        self.delete(&abandoned).await
    }

    fn listing_delay(&self) -> ListingDelay {
        let info = self.info.get();
        info.map_or(ListingDelay::Likely, RemoteInfo::listing_delay)
    }

    fn why_deleted_objects_stay(&self) -> Option<&'static str> {
        if !self.info.get()?.has_trash() {
            return None;
        }
        Some(
            "the service may keep deleted files in its trash, or as old versions; empty that there",
        )
    }
}

fn listed(dir: &str, entry: &Entry) -> ListedObject {
    let modified = match entry.mod_time.parse::<jiff::Timestamp>() {
        Ok(time) => time.as_second(),
        // This keeps `gc` from taking the object for old.
        Err(error) => {
            tracing::debug!(%error, "a listed object has no time");
            i64::MAX
        }
    };
    ListedObject {
        key: format!("{dir}/{}", entry.name),
        size: u64::try_from(entry.size).unwrap_or(u64::MAX),
        modified,
    }
}
