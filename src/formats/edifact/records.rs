//! An EDIFACT file as records, message by message, with what it takes to acknowledge it.

use super::codes::{TEST_ON_LIVE, quoted};
use super::{Document, Message, Receipt};
use crate::model::problem::Problem;
use crate::model::record::{Draft, Interchange, Key, Origin, Reading, Row};

/// `read` makes records of a sound message, or gives the errors that refuse it. One bad message becomes one
/// rejected record, and does not touch the others.
pub fn read_messages<C>(
    document: &Document<'_>,
    mut read: impl FnMut(Message<'_>) -> Result<Vec<Draft<C>>, Vec<Problem>>,
) -> Reading<C> {
    let mut reading = Reading::of(Vec::new());
    for (interchange, (receipt, messages)) in document.interchanges().enumerate() {
        let receipt = serde_json::to_value(receipt).expect("a receipt is plain data");
        reading.interchanges.push(Interchange { receipt });
        for message in messages {
            let sound =
                if message.is_usable() { read(message) } else { Err(message.errors().cloned().collect()) };
            let records = sound.unwrap_or_else(|errors| vec![refused(message, errors)]);
            let origin = Origin {
                interchange,
                interchange_reference: message.interchange_reference().to_owned(),
                reference: message.reference().to_owned(),
                is_response: message.is_response(),
            };
            let origin = Some(Box::new(origin));
            reading
                .records
                .extend(records.into_iter().map(|record| Draft { origin: origin.clone(), ..record }));
        }
    }

    // An error of the file would reject every record. One outside any message stands beside them instead.
    let (errors, others): (Vec<_>, Vec<_>) =
        document.other_problems().into_iter().partition(Problem::is_error);
    reading.problems = others;
    if reading.records.is_empty() {
        reading.problems.extend(errors);
    } else if let Some(first) = errors.first() {
        let rows = Vec::from_iter(first.segment.map(Row::empty));
        reading.records.push(Draft::new(Key::Place, rows, None, errors));
    }
    reading
}

/// For a live service: rejects every record of an interchange that is flagged as a test.
pub fn refuse_tests<C>(reading: &mut Reading<C>) {
    let mut refusals = Vec::new();
    for interchange in &mut reading.interchanges {
        let Some(mut receipt) = Receipt::of(interchange).filter(|receipt| receipt.test) else {
            refusals.push(None);
            continue;
        };
        let reference = quoted(&receipt.reference);
        let problem = TEST_ON_LIVE
            .error(format!("The interchange {reference} is flagged as a test, and this service is live."))
            .remedy("Drop it on a test route. If it is real, export it again without the test flag in UNB.");
        refusals.push(Some(problem));
        receipt.reject_as_test();
        interchange.receipt = serde_json::to_value(receipt).expect("a receipt is plain data");
    }
    for record in &mut reading.records {
        let Some(origin) = &record.origin else { continue };
        let Some(Some(problem)) = refusals.get(origin.interchange) else { continue };
        // Its cells stay out of `rejected.csv`, which has no test flag and so would be filed.
        for row in &mut record.rows {
            *row = Row::empty(row.number);
        }
        let segment = record.rows.first().map(|row| row.number);
        record.problems.insert(0, Problem { row: segment, segment, ..problem.clone() });
        record.content = None;
    }
}

impl Message<'_> {
    /// The row of a record that is the whole message.
    pub fn row(self) -> Row {
        Row::empty(self.header().number())
    }
}

/// Known by its document's number, if it has one.
fn refused<C>(message: Message<'_>, errors: Vec<Problem>) -> Draft<C> {
    let number = message.segments().find(|segment| segment.tag() == "BGM").map(|bgm| bgm.value(2, 1).trim());
    let key = number
        .filter(|number| !number.is_empty())
        .map(|number| Key::Given(number.chars().take(70).collect()));
    Draft::new(key.unwrap_or(Key::Place), vec![message.row()], None, errors)
}

impl Receipt {
    pub fn of(interchange: &Interchange) -> Option<Self> {
        serde::Deserialize::deserialize(&interchange.receipt).ok()
    }
}
