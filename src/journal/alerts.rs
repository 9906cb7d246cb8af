//! Which alerts each channel has been sent, so that all the gateways together send each one once.
//!
//! A round notes its alerts as unsent (`told = 0`), delivers them, and only then marks them as sent. So a failure or
//! a crash can repeat a message, but never loses one. An alert is sent again when its `mark` has risen.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::tx::{ReadTx, Tx};
use super::views::attention::{Reason, from_records_that_are};
use super::views::job_lists::JobHead;
use crate::model::job_id::JobId;

/// The most keys that an alert names.
const KEYS: u32 = 5;

pub struct JobAlert {
    pub reason: Reason,
    pub head: JobHead,
    pub records: u32,
    /// Of the first of those records.
    pub keys: Vec<String>,
}

/// The jobs that a round is to report.
#[derive(Default)]
pub struct JobAlerts {
    pub held: u64,
    pub failed: u64,
    pub rejected: u64,
    /// The first few of each.
    pub named: Vec<JobAlert>,
}

macro_rules! unless_already_sent {
    () => {
        " ON CONFLICT (channel, kind, subject) DO UPDATE SET mark = excluded.mark, told = 0
          WHERE alerts.mark < excluded.mark"
    };
}

/// The statements that differ between held and failed jobs.
struct Statements {
    forget: &'static str,
    note: &'static str,
    count: &'static str,
    keys: &'static str,
}

macro_rules! statements {
    ($records:ident) => {
        Statements {
            forget: concat!(
                "DELETE FROM alerts WHERE channel = ?1 AND kind = ?2 AND NOT EXISTS (SELECT 1",
                from_records_that_are!($records),
                "AND job_id = alerts.subject)"
            ),
            note: concat!(
                "INSERT INTO alerts (channel, kind, subject, mark) SELECT ?1, ?2, job_id, MAX(change)",
                from_records_that_are!($records),
                "AND NOT EXISTS (SELECT 1 FROM alerts WHERE channel = ?1 AND kind = ?2 AND subject = job_id
                                                        AND mark >= change)
                 GROUP BY job_id",
                unless_already_sent!()
            ),
            count: concat!("SELECT COUNT(*)", from_records_that_are!($records), "AND job_id = ?1"),
            keys: concat!(
                "SELECT key",
                from_records_that_are!($records),
                "AND job_id = ?1 ORDER BY id LIMIT ?2"
            ),
        }
    };
}

impl Tx<'_> {
    /// Returns false if another round has the channel. One that never ends gives it up after `lease`.
    pub fn begin_round(&mut self, channel: &str, lease: Duration) -> Result<bool> {
        let now = self.now;
        let until = now.checked_add(lease)?;
        // A lease that ends later than a new one would was taken before the clock was put back.
        let take = "INSERT INTO channels (name, busy_until) VALUES (?1, ?3)
                    ON CONFLICT (name) DO UPDATE SET busy_until = ?3
                    WHERE channels.busy_until <= ?2 OR channels.busy_until > ?3";
        if self.execute(take, &[&channel, &now, &until])? == 0 {
            return Ok(false);
        }
        // What a failed round left is noted afresh, if it is still so.
        self.execute("DELETE FROM alerts WHERE channel = ?1 AND told = 0", &[&channel])?;
        Ok(true)
    }

    /// Returns whether it has yet to be sent.
    pub fn note_alert(&mut self, channel: &str, kind: &str, subject: &str, mark: Timestamp) -> Result<bool> {
        let note = concat!(
            "INSERT INTO alerts (channel, kind, subject, mark) VALUES (?1, ?2, ?3, ?4)",
            unless_already_sent!()
        );
        Ok(self.execute(note, &[&channel, &kind, &subject, &mark])? == 1)
    }

    /// Notes the held and the failed jobs that have yet to be reported, and names up to `limit` of each.
    pub fn note_job_alerts(&mut self, channel: &str, limit: u32) -> Result<JobAlerts> {
        let mut alerts = JobAlerts::default();
        alerts.held = self.note_jobs(channel, Reason::Held, &statements!(held), limit, &mut alerts.named)?;
        alerts.failed =
            self.note_jobs(channel, Reason::Failed, &statements!(failed), limit, &mut alerts.named)?;
        Ok(alerts)
    }

    /// Adds the rejected jobs of `routes` that have yet to be reported. A later rejection in one is news again.
    pub fn note_rejection_alerts(
        &mut self,
        channel: &str,
        routes: &[String],
        limit: u32,
        alerts: &mut JobAlerts,
    ) -> Result<()> {
        macro_rules! from_rejected {
            () => {
                " FROM records WHERE job_id = ?1 AND COALESCE(corrected_status, status) = 'rejected' "
            };
        }
        let reason = Reason::Rejected;
        for route in routes {
            for head in self.rejected_jobs(Some(route))?.into_iter().rev() {
                let latest: Option<Timestamp> =
                    self.value(concat!("SELECT MAX(since)", from_rejected!()), &[&head.job])?;
                if !self.note_alert(
                    channel,
                    reason.as_str(),
                    &head.job.to_string(),
                    latest.unwrap_or(head.arrived),
                )? {
                    continue;
                }
                alerts.rejected += 1;
                if alerts.rejected <= limit.into() {
                    let records = self.value(concat!("SELECT COUNT(*)", from_rejected!()), &[&head.job])?;
                    let keys = self.values(
                        concat!("SELECT key", from_rejected!(), "ORDER BY id LIMIT ?2"),
                        &[&head.job, &KEYS],
                    )?;
                    alerts.named.push(JobAlert { reason, head, records, keys });
                }
            }
        }
        if alerts.rejected > 0 {
            self.execute(
                "DELETE FROM alerts WHERE channel = ?1 AND kind = 'rejected'
                   AND NOT EXISTS (SELECT 1 FROM jobs WHERE id = subject AND status <> 'accepted')",
                &[&channel],
            )?;
        }
        Ok(())
    }

    /// Returns how many jobs it noted.
    fn note_jobs(
        &mut self,
        channel: &str,
        reason: Reason,
        sql: &Statements,
        limit: u32,
        named: &mut Vec<JobAlert>,
    ) -> Result<u64> {
        let kind = reason.as_str();
        let count = self.execute(sql.note, &[&channel, &kind])?;
        if count == 0 {
            return Ok(0);
        }
        // The row of a job that has been dealt with does no harm, so such rows are deleted only when others are added.
        self.execute(sql.forget, &[&channel, &kind])?;
        let jobs: Vec<JobId> = self.values(
"SELECT subject FROM alerts WHERE channel = ?1 AND kind = ?2 AND told = 0 ORDER BY subject LIMIT ?3",
&[&channel, &kind, &limit],
)?;
        for job in jobs {
            let records = self.value(sql.count, &[&job])?;
            let keys = self.values(sql.keys, &[&job, &KEYS])?;
            if let Some(head) = self.job_head(job)? {
                named.push(JobAlert { reason, head, records, keys });
            }
        }
        Ok(count)
    }

    /// Without a `fault`, what the round noted has been sent. Returns the fault of the round before.
    pub fn end_round(&mut self, channel: &str, fault: Option<&str>) -> Result<Option<String>> {
        let before = self.channel_fault(channel)?;
        if fault.is_none() {
            self.execute("UPDATE alerts SET told = 1 WHERE channel = ?1 AND told = 0", &[&channel])?;
        }
        self.execute("UPDATE channels SET busy_until = 0, fault = ?2 WHERE name = ?1", &[&channel, &fault])?;
        Ok(before)
    }

    /// When a route last had a job or, if it never had one, when this was first asked. It outlasts the job.
    pub fn silent_since(&mut self, route: &str) -> Result<Timestamp> {
        let last = self.last_arrival(route)?;
        let now = self.now;
        self.returning_one(
            "INSERT INTO counters (name, value) VALUES (?1, ?2)
             ON CONFLICT (name) DO UPDATE SET value = COALESCE(?3, counters.value) RETURNING value",
            &[&format!("silent {route}"), &last.unwrap_or(now), &last],
        )
    }
}

impl ReadTx<'_> {
    /// Why the channel's last message was not delivered.
    pub fn channel_fault(&mut self, channel: &str) -> Result<Option<String>> {
        Ok(self.maybe_value("SELECT fault FROM channels WHERE name = ?1", &[&channel])?.flatten())
    }
}
