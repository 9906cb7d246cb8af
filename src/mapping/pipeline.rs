//! The one way from a file to checked records, for every shape of file and every kind of route.

use std::borrow::Cow;
use std::collections::HashSet;

use super::codes::{NO_RESULT_FIELD, QUIET_DAY, SKIPPED};
use super::column_rules::ColumnRules;
use super::context::Context;
use super::grouping::{Group, GroupBy, Grouper};
use super::lookup::LookupUse;
use super::record::Record;
use super::repairs::{garbled_text, not_records, placeholders, repeats, units};
use super::row_rules::RowRules;
use super::sheet::{self, Sheet};
use super::source::pair::{self, Pair};
use super::source::record_layout::RecordLayout;
use super::source::rows::{CountedIn, IN_HEADER_FILE, SourceRows};
use super::source::xpath::XPath;
use super::source::{edifact, record_types, xml};
use crate::formats::edifact::mapping::Mapping as EdifactPaths;
use crate::formats::edifact::read_messages;
use crate::formats::file_kind::FileKind;
use crate::formats::settings::nearest;
use crate::formats::table::codes::{EMPTY, NOT_A_RECORD, UNKNOWN_COLUMN};
use crate::formats::table::header::{self, Usage};
use crate::formats::table::names::places_of;
use crate::formats::table::notation::Notation;
use crate::formats::table::{self, Grid, TableSpec, delimited};
use crate::model::flaw::quote;
use crate::model::number::Mark;
use crate::model::problem::Problem;
use crate::model::record::{Draft, Holds, Key, Layout, Reading, Row, SkippedRow};

/// How many records that `skip` has emptied are named, each in a warning.
const MAX_WARNINGS: usize = 100;

/// How one route reads its files.
pub struct Mapping {
    pub(super) shape: Shape,
    /// For files of the route's shape.
    pub(super) export: ColumnRules,
    /// For EDIFACT, which every route takes besides.
    pub(super) edifact: ColumnRules,
    pub(super) edifact_paths: EdifactPaths,
    pub(super) row_rules: RowRules,
    /// Without one, each row is a record.
    pub(super) group_by: Option<GroupBy>,
    pub(super) lookups: Vec<LookupUse>,
    /// The fields that the route's `results` repeat.
    pub(super) result_fields: Vec<String>,
    pub(super) accepts_no_records: bool,
}

pub(super) enum Shape {
    /// One text table or workbook.
    Flat,
    RecordTypes(RecordLayout),
    Pair(Pair),
    /// With the path of its rows.
    Xml(XPath),
}

impl Mapping {
    /// `build` sees every record, faulty or not, to add the service's own checks and make its content.
    ///
    /// It may give `None` only for want of a required value, or after reporting an error.
    pub fn read<C>(
        &self,
        bytes: &[u8],
        context: &Context,
        build: impl FnMut(&mut Record<'_>) -> Option<C>,
    ) -> Reading<C> {
        Reading::collect(|each| self.read_each(bytes.into(), context, build, each))
    }

    /// The same, but a table's records go to `each` as they are made. Those of EDIFACT stay in the reading.
    pub fn read_each<C>(
        &self,
        bytes: Cow<'_, [u8]>,
        context: &Context,
        build: impl FnMut(&mut Record<'_>) -> Option<C>,
        each: &mut dyn FnMut(Draft<C>),
    ) -> Reading<C> {
        match edifact::recognise(&bytes, self.export.spec.format.encoding) {
            Some(Ok(bytes)) => return self.read_edifact(&bytes, context, build),
            Some(Err(problem)) => return Reading::unreadable(*problem),
            None => {}
        }
        if let Some(mut grid) = self.rejected_edifact_lines(&bytes) {
            grid.decimal = Some(Mark::Point);
            return self.read_rows(&self.edifact, SourceRows::of_table(grid), context, build, each);
        }
        let source = self.source_rows(&bytes, context);
        // They take as much memory as the rows.
        drop(bytes);
        match source {
            Ok(source) => self.read_rows(&self.export, source, context, build, each),
            Err(problem) => Reading::unreadable(*problem),
        }
    }

    /// For rows that a service has made itself.
    pub fn read_grid<C>(
        &self,
        grid: Grid,
        context: &Context,
        build: impl FnMut(&mut Record<'_>) -> Option<C>,
    ) -> Reading<C> {
        Reading::collect(|each| {
            self.read_rows(&self.export, SourceRows::of_table(grid), context, build, each)
        })
    }

    /// Whether a file that begins with `start` is one that this route would find rows in.
    pub fn recognises(&self, start: &[u8]) -> bool {
        let spec = &self.export.spec;
        let is_own_shape = match self.shape {
            Shape::Xml(_) => xml::is_xml(spec, start),
            _ if matches!(FileKind::of(start), FileKind::SpreadsheetXml | FileKind::Dbase) => true,
            _ if FileKind::of(start) != FileKind::Text && !spec.format.is_ebcdic_text(start) => return false,
            Shape::RecordTypes(_) => true,
            Shape::Flat | Shape::Pair(_) => spec.format.column_list.is_some(),
        };
        is_own_shape || delimited::header_strength(spec, start) >= 2
    }

    /// Whether XML is the ERP's own, and not a document to pass on as it is.
    pub fn reads_xml(&self) -> bool {
        matches!(self.shape, Shape::Xml(_))
    }

    pub fn has_default(&self, column: &str) -> bool {
        self.export.defaults.contains_key(column)
    }

    pub fn pair(&self) -> Option<&Pair> {
        if let Shape::Pair(pair) = &self.shape { Some(pair) } else { None }
    }

    /// A [`Context`] needs a table for each.
    pub fn lookups(&self) -> &[LookupUse] {
        &self.lookups
    }

    /// Every shape's `rejected.csv` is a flat table of the same fields, and is read as one.
    fn source_rows(&self, bytes: &[u8], context: &Context) -> Result<SourceRows, Box<Problem>> {
        let spec = &self.export.spec;
        match (&self.shape, &context.pair) {
            (Shape::RecordTypes(layout), _) if !is_flat_table(spec, bytes) => {
                record_types::read(layout, spec, bytes)
            }
            (Shape::Xml(rows), _) if xml::is_xml(spec, bytes) || !is_flat_table(spec, bytes) => {
                xml::read(rows, spec, bytes)
            }
            (Shape::Pair(pair), Some(files)) => pair::read(pair, spec, bytes, files),
            (Shape::Flat, _) => Ok(SourceRows::of_table(table::read(spec, bytes)?)),
            _ => {
                // The route's `skip` patterns are for the export's own lines, which look nothing like these.
                let mut spec = spec.clone();
                spec.format.skip_lines.clear();
                Ok(SourceRows::of_table(table::read(&spec, bytes)?))
            }
        }
    }

    /// The `rejected.csv` of an EDIFACT file, which is known by its header.
    fn rejected_edifact_lines(&self, bytes: &[u8]) -> Option<Grid> {
        let spec = &self.edifact.spec;
        let is_workbook = FileKind::of(bytes) == FileKind::Workbook;
        // A workbook is read to find its header, so only a small one is tried.
        if spec.fields.is_empty() || (is_workbook && bytes.len() > 256 << 10) {
            return None;
        }
        if !is_workbook && !names_most_fields(spec, delimited::first_row_strength(spec, bytes)) {
            return None;
        }
        let grid = table::read(spec, bytes).ok()?;
        let known = grid.header.cells.iter().filter(|header| spec.names.knows(header)).count();
        if names_most_fields(spec, known) { Some(grid) } else { None }
    }

    fn read_edifact<C>(
        &self,
        bytes: &[u8],
        context: &Context,
        mut build: impl FnMut(&mut Record<'_>) -> Option<C>,
    ) -> Reading<C> {
        let mut layout: Option<Layout> = None;
        let mut notes = Vec::new();
        let document = edifact::parse(bytes, self.export.spec.format.encoding);
        let mut reading = read_messages(&document, |message| {
            let source = edifact::read(&self.edifact_paths, message)?;
            let mut of_message =
                Reading::collect(|each| self.read_rows(&self.edifact, source, context, &mut build, each));
            // An error of one message must not reject the others, so each of its records gets it.
            for mut problem in of_message.problems {
                problem.segment = problem.row;
                if problem.code == SKIPPED.0 && !problem.is_error() {
                    notes.push(problem);
                } else if problem.is_error() {
                    for record in &mut of_message.records {
                        record.problems.insert(
                            record.problems.iter().take_while(|it| it.row == problem.row).count(),
                            problem.clone(),
                        );
                        record.content = None;
                    }
                }
            }
            match (&mut layout, of_message.layout) {
                (Some(layout), Some(mut more)) => layout.skipped.append(&mut more.skipped),
                (layout, first) => *layout = first,
            }
            Ok(of_message.records)
        });
        reading.problems.append(&mut notes);
        reading.layout = layout;
        reading
    }

    fn read_rows<C>(
        &self,
        rules: &ColumnRules,
        mut source: SourceRows,
        context: &Context,
        mut build: impl FnMut(&mut Record<'_>) -> Option<C>,
        each: &mut dyn FnMut(Draft<C>),
    ) -> Reading<C> {
        let spec = &rules.spec;
        let mut binding = header::bind(spec, &source.grid.header);
        let columns = sheet::bind_columns(rules, &binding, &source.grid.header);
        let of_field = |name: &str| {
            let field = spec.fields.iter().position(|field| field.name == name);
            let by_column =
                || columns.iter().find(|bound| bound.column.name == name).map(|it| it.first_input());
            field.and_then(|field| *binding.fields.get(field)?).or_else(by_column)
        };
        let usages = binding.usages(spec, source.grid.header.cells.len());
        let rule_places = sheet::rule_places(rules, &columns, &of_field);
        let key = rule_places.key.clone();
        let is_flat = !source.is_structured && matches!(source.places.counted_in, CountedIn::Rows);

        // Before `fill-down`, which would give a total the key of the row above, and keep a placeholder.
        let mut passed_over = Vec::new();
        self.row_rules.empty_cells(&mut source);
        if is_flat {
            passed_over.extend(units::from_header_rows(&mut source.grid, &usages));
            passed_over.extend(not_records::take(&mut source.grid, &usages, &key));
            source.grid.problems.extend(notes_on_passed_over(&passed_over));
        }
        placeholders::empty(&mut source, &usages, spec.names.is_free.is_some());
        let skipped = self.row_rules.apply(&mut source, &rule_places);
        garbled_text::restore(&mut source, &usages);
        if is_flat {
            passed_over.extend(repeats::take(&mut source.grid, &key));
        }
        if spec.names.reads_others {
            for name in units::from_columns(&mut source.grid, &usages) {
                binding
                    .problems
                    .retain(|it| it.code != UNKNOWN_COLUMN.0 || !it.text.starts_with(&quote(&name)));
            }
        }

        let notation = self.notation(spec, &source.grid, &usages);
        let SourceRows { grid, places, faults, is_structured, .. } = source;
        let Grid { header, rows, broken, mut problems, delimiter, .. } = grid;
        if rows.is_empty() && !matches!(places.counted_in, CountedIn::Segments) {
            problems.push(self.no_rows(&places.counted_in, skipped.len()));
        }
        // A list of columns is the admin's own, so no sender need hear that it has our name for one.
        problems.extend(binding.problems.iter().filter(|it| header.number > 0 || it.is_error()).cloned());
        problems.extend(self.missing_result_fields(&header));

        let fields = sheet::bind_fields(rules, &binding, &header);
        let sheet = Sheet {
            rules,
            header: &header,
            columns,
            fields,
            free: &binding.free,
            notation,
            context,
            empty_values: &self.row_rules.empty_values,
            broken: &broken,
            faults: &faults,
            places: &places,
        };
        let grouper = self.group_by.and_then(|by| {
            Some(Grouper { sheet: &sheet, by, key_column: sheet.column(by.column)?, is_structured })
        });
        let mut skipped = skipped_rows(&skipped, &sheet, grouper.as_ref());
        match &grouper {
            Some(grouper) => {
                let groups = grouper.gather(rows);
                problems.append(&mut notes_on_skipped(&skipped, &groups, &sheet));
                for group in groups {
                    each(Record::draft(&sheet, group, &mut build));
                }
            }
            None => {
                problems.append(&mut notes_on_skipped(&skipped, &[], &sheet));
                for row in rows {
                    each(Record::draft(&sheet, Group::alone(row), &mut build));
                }
            }
        }
        skipped.extend(passed_over.iter().map(|row| SkippedRow { number: row.number, key: None }));
        skipped.sort_by_key(|row| row.number);
        let layout = layout(&sheet, &usages, delimiter, skipped);
        Reading { problems, layout: Some(layout), ..Reading::of(Vec::new()) }
    }

    /// The decimal mark and the order of dates, from the settings and the cells that are read as numbers or dates.
    fn notation(&self, spec: &TableSpec, grid: &Grid, usages: &[Option<Usage>]) -> Notation {
        let witnesses = || {
            let sound = grid.rows.iter().filter(|row| !grid.broken.contains_key(&row.number));
            let cells = sound.flat_map(|row| usages.iter().zip(row.cells.iter()));
            cells.filter_map(|(usage, typed)| Some((usage.as_ref()?.kind, typed)))
        };
        let mut decimal = grid.decimal.or(spec.format.decimal);
        // XML Schema's numbers have a decimal point and no mark for thousands, and SAP writes 4 as "4.000".
        if decimal.is_none()
            && self.reads_xml()
            && !witnesses().any(|(kind, typed)| kind.is_number() && typed.contains(','))
        {
            decimal = Some(Mark::Point);
        }
        Notation::of(decimal, spec.format.date_order, witnesses())
    }

    fn no_rows(&self, counted_in: &CountedIn, skipped: usize) -> Problem {
        if self.accepts_no_records {
            return QUIET_DAY.info("The file holds no record, so there was nothing to send.");
        }
        let text = match (&self.shape, counted_in) {
            _ if skipped > 0 => "The file has no rows but those that the route skips.",
            (_, CountedIn::XmlLines) => "The route's `xml-rows` finds no element in the file.",
            (Shape::RecordTypes(_), _) => "The file has no header or line records.",
            _ => "The file has a header, but no rows below it.",
        };
        EMPTY.error(text).remedy("Check the export, and drop the file again with its rows.")
    }

    fn missing_result_fields(&self, header: &Row) -> Vec<Problem> {
        let mut problems = Vec::new();
        for name in &self.result_fields {
            if places_of(name, header.cells.iter()).is_empty() {
                let near = nearest(name, header.cells.iter());
                let hint = near.map(|near| format!("The file has {}. ", quote(near))).unwrap_or_default();
                let text = format!(
                    "The file has no field {}, so the route's `results` leave it blank.",
                    quote(name)
                );
                problems.push(
                    NO_RESULT_FIELD.warning(text).remedy(format!("{hint}Have the admin check the name.")),
                );
            }
        }
        problems
    }
}

fn is_flat_table(spec: &TableSpec, bytes: &[u8]) -> bool {
    matches!(FileKind::of(bytes), FileKind::Workbook | FileKind::Locked)
        || names_most_fields(spec, delimited::first_row_strength(spec, bytes))
}

fn names_most_fields(spec: &TableSpec, known: usize) -> bool {
    known * 2 > spec.fields.len()
}

fn skipped_rows(rows: &[Row], sheet: &Sheet<'_>, grouper: Option<&Grouper<'_>>) -> Vec<SkippedRow> {
    let mut skipped = Vec::with_capacity(rows.len());
    for row in rows {
        let mut key = None;
        // The cells of a trailer or a page title stand under no header in particular.
        if row.cells.len() == sheet.header.cells.len()
            && !sheet.broken.contains_key(&row.number)
            && let Some(found) = grouper.map(|grouper| grouper.key_of(row))
            && found.is_readable
        {
            key = Some(found.text);
        }
        skipped.push(SkippedRow { number: row.number, key });
    }
    skipped
}

fn notes_on_passed_over(rows: &[Row]) -> Vec<Problem> {
    let mut notes = Vec::new();
    for row in rows.iter().take(MAX_WARNINGS) {
        let words = row.cells.iter().find(|cell| cell.contains(char::is_alphabetic));
        let text = match words {
            Some(words) => format!("The row with {} is no record, and was passed over.", quote(words)),
            None => "The row holds only sums, and was passed over.".to_owned(),
        };
        notes.push(NOT_A_RECORD.info(text).row(row.number));
    }
    notes
}

/// A note that counts the skipped rows, and a warning for each record that has no other.
fn notes_on_skipped(skipped: &[SkippedRow], groups: &[Group], sheet: &Sheet<'_>) -> Vec<Problem> {
    let note = match skipped.len() {
        0 => return Vec::new(),
        1 => "1 row was skipped, as the route's `skip` says.".to_owned(),
        count => format!("{count} rows were skipped, as the route's `skip` says."),
    };
    let mut notes = vec![SKIPPED.info(note)];
    let mut keys: HashSet<&str> = HashSet::new();
    for group in groups {
        if let Key::Given(key) = &group.key {
            keys.insert(key);
        }
    }
    for row in skipped {
        if let Some(key) = &row.key
            && keys.insert(key)
            && notes.len() <= MAX_WARNINGS
        {
            let mut warning = SKIPPED
                .warning(format!("Every row of {} was skipped, so nothing was sent for it.", quote(key)))
                .remedy("If it has goods, export it again with them.")
                .row(row.number);
            sheet.places.locate(&mut warning, None);
            notes.push(warning);
        }
    }
    notes
}

fn layout(
    sheet: &Sheet<'_>,
    usages: &[Option<Usage>],
    delimiter: char,
    mut skipped: Vec<SkippedRow>,
) -> Layout {
    let holds = usages.iter().map(|usage| match usage {
        Some(usage) if usage.kind.is_date() => Holds::Date,
        Some(usage) if usage.kind.is_number() => Holds::Number,
        _ => Holds::Text,
    });
    // Excel splits a `.csv` file only at commas or, where the comma is the decimal mark, at semicolons.
    let delimiter = match delimiter {
        ',' | ';' => delimiter,
        _ if sheet.notation.decimal == Some(Mark::Comma) => ';',
        _ => ',',
    };
    let lines_file = match &sheet.places.counted_in {
        CountedIn::RowsOfPair { lines_file, .. } => Some(lines_file.clone()),
        _ => None,
    };
    for row in &mut skipped {
        row.number %= IN_HEADER_FILE;
    }
    Layout { header: sheet.header.cells.to_vec(), delimiter, holds: holds.collect(), skipped, lines_file }
}
