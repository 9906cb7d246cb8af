//! The journal in PostgreSQL, shared by several gateways.
//!
//! Writers take turns under one advisory lock, so a transaction sees just what it would in SQLite, and the
//! journal's logic is the same for both. The server ends a session that holds the lock and goes idle.

use std::collections::HashMap;
use std::error::Error;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use bytes::BytesMut;
use jiff::Timestamp;
use postgres::fallible_iterator::FallibleIterator;
use postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use postgres::{Client, NoTls, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::sql::{Access, Driver, EachRow, InDoubt, Param, Row, Value};

/// "borderdr" in ASCII.
const WRITERS_LOCK: i64 = 0x626f_7264_6572_6472;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Server {
    pub config: postgres::Config,
    pub tls: Option<rustls::ClientConfig>,
    /// How long a gateway may be silent before the others take over its work.
    pub lease: Duration,
}

pub struct Postgres {
    server: Server,
    session: Option<Session>,
    /// Whether the open transaction has changed a row.
    wrote: bool,
}

struct Session {
    client: Client,
    statements: HashMap<String, Statement>,
}

impl Postgres {
    pub fn connect(server: &Server) -> Result<Self> {
        Ok(Self { session: Some(Session::open(server)?), server: server.clone(), wrote: false })
    }

    fn session(&mut self) -> Result<&mut Session> {
        self.session.as_mut().context("the database is away")
    }
}

impl Session {
    fn open(server: &Server) -> Result<Self> {
        let mut config = server.config.clone();
        config.application_name("borderdrop").connect_timeout(CONNECT_TIMEOUT).tcp_user_timeout(server.lease);
        config.keepalives_idle(server.lease);
        let mut client = match &server.tls {
            Some(tls) => config.connect(MakeRustlsConnect::new(tls.clone())),
            None => config.connect(NoTls),
        }?;
        // A server that commits without syncing could forget that a call went out. JIT only slows our short queries.
        client.batch_execute(&format!(
            "SET idle_in_transaction_session_timeout = {}; SET default_transaction_isolation = 'read committed';
             SET jit = off;
             SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'",
            (server.lease / 2).as_millis()
        ))?;
        Ok(Self { client, statements: HashMap::new() })
    }

    fn prepared(&mut self, sql: &str) -> Result<Statement> {
        if let Some(statement) = self.statements.get(sql) {
            return Ok(statement.clone());
        }
        let statement = self.client.prepare(&sql.replace('?', "$"))?;
        Ok(self.statements.entry(sql.to_owned()).or_insert(statement).clone())
    }

    fn begin(&mut self, access: Access) -> Result<Timestamp> {
        let opening = match access {
            Access::Read => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned(),
            Access::Write => format!("BEGIN; SELECT pg_advisory_xact_lock({WRITERS_LOCK})"),
        };
        let clock = "SELECT (EXTRACT(EPOCH FROM clock_timestamp()) * 1000000)::BIGINT";
        let messages = self.client.simple_query(&format!("{opening}; {clock}"))?;
        let time = messages.iter().rev().find_map(|message| match message {
            postgres::SimpleQueryMessage::Row(row) => row.get(0),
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
        let session = Session::open(&self.server).context("the database is away")?;
        self.session.insert(session).begin(access)
    }

    fn commit(&mut self) -> Result<()> {
        match self.session()?.client.batch_execute("COMMIT") {
            Err(error) if self.wrote => Err(anyhow::Error::new(error).context(InDoubt)),
            committed => Ok(committed?),
        }
    }

    fn script(&mut self, sql: &str) -> Result<()> {
        Ok(self.session()?.client.batch_execute(sql)?)
    }

    fn execute(&mut self, sql: &str, params: &[&dyn Param]) -> Result<u64> {
        let session = self.session()?;
        let statement = session.prepared(sql)?;
        let values: Vec<Value<'_>> = params.iter().map(|param| param.value()).collect();
        let values: Vec<&(dyn ToSql + Sync)> = values.iter().map(|value| value as _).collect();
        let changed = session.client.execute(&statement, &values)?;
        self.wrote |= changed > 0;
        Ok(changed)
    }

    fn query(&mut self, sql: &str, params: &[&dyn Param], each: &mut EachRow<'_>) -> Result<()> {
        let session = self.session.as_mut().context("the database is away")?;
        let statement = session.prepared(sql)?;
        let mut rows = session.client.query_raw(&statement, params.iter().map(|param| param.value()))?;
        let names: Vec<String> = statement.columns().iter().map(|column| column.name().to_owned()).collect();
        while let Some(row) = rows.next()? {
            self.wrote |= !sql.starts_with("SELECT");
            each(&Row { names: &names, values: values_of(&row)? })?;
        }
        Ok(())
    }
}

fn values_of(row: &postgres::Row) -> Result<Vec<Value<'_>>> {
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
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}
