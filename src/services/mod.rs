//! A folder per customs service: its columns, checks, requests, and the meaning of its replies.
//!
//! Nothing here does I/O. The engine sees a service only through [`Account`] and [`Handler`].

pub mod call;
pub mod cbsa;
pub mod cfia;
pub mod handler;
pub mod http;
pub mod input;
pub mod royal_mail;
#[cfg(test)]
mod testing;

use std::sync::Arc;
use std::time::Duration;

use crate::formats::settings::Section;
use crate::formats::table::column::Column;
pub use handler::Handler;

/// Every `kind` that `[services.NAME]` may have.
pub const KINDS: &[ServiceKind] = &[cbsa::KIND, cfia::KIND, royal_mail::KIND];

pub struct ServiceKind {
    pub name: &'static str,
    /// What operators call it, as in "Royal Mail did not answer".
    pub title: &'static str,
    /// The default for one whole call.
    pub timeout: Duration,
    pub needs_client_certificate: bool,
    pub routes: &'static [RouteKind],
    /// Reads the keys that only this kind has.
    pub configure: fn(&mut Section<'_>) -> Option<Box<dyn Account>>,
}

pub struct RouteKind {
    pub name: &'static str,
    /// One sentence on what is dropped there, for the reference page.
    pub summary: &'static str,
    /// In the order of its template.
    pub columns: &'static [Column],
}

/// One account at one service.
pub trait Account: Send + Sync {
    /// Who we are to the service. It is stored in the journal, so it is never a secret.
    fn id(&self) -> String;

    /// Reads the keys that only a route of this kind has. `kind` is one of [`ServiceKind::routes`].
    fn route(&self, kind: &str, section: &mut Section<'_>) -> Option<Arc<dyn Handler>>;
}

/// The greatest count up to `most` for which `fits` holds, given that it holds for every smaller one.
fn most_that_fit(most: usize, fits: impl Fn(usize) -> bool) -> usize {
    if fits(most) { most } else { (1..most).collect::<Vec<_>>().partition_point(|count| fits(*count)) }
}
