//! The races around an upgrade, which need a store to change between two calls.

use std::sync::Arc;

use tempfile::TempDir;

use crate::format::store::{decode_marker, encode_marker};
use crate::history::{Note, Round};
use crate::platform::{Env, fs};
use crate::replica::error::Error;
use crate::replica::location::StoreAddress;
use crate::replica::store::handle::{FoundStore, Store};
use crate::replica::store::options::{Remembered, StoreOptions};
use crate::replica::store::passphrase::Passphrase;
use crate::replica::store::read_heads::DamagedHeads;
use crate::tree::names::STORE_MARKER;

/// A store of format 1 with no head, in a temporary directory.
struct OldStore {
    dir: TempDir,
    passphrase: Option<&'static str>,
}

impl OldStore {
    fn new(passphrase: Option<&'static str>) -> Self {
        let dir = TempDir::new().unwrap();
        let store = Self { dir, passphrase };
        let origin = Round::origin([1; 16], Note::at(0));
        store.machine().create(&origin, 0o700).unwrap();
        store.set_format(1);
        store
    }

    /// Returns one more machine's way to the store.
    fn machine(&self) -> Store {
        let options = StoreOptions {
            passphrase: Passphrase::new(self.passphrase.map(String::from)),
            ..StoreOptions::default()
        };
        let address = StoreAddress::Dir(self.dir.path().into());
        Store::new(
            address,
            Arc::new(options),
            Remembered::default(),
            Env::system(),
        )
    }

    fn marker(&self) -> Vec<u8> {
        fs::read(&self.dir.path().join(STORE_MARKER)).unwrap()
    }

    fn set_marker(&self, bytes: &[u8]) {
        std::fs::write(self.dir.path().join(STORE_MARKER), bytes).unwrap();
    }

    fn set_format(&self, format: u64) {
        let (_, record) = decode_marker(&self.marker()).unwrap();
        self.set_marker(&encode_marker(format, &record));
    }

    fn has_heads(&self) -> bool {
        fs::is_dir(&self.dir.path().join("heads"))
    }
}

fn find(machine: &Store) -> FoundStore {
    machine.find(DamagedHeads::Refuse).unwrap().unwrap()
}

fn publish(mut found: FoundStore) -> Result<(), Error> {
    let head = found.heads.combined.clone();
    found.heads.publish(&found.objects, head, &[])
}

#[test]
fn machines_that_upgrade_at_once_all_succeed_and_keep_the_identity_and_keys() {
    for passphrase in [None, Some("sesame")] {
        let store = OldStore::new(passphrase);
        let (_, record) = decode_marker(&store.marker()).unwrap();
        let machines = [find(&store.machine()), find(&store.machine())];
        for result in Env::system().parallel_map(machines, publish) {
            result.unwrap();
        }
        assert!(store.marker() == encode_marker(2, &record));
        assert_eq!(find(&store.machine()).heads.names.len(), 2);
    }
}

#[test]
fn an_upgrade_leaves_a_marker_that_has_meanwhile_become_newer() {
    let store = OldStore::new(None);
    let found = find(&store.machine());
    store.set_format(3);
    let marker = store.marker();
    assert!(matches!(
        publish(found),
        Err(Error::TooNew { found: 3, .. })
    ));
    assert!(store.marker() == marker && !store.has_heads());
}

#[test]
fn an_upgrade_leaves_the_marker_of_a_store_that_has_meanwhile_taken_the_place() {
    let store = OldStore::new(None);
    let found = find(&store.machine());
    let other_marker = OldStore::new(None).marker();
    store.set_marker(&other_marker);
    assert!(publish(found).is_err());
    assert!(store.marker() == other_marker && !store.has_heads());
}

#[test]
fn a_watcher_follows_the_format_of_the_marker_and_keeps_its_keys() {
    let store = OldStore::new(None);
    let watcher = store.machine();
    let objects = find(&watcher).objects;
    for format in [2, 1] {
        store.set_format(format);
        assert!(Arc::ptr_eq(&find(&watcher).objects, &objects));
        assert_eq!(objects.has_current_format(), format == 2);
    }
    store.set_format(3);
    let result = watcher.find(DamagedHeads::Refuse);
    assert!(matches!(result, Err(Error::TooNew { found: 3, .. })));
}
