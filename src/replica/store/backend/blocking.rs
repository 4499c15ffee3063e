//! Requests to an object store. They run side by side, and the async runtime ends here.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};
use std::time::{Duration, Instant};

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore, PutMode, PutPayload};
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;
use tokio::task::JoinHandle;

use crate::platform::{Env, Operation};
use crate::replica::store::backend::directory;
use crate::replica::store::backend::s3::{self, Answer};
use crate::replica::{Error, StoreErrorKind};

/// No object is longer, before or after it is unpacked. One `PUT` to S3 takes 5 GB.
pub const MAX_OBJECT: u64 = 1 << 30;
const AT_ONCE: usize = 16;
const ATTEMPTS: u32 = 4;
/// Bytes a second that an upload must reach at first. Each one that times out quarters this.
const SLOWEST: u64 = 256 * 1024;

static RUNTIME: LazyLock<Result<Runtime, Error>> = LazyLock::new(|| {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder
        .worker_threads(2)
        .max_blocking_threads(AT_ONCE)
        .enable_all()
        .build()
        .map_err(Error::io("start threads"))
});

#[derive(Clone)]
pub struct Objects(Arc<Backend>);

struct Backend {
    env: Env,
    quick: Arc<dyn ObjectStore>,
    patient: Arc<dyn ObjectStore>,
    dir: Option<PathBuf>,
    /// `None` for a directory.
    timeout: Option<Duration>,
    timeouts: AtomicU32,
    slots: Semaphore,
    /// Bytes a second, or 0; and when that allows the next transfer.
    rate: u64,
    due: Mutex<Instant>,
}

/// A request under way.
pub struct Pending<T>(Result<JoinHandle<Result<T, Error>>, Error>);

pub struct Listed {
    pub key: String,
    pub size: u64,
    /// Seconds since 1970, by the store's clock.
    pub modified: i64,
}

impl<T> Pending<T> {
    pub fn wait(self) -> Result<T, Error> {
        let joined = RUNTIME.as_ref().map_err(Error::clone)?.block_on(self.0?);
        joined.map_err(|error| Error::failed("finish a request to it", None, error))?
    }
}

impl Objects {
    /// The directory must exist. Each object is flushed, with its name, before its `put` ends.
    pub fn in_dir(dir: &std::path::Path, env: &Env) -> Result<Self, Error> {
        let store = LocalFileSystem::new_with_prefix(dir)
            .map_err(|error| Error::failed("open it", None, Answer::of(&error).cause()))?;
        let store: Arc<dyn ObjectStore> = Arc::new(store.with_fsync(true));
        Ok(Self::new(
            [store.clone(), store],
            Some(dir.into()),
            None,
            0,
            env,
        ))
    }

    pub fn in_memory(env: &Env) -> Self {
        let store: Arc<dyn ObjectStore> = Arc::new(object_store::memory::InMemory::new());
        Self::new([store.clone(), store], None, None, 0, env)
    }

    pub fn in_s3(
        bucket: &str,
        prefix: &str,
        timeout: Duration,
        rate: u64,
        env: &Env,
    ) -> Result<Self, Error> {
        Ok(Self::new(
            s3::connect(bucket, prefix, timeout)?,
            None,
            Some(timeout),
            rate,
            env,
        ))
    }

    fn new(
        [quick, patient]: [Arc<dyn ObjectStore>; 2],
        dir: Option<PathBuf>,
        timeout: Option<Duration>,
        rate: u64,
        env: &Env,
    ) -> Self {
        let (slots, due) = (Semaphore::new(AT_ONCE), Mutex::new(Instant::now()));
        Self(Arc::new(Backend {
            env: env.clone(),
            quick,
            patient,
            dir,
            timeout,
            timeouts: AtomicU32::new(0),
            slots,
            rate,
            due,
        }))
    }

    pub fn env(&self) -> &Env {
        &self.0.env
    }

    fn start<T: Send + 'static, F: Future<Output = Result<T, Error>> + Send>(
        &self,
        grows: bool,
        request: impl FnOnce(Arc<Backend>) -> F + Send + 'static,
    ) -> Pending<T> {
        let backend = self.0.clone();
        let task = async move {
            let _slot = backend.slots.acquire().await;
            request(backend.clone()).await
        };
        Pending(
            self.env()
                .check_fault(if grows {
                    Operation::Grow
                } else {
                    Operation::Access
                })
                .map_err(Error::io("use it"))
                .and_then(|()| Ok(RUNTIME.as_ref().map_err(Error::clone)?.spawn(task))),
        )
    }

    /// `None` if it is not there. Where it ends within `range`, the result is short.
    pub fn get(&self, key: String, range: Option<Range<u64>>) -> Pending<Option<Vec<u8>>> {
        self.start(false, async move |backend| {
            let get = || async {
                let found = backend
                    .quick
                    .get_opts(
                        &Path::from(&key[..]),
                        GetOptions::new().with_range(range.clone()),
                    )
                    .await?;
                // Nothing of ours is that long, so it fails its check like any other damage.
                if found.range.end - found.range.start > MAX_OBJECT {
                    Ok(Vec::new())
                } else {
                    Ok(found.bytes().await?.into())
                }
            };
            match retrying(get).await {
                Err(error) if Answer::of(&error).is_absence(&error) => Ok(None),
                Err(error) => Err(backend.explain("read", &error)),
                Ok(bytes) => {
                    backend.pace(bytes.len()).await;
                    Ok(Some(bytes))
                }
            }
        })
    }

    /// Each is durable before the next is begun.
    pub fn put(&self, objects: Vec<(String, Vec<u8>)>) -> Pending<()> {
        self.start(true, async move |backend| {
            for (key, bytes) in objects {
                backend.pace(bytes.len()).await;
                backend.put(&Path::from(key), bytes.into()).await?;
            }
            Ok(())
        })
    }

    /// Leaves an existing object as it is. Only reading it back tells who has won.
    pub fn create(&self, key: &'static str, bytes: Vec<u8>) -> Pending<()> {
        self.start(true, async move |backend| {
            let (path, payload) = (Path::from(key), PutPayload::from(bytes));
            match retrying(|| {
                backend
                    .quick
                    .put_opts(&path, payload.clone(), PutMode::Create.into())
            })
            .await
            {
                Ok(_) | Err(object_store::Error::AlreadyExists { .. }) => Ok(()),
                // FAT has no hard links, and some servers no conditions.
                Err(_) => match backend.quick.get_opts(&path, GetOptions::new()).await {
                    Err(object_store::Error::NotFound { .. }) => backend.put(&path, payload).await,
                    found => found
                        .map(drop)
                        .map_err(|error| backend.explain("write", &error)),
                },
            }
        })
    }

    /// All that is below `dir`, or an error: never a part.
    pub fn list(&self, dir: &'static str) -> Pending<Vec<Listed>> {
        self.start(false, async move |backend| {
            if let Some(root) = &backend.dir {
                return directory::list(root, dir, 1).map_err(Error::io("list it"));
            }
            let listed = |meta: object_store::ObjectMeta| Listed {
                key: meta.location.into(),
                size: meta.size,
                modified: meta.last_modified.timestamp(),
            };
            let list = || {
                backend
                    .quick
                    .list(Some(&Path::from(dir)))
                    .map_ok(listed)
                    .try_collect()
            };
            retrying(list)
                .await
                .map_err(|error| backend.explain("list", &error))
        })
    }

    /// The names at the top, of objects and of directories.
    pub fn top(&self) -> Pending<Vec<String>> {
        self.start(false, async move |backend| {
            if let Some(root) = &backend.dir {
                return Ok(directory::list(root, "", 0)
                    .map_err(Error::io("list it"))?
                    .into_iter()
                    .map(|entry| entry.key)
                    .collect());
            }
            let top = retrying(|| backend.quick.list_with_delimiter(None))
                .await
                .map_err(|error| backend.explain("list", &error))?;
            Ok(top
                .objects
                .into_iter()
                .map(|meta| meta.location)
                .chain(top.common_prefixes)
                .map(String::from)
                .collect())
        })
    }

    /// Removes the temporaries of killed uploads that `is_litter` picks. What stays only takes up room.
    pub fn sweep(&self, dir: &'static str, is_litter: impl Fn(&str, i64) -> bool) {
        if let Some(root) = &self.0.dir {
            let listed = directory::list(root, dir, 1).unwrap_or_default();
            let litter = listed.iter().filter(|file| {
                directory::unfinished(&file.key).is_some_and(|key| is_litter(key, file.modified))
            });
            litter.for_each(|file| drop(std::fs::remove_file(root.join(&file.key))));
        }
    }

    /// One that is gone already is no failure.
    pub fn delete(&self, keys: Vec<String>) -> Pending<()> {
        self.start(false, async move |backend| {
            let paths = stream::iter(keys).map(|key| Ok(Path::from(key))).boxed();
            let results: Vec<_> = backend.quick.delete_stream(paths).collect().await;
            let mut failures = results
                .into_iter()
                .filter_map(Result::err)
                .filter(|error| !Answer::of(error).is_absence(error));
            failures
                .next()
                .map_or(Ok(()), |error| Err(backend.explain("delete from", &error)))
        })
    }
}

impl Backend {
    fn explain(&self, action: &str, error: &object_store::Error) -> Error {
        match self.timeout {
            Some(_) => Answer::of(error).explain(),
            None => Error::failed(format!("{action} it"), None, Answer::of(error).cause()),
        }
    }

    async fn pace(&self, bytes: usize) {
        if self.rate > 0 {
            let due = {
                let mut due = self.due.lock().unwrap_or_else(PoisonError::into_inner);
                *due = Instant::now().max(*due)
                    + Duration::from_secs_f64(bytes as f64 / self.rate as f64);
                *due
            };
            tokio::time::sleep_until(due.into()).await;
        }
    }

    async fn put(&self, path: &Path, payload: PutPayload) -> Result<(), Error> {
        let length = payload.content_length() as u64;
        let timeout = self.timeout.filter(|_| length > SLOWEST / 4);
        let store = if timeout.is_some() {
            &self.patient
        } else {
            &self.quick
        };
        for _ in 0..ATTEMPTS {
            let level = self.timeouts.load(Relaxed);
            let limit = timeout.map_or(Duration::MAX, |timeout| {
                timeout + Duration::from_secs((length << (2 * level)) / SLOWEST)
            });
            match tokio::time::timeout(
                limit,
                retrying(|| store.put_opts(path, payload.clone(), PutMode::Overwrite.into())),
            )
            .await
            {
                Ok(result) => {
                    return result
                        .map(drop)
                        .map_err(|error| self.explain("write", &error));
                }
                Err(_) => self
                    .timeouts
                    .fetch_max((level + 1).min(ATTEMPTS - 1), Relaxed),
            };
        }
        Err(Error::Store(
            StoreErrorKind::Unavailable,
            "an upload to it timed out again and again".into(),
        ))
    }
}

/// The crate retries most failures itself, page by page. These are the rest.
async fn retrying<T, F: Future<Output = object_store::Result<T>>>(
    request: impl Fn() -> F,
) -> object_store::Result<T> {
    for attempt in 1..ATTEMPTS {
        match request().await {
            Err(error) if Answer::of(&error).is_worth_a_retry() => {}
            result => return result,
        }
        tokio::time::sleep(Duration::from_millis(50 << attempt)).await;
    }
    request().await
}

pub fn random<const N: usize>(env: &Env) -> Result<[u8; N], Error> {
    env.random().map_err(Error::io("get random bytes"))
}
