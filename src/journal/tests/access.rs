//! What a transaction may and may not do.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};

use crate::journal::db::sql::{Access, transaction};
use crate::journal::testing::TestJournal;
use crate::journal::{Journal, Location, Server, State};
use crate::model::life::Lifecycle;
use crate::model::status::Status;

async fn in_memory() -> Journal {
    Journal::open(&Location::File(":memory:".into()), |_| Lifecycle::FREE).await.unwrap()
}

#[test]
fn a_move_that_is_not_in_the_table_is_refused() {
    let mut journal = TestJournal::new();
    let record = journal.file("A", "one");
    let batch = journal.start_sending(record);
    assert!(journal.try_write(|tx| tx.mark_taken(&batch)).is_err(), "two calls cannot have one record");
    assert!(journal.try_write(|tx| tx.send_again(record.id, "account")).is_err());

    journal.finish(record, Status::Accepted);
    assert!(journal.try_write(|tx| tx.mark_sending(&batch)).is_err());
    assert_eq!(journal.state(record), State::Done);
}

#[test]
fn columns_are_found_by_name_in_any_order() {
    let mut journal = TestJournal::new();
    let mut read =
        |name: &str| journal.try_write(|tx| tx.all("SELECT 1 AS b, 2 AS a", &[], |row| row.get::<i64>(name)));
    assert_eq!(read("a").unwrap(), [2]);
    assert!(read("c").is_err());
}

#[tokio::test]
async fn a_read_cannot_write_through_returning() {
    let journal = in_memory().await;
    let insert = "INSERT INTO counters (name, value) VALUES ('x', 1) RETURNING value";
    assert!(journal.read(move |tx| tx.value::<i64>(insert, &[])).await.is_err());
    assert_eq!(journal.write(|tx| tx.count_up("x", 1)).await.unwrap(), 1);
}

#[test]
#[ignore = "needs PostgreSQL: see .ci/postgres"]
fn postgresql_refuses_a_write_in_a_read() {
    let config = std::env::var("BORDERDROP_TEST_POSTGRES").unwrap().parse().unwrap();
    let server = Server { config, tls: None, lease: Duration::from_secs(10) };
    let mut driver = Location::Server(Box::new(server)).connect().unwrap();
    let mut delete_nothing = |access| {
        transaction(&mut *driver, access, |driver, _| driver.script("DELETE FROM scans WHERE 1 = 0"))
    };
    assert!(format!("{:#}", delete_nothing(Access::Read).unwrap_err()).contains("read-only"));
    delete_nothing(Access::Write).unwrap();
}

#[tokio::test]
async fn a_write_that_fails_is_undone_alone() {
    let journal = in_memory().await;
    let (first, failed, second) = tokio::join!(
        journal.write(|tx| tx.count_up("x", 1)),
        journal.write(|tx| -> Result<()> {
            tx.count_up("x", 10)?;
            bail!("no")
        }),
        journal.write(|tx| tx.count_up("x", 1)),
    );
    assert!(failed.is_err());
    assert_eq!([first.unwrap(), second.unwrap()], [1, 2]);
}

#[tokio::test]
async fn an_expelled_node_can_change_nothing() {
    let journal = in_memory().await;
    let node = Arc::new(journal.write(|tx| tx.join("host", None)).await.unwrap());
    let own = journal.on_behalf_of(&node);
    assert_eq!(own.write(|tx| tx.count_up("x", 1)).await.unwrap(), 1);

    journal.write(|tx| tx.expel_all()).await.unwrap();
    assert!(own.write(|tx| tx.count_up("x", 1)).await.is_err());
    assert!(node.lost.is_cancelled());
    assert_eq!(journal.write(|tx| tx.count_up("x", 1)).await.unwrap(), 2);
}
