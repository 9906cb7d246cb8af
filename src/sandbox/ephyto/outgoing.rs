//! Envelopes that clients have delivered. One stays pending until a client has asked about it, so tests need not wait.

use jiff::ZonedDateTime;
use serde::{Deserialize, Serialize};

use super::header::{Header, Tracking};

const ENDINGS: [(&str, Tracking); 4] = [
    (
        "-WARN",
        Tracking::WithWarnings("Sandbox rule: the receiver of a number that ends in -WARN has remarks"),
    ),
    (
        "-BAD",
        Tracking::NotReadable("Sandbox rule: a number that ends in -BAD cannot be read by its receiver"),
    ),
    ("-LOST", Tracking::Failed("Sandbox rule: a number that ends in -LOST expires in the queue")),
    ("-SLOW", Tracking::Pending),
];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Sent {
    #[serde(flatten)]
    pub header: Header,
    /// A listing or a tracking call has shown it as pending.
    pub shown: bool,
}

impl Sent {
    /// Numbers the envelope and its forwardings in the shape of 6.12, after `prefix`.
    pub fn new(mut header: Header, prefix: &str, time: &ZonedDateTime) -> Self {
        let number = |to: &str| {
            let time = time.timestamp().strftime("%y%m%d%H%M%S");
            Some(format!("{prefix}{}{to}M{time}{:012}", header.from, fastrand::u64(..1_000_000_000_000)))
        };
        header.delivery_number = number(&header.to);
        for forwarding in &mut header.forwardings {
            forwarding.delivery_number = number(&forwarding.channel);
        }
        Self { header, shown: false }
    }

    /// A forwarding is tracked as its envelope is.
    pub fn is_forwarded_as(&self, number: &str) -> bool {
        self.header.forwardings.iter().any(|forwarding| forwarding.delivery_number.as_deref() == Some(number))
    }

    pub fn tracking(&self) -> Tracking<'static> {
        if !self.shown {
            return Tracking::Pending;
        }
        let ending = ENDINGS.into_iter().find(|(ending, _)| self.header.number.ends_with(ending));
        ending.map_or(Tracking::Delivered, |(_, tracking)| tracking)
    }
}
