//! An EDIFACT file as tables, one for each message, whose problems point at segments.

use super::{Grid, Record, Table};
use crate::formats::edifact::{Message, mapping, read_messages};
use crate::model::number::Mark;
use crate::model::problem::{Problem, has_error};
use crate::model::record::{Draft, Reading, Row};

pub fn read<C>(
    table: &Table,
    bytes: &[u8],
    mut build: impl FnMut(&mut Record<'_>) -> Option<C>,
) -> Reading<C> {
    read_messages(bytes, |message| read_message(table, message, &mut build))
}

fn read_message<C>(
    table: &Table,
    message: Message<'_>,
    build: impl FnMut(&mut Record<'_>) -> Option<C>,
) -> Result<Vec<Draft<C>>, Vec<Problem>> {
    let lines = table.mapping.rows(message)?;
    let columns: Vec<&str> = table.mapping.columns().collect();
    let header = Row { cells: columns.iter().collect(), ..message.row() };
    let row = |line: &mapping::Row| Row {
        number: line.segment,
        cells: line.cells.iter().map(|it| &it.text).collect(),
    };
    let grid = Grid { decimal: Some(Mark::Point), ..Grid::new(header, lines.iter().map(row).collect()) };
    let Reading { problems: of_message, mut records, .. } = table.read_grid(grid, build);

    let line_at = |number: u32| lines.get(lines.binary_search_by_key(&number, |line| line.segment).ok()?);
    let point = |problem: Problem| {
        let place =
            problem.column.as_deref().and_then(|column| columns.iter().position(|name| *name == column));
        let cell = problem.row.and_then(line_at).zip(place).and_then(|(line, place)| line.cells.get(place));
        Problem { segment: problem.segment.or(cell.map(|cell| cell.segment)).or(problem.row), ..problem }
    };
    for record in &mut records {
        let mut problems: Vec<Problem> =
            of_message.iter().filter(|problem| problem.is_error()).cloned().collect();
        for line in record.rows.iter().filter_map(|row| line_at(row.number)) {
            // A cell that the mapping could not fill is empty, which the table need not say again.
            let unfilled = |other: &Problem| {
                other.row == Some(line.segment) && line.problems.iter().any(|it| it.column == other.column)
            };
            record.problems.retain(|other| !unfilled(other));
            problems.extend(line.problems.iter().map(|problem| problem.clone().row(line.segment)));
        }
        record.problems =
            problems.into_iter().chain(std::mem::take(&mut record.problems)).map(point).collect();
        record.content.take_if(|_| has_error(&record.problems));
    }
    Ok(records)
}
