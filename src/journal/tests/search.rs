//! A search finds the same with summaries as without, and tells how each record stands.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::journal::testing::{ROUTE, TestJournal, scope};
use crate::journal::{Criteria, Hit, NewRecord, Search, Standing, Start, StatusUpdate};
use crate::model::job::Contents;
use crate::model::job_id::JobId;
use crate::model::record::Row;
use crate::model::status::Status;

pub fn find(journal: &mut TestJournal, criteria: &Criteria) -> Vec<Hit> {
    let mut search = Search::new(criteria.clone(), BTreeSet::from([ROUTE.to_owned()]));
    let mut hits = Vec::new();
    while !search.is_over() {
        hits.extend(journal.write(|tx| search.take_turn(tx, usize::MAX)));
    }
    hits
}

pub fn text(text: &str) -> Criteria {
    Criteria { text: text.to_owned(), ..Criteria::default() }
}

/// A job of answered questions, `AB-N-X` with the order `SO N`. Each thousandth is rejected.
fn add_job(journal: &mut TestJournal, route: &str, serials: std::ops::Range<u32>) -> JobId {
    journal.wait(Duration::from_hours(24));
    journal.write(|tx| {
        let job = JobId::after(tx.latest_job()?, tx.now, 0, 0);
        tx.begin_job(route, job, "file.csv")?;
        tx.open_job(job, scope().environment, &Contents::default())?;
        let first = tx.reserve_record_ids(serials.len())?;
        for (id, serial) in (first.0..).map(crate::journal::RecordId).zip(serials) {
            let cells = [format!("SO {serial}"), "\"Jörg\"\\".to_owned(), format!("{:09}", serial * 1000)];
            tx.add_record(&NewRecord {
                id,
                job,
                route,
                scope: &scope(),
                key: &format!("AB-{serial}-X"),
                rows: &[Row { number: serial, cells: cells.iter().collect() }],
                problems: &[],
                document: None,
                origin: None,
                start: Start::Rejected,
            })?;
            if serial % 1000 != 0 {
                let sql = "UPDATE records SET status = 'accepted', reference = ?2 WHERE id = ?1";
                tx.execute(sql, &[&id, &format!("REF-{serial}")])?;
            }
        }
        Ok(job)
    })
}

fn summarise(journal: &mut TestJournal) -> usize {
    let blocks = journal.write(|tx| tx.blocks_without_summary());
    for block in &blocks {
        journal.write(|tx| tx.summarise_block(*block));
    }
    blocks.len()
}

#[test]
fn summaries_change_nothing_that_is_found() {
    let mut journal = TestJournal::new();
    add_job(&mut journal, "first", 1..1100);
    add_job(&mut journal, "second", 1100..1102);
    let second_day = journal.now;
    add_job(&mut journal, "first", 1102..2100);
    let cases: [(Criteria, &[u32]); 14] = [
        (text("ab 511 x"), &[511]),
        (text("AB512X"), &[512]),
        (text("b-2099"), &[2099]),
        (text("999x"), &[1999, 999]),
        (text("so-700"), &[700]),
        (text("700000"), &[700]),
        (text("ref-1300"), &[1300]),
        (text("9x"), &[]),
        (text("%"), &[]),
        (Criteria { route: Some("second".into()), ..text("JÖRG") }, &[1101, 1100]),
        (Criteria { arrived: Some(second_day..=second_day), ..text("") }, &[1101, 1100]),
        (Criteria { status: Some(Standing::Rejected), ..text("") }, &[2000, 1000]),
        (
            Criteria { status: Some(Standing::Accepted), ..text("ab200") },
            &[2009, 2008, 2007, 2006, 2005, 2004, 2003, 2002, 2001, 200],
        ),
        (Criteria { status: Some(Standing::Held), ..text("") }, &[]),
    ];
    for summarised in [4, 0] {
        for (criteria, expected) in &cases {
            let rows = Vec::from_iter(find(&mut journal, criteria).iter().filter_map(|hit| hit.present.row));
            assert_eq!(rows, *expected, "{:?}", criteria.text);
        }
        assert_eq!(summarise(&mut journal), summarised);
    }

    // Only the block of the hit, and the newest, are read.
    let plans = journal.plans(|journal| find(journal, &text("so 700")));
    assert_eq!(
        plans.iter().filter(|step| step.contains("records") && step.contains("rowid>")).count(),
        3,
        "{plans:#?}"
    );
}

#[test]
fn ids_that_an_unread_file_may_have_reserved_are_not_summed_up() {
    let mut journal = TestJournal::new();
    add_job(&mut journal, "first", 1..600);
    journal.write(|tx| {
        let job = JobId::after(tx.latest_job()?, tx.now, 0, 0);
        tx.begin_job("first", job, "large.csv")?;
        tx.count_up("record", 10)
    });
    add_job(&mut journal, "second", 610..1600);
    summarise(&mut journal);
    assert_eq!(journal.write(|tx| tx.blocks_without_summary()), [1]);
}

#[test]
fn a_deleted_job_leaves_nothing_in_the_summaries() {
    let mut journal = TestJournal::new();
    let old = add_job(&mut journal, "first", 1..600);
    add_job(&mut journal, "first", 600..1100);
    summarise(&mut journal);
    journal.write(|tx| tx.execute("UPDATE jobs SET editions = 1, due = 0 WHERE id = ?1", &[&old]));
    let now = journal.now;
    assert_eq!(journal.write(|tx| tx.delete_old_jobs(now, None, 10)).deleted, 1);
    assert_eq!(summarise(&mut journal), 1);
    let keys: Vec<String> = journal.write(|tx| tx.values("SELECT keys FROM search_blocks", &[]));
    assert!(keys.len() == 1 && keys[0].starts_with(" ab600x "), "{keys:?}");
    assert_eq!(["ab599x", "ab600x"].map(|key| find(&mut journal, &text(key)).len()), [0, 1]);
}

#[test]
fn one_key_is_one_hit_that_says_how_things_stand() {
    let mut journal = TestJournal::new();
    let stands = |journal: &mut TestJournal| {
        let hits = find(journal, &text("key"));
        assert_eq!(hits.len(), 1);
        (hits[0].present.status, hits[0].filed_earlier().is_some(), hits[0].history.len())
    };
    journal.add("KEY", Start::Rejected);
    assert_eq!(stands(&mut journal), (Standing::Rejected, false, 1));
    let first = journal.file("KEY", "one");
    assert_eq!(stands(&mut journal), (Standing::Waiting, false, 2));
    journal.send(first, Status::Accepted);
    assert!(find(&mut journal, &Criteria { status: Some(Standing::Rejected), ..text("") }).is_empty());
    journal.add("KEY", Start::Rejected);
    assert_eq!(stands(&mut journal), (Standing::Rejected, true, 3));
    journal.file("KEY", "one");
    assert_eq!(stands(&mut journal), (Standing::Accepted, false, 4));
    assert_eq!(find(&mut journal, &Criteria { status: Some(Standing::Duplicate), ..text("") }).len(), 1);

    let second = journal.file("KEY", "two");
    journal.send(second, Status::Held);
    journal.file("KEY", "three");
    assert_eq!(stands(&mut journal), (Standing::Held, true, 6));

    let verdict = journal.add("OTHER", Start::Verdict { content: r#"{"status":"rejected"}"#, digest: "d" });
    journal.write(|tx| tx.finish_record(verdict.id, &StatusUpdate::because(Status::Accepted, Vec::new())));
    assert_eq!(find(&mut journal, &text("other"))[0].present.status, Standing::Rejected);
}

#[test]
fn test_and_live_are_separate_hits_and_a_whole_key_comes_first() {
    let mut journal = TestJournal::new();
    journal.file("A-123", "one");
    let live = crate::model::job::Scope { environment: crate::model::status::Environment::Live, ..scope() };
    journal.add_in(&live, "A-123", Start::Rejected);
    journal.file("A-1234", "one");
    let hits = find(&mut journal, &text("a123"));
    let found = Vec::from_iter(hits.iter().map(|hit| (hit.present.key.as_str(), hit.history.len())));
    assert_eq!(found, [("A-123", 1), ("A-123", 1), ("A-1234", 1)]);
}
