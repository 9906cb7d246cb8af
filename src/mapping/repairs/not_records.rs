//! Rows that are plainly no record: totals, trailers and the titles of later pages.

use std::sync::LazyLock;

use regex_lite::Regex;
use rust_decimal::Decimal;

use crate::formats::table::Grid;
use crate::formats::table::cleaning::is_blank;
use crate::formats::table::column::{Kind, Scope};
use crate::formats::table::header::Usage;
use crate::model::number::{Mark, Numeral};
use crate::model::record::Row;

/// The word alone, or with a key or a count after it. "Total Quartz oil" is goods.
static TOTAL: LazyLock<Regex> = LazyLock::new(|| {
    let words = "(?:sub|grand|order|page|invoice)?[- ]?totals?|sous-total|totale|totaal|sum|(?:zwischen|gesamt)?summe|gesamt";
    Regex::new(&format!(r"(?i)^[* ]*(?:\S*\d\S* )?(?:{words})(?::|:? (?:for )?\S*\d\S*(?: \w+\)?)?)?[* ]*$"))
        .expect("a valid pattern")
});

static TRAILER: LazyLock<Regex> = LazyLock::new(|| {
    let counted = "(?:records?|rows?|lines?|items?)";
    let forms = format!(
        r"TRL|TRAILER|EOF|END|end of (?:file|report|list|data)|\d+ {counted}(?: \w+)?|(?:number of |total )?{counted}(?: count)?:? *\d*"
    );
    Regex::new(&format!(r"(?i)^[-*=# ]*(?:{forms})[-*=#. ]*$")).expect("a valid pattern")
});

static PAGE: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"(?i)^[- ]*(?:page|seite):? *\d+(?: *(?:of|von|/) *\d+)?[- ]*$").expect("a valid pattern")
});

/// Takes them out of the rows, and returns them. `key` has the places of the fields that a record's key is made of.
pub fn take(grid: &mut Grid, usages: &[Option<Usage>], key: &[usize]) -> Vec<Row> {
    let mut numbers = Vec::new();
    let last = grid.rows.last().map(|row| row.number);
    let mut above: Option<&Row> = None;
    for row in grid.rows.iter().filter(|row| !grid.skipped.contains(&row.number)) {
        let is_last = Some(row.number) == last;
        if is_total(row, above, usages, key)
            || is_page_title(grid, row)
            || (is_last && above.is_some() && (is_trailer(row, usages) || is_bare_sum(grid, row, usages)))
        {
            numbers.push(row.number);
        } else {
            above = Some(row);
        }
    }
    for number in &numbers {
        grid.broken.remove(number);
    }
    grid.rows.extract_if(.., |row| numbers.binary_search(&row.number).is_ok()).collect()
}

fn filled(row: &Row) -> impl Iterator<Item = &str> {
    row.cells.iter().filter(|cell| !is_blank(cell)).map(str::trim)
}

/// A word such as "Total", and numbers. It may repeat the key and the details of the row above.
fn is_total(row: &Row, above: Option<&Row>, usages: &[Option<Usage>], key: &[usize]) -> bool {
    let Some(above) = above else { return false };
    let has_word = |cell: &str| {
        cell.len() < 60
            && cell.as_bytes().array_windows().any(|three: &[u8; 3]| {
                [b"tot", b"sum", b"ges"].iter().any(|start| three.eq_ignore_ascii_case(*start))
            })
    };
    let Some(label) = row.cells.iter().position(|cell| has_word(cell) && TOTAL.is_match(cell.trim())) else {
        return false;
    };
    let mut has_number = false;
    for (place, cell) in
        row.cells.iter().enumerate().filter(|(place, cell)| *place != label && !is_blank(cell))
    {
        let usage = usages.get(place).copied().flatten();
        let is_repeated = !key.is_empty() && above.cells.get(place) == Some(cell);
        match usage {
            None => has_number |= Numeral::parse(cell.trim()).is_ok(),
            Some(usage) if usage.kind.is_number() => has_number = true,
            Some(Usage { kind: Kind::Currency, .. }) => {}
            Some(Usage { scope: Scope::Record, .. }) if is_repeated => {}
            // A short line such as "Total;115.50" has its number under whatever column comes second.
            Some(_)
                if row.cells.len() * 2 <= usages.len()
                    && !key.contains(&place)
                    && Numeral::parse(cell.trim()).is_ok() =>
            {
                has_number = true;
            }
            Some(_) => return false,
        }
    }
    // Where the label has taken the place of a detail, such as a name, the row may still be goods.
    let is_described = usages.iter().zip(row.cells.iter()).enumerate().any(|(place, (usage, cell))| {
        place != label
            && cell.contains(char::is_alphabetic)
            && usage.is_some_and(|it| it.scope != Scope::Record && matches!(it.kind, Kind::Text))
    });
    has_number && !is_described
}

/// A title from above the header again, with another page number or time; or a page number alone.
fn is_page_title(grid: &Grid, row: &Row) -> bool {
    if grid.header.cells.len() < 3 || filled(row).nth(3).is_some() {
        return false;
    }
    let letters =
        |row: &Row| filled(row).flat_map(str::chars).filter(|it| it.is_alphabetic()).collect::<String>();
    let own = letters(row);
    let is_title = own.len() >= 4 && grid.titles.iter().any(|title| letters(title) == own);
    is_title || (filled(row).count() == 1 && filled(row).all(|cell| PAGE.is_match(cell)))
}

fn is_trailer(row: &Row, usages: &[Option<Usage>]) -> bool {
    let mut cells = filled(row);
    usages.len() >= 3
        && cells.next().is_some_and(|first| TRAILER.is_match(first))
        && cells.all(|cell| Numeral::parse(cell).is_ok())
        && filled(row).count() <= 4
}

/// A last row of nothing but numbers, of which one is the sum of several above it.
fn is_bare_sum(grid: &Grid, row: &Row, usages: &[Option<Usage>]) -> bool {
    let mut places = Vec::new();
    for (place, (usage, cell)) in usages.iter().zip(row.cells.iter()).enumerate() {
        match usage {
            _ if is_blank(cell) || cell.trim().chars().all(|letter| letter == '*') => {}
            Some(usage) if usage.kind.is_number() => places.push(place),
            Some(Usage { kind: Kind::Currency, .. }) | None => {}
            Some(_) => return false,
        }
    }
    let adds_up = |place: usize, mark: Mark| {
        let value = |row: &Row| Numeral::parse(row.cells.get(place)?.trim()).ok()?.0.resolve(Some(mark)).ok();
        let above: Vec<Decimal> =
            grid.rows.iter().filter(|it| it.number < row.number).filter_map(value).collect();
        above.len() >= 2 && Some(above.iter().sum()) == value(row)
    };
    places.into_iter().any(|place| adds_up(place, Mark::Point) || adds_up(place, Mark::Comma))
}
