//! How the latest calls of each route and service went. It is journalled so that it outlives a `run --once`.

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::tx::{ReadTx, Tx};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RouteCalls {
    /// When the latest call that the service dealt with was taken.
    pub passed_at: Timestamp,
    /// What the calls since then have drawn.
    pub fault: String,
    /// How many of them have.
    pub refused: u32,
}

impl Default for RouteCalls {
    fn default() -> Self {
        Self { passed_at: Timestamp::UNIX_EPOCH, fault: String::new(), refused: 0 }
    }
}

/// A service whose calls are failing.
#[derive(Debug, Clone, Copy)]
pub struct Outage {
    pub tried_at: Timestamp,
    /// How many calls were sent and got no usable reply.
    pub lost: u32,
    /// When the latest of those ended.
    pub lost_at: Timestamp,
}

impl ReadTx<'_> {
    pub fn route_calls(&mut self, route: &str) -> Result<RouteCalls> {
        let sql = "SELECT passed_at, fault, refused FROM route_calls WHERE route = ?1";
        let found = self.maybe(sql, &[&route], |row| {
            Ok(RouteCalls {
                passed_at: row.get("passed_at")?,
                fault: row.get("fault")?,
                refused: row.get("refused")?,
            })
        })?;
        Ok(found.unwrap_or_default())
    }

    pub fn outage(&mut self, service: &str) -> Result<Option<Outage>> {
        self.maybe("SELECT tried_at, lost, lost_at FROM outages WHERE service = ?1", &[&service], |row| {
            Ok(Outage {
                tried_at: row.get("tried_at")?,
                lost: row.get("lost")?,
                lost_at: row.get("lost_at")?,
            })
        })
    }
}

impl Tx<'_> {
    pub fn set_route_calls(&mut self, route: &str, calls: &RouteCalls) -> Result<()> {
        self.send(
            "INSERT INTO route_calls (route, passed_at, fault, refused) VALUES (?1, ?2, ?3, ?4)
             ON CONFLICT (route) DO UPDATE SET passed_at = ?2, fault = ?3, refused = ?4",
            &[&route, &calls.passed_at, &calls.fault, &calls.refused],
        )
    }

    /// Begins the service's outage, or notes that it still lasts.
    pub fn extend_outage(&mut self, service: &str) -> Result<()> {
        let now = self.now;
        self.execute(
            "INSERT INTO outages (service, tried_at, lost, lost_at) VALUES (?1, ?2, 0, 0)
             ON CONFLICT (service) DO UPDATE SET tried_at = ?2",
            &[&service, &now],
        )?;
        Ok(())
    }

    /// Counts a call without a usable reply towards the service's outage.
    pub fn count_lost_call(&mut self, service: &str) -> Result<()> {
        let now = self.now;
        self.execute(
            "UPDATE outages SET lost = lost + 1, lost_at = ?2 WHERE service = ?1",
            &[&service, &now],
        )?;
        Ok(())
    }

    pub fn end_outage(&mut self, service: &str) -> Result<()> {
        self.execute("DELETE FROM outages WHERE service = ?1", &[&service])?;
        Ok(())
    }
}
