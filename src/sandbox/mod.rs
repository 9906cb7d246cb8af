//! Strict simulators of the services, over real TLS on loopback. `docs/sandbox.md` is their manual.
//!
//! Nothing here uses `services` or `formats`, so that one mistake cannot agree with itself. A request goes from
//! `server` (TLS and HTTP) through `dispatch` (misbehaviour, ledger, mailbox) to one `Simulator`.

mod cbsa;
mod certificates;
mod cfia;
mod check;
mod dispatch;
mod ephyto;
mod etir;
mod ledger;
mod mime;
mod misbehaviour;
mod royal_mail;
mod server;
mod simulator;
mod soap;
#[cfg(test)]
mod tests;
mod xml;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use tokio::net::TcpListener;
use tokio::task::JoinHandle;

pub use certificates::ensure_certificates;
use dispatch::Dispatcher;
pub use ephyto::queue_sample_certificate;
use simulator::Simulator;

fn simulators(dir: &Path) -> anyhow::Result<Vec<Box<dyn Simulator>>> {
    Ok(vec![
        Box::new(cbsa::Cbsa::default()),
        Box::new(cfia::Cfia::default()),
        Box::new(ephyto::Hub::open(dir)?),
        Box::new(etir::Etir::open(dir)?),
        Box::new(royal_mail::RoyalMail),
    ])
}

#[derive(Debug, Clone)]
pub struct Options {
    /// A loopback address. With port 0, the system picks a free one.
    pub listen: SocketAddr,
    /// Holds the certificates, the ledger, and the folders `misbehave` and `ephyto-incoming`.
    pub dir: PathBuf,
    /// Where answers that travel by EDI are left. Without it there are none.
    pub mailbox: Option<PathBuf>,
}

/// The running simulators. Dropping this closes the port and every connection.
#[derive(Debug)]
pub struct Sandbox {
    address: SocketAddr,
    server: JoinHandle<()>,
}

impl Sandbox {
    pub async fn start(options: Options) -> anyhow::Result<Self> {
        let Options { listen, dir, mailbox } = options;
        ensure!(
            listen.ip().is_loopback(),
            "the sandbox listens on loopback only, and {listen} is not. Use 127.0.0.1:{}",
            listen.port()
        );
        ensure_certificates(&dir)?;
        let tls = certificates::server_config(&dir)?;
        let dispatcher = Dispatcher::open(&dir, mailbox, simulators(&dir)?)?;
        let listener = TcpListener::bind(listen)
            .await
            .with_context(|| format!("the sandbox cannot listen on {listen}. Is another one running?"))?;
        let address = listener.local_addr()?;
        Ok(Self { address, server: tokio::spawn(server::serve(listener, tls, dispatcher)) })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        self.server.abort();
    }
}
