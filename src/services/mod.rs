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

/// Every `kind` that `[services.NAME]` may have.
pub const KINDS: &[ServiceKind] = &[cbsa::KIND, cfia::KIND, ephyto::KIND, etir::KIND, royal_mail::KIND];
