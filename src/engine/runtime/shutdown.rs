//! How a run is told to end, and tells how far it has got.

use tokio_util::sync::CancellationToken;

#[derive(Clone)]
pub struct Controls {
    pub(in crate::engine) stop: CancellationToken,
    /// Another run in this process will publish what the open calls come to.
    pub(in crate::engine) succeeded: CancellationToken,
    pub(in crate::engine) started: CancellationToken,
    /// It has let go of its folders, its ports and its roles.
    pub(in crate::engine) vacated: CancellationToken,
}

impl Controls {
    /// Once `stop` is cancelled, the run finishes its open calls, publishes what they came to, and ends.
    pub fn new(stop: &CancellationToken) -> Self {
        let [succeeded, started, vacated] = [(); 3].map(|()| CancellationToken::new());
        Self { stop: stop.child_token(), succeeded, started, vacated }
    }

    /// Resolves once nothing can refuse the start any more.
    pub async fn started(&self) {
        self.started.cancelled().await;
    }

    /// Stops the run, and resolves once another can start. Its open calls may go on for longer.
    pub async fn hand_over(&self) {
        self.succeeded.cancel();
        self.stop.cancel();
        self.vacated.cancelled().await;
    }
}
