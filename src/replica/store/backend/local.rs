//! A store in a directory, or in memory.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use object_store::local::LocalFileSystem;
use object_store::memory::InMemory;
use object_store::path::Path as ObjectPath;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};

use crate::format::store::MAX_OBJECT_SIZE;
use crate::replica::error::Error;
use crate::replica::store::backend::directory;
use crate::replica::store::backend::error_text::{RequestKind, root_cause};
use crate::replica::store::backend::listing::ListedObject;
use crate::replica::store::backend::service::{IsAbandoned, NewObject, Service, WHOLE_OBJECT};

/// The objects of a store that needs no network.
pub struct LocalService {
    objects: Box<dyn ObjectStore>,
    /// The store's directory. A store in memory has none, and lists nothing.
    root: Option<PathBuf>,
}

impl LocalService {
    /// Returns the store in `root`, which must exist.
    pub fn in_directory(root: &Path) -> Result<Self, Error> {
        let files = LocalFileSystem::new_with_prefix(root).map_err(|error| Error::Io {
            action: "open it".to_owned(),
            path: None,
            cause: root_cause(&error),
        })?;
        Ok(Self {
            objects: Box::new(files.with_fsync(true)),
            root: Some(root.to_owned()),
        })
    }

    /// Returns an empty store in memory.
    pub fn in_memory() -> Self {
        Self {
            objects: Box::new(InMemory::new()),
            root: None,
        }
    }

    async fn read(&self, key: &str, range: Option<Range<u64>>) -> object_store::Result<Vec<u8>> {
        let mut found = self.objects.get(&ObjectPath::from(key)).await?;
        // The file is now open and nothing has been read. We clamp the range to its length
        // ourselves, since `object_store`'s error for a range past the end cannot be told from others
        // by its type.
        if let Some(range) = range {
            found.range = range.start.min(found.meta.size)..range.end.min(found.meta.size);
        }
        let length = found.range.end.saturating_sub(found.range.start);
        if length == 0 || length > MAX_OBJECT_SIZE {
            return Ok(Vec::new());
        }
        Ok(found.bytes().await?.into())
    }
}

#[async_trait]
impl Service for LocalService {
    async fn get(&self, key: &str, range: Option<Range<u64>>) -> Result<Option<Vec<u8>>, Error> {
        match self.read(key, range).await {
            Ok(bytes) => Ok(Some(bytes)),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(explain(RequestKind::Read, key, &error)),
        }
    }

    async fn put(&self, object: NewObject) -> Result<(), Error> {
        let NewObject { key, bytes } = object;
        let Some(root) = self.root.clone() else {
            let written = self.objects.put(&key.as_str().into(), bytes.into()).await;
            written.map_err(|error| explain(RequestKind::Write, &key, &error))?;
            return Ok(());
        };
        let put = move || directory::put(&root, &key, &bytes);
        let joined = tokio::task::spawn_blocking(put).await;
        let written = joined.unwrap_or_else(|error| Err(io::Error::other(error)));
        written.map_err(Error::io(RequestKind::Write.action()))
    }

    async fn create(&self, object: NewObject) -> Result<(), Error> {
        let path = ObjectPath::from(object.key.as_str());
        let payload = object.bytes.clone().into();
        let exclusive = self
            .objects
            .put_opts(&path, payload, PutMode::Create.into());
        match exclusive.await {
            Ok(_) | Err(object_store::Error::AlreadyExists { .. }) => return Ok(()),
            // An exclusive write takes a hard link, which FAT lacks.
            Err(error) => tracing::debug!(%error, "an exclusive write failed"),
        }
        if self.get(&object.key, WHOLE_OBJECT).await?.is_some() {
            return Ok(());
        }
        self.put(object).await
    }

    async fn list(&self, dir: &str) -> Result<Vec<ListedObject>, Error> {
        match &self.root {
            Some(root) => directory::list(root, dir).map_err(Error::io("list it")),
            None => Ok(Vec::new()),
        }
    }

    async fn list_top_level(&self) -> Result<Vec<String>, Error> {
        match &self.root {
            Some(root) => directory::list_top_level(root).map_err(Error::io("list it")),
            None => Ok(Vec::new()),
        }
    }

    async fn delete(&self, keys: &[String]) -> Result<(), Error> {
        let mut outcome = Ok(());
        for key in keys {
            match self.objects.delete(&key.as_str().into()).await {
                Ok(()) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => outcome = outcome.and(Err(explain(RequestKind::Delete, key, &error))),
            }
        }
        outcome
    }

    async fn remove_temporaries(
        &self,
        dir: &str,
        is_abandoned: IsAbandoned<'_>,
    ) -> Result<(), Error> {
        if let Some(root) = &self.root {
            directory::remove_temporaries(root, dir, is_abandoned);
        }
        Ok(())
    }
}

fn explain(kind: RequestKind, key: &str, error: &object_store::Error) -> Error {
    Error::Io {
        action: kind.action().to_owned(),
        path: Some(key.to_owned()),
        cause: root_cause(error),
    }
}
