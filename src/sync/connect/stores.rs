//! The stores of one command.

use std::sync::Arc;

use crate::platform::Env;
use crate::replica::store::{Remembered, Store, StoreOptions};
use crate::replica::{Error, Location, RootPath, StoreAddress};
use crate::sync::announcement::{Announcement, Announcer};
use crate::sync::connect::cache::Cache;
use crate::sync::connect::memory::LocationMemory;
use crate::sync::target::Target;

/// The handles for stores, which keep their clients and keys from one sync to the next.
pub struct Stores {
    options: Arc<StoreOptions>,
    memory: Arc<LocationMemory>,
    announcer: Announcer,
    env: Env,
    handles: Cache<Location, Arc<Store>>,
}

impl Stores {
    pub fn new(
        options: Arc<StoreOptions>,
        memory: &Arc<LocationMemory>,
        announcer: &Announcer,
        env: &Env,
    ) -> Self {
        Self {
            options,
            memory: Arc::clone(memory),
            announcer: announcer.clone(),
            env: env.clone(),
            handles: Cache::default(),
        }
    }

    /// Returns the handle for `target`, which is at `address`. It is made the first time.
    pub fn handle(&self, target: &Target, address: &StoreAddress) -> Result<Arc<Store>, Error> {
        if let Some(store) = self.handles.get(&target.location) {
            return Ok(store);
        }
        let resolved = match address {
            StoreAddress::Dir(dir) => StoreAddress::Dir(RootPath::guess(dir.as_ref()).into()),
            _ => address.clone(),
        };
        let recalled = self.memory.recall(&Location::Store(resolved))?;
        let remembered = Remembered {
            settings: recalled.settings,
            may_be_outdated: recalled.is_exact && !target.is_remembered,
        };
        let options = self.options.clone();
        let store = Store::new(address.clone(), options, remembered, self.env.clone());
        let store = Arc::new(store);
        self.handles.insert(target.location.clone(), store.clone());
        Ok(store)
    }

    /// Adds to an `error` of `target` where its settings are remembered, if those may be the cause.
    pub fn add_reminder(&self, target: &Target, mut error: Error) -> Error {
        if let Error::Store(kind, text) = &mut error
            && kind.may_be_due_to_settings()
            && let Ok(recalled) = self.memory.recall(&target.location)
            && recalled.settings.has_s3_settings()
        {
            *text += &self.memory.reminder();
        }
        error
    }

    /// Remembers how `target` has been reached. It was found at `location`. The error says why that
    /// was not possible.
    pub fn remember(
        &self,
        target: &Target,
        location: &Location,
        is_encrypted: bool,
    ) -> Result<(), String> {
        let Some(store) = self.handles.get(&target.location) else {
            return Ok(());
        };
        let label = target.label();
        let note = |text| self.announcer.announce(Announcement::Note(text));
        if !target.is_remembered && store.disregards_environment() {
            let reminder = self.memory.reminder();
            note(format!(
                "{label}: the endpoint in the environment is not used{reminder}"
            ));
        }
        let settings = store.settings_to_remember(is_encrypted);
        self.memory.update(location, |entry| {
            if let (Some(old), Some(new)) = (&entry.endpoint, &settings.endpoint)
                && old.trim_end_matches('/') != new
            {
                note(format!("{label}: its endpoint is {new} from now on"));
            }
            *entry = settings;
        })
    }
}
