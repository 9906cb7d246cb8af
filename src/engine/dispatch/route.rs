//! A route whose files hold records to send.

use std::ops::Deref;
use std::sync::Arc;

use crate::config::Route;
use crate::services::api::Handler;

#[derive(Clone)]
pub struct OutboundRoute {
    pub route: Arc<Route>,
    pub handler: Arc<dyn Handler>,
}

impl OutboundRoute {
    pub fn of(route: &Arc<Route>) -> Option<Self> {
        Some(Self { route: Arc::clone(route), handler: Arc::clone(route.mode.handler()?) })
    }

    /// Whether what the service has received stays `submitted` until a verdict names its key.
    pub fn awaits_verdicts(&self) -> bool {
        self.handler.spec().kind.filing().is_some_and(|filing| filing.verdict_follows)
    }

    /// Whether a lost reply may end in a hold.
    pub fn is_unsafe_to_repeat(&self) -> bool {
        self.handler.spec().kind.filing().is_some_and(|filing| !filing.safe_to_repeat)
    }
}

impl Deref for OutboundRoute {
    type Target = Route;

    fn deref(&self) -> &Route {
        &self.route
    }
}
