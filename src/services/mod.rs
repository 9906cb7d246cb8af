//! A folder per customs service: its columns, checks, requests, and the meaning of its replies.
//!
//! Nothing here does I/O. The engine sees a service only through [`api`].

pub mod api;
pub mod cbsa;
pub mod cfia;
pub mod ephyto;
pub mod etir;
pub mod royal_mail;
#[cfg(test)]
mod testing;

use self::api::ServiceKind;
use crate::model::life::Lifecycle;

/// Every `kind` that `[services.NAME]` may have.
pub const KINDS: &[ServiceKind] = &[cbsa::KIND, cfia::KIND, ephyto::KIND, etir::KIND, royal_mail::KIND];

/// The rules of the kind with this name.
pub fn lifecycle(kind: &str) -> Lifecycle {
    KINDS.iter().find(|known| known.name == kind).map_or(Lifecycle::FREE, |known| known.lifecycle)
}
