//! A journal in memory for unit tests, with a clock that the test sets.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::Result;
use jiff::Timestamp;

use super::db::location::Location;
use super::db::sql::{self, Access, Driver, EachRow, Param};
use super::store::queue::Queued;
use super::store::records::{NewRecord, Start, StatusUpdate};
use super::store::state::{RecordId, State};
use super::tx::Tx;
use crate::model::job::{Contents, Scope};
use crate::model::job_id::JobId;
use crate::model::life::Lifecycle;
use crate::model::status::{Environment, Status};

pub const ROUTE: &str = "route";

pub fn scope() -> Scope {
    Scope { account: "account".to_owned(), environment: Environment::Test }
}

pub struct TestJournal {
    driver: Explaining,
    pub now: Timestamp,
    /// The node on whose behalf it writes.
    pub node: Option<String>,
}

/// A record that a test has added, in a job of its own.
#[derive(Clone, Copy)]
pub struct Added {
    pub id: RecordId,
    pub job: JobId,
}

impl TestJournal {
    pub fn new() -> Self {
        let inner = Location::File(":memory:".into()).connect().unwrap();
        Self {
            driver: Explaining { inner, plans: None },
            now: "2026-12-01T00:00:00Z".parse().unwrap(),
            node: None,
        }
    }

    pub fn wait(&mut self, time: Duration) {
        self.now = self.now.checked_add(time).unwrap();
    }

    pub fn try_write<T>(&mut self, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> Result<T> {
        let mut value = None;
        sql::transaction(&mut self.driver, Access::Write, |driver, _| {
            let mut topics = BTreeSet::new();
            let mut tx = Tx::new(driver, self.now, self.node.as_deref(), |_| Lifecycle::FREE, &mut topics);
            value = Some(work(&mut tx)?);
            tx.mark_finished_jobs()
        })?;
        Ok(value.unwrap())
    }

    #[track_caller]
    pub fn write<T>(&mut self, work: impl FnOnce(&mut Tx<'_>) -> Result<T>) -> T {
        self.try_write(work).unwrap()
    }

    /// The steps of SQLite's plan for every statement that `work` runs.
    pub fn plans<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Vec<String> {
        self.driver.plans = Some(Vec::new());
        work(self);
        self.driver.plans.take().unwrap()
    }

    pub fn add_in(&mut self, scope: &Scope, key: &str, start: Start<'_>) -> Added {
        self.write(|tx| {
            let job = JobId::after(tx.latest_job()?, tx.now, 0, 0);
            tx.begin_job(ROUTE, job, "file.csv")?;
            tx.open_job(job, scope.environment, &Contents::default())?;
            let id = tx.reserve_record_ids(1)?;
            tx.add_record(&NewRecord {
                id,
                job,
                route: ROUTE,
                scope,
                key,
                rows: &[],
                problems: &[],
                document: None,
                origin: None,
                start,
            })?;
            tx.release_keys(&[key])?;
            Ok(Added { id, job })
        })
    }

    pub fn add(&mut self, key: &str, start: Start<'_>) -> Added {
        self.add_in(&scope(), key, start)
    }

    /// Adds a filing. Its content serves as its digest.
    pub fn file(&mut self, key: &str, content: &str) -> Added {
        self.add(
            key,
            Start::Filing { content, digest: content, ordering_key: key, allotted: false, copy_of: None },
        )
    }

    /// Takes the next queued record, which must be `record`, as far as `Sending`.
    #[track_caller]
    pub fn start_sending(&mut self, record: Added) -> Vec<Queued> {
        let now = self.now;
        let limit = super::CallLimit { records: 1, is_shared: false };
        let batch = self
            .write(|tx| tx.next_batch(ROUTE, Environment::Test, &mut super::Round::default(), now, limit));
        assert_eq!(batch.first().map(|queued| queued.id), Some(record.id));
        self.write(|tx| tx.mark_taken(&batch));
        self.write(|tx| tx.mark_sending(&batch));
        batch
    }

    #[track_caller]
    pub fn finish(&mut self, record: Added, status: Status) {
        self.write(|tx| tx.finish_record(record.id, &StatusUpdate::because(status, Vec::new())));
    }

    /// A whole call that ends in `status`.
    #[track_caller]
    pub fn send(&mut self, record: Added, status: Status) {
        self.start_sending(record);
        self.finish(record, status);
    }

    pub fn state(&mut self, record: Added) -> State {
        self.write(|tx| tx.value("SELECT state FROM records WHERE id = ?1", &[&record.id]))
    }

    pub fn status(&mut self, record: Added) -> Option<Status> {
        self.write(|tx| tx.value("SELECT status FROM records WHERE id = ?1", &[&record.id]))
    }
}

/// While `plans` is set, it also asks SQLite how it would run each statement.
struct Explaining {
    inner: Box<dyn Driver>,
    plans: Option<Vec<String>>,
}

impl Explaining {
    fn explain(&mut self, sql: &str, params: &[&dyn Param]) -> Result<()> {
        if let Some(plans) = &mut self.plans {
            let explain = format!("EXPLAIN QUERY PLAN {sql}");
            plans
                .extend(sql::collect(&mut *self.inner, &explain, params, |row| row.get::<String>("detail"))?);
        }
        Ok(())
    }
}

impl Driver for Explaining {
    fn begin(&mut self, access: Access) -> Result<Timestamp> {
        self.inner.begin(access)
    }

    fn commit(&mut self) -> Result<()> {
        self.inner.commit()
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.inner.script(sql)
    }

    fn execute(&mut self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        self.explain(sql, params)?;
        self.inner.execute(sql, params)
    }

    fn query(&mut self, sql: &str, params: &[&dyn Param], each: &mut EachRow<'_>) -> Result<()> {
        self.explain(sql, params)?;
        self.inner.query(sql, params, each)
    }
}
