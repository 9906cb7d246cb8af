//! A request body that is sent only once it is released, and that records whether all of it was sent.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::sync::{Notify, oneshot};

const CHUNK: usize = 64 * 1024;

pub fn gated(bytes: Bytes) -> (Gated, Gate) {
    let (open, opened) = oneshot::channel();
    let shared = Arc::new(Shared::default());
    let body = Gated { rest: bytes, opened: Some(opened), shared: Arc::clone(&shared) };
    let gate = Gate { open: Some(open), shared };
    (body, gate)
}

pub struct Gated {
    rest: Bytes,
    opened: Option<oneshot::Receiver<()>>,
    shared: Arc<Shared>,
}

pub struct Gate {
    open: Option<oneshot::Sender<()>>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    wanted: Notify,
    /// Set by whichever comes first: the body giving up its last bytes, or the gate closing.
    decided: AtomicBool,
}

impl Gate {
    /// Resolves when a connection asks for the body.
    pub async fn wanted(&self) {
        self.shared.wanted.notified().await;
    }

    pub fn open(&mut self) {
        if let Some(open) = self.open.take() {
            // This fails only if the connection has gone, and the caller then gets that error.
            _ = open.send(());
        }
    }

    /// Returns whether the last byte may have left. If not, it now never will.
    pub fn close(self) -> bool {
        self.shared.decided.swap(true, Ordering::SeqCst)
    }
}

impl Body for Gated {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        let abandoned = || Poll::Ready(Some(Err(io::Error::other("the request was abandoned"))));
        self.shared.wanted.notify_one();
        if let Some(opened) = &mut self.opened {
            let opened = ready!(Pin::new(opened).poll(context));
            self.opened = None;
            if opened.is_err() {
                self.rest.clear();
                return abandoned();
            }
        }
        if self.rest.is_empty() {
            return Poll::Ready(None);
        }
        let length = self.rest.len().min(CHUNK);
        let chunk = self.rest.split_to(length);
        if self.rest.is_empty() && self.shared.decided.swap(true, Ordering::SeqCst) {
            return abandoned();
        }
        Poll::Ready(Some(Ok(Frame::data(chunk))))
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.rest.len() as u64)
    }
}

#[cfg(test)]
mod tests {
    use http_body_util::BodyExt;

    use super::*;

    #[tokio::test]
    async fn a_body_counts_as_sent_once_its_last_chunk_is_out() {
        let (body, mut gate) = gated(vec![7; CHUNK + 1].into());
        gate.open();
        assert_eq!(body.collect().await.unwrap().to_bytes().len(), CHUNK + 1);
        assert!(gate.close());
    }

    #[tokio::test]
    async fn a_body_found_unsent_can_no_longer_finish() {
        let (mut body, mut gate) = gated(vec![7; CHUNK + 1].into());
        gate.open();
        assert!(body.frame().await.unwrap().is_ok());
        assert!(!gate.close());
        assert!(body.frame().await.unwrap().is_err());
    }
}
