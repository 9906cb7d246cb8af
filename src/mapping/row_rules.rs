//! What a route does to source rows before any column is read: `empty-values`, `fill-down` and `skip`.

use std::collections::HashMap;

use regex_lite::Regex;
use toml::Value;

use super::expression::parse::pattern;
use super::lookup::CODE;
use super::source::rows::{Places, SourceRows};
use crate::formats::settings::Section;
use crate::formats::table::Grid;
use crate::formats::table::cleaning::{clean, is_blank};
use crate::model::record::Row;
use crate::model::spelling::compact;

#[derive(Default)]
pub struct RowRules {
    pub empty_values: Vec<String>,
    fill_down: Vec<String>,
    skip: Vec<SkipRule>,
}

struct SkipRule {
    field: String,
    is: Vec<String>,
    matches: Option<Regex>,
}

/// Where one file has the fields that the rules are about.
pub struct RulePlaces<'a> {
    pub of_field: &'a dyn Fn(&str) -> Option<usize>,
    /// The fields that the records' key is made from. Empty if each row is a record.
    pub key: Vec<usize>,
    /// The fields that only columns of the whole record are made from.
    pub of_record: Vec<usize>,
}

/// Notes that a setting names a field. An error is a sentence for the admin.
pub type NameField<'a> = dyn FnMut(&str, &'static str) -> Result<(), String> + 'a;

impl RowRules {
    /// Also gives the patterns for raw lines, which only a reader can apply.
    pub fn configure(route: &mut Section<'_>, name_field: &mut NameField<'_>) -> (Self, Vec<Regex>) {
        let mut rules = Self { empty_values: texts(route, "empty-values"), ..Self::default() };
        let mut list = route.list("fill-down");
        for place in list.keys() {
            if let Some(field) = list.text(&place) {
                list.check(&place, name_field(&field, "fill-down"));
                rules.fill_down.push(field);
            }
        }

        let mut line_patterns = Vec::new();
        let mut list = route.list("skip");
        for place in list.keys() {
            if !list.peek(&place).is_some_and(Value::is_table) {
                list.refuse(
                    &place,
                    r#"Give a table such as { field = "ARTNO", is = "POST" } or { line = "^TRL" }."#,
                );
                continue;
            }
            let mut table = list.section(&place);
            if table.has("line") {
                line_patterns.extend(pattern(&mut table, "line"));
                for key in
                    ["field", "is", "matches"].into_iter().filter(|key| table.has(key)).collect::<Vec<_>>()
                {
                    table.refuse(
                        key,
                        "A rule with `line` looks at the whole line. Give the field a rule of its own.",
                    );
                }
            } else if let Some(rule) = SkipRule::configure(&mut table, name_field) {
                rules.skip.push(rule);
            }
        }
        (rules, line_patterns)
    }

    /// Returns the rows that it has taken out.
    ///
    /// Cells are filled before rows are skipped. A skipped row may be the only one of its record with the key,
    /// and the rows below it would otherwise continue the record above.
    pub fn apply(&self, source: &mut SourceRows, places: &RulePlaces<'_>) -> Vec<Row> {
        let filled: Vec<usize> = self.fill_down.iter().filter_map(|field| (places.of_field)(field)).collect();
        if !filled.is_empty() && !places.key.is_empty() {
            fill_down(source, &places.key, &filled);
        }
        for rule in &self.skip {
            let Some(place) = (places.of_field)(&rule.field) else { continue };
            let Grid { header, rows, skipped, broken, .. } = &mut source.grid;
            for row in rows.iter() {
                // In a row with too many cells, any but the first may have slipped.
                let may_have_slipped =
                    place > 0 && broken.contains_key(&row.number) && row.cells.len() >= header.cells.len();
                if !may_have_slipped && row.cells.get(place).is_some_and(|cell| rule.fits(cell)) {
                    skipped.insert(row.number);
                }
            }
        }
        if source.grid.skipped.is_empty() {
            return Vec::new();
        }
        hand_on_details(source, places);
        let Grid { rows, skipped, .. } = &mut source.grid;
        rows.extract_if(.., |row| skipped.contains(&row.number)).collect()
    }

    pub fn empty_cells(&self, source: &mut SourceRows) {
        if self.empty_values.is_empty() {
            return;
        }
        let means_nothing =
            |cell: &str| self.empty_values.iter().any(|empty| empty.eq_ignore_ascii_case(cell.trim()));
        for row in &mut source.grid.rows {
            if row.cells.iter().any(means_nothing) {
                row.cells =
                    row.cells.iter().map(|cell| if means_nothing(cell) { "" } else { cell }).collect();
            }
        }
        if !source.is_structured {
            let Grid { rows, broken, .. } = &mut source.grid;
            rows.retain(|row| !row.cells.iter().all(is_blank) || broken.contains_key(&row.number));
        }
    }
}

impl SkipRule {
    fn configure(table: &mut Section<'_>, name_field: &mut NameField<'_>) -> Option<Self> {
        // So that a slip for it is told what was meant.
        table.get::<Value>("line");
        let field = table.require("field", "the field to look at, unless the rule has `line`").text("field");
        if !table.has("is") && !table.has("matches") {
            table.fault("is", r#"Say which rows to skip, with is = "POST" or matches = "^Subtotal"."#);
        }
        let is = texts(table, "is");
        let matches = pattern(table, "matches");
        let field = field?;
        table.check("field", name_field(&field, "skip"))?;
        Some(Self { field, is, matches })
    }

    fn fits(&self, cell: &str) -> bool {
        let text = clean(CODE, cell);
        let is_zero =
            |text: &str| text.contains('0') && text.chars().all(|letter| matches!(letter, '0' | '.' | ','));
        let is_same = |listed: &String| {
            listed.eq_ignore_ascii_case(&text)
                || (!text.is_ascii() && listed.to_lowercase() == text.to_lowercase())
                || (listed == "0" && is_zero(&text))
        };
        self.is.iter().any(is_same) || self.matches.as_ref().is_some_and(|pattern| pattern.is_match(&text))
    }
}

/// One text or a list of them. A whole number stands for its digits.
fn texts(section: &mut Section<'_>, key: &str) -> Vec<String> {
    let mut texts = Vec::new();
    let mut list = section.list(key);
    for place in list.keys() {
        match list.get::<Value>(&place) {
            Some(Value::String(text)) => texts.push(text.trim().to_owned()),
            Some(Value::Integer(number)) => texts.push(number.to_string()),
            _ => list.fault(&place, "Put the value in quotes, as the file has it."),
        }
    }
    texts
}

/// A row's key as typed, without case and spacing. Empty if it has none.
fn key_of(row: &Row, key_places: &[usize]) -> String {
    let parts: Vec<String> = key_places
        .iter()
        .map(|place| compact(&clean(CODE, row.cells.get(*place).unwrap_or_default())))
        .collect();
    if parts.iter().all(String::is_empty) { String::new() } else { parts.join("\t") }
}

fn fill_down(source: &mut SourceRows, key_places: &[usize], filled: &[usize]) {
    let continues = key_places.iter().any(|place| filled.contains(place));
    let width = source.grid.header.cells.len();
    // Both hold places among the rows.
    let mut last_of_record: HashMap<String, usize> = HashMap::new();
    let mut last: Option<usize> = None;
    for index in 0..source.grid.rows.len() {
        let (above, rest) = source.grid.rows.split_at_mut(index);
        let Some(row) = rest.first_mut() else { break };
        if row.cells.len() != width || source.grid.broken.contains_key(&row.number) {
            // A broken row may have begun another record, so the rows below it continue none.
            if !source.grid.skipped.contains(&row.number) {
                last = None;
            }
            continue;
        }
        let mut key = key_of(row, key_places);
        let earlier = match (key.is_empty(), continues) {
            (false, _) => last_of_record.get(&key).copied(),
            (true, true) => last,
            (true, false) => None,
        };
        if let Some(earlier) = earlier.and_then(|earlier| above.get(earlier)) {
            copy_cells(earlier, row, filled, &mut source.places);
            key = key_of(row, key_places);
        }
        if key.is_empty() {
            last = None;
        } else {
            last = Some(index);
            last_of_record.insert(key, index);
        }
    }
}

/// Many exports give an order's details on its first row only. If that is skipped, the next row takes them.
fn hand_on_details(source: &mut SourceRows, places: &RulePlaces<'_>) {
    let Grid { header, rows, skipped, broken, .. } = &mut source.grid;
    let width = header.cells.len();
    let is_whole = |row: &Row| row.cells.len() == width && !broken.contains_key(&row.number);
    // For each record, the place of its first row while that is skipped and has not handed on yet.
    let mut givers: HashMap<String, Option<usize>> = HashMap::new();
    for index in 0..rows.len() {
        let (above, rest) = rows.split_at_mut(index);
        let Some(row) = rest.first_mut().filter(|row| is_whole(row)) else { continue };
        let key = key_of(row, &places.key);
        if key.is_empty() {
            continue;
        }
        let giver = givers.entry(key);
        if skipped.contains(&row.number) {
            giver.or_insert(Some(index));
        } else if let Some(giver) = giver.or_default().take().and_then(|giver| above.get(giver)) {
            copy_cells(giver, row, &places.of_record, &mut source.places);
        }
    }
}

/// Fills those of the cells at `wanted` that are empty in `to`.
fn copy_cells(from: &Row, to: &mut Row, wanted: &[usize], places: &mut Places) {
    let mut cells: Vec<&str> = to.cells.iter().collect();
    let width = cells.len();
    let mut has_changed = false;
    for &place in wanted {
        if let (Some(cell), Some(value)) = (cells.get_mut(place), from.cells.get(place))
            && is_blank(cell)
            && !is_blank(value)
        {
            *cell = value;
            places.copy(place, from.number, to.number, width);
            has_changed = true;
        }
    }
    if has_changed {
        to.cells = cells.into_iter().collect();
    }
}
