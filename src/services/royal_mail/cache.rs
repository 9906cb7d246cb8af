//! Answers that are kept for a while, and that calls running side by side ask for only once.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use jiff::Timestamp;

/// A cache that has grown to this many keys starts afresh.
const CAPACITY: usize = 20_000;

pub struct Cache<K, V> {
    lifetime: Duration,
    /// A key's slot is locked while its answer is fetched.
    slots: Mutex<HashMap<K, Slot<V>>>,
}

type Slot<V> = Arc<Mutex<Option<Entry<V>>>>;

struct Entry<V> {
    value: V,
    fetched: Timestamp,
}

impl<K: Clone + Eq + Hash, V: Clone> Cache<K, V> {
    pub fn new(lifetime: Duration) -> Self {
        Self { lifetime, slots: Mutex::default() }
    }

    /// An error is not kept.
    pub fn get_or_fetch<E>(
        &self,
        key: &K,
        now: Timestamp,
        fetch: impl FnOnce() -> Result<V, E>,
    ) -> Result<V, E> {
        let slot = self.slot(key);
        let mut slot = slot.lock().unwrap_or_else(PoisonError::into_inner);
        // An entry is from the future if a later call fetched it, or if the clock was set back.
        if let Some(entry) = &*slot
            && now.duration_since(entry.fetched).unsigned_abs() < self.lifetime
        {
            return Ok(entry.value.clone());
        }
        let value = fetch()?;
        *slot = Some(Entry { value: value.clone(), fetched: now });
        Ok(value)
    }

    fn slot(&self, key: &K) -> Slot<V> {
        let mut slots = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        if slots.len() >= CAPACITY {
            slots.clear();
        }
        Arc::clone(slots.entry(key.clone()).or_default())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_answer_is_kept_for_its_lifetime_and_an_error_not_at_all() {
        let cache = Cache::new(Duration::from_secs(60));
        let get =
            |second, fetched| cache.get_or_fetch(&"key", Timestamp::from_second(second).unwrap(), || fetched);
        assert_eq!(get(0, Err("down")), Err("down"));
        assert_eq!(get(0, Ok(1)), Ok(1));
        assert_eq!(get(59, Ok(2)), Ok(1));
        assert_eq!(get(60, Err("down")), Err("down"));
        assert_eq!(get(60, Ok(3)), Ok(3));
    }
}
