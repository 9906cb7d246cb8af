//! What each channel has been told, so that all the gateways together tell it a thing once.
//!
//! A round notes its alerts as untold, delivers them, and only then marks them told. So a failure or a crash
//! can repeat a message, and never loses one. A thing is news again when its `mark` has risen.

use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use crate::journal::Tx;
use crate::journal::views::attention::{Reason, from_records};
use crate::journal::views::job_lists::JobHead;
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

macro_rules! unless_told {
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
                from_records!($records),
                "AND job_id = alerts.subject)"
            ),
            note: concat!(
                "INSERT INTO alerts (channel, kind, subject, mark) SELECT ?1, ?2, job_id, MAX(change)",
                from_records!($records),
                "AND NOT EXISTS (SELECT 1 FROM alerts WHERE channel = ?1 AND kind = ?2 AND subject = job_id
                                                        AND mark >= change)
                 GROUP BY job_id",
                unless_told!()
            ),
            count: concat!("SELECT COUNT(*)", from_records!($records), "AND job_id = ?1"),
            keys: concat!("SELECT key", from_records!($records), "AND job_id = ?1 ORDER BY id LIMIT ?2"),
        }
    };
}

impl Tx<'_> {
    /// Returns false if another round has the channel. One that never ends gives it up after `lease`.
    pub fn begin_round(&mut self, channel: &str, lease: Duration) -> Result<bool> {
        let (now, until) = (self.now, self.now.checked_add(lease)?);
        // A lease that ends later than a new one would was taken before the clock was put back.
        let take = "INSERT INTO channels (name, busy_until) VALUES (?1, ?3)
                    ON CONFLICT (name) DO UPDATE SET busy_until = ?3
                    WHERE channels.busy_until <= ?2 OR channels.busy_until > ?3";
        if self.execute(take, &[&channel, &now, &until])? == 0 {
            return Ok(false);
        }
        // What a failed round left is noted afresh, if it is still so.
        self.execute("DELETE FROM alerts WHERE channel = ?1 AND told = 0", &[&channel]).map(|_| true)
    }

    /// Returns whether it is news.
    pub fn note_alert(&mut self, channel: &str, kind: &str, subject: &str, mark: Timestamp) -> Result<bool> {
        let note = concat!(
            "INSERT INTO alerts (channel, kind, subject, mark) VALUES (?1, ?2, ?3, ?4)",
            unless_told!()
        );
        Ok(self.execute(note, &[&channel, &kind, &subject, &mark])? == 1)
    }

    /// Notes the held and the failed jobs that are news. Returns how many each are, and up to `named` of each.
    pub fn note_job_alerts(&mut self, channel: &str, named: u32) -> Result<([u64; 2], Vec<JobAlert>)> {
        let (mut counts, mut alerts) = ([0; 2], Vec::new());
        let kinds = [(Reason::Held, statements!(held)), (Reason::Failed, statements!(failed))];
        for ((reason, sql), count) in kinds.into_iter().zip(&mut counts) {
            let kind = reason.as_str();
            *count = self.execute(sql.note, &[&channel, &kind])?;
            if *count == 0 {
                continue;
            }
            // The row of a job that has been dealt with does no harm, so such rows go only as others come.
            self.execute(sql.forget, &[&channel, &kind])?;
            let jobs: Vec<JobId> = self.all(
                "SELECT subject FROM alerts WHERE channel = ?1 AND kind = ?2 AND told = 0 ORDER BY subject LIMIT ?3",
                &[&channel, &kind, &named],
                |row| row.get(),
            )?;
            for job in jobs {
                let records = self.value(sql.count, &[&job])?;
                let keys = self.all(sql.keys, &[&job, &KEYS], |row| row.get())?;
                alerts.extend(self.job_head(job)?.map(|head| JobAlert { reason, head, records, keys }));
            }
        }
        Ok((counts, alerts))
    }

    /// Without a `fault`, what the round noted has been told. Returns the fault of the round before.
    pub fn end_round(&mut self, channel: &str, fault: Option<&str>) -> Result<Option<String>> {
        let before = self.channel_fault(channel)?;
        if fault.is_none() {
            self.execute("UPDATE alerts SET told = 1 WHERE channel = ?1 AND told = 0", &[&channel])?;
        }
        self.execute("UPDATE channels SET busy_until = 0, fault = ?2 WHERE name = ?1", &[&channel, &fault])?;
        Ok(before)
    }

    /// Why the channel's last message was not delivered.
    pub fn channel_fault(&mut self, channel: &str) -> Result<Option<String>> {
        Ok(self.maybe("SELECT fault FROM channels WHERE name = ?1", &[&channel], |row| row.get())?.flatten())
    }

    /// When a route last had a job or, if it never had one, when this was first asked. It outlasts the job.
    pub fn silent_since(&mut self, route: &str) -> Result<Timestamp> {
        let (last, now) = (self.last_arrival(route)?, self.now);
        self.value(
            "INSERT INTO counters (name, value) VALUES (?1, ?2)
             ON CONFLICT (name) DO UPDATE SET value = COALESCE(?3, counters.value) RETURNING value",
            &[&format!("silent {route}"), &last.unwrap_or(now), &last],
        )
    }
}
