//! The journal in PostgreSQL, shared by several gateways.
//!
//! Writers of the same part take turns under an advisory lock, so a transaction sees just what it would in SQLite, and
//! the journal's logic is the same for both. The server ends a session that holds a lock and goes idle.

use std::collections::HashMap;
use std::error::Error;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::BytesMut;
use futures_util::TryStreamExt;
use jiff::Timestamp;
use tokio_postgres::types::{IsNull, Kind, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, SimpleQueryMessage, Statement};

use super::pipeline::Pipeline;
use super::sql::{Access, Driver, EachRow, InDoubt, Param, Row, Value, check_rows};

/// A writer of the whole journal has this lock alone, and the writers of parts share it. "borderdr" in ASCII.
const WRITERS_LOCK: i64 = 0x626f_7264_6572_6472;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A part's statements are all made for an index. The queue can grow from nothing to a million rows before the server
/// has new statistics, and a plan that was made for an empty table would then read it all.
const PLANS_FOR_A_PART: &str =
    "SET enable_seqscan = off; SET enable_bitmapscan = off; SET plan_cache_mode = force_generic_plan";

#[derive(Clone)]
pub struct Server {
    pub config: tokio_postgres::Config,
    pub tls: Option<rustls::ClientConfig>,
    /// How long a gateway may be silent before the others take over its work.
    pub lease: Duration,
}

pub struct Postgres {
    server: Server,
    /// What each new session runs first.
    settings: &'static str,
    session: Option<Session>,
    /// Whether the open transaction may have changed a row.
    wrote: bool,
}

struct Session {
    client: Arc<Client>,
    statements: HashMap<String, Statement>,
    pipeline: Pipeline,
}

impl Postgres {
    pub fn connect(server: &Server) -> Result<Self> {
        Ok(Self {
            session: Some(Session::open(server, "")?),
            server: server.clone(),
            settings: "",
            wrote: false,
        })
    }

    /// It connects when it is first used.
    pub fn for_a_part(server: &Server) -> Self {
        Self { session: None, server: server.clone(), settings: PLANS_FOR_A_PART, wrote: false }
    }

    fn session(&mut self) -> Result<&mut Session> {
        self.session.as_mut().context("the database is away")
    }
}

impl Session {
    fn open(server: &Server, settings: &str) -> Result<Self> {
        let mut config = server.config.clone();
        config.application_name("borderdrop").connect_timeout(CONNECT_TIMEOUT).tcp_user_timeout(server.lease);
        config.keepalives_idle(server.lease);
        let (client, pipeline) = Pipeline::connect(&config, server.tls.as_ref())?;
        let mut session = Self { client: Arc::new(client), statements: HashMap::new(), pipeline };
        // A server that commits without syncing could forget that a call went out. JIT only slows our short queries.
        session.script(&format!(
            "SET idle_in_transaction_session_timeout = {}; SET default_transaction_isolation = 'read committed';
             SET jit = off;
             SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
             {settings}",
            (server.lease / 2).as_millis()
        ))?;
        Ok(session)
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.pipeline.wait_for(async { Ok(self.client.batch_execute(sql).await?) })
    }

    fn prepared(&mut self, sql: &str) -> Result<Statement> {
        if let Some(statement) = self.statements.get(sql) {
            return Ok(statement.clone());
        }
        let translated = sql.replace('?', "$").replace("IN LIST(", "= ANY(");
        let statement = self.pipeline.wait_for(async { Ok(self.client.prepare(&translated).await?) })?;
        Ok(self.statements.entry(sql.to_owned()).or_insert(statement).clone())
    }

    fn begin(&mut self, access: Access) -> Result<Timestamp> {
        let opening = match access {
            Access::Read => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned(),
            Access::Write => format!("BEGIN; SELECT pg_advisory_xact_lock({WRITERS_LOCK})"),
            Access::WritePart(part) => format!(
                "BEGIN; SELECT pg_advisory_xact_lock_shared({WRITERS_LOCK});
                 SELECT pg_advisory_xact_lock(hashtextextended('borderdrop {part}', 0))"
            ),
        };
        let sql = format!("{opening}; SELECT (EXTRACT(EPOCH FROM clock_timestamp()) * 1000000)::BIGINT");
        let messages = self.pipeline.wait_for(async { Ok(self.client.simple_query(&sql).await?) })?;
        let time = messages.iter().rev().find_map(|message| match message {
            SimpleQueryMessage::Row(row) => row.get(0),
            _ => None,
        });
        Ok(Timestamp::from_microsecond(time.context("the database did not tell the time")?.parse()?)?)
    }
}

impl Driver for Postgres {
    fn begin(&mut self, access: Access) -> Result<Timestamp> {
        self.wrote = false;
        if let Some(session) = &mut self.session
            && let Ok(now) = session.begin(access)
        {
            return Ok(now);
        }
        // The connection has broken, so make a new one.
        self.session = None;
        let session = Session::open(&self.server, self.settings).context("the database is away")?;
        self.session.insert(session).begin(access)
    }

    fn commit(&mut self) -> Result<()> {
        // The server knows nothing of the number of rows that we expect, and would commit whatever it is.
        self.flush()?;
        match self.session()?.script("COMMIT") {
            Err(error) if self.wrote => Err(error.context(InDoubt)),
            committed => committed,
        }
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        self.session()?.script(sql)
    }

    fn execute(&mut self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        let session = self.session()?;
        let statement = session.prepared(sql)?;
        let request = session.client.execute_raw(&statement, params.iter().map(|param| param.value()));
        let changed = session.pipeline.wait_for(async { Ok(request.await?) })?;
        self.wrote |= changed > 0;
        Ok(changed)
    }

    fn query(&mut self, sql: &str, params: &[&dyn Param], each: &mut EachRow<'_>) -> Result<()> {
        let session = self.session.as_mut().context("the database is away")?;
        let statement = session.prepared(sql)?;
        let names: Vec<String> = statement.columns().iter().map(|column| column.name().to_owned()).collect();
        let request = session.client.query_raw(&statement, params.iter().map(|param| param.value()));
        let mut rows = Box::pin(session.pipeline.wait_for(async { Ok(request.await?) })?);
        // `each` runs outside the wait, because it may use another connection.
        while let Some(row) = session.pipeline.wait_for(async { Ok(rows.try_next().await?) })? {
            self.wrote |= !sql.starts_with("SELECT");
            each(&Row { names: &names, values: values_of(&row)? })?;
        }
        Ok(())
    }

    fn send(&mut self, sql: &str, params: &[&dyn Param], rows: Option<u64>) -> Result<()> {
        self.wrote |= !sql.contains("SAVEPOINT");
        let session = self.session()?;
        let statement = session.prepared(sql)?;
        let client = Arc::clone(&session.client);
        let values: Vec<Value<'static>> = params.iter().map(|param| param.value().into_owned()).collect();
        let sql = if rows.is_some() { sql.to_owned() } else { String::new() };
        session
            .pipeline
            .send(async move { check_rows(&sql, rows, client.execute_raw(&statement, values).await?) })
    }

    fn flush(&mut self) -> Result<()> {
        self.session()?.pipeline.wait_for(async { Ok(()) })
    }
}

fn values_of(row: &tokio_postgres::Row) -> Result<Vec<Value<'_>>> {
    let mut values = Vec::with_capacity(row.len());
    for (index, column) in row.columns().iter().enumerate() {
        let value = match *column.type_() {
            Type::INT8 => row.try_get::<_, Option<i64>>(index)?.map(Value::Int),
            Type::INT4 => row.try_get::<_, Option<i32>>(index)?.map(|number| Value::Int(number.into())),
            Type::TEXT => row.try_get::<_, Option<&str>>(index)?.map(|text| Value::Text(text.into())),
            ref other => bail!("the journal has a column of type {other}"),
        };
        values.push(value.unwrap_or(Value::Null));
    }
    Ok(values)
}

impl ToSql for Value<'_> {
    fn to_sql(&self, wanted: &Type, out: &mut BytesMut) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        match self {
            Self::Null => Ok(IsNull::Yes),
            Self::Int(number) if *wanted == Type::INT4 => i32::try_from(*number)?.to_sql(wanted, out),
            Self::Int(number) => number.to_sql_checked(wanted, out),
            Self::Text(text) => text.as_ref().to_sql_checked(wanted, out),
            Self::List(values) if matches!(wanted.kind(), Kind::Array(_)) => values.to_sql(wanted, out),
            Self::List(_) => Err(format!("a list was given for a {wanted}").into()),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}
