//! A table with one message to a row, whose headers are the paths of its values.

use super::codes::{BAD_PATH, CLOSED_UP};
use super::date;
use super::element::Element;
use super::message::{Checker, Findings, Message};
use super::message_type::MessageType;
use super::path::{Numbering, Path, Step};
use crate::formats::file_kind::FileKind;
use crate::formats::table::column::{Characters, Column, Form, Kind, columns};
use crate::formats::xml::is_name;
use crate::mapping::{FreeColumn, FreeTable, Mapping, Target};
use crate::model::flaw::{Flaw, quote};
use crate::model::problem::Problem;
use crate::model::record::{Draft, Reading};
use crate::model::spelling::{compact, refuse_float};
use crate::services::api::Input;

columns! {
    /// The first synonym of each is the path that it is short for.
    pub struct Columns {
        TYPE: str =
            Column::new(
                "type",
                Kind::parsed::<MessageType>("E1 to E13 or I1 to I19, odd"),
                "I5",
                "The type of request.",
            )
            .also(&["TypeCode", "InterGov/TypeCode", "Message type"])
            .required();
        GUARANTEE: str =
            Column::new(
                "guarantee",
                Kind::Parsed { what: "a guarantee's reference", read: reference },
                "XC95000001",
                "The guarantee that the message is about.",
            )
            .also(&[
                "ObligationGuarantee/ReferenceID",
                "InterGov/ObligationGuarantee/ReferenceID",
                "Guarantee reference",
            ])
            .identifying();
        FUNCTION_CODE: str =
            Column::new(
                "function_code",
                Kind::code("a function code", Characters::Digits, 1, 3),
                "9",
                "The message's function. For I5 and E5 it is 9 unless given.",
            )
            .also(&["FunctionCode", "InterGov/FunctionCode"]);
        REPLY_TYPE_CODE: str =
            Column::new(
                "reply_type_code",
                Kind::Code(REPLY_TYPE),
                "00",
                "What a query's reply is to hold. For I5 and E5 it is 00 unless given.",
            )
            .also(&["ReplyTypeCode", "InterGov/ReplyTypeCode"]);
    }
}

const REPLY_TYPE: Form =
    Form { what: "a reply type", known: &[], others: Some((Characters::LettersOrDigits, 2, 3)) };

fn reference(text: &str) -> Result<String, Flaw> {
    refuse_float(text)?;
    Ok(compact(text))
}

/// Our name for the column that gives the value at `path`.
pub fn column_for(path: &Path) -> String {
    let path = path.to_string();
    let short = Columns::ALL.iter().find(|column| column.synonyms.first() == Some(&path.as_str()));
    short.map_or(path, |column| column.name.to_owned())
}

pub fn target() -> Target {
    Target { is_free: Some(is_meant_as_path), ..Target::rows(Columns::ALL) }
}

/// `time_columns` are those that the admin knows to hold times.
pub fn read(
    mapping: &Mapping,
    mut checker: Checker<'_>,
    time_columns: &[Path],
    input: &Input<'_>,
) -> Reading<Message> {
    let FreeTable { columns, reading: Reading { mut problems, layout, interchanges, records } } =
        mapping.read_free(&input.bytes, input.context, Columns::GUARANTEE);
    let mut plan = Plan::of(&columns, &mut problems);
    plan.find_times(&records, time_columns, FileKind::of(&input.bytes) == FileKind::Workbook);

    let cells = records.iter().flat_map(|record| record.content.iter().flatten().zip(&plan.slots));
    let dates = cells.filter(|(_, slot)| slot.as_ref().is_some_and(|slot| is_date(&slot.path)));
    checker.calendar.orders = mapping.date_orders(dates.filter_map(|(value, _)| value.as_deref()));

    let record = |Draft { key, rows, content, mut problems, origin, .. }| {
        let Some(values) = content else { return Draft { origin, ..Draft::new(key, rows, None, problems) } };
        let mut findings = Vec::new();
        let mut document = plan.fill(values, &mut findings);
        let kind = checker.check(&mut document, &mut findings);
        prune(&mut document, &Path::default(), &mut findings);
        arrange(&mut document, kind.as_ref(), checker);
        problems.extend(findings.into_iter().map(|(path, problem)| {
            let column = columns
                .iter()
                .zip(&plan.slots)
                .find(|(_, slot)| slot.as_ref().is_some_and(|slot| slot.path == path));
            match (column, rows.first()) {
                (Some((column, _)), Some(row)) => column.point(problem, row),
                (_, row) => Problem { row: row.map(|row| row.number), ..problem },
            }
        }));
        Draft { rows, origin, ..checker.draft(kind, document, problems) }
    };
    Reading { problems, layout, interchanges, records: records.into_iter().map(record).collect() }
}

pub fn is_date(path: &Path) -> bool {
    path.attribute.is_none() && path.steps.last().is_some_and(|step| date::is_date(&step.name))
}

/// eTIR's elements have capitals. Any other plain header is the ERP's own, and is ignored with a warning.
fn is_meant_as_path(header: &str) -> bool {
    header.contains(['/', '@', '[']) || header.starts_with(char::is_uppercase) && is_name(header)
}

/// The elements that a header asks for, all empty, and where among them each column goes.
struct Plan {
    skeleton: Element,
    /// `None` for a column whose header is at fault.
    slots: Vec<Option<Slot>>,
}

struct Slot {
    path: Path,
    /// For each step, the element's index among its siblings.
    indexes: Vec<usize>,
    midnight: Midnight,
}

/// Which of a column's dates stand for the time at which their day begins.
#[derive(Clone, Copy)]
enum Midnight {
    Never,
    WhereWritten,
    Always,
}

impl Plan {
    fn of(columns: &[FreeColumn], problems: &mut Vec<Problem>) -> Self {
        let mut plan = Self { skeleton: Element::parent("InterGov", Vec::new()), slots: Vec::new() };
        for FreeColumn { name, .. } in columns {
            let short = Columns::ALL
                .iter()
                .find(|column| column.name == name)
                .and_then(|column| column.synonyms.first());
            match plan.add(short.unwrap_or(&name.as_str())) {
                Ok(slot) => plan.slots.push(Some(slot)),
                Err(flaw) => {
                    problems.push(flaw.error(name).column(name.clone()));
                    plan.slots.push(None);
                }
            }
        }
        plan
    }

    fn add(&mut self, header: &str) -> Result<Slot, Flaw> {
        let path = Path::parse(header).filter(|path| *path != Path::default()).ok_or_else(|| {
            let remedy =
                "Write it as Parent/Child, with [2] after a repeated element and /@name for an attribute.";
            BAD_PATH.flaw("is not a path of elements.", remedy)
        })?;
        let holds = |outer: &Path, inner: &Path| {
            outer.attribute.is_none()
                && inner.steps.len() > outer.steps.len()
                && inner.steps.starts_with(&outer.steps)
        };
        let mut earlier = self.slots.iter().flatten().map(|slot| &slot.path);
        if let Some(other) =
            earlier.find(|other| **other == path || holds(other, &path) || holds(&path, other))
        {
            let predicate = format!("clashes with the column for {other}.");
            return Err(BAD_PATH.flaw(
                predicate,
                "Give each value one column, and number repeated elements: Item, Item[2].",
            ));
        }

        let mut parent = &mut self.skeleton;
        let mut indexes = Vec::new();
        for Step { name, number } in &path.steps {
            let count = parent.children.iter().filter(|child| child.name == *name).count();
            if *number == count + 1 {
                parent.children.push(Element::leaf(name, ""));
            }
            let mut namesakes =
                parent.children.iter_mut().enumerate().filter(|(_, child)| child.name == *name);
            let Some((index, child)) = namesakes.nth(number - 1) else {
                let predicate = format!("has no column for {name}[{}] to its left.", number - 1);
                return Err(BAD_PATH.flaw(predicate, "Number repeated elements in order, from 1."));
            };
            indexes.push(index);
            parent = child;
        }
        Ok(Slot { path, indexes, midnight: Midnight::Never })
    }

    /// An element is a date or a time in every message (paragraphs 72 and 75), so one time shows what its column holds.
    fn find_times(
        &mut self,
        records: &[Draft<Vec<Option<String>>>],
        time_columns: &[Path],
        is_workbook: bool,
    ) {
        for (place, slot) in self.slots.iter_mut().enumerate() {
            let Some(slot) = slot.as_mut().filter(|slot| is_date(&slot.path)) else { continue };
            let mut values =
                records.iter().filter_map(|record| record.content.as_ref()?.get(place)?.as_deref());
            if time_columns.contains(&slot.path) || values.any(date::is_plainly_a_time) {
                // A workbook has one and the same value for a day and for its midnight.
                slot.midnight = if is_workbook { Midnight::Always } else { Midnight::WhereWritten };
            }
        }
    }

    fn fill(&self, values: Vec<Option<String>>, findings: &mut Findings) -> Element {
        let mut document = self.skeleton.clone();
        for (value, slot) in values.into_iter().zip(&self.slots) {
            let Some(value) = value else { continue };
            let Some(Slot { path, indexes, midnight }) = slot else { continue };
            // `12.0` may be a weight, but `6.21E+05` has lost digits whatever it was.
            if value.contains("E+")
                && let Err(flaw) = refuse_float(&value)
            {
                findings.push((path.clone(), flaw.error(&value)));
            }
            let element =
                indexes.iter().try_fold(&mut document, |parent, index| parent.children.get_mut(*index));
            let Some(element) = element else { continue };
            if let Some(name) = &path.attribute {
                element.attributes.insert(name.clone(), value);
            } else {
                element.midnight = match midnight {
                    Midnight::Never => false,
                    Midnight::WhereWritten => date::has_clock(&value),
                    Midnight::Always => true,
                };
                element.text = value;
            }
        }
        document
    }
}

/// Leaves out the elements that hold no text, and puts repeats side by side wherever their columns stand.
fn prune(element: &mut Element, path: &Path, findings: &mut Findings) {
    let mut written = Numbering::default();
    let mut sent = Numbering::default();
    let mut kept: Vec<Element> = Vec::new();
    for mut child in std::mem::take(&mut element.children) {
        let from = written.next(path, &child.name);
        prune(&mut child, &from, findings);
        if child.text.is_empty() && child.children.is_empty() {
            continue;
        }
        let to = sent.next(path, &child.name);
        if to != from {
            let was = quote(&from.to_string());
            let now = quote(&to.to_string());
            let text =
                format!("{was} follows an empty one, so it is sent, and named in eTIR's errors, as {now}.");
            findings.push((from, CLOSED_UP.info(text)));
        }
        match kept.iter().rposition(|sibling| sibling.name == child.name) {
            Some(last) => kept.insert(last + 1, child),
            None => kept.push(child),
        }
    }
    element.children = kept;
}

/// The order of the guide's sample, for the elements that it shows. All others keep that of their columns.
fn arrange(document: &mut Element, kind: Option<&MessageType>, checker: Checker<'_>) {
    if kind.is_some_and(MessageType::asks_after_guarantee) {
        for (name, code) in [("FunctionCode", "9"), ("ReplyTypeCode", "00")] {
            if checker.child(document, name).is_none() {
                document.children.push(Element::leaf(name, code));
            }
        }
    }
    let first_group = document.children.iter().position(|child| !child.children.is_empty());
    let type_code = document.position("TypeCode").unwrap_or_default();
    let type_code = first_group.map_or(type_code, |group| group.min(type_code));
    let mut children: Vec<_> = std::mem::take(&mut document.children).into_iter().enumerate().collect();
    children.sort_by_key(|(index, child)| match child.name.as_str() {
        "FunctionCode" => (0, 0),
        "TypeCode" => (type_code, 1),
        "ReplyTypeCode" => (type_code, 2),
        _ => (*index, 3),
    });
    document.children = children.into_iter().map(|(_, child)| child).collect();
}
