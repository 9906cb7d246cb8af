//! A connection to PostgreSQL on which requests need not wait for the answers to those before them.

use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use anyhow::Result;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;
use tokio_postgres::{Client, Config, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;

/// How long a connection is given to say goodbye to the server.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);

/// Drives a connection's socket, on the caller's thread and only while that waits. Drop its clients first.
pub struct Pipeline {
    runtime: Runtime,
    connection: JoinHandle<Result<(), tokio_postgres::Error>>,
    /// In the order in which they were sent, which is the order of their answers.
    unanswered: Vec<Pin<Box<dyn Future<Output = Result<()>> + Send>>>,
}

impl Pipeline {
    pub fn connect(config: &Config, tls: Option<&rustls::ClientConfig>) -> Result<(Client, Self)> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let (client, connection) = match tls {
            Some(tls) => {
                let (client, connection) =
                    runtime.block_on(config.connect(MakeRustlsConnect::new(tls.clone())))?;
                (client, runtime.spawn(connection))
            }
            None => {
                let (client, connection) = runtime.block_on(config.connect(NoTls))?;
                (client, runtime.spawn(connection))
            }
        };
        Ok((client, Self { runtime, connection, unanswered: Vec::new() }))
    }

    /// Queues a request. It leaves with the next [`Self::wait_for`], which also gives its error.
    pub fn send(&mut self, request: impl Future<Output = Result<()>> + Send + 'static) -> Result<()> {
        let mut request = Box::pin(request);
        if let Poll::Ready(result) = start(request.as_mut()) {
            return result;
        }
        self.unanswered.push(request);
        Ok(())
    }

    /// Sends a request behind those that are queued, and waits for them all. The first error is the result.
    pub fn wait_for<T>(&mut self, request: impl Future<Output = Result<T>>) -> Result<T> {
        let mut request = std::pin::pin!(request);
        let started = start(request.as_mut());
        let earlier = std::mem::take(&mut self.unanswered);
        self.runtime.block_on(async {
            for request in earlier {
                request.await?;
            }
            match started {
                Poll::Ready(result) => result,
                Poll::Pending => request.await,
            }
        })
    }
}

/// tokio-postgres queues a request when its future is first polled.
fn start<F: Future>(request: Pin<&mut F>) -> Poll<F::Output> {
    request.poll(&mut Context::from_waker(Waker::noop()))
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.unanswered.clear();
        // If this fails, the server notices the closed socket.
        _ = self.runtime.block_on(async { tokio::time::timeout(CLOSE_TIMEOUT, &mut self.connection).await });
    }
}
