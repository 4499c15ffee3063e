//! Opening a store's location as a replica, whether or not a store is there yet.

use std::sync::Arc;

use crate::history::Round;
use crate::replica::calls::{Access, Encryption};
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::problem::{Problem, ProblemKind};
use crate::replica::store::handle::Store;
use crate::replica::store::marker_copies::MARKER_COPIES_DIR;
use crate::replica::store::name::ObjectKind;
use crate::replica::store::problems::{foreign_objects_problem, store_problem};
use crate::replica::store::read_heads::DamagedHeads;
use crate::replica::store::replica::StoreReplica;
use crate::replica::traits::{LockedNewReplica, NewReplica, Opened, Replica};
use crate::tree::names::{STATE_DIR, STORE_MARKER};

/// Opens `store`. With `repair`, damaged heads are skipped, and the next commit replaces them.
pub fn open(store: Arc<Store>, access: Access, repair: bool) -> Result<Opened, Error> {
    if access == Access::Edit {
        let text = "a store has no files to change";
        return Err(Error::Store(StoreErrorKind::NoTree, text.to_owned()));
    }
    let on_damage = if repair {
        DamagedHeads::PassOver
    } else {
        DamagedHeads::Refuse
    };
    let Some(found) = store.find(on_damage)? else {
        // If the new store needs a passphrase, ask for it now: nothing has changed yet, and no
        // progress display can overwrite the prompt. The answer is remembered for later.
        if access != Access::Read {
            store.passphrase_for_new_store()?;
        }
        return Ok(Opened::New(Box::new(NewStore { store, access })));
    };
    if store.passphrase().requires_encryption && !found.objects.codec.is_encrypted() {
        let text = "it is not encrypted, and only a new store can be";
        return Err(Error::Store(StoreErrorKind::Unencrypted, text.to_owned()));
    }
    let mut notices = Vec::new();
    for head in &found.heads.unusable {
        notices.push(store_problem(ProblemKind::HeadSetAside(head.key())));
    }
    let replica = StoreReplica::new(found, store.wants_encryption(), access, notices);
    Ok(Opened::Existing(Box::new(replica)))
}

/// A location that has no store yet.
struct NewStore {
    store: Arc<Store>,
    access: Access,
}

/// A location that has no store yet, and has been checked not to be a synced folder.
struct CheckedNewStore {
    store: Arc<Store>,
    access: Access,
    /// The permissions for the store's directory, if that has to be made.
    permissions: u16,
    /// What to tell the person about unrelated objects that are at the location already.
    notices: Vec<Problem>,
}

impl NewReplica for NewStore {
    fn encryption(&self) -> Encryption {
        if self.store.wants_encryption() {
            Encryption::Encrypted
        } else {
            Encryption::Plain
        }
    }

    /// Only checks the location. A store has no lock, and its directory is not created until
    /// [`Store::create`] writes the marker.
    fn create_and_lock(
        self: Box<Self>,
        permissions: u16,
    ) -> Result<Box<dyn LockedNewReplica>, Error> {
        let mut names = match self.store.backend()? {
            Some(backend) => backend.top_level_names(),
            None => Vec::new(),
        };
        if names.iter().any(|name| name == STATE_DIR) {
            let text = "it is a folder that is synced as it is, not a store";
            return Err(Error::Store(StoreErrorKind::NotAStore, text.to_owned()));
        }
        // Another machine may be writing its claims right now, or the marker under its final name or
        // a temporary one. None of that is an unrelated object to warn about.
        let own_dirs = [ObjectKind::Receipt.dir(), MARKER_COPIES_DIR];
        names.retain(|name| !name.starts_with(STORE_MARKER) && !own_dirs.contains(&name.as_str()));
        Ok(Box::new(CheckedNewStore {
            store: self.store,
            access: self.access,
            permissions,
            notices: Vec::from_iter(foreign_objects_problem(names)),
        }))
    }
}

impl LockedNewReplica for CheckedNewStore {
    fn init_state(self: Box<Self>, origin: &Round) -> Result<Box<dyn Replica>, Error> {
        let found = if self.access == Access::Write {
            self.store.create(origin, self.permissions)?
        } else {
            self.store.create_in_memory(origin)?
        };
        let wants_encryption = self.store.wants_encryption();
        let mut replica = StoreReplica::new(found, wants_encryption, self.access, self.notices);
        // The stand-in of a preview derives no key, and is still to say what the real store would be.
        if self.access != Access::Write && wants_encryption {
            replica.encryption = Encryption::Encrypted;
        }
        Ok(Box::new(replica))
    }
}
