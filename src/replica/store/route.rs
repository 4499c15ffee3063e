//! The way to a store's objects: which service is asked, and with which settings.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::config::locations::{AddressingStyle, LocationSettings};
use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::location::StoreAddress;
use crate::replica::root_path::RootPath;
use crate::replica::store::backend::{
    Backend, S3Settings, environment_endpoint, with_environment_first,
};
use crate::replica::store::options::{Remembered, StoreOptions};

/// The way to one store.
pub struct Route {
    address: StoreAddress,
    options: Arc<StoreOptions>,
    remembered: Remembered,
    env: Env,
    /// The back end of a store on the network, once its service has been reached.
    connected: Mutex<Option<Connected>>,
}

/// A back end on the network.
#[derive(Clone)]
struct Connected {
    backend: Backend,
    /// The settings that it was made with, if it is for S3.
    s3_settings: Option<S3Settings>,
}

/// What looking for a store gives. It is `None` if there is no store.
type Lookup<T> = Result<Option<T>, Error>;

/// A back end whose service has answered, and what looking for the store there gave.
struct Answer<T> {
    connected: Connected,
    lookup: Lookup<T>,
}

impl<T> Answer<T> {
    /// Whether there is a store, even if it cannot be read.
    fn has_store(&self) -> bool {
        !matches!(self.lookup, Ok(None))
    }
}

impl Route {
    pub fn new(
        address: StoreAddress,
        options: &Arc<StoreOptions>,
        remembered: Remembered,
        env: &Env,
    ) -> Self {
        Self {
            address,
            options: Arc::clone(options),
            remembered,
            env: env.clone(),
            connected: Mutex::default(),
        }
    }

    /// Returns where the store's directory is or would be, or `None` for a store on the network.
    pub fn root_path(&self) -> Result<Option<RootPath>, Error> {
        match &self.address {
            StoreAddress::Dir(dir) => RootPath::resolve(dir.as_ref()).map(Some),
            StoreAddress::S3 { .. } | StoreAddress::Rclone { .. } => Ok(None),
        }
    }

    /// Returns the back end. It is `None` if the store's directory does not exist, and for a store on
    /// the network until [`Route::look_up`] has reached its service.
    pub fn backend(&self) -> Result<Option<Backend>, Error> {
        match self.root_path()? {
            // Only a directory that exists has permissions.
            Some(root) if root.permissions.is_some() => {
                Backend::in_directory(&root.path, &self.env).map(Some)
            }
            Some(_) => Ok(None),
            None => Ok(self
                .connected
                .lock()
                .clone()
                .map(|connected| connected.backend)),
        }
    }

    /// Returns what `read` finds at the store's place. The first call connects to the service.
    pub fn look_up<T>(&self, read: impl Fn(Backend) -> Lookup<T>) -> Lookup<T> {
        if let Some(backend) = self.backend()? {
            return read(backend);
        }
        let answer = match &self.address {
            StoreAddress::Dir(_) => return Ok(None),
            StoreAddress::S3 { bucket, prefix } => self.reach_s3(bucket, prefix, &read)?,
            StoreAddress::Rclone { remote, path } => {
                let StoreOptions {
                    rclone, network, ..
                } = &*self.options;
                let backend = Backend::in_rclone(rclone, remote, path, *network, &self.env)?;
                Answer {
                    lookup: read(backend.clone()),
                    connected: Connected {
                        backend,
                        s3_settings: None,
                    },
                }
            }
        };
        *self.connected.lock() = Some(answer.connected);
        answer.lookup
    }

    /// Returns the settings with which S3 has been reached, or none for any other service.
    pub fn settings_in_use(&self) -> LocationSettings {
        match self.s3_settings() {
            Some(settings) => settings.to_remember(),
            None => LocationSettings::default(),
        }
    }

    /// Whether the environment names another endpoint than the one at which S3 has been reached.
    pub fn disregards_environment(&self) -> bool {
        match (self.s3_settings(), environment_endpoint()) {
            (Some(settings), Some(named)) => settings.endpoint != Some(named),
            _ => false,
        }
    }

    fn s3_settings(&self) -> Option<S3Settings> {
        self.connected.lock().as_ref()?.s3_settings.clone()
    }

    /// Reaches S3 as is remembered. If no store is found that way, and the person has named this
    /// one, the environment gets its turn: the server may have moved, or the keys changed.
    fn reach_s3<T>(
        &self,
        bucket: &str,
        prefix: &str,
        read: &impl Fn(Backend) -> Lookup<T>,
    ) -> Result<Answer<T>, Error> {
        let remembered = S3Settings::find(&self.remembered.settings);
        let reach = |settings| self.try_settings(bucket, prefix, settings, read);
        let first = remembered.clone().and_then(reach);
        if first.as_ref().is_ok_and(Answer::has_store) || !self.remembered.may_be_outdated {
            return first;
        }
        let named = S3Settings::find(&with_environment_first(&self.remembered.settings));
        if named.is_ok() && named.as_ref().ok() == remembered.as_ref().ok() {
            return first;
        }
        let is_another_endpoint = match &named {
            Ok(named) => named.to_remember().endpoint != self.remembered.settings.endpoint,
            Err(_) => false,
        };
        tracing::debug!("trying the settings in the environment");
        match (first, named.and_then(reach)) {
            (Err(remembered_error), Err(error)) => {
                tracing::debug!(%error, "the settings in the environment fail too");
                Err(remembered_error)
            }
            // The store may still be at the remembered endpoint, so none is made at another.
            (Err(remembered_error), Ok(answer))
                if !answer.has_store()
                    && is_another_endpoint
                    && !matches!(remembered_error, Error::Store(StoreErrorKind::NoBucket, _)) =>
            {
                Err(remembered_error)
            }
            (_, second) => second,
        }
    }

    /// Looks for the store with `settings`. It fails if they do not lead to a bucket.
    fn try_settings<T>(
        &self,
        bucket: &str,
        prefix: &str,
        mut settings: S3Settings,
        read: &impl Fn(Backend) -> Lookup<T>,
    ) -> Result<Answer<T>, Error> {
        let backend = Backend::in_s3(bucket, prefix, &settings, self.options.network, &self.env)?;
        match read(backend.clone()) {
            Err(Error::Store(StoreErrorKind::Addressing, _))
                if settings.addressing_style.is_none() =>
            {
                settings.addressing_style = Some(AddressingStyle::Virtual);
                self.try_settings(bucket, prefix, settings, read)
            }
            Err(Error::Store(kind, text)) if kind.may_be_due_to_settings() => {
                Err(Error::Store(kind, text))
            }
            lookup => {
                let connected = Connected {
                    backend,
                    s3_settings: Some(settings),
                };
                Ok(Answer { connected, lookup })
            }
        }
    }
}
