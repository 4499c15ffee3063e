//! A small map that several threads share.

use parking_lot::Mutex;

/// A map for the few replicas of one command. Values are cloned out, so no lock outlives a call.
pub struct Cache<K, V>(Mutex<Vec<(K, V)>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: PartialEq, V: Clone> Cache<K, V> {
    pub fn get(&self, wanted: &K) -> Option<V> {
        let entries = self.0.lock();
        let (_, value) = entries.iter().find(|(key, _)| key == wanted)?;
        Some(value.clone())
    }

    /// Adds an entry, in place of any with that key.
    pub fn insert(&self, key: K, value: V) {
        let mut entries = self.0.lock();
        entries.retain(|(other, _)| *other != key);
        entries.push((key, value));
    }

    pub fn remove(&self, wanted: &K) -> Option<V> {
        let mut entries = self.0.lock();
        let position = entries.iter().position(|(key, _)| key == wanted)?;
        Some(entries.remove(position).1)
    }

    /// Empties the map, and returns its values.
    pub fn take_all(&self) -> Vec<V> {
        self.0.lock().drain(..).map(|(_, value)| value).collect()
    }
}
