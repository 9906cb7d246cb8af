//! An EDIFACT message as source rows: one for each of its lines, numbered by the segment that starts it.

use super::rows::{CountedIn, Placed, SourceRows};
use crate::formats::edifact::Message;
use crate::formats::edifact::mapping::Mapping;
use crate::formats::table::cell::Unfit;
use crate::model::number::Mark;
use crate::model::problem::Problem;

/// The errors refuse the whole message.
pub fn read(paths: &Mapping, message: Message<'_>) -> Result<SourceRows, Vec<Problem>> {
    let lines = paths.rows(message)?;
    let mut source =
        SourceRows::structured(paths.fields().map(|(label, _)| label).collect(), CountedIn::Segments);
    // A line may have a key of its own, and so may lack it.
    source.is_structured = false;
    source.grid.header.number = message.row().number;
    source.grid.decimal = Some(Mark::Point);
    for line in lines {
        let mut fields = Vec::with_capacity(line.cells.len());
        for cell in line.cells {
            // An empty cell would take the route's default when `rejected.csv` is dropped.
            let text = if cell.is_faulty { Unfit::Unread.mark("") } else { cell.text };
            fields.push(Placed { text, at: cell.segment });
        }
        source.push(line.segment, &fields, None).map_err(|problem| vec![*problem])?;
        for problem in line.problems {
            source.add_fault(line.segment, problem.row(line.segment));
        }
    }
    Ok(source)
}
