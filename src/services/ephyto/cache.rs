//! One of the Hub's lists, kept for a while so that each envelope need not ask for it.

use std::sync::{Mutex, PoisonError};

use jiff::{SignedDuration, Timestamp};

use super::wire::HubError;
use crate::services::api::Failure;

/// How long a cached list is trusted when it lets a document pass, and when it objects to one. A wrong objection
/// costs more.
const PASSES_FOR: SignedDuration = SignedDuration::from_mins(15);
const OBJECTS_FOR: SignedDuration = SignedDuration::from_mins(1);

pub struct Cache<T>(Mutex<Option<Listing<T>>>);

struct Listing<T> {
    fetched: Timestamp,
    items: Vec<T>,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T> Cache<T> {
    /// What `object` finds wrong, going by the list. The list is empty if the Hub answers but will not give it.
    pub fn objection<R>(
        &self,
        now: Timestamp,
        fetch: impl FnOnce() -> Result<Vec<T>, HubError>,
        object: impl Fn(&[T]) -> Option<R>,
    ) -> Result<Option<R>, Failure> {
        // Held while asking, so that calls which start together ask once.
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(listing) = &*kept {
            let objection = object(&listing.items);
            let max_age = if objection.is_some() { OBJECTS_FOR } else { PASSES_FOR };
            if now.duration_since(listing.fetched).abs() <= max_age {
                return Ok(objection);
            }
        }
        let items = match fetch() {
            Ok(items) => items,
            Err(HubError::Outage(failure) | HubError::NoReply(failure)) => return Err(failure),
            Err(HubError::Fault { .. } | HubError::Garbled(_)) => Vec::new(),
        };
        let listing = kept.insert(Listing { fetched: now, items });
        Ok(object(&listing.items))
    }
}
