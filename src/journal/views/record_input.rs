//! What one record was made from, and what the service answered, for its page in the console.

use anyhow::Result;

use crate::journal::store::state::RecordId;
use crate::journal::tx::ReadTx;
use crate::model::job::{Contents, Detail};
use crate::model::record::{Answer, Row};

pub struct RecordInput {
    pub header: Vec<String>,
    pub rows: Vec<Row>,
    pub answers: Vec<Answer>,
    /// Its job has had an answer from the built-in sandbox.
    pub simulated: bool,
}

impl ReadTx<'_> {
    pub fn record_input(&mut self, id: RecordId) -> Result<Option<RecordInput>> {
        self.maybe(
            "SELECT input_rows, detail, contents, simulated FROM records JOIN jobs ON jobs.id = job_id
             WHERE records.id = ?1",
            &[&id],
            |row| {
                Ok(RecordInput {
                    header: row.json::<Contents>("contents")?.layout.map(|it| it.header).unwrap_or_default(),
                    rows: row.json("input_rows")?,
                    answers: row.json::<Detail>("detail")?.answers,
                    simulated: row.get("simulated")?,
                })
            },
        )
    }
}
