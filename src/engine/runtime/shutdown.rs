//! How a run is told to end, and how it reports its progress.

use tokio_util::sync::CancellationToken;

/// Each token is a one-way flag, which is raised by cancelling it.
#[derive(Clone)]
pub struct Controls {
    pub(in crate::engine) stop: CancellationToken,
    /// Another run in this process takes over, and will publish the outcome of our open calls.
    pub(in crate::engine) handing_over: CancellationToken,
    pub(in crate::engine) started: CancellationToken,
    /// The run has let go of its folders, its ports and its roles.
    pub(in crate::engine) released: CancellationToken,
}

impl Controls {
    /// Once `stop` is cancelled, the run finishes its open calls, publishes their outcome, and ends.
    pub fn new(stop: &CancellationToken) -> Self {
        Self {
            stop: stop.child_token(),
            handing_over: CancellationToken::new(),
            started: CancellationToken::new(),
            released: CancellationToken::new(),
        }
    }

    /// Resolves once the start can no longer fail.
    pub async fn started(&self) {
        self.started.cancelled().await;
    }

    /// Stops the run, and resolves once another can start. Its open calls may go on for longer.
    pub async fn hand_over(&self) {
        self.handing_over.cancel();
        self.stop.cancel();
        self.released.cancelled().await;
    }
}
