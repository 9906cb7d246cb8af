//! The rows of a table as an envelope, with the checks that span columns.

use super::attachments::Attachments;
use super::columns::{LINE, RE_EXPORT, RE_EXPORT_NOTES};
use super::envelope::{self, ACKNOWLEDGEMENT, Certificate, Document, Envelope, Values};
use super::{INCOMPLETE, OTHER_EXPORTER};
use crate::formats::table::{Fields, Record};
use crate::model::problem::{Problem, has_error};
use crate::model::record::Draft;

/// A column of a line, and another without which its value would be lost or mean nothing.
const LINE_NEEDS: &[(&str, &str)] = &[
    ("package_type", "packages"),
    ("packages", "package_type"),
    ("quantity", "quantity_unit"),
    ("quantity_unit", "quantity"),
    ("treatment_concentration", "treatment_concentration_unit"),
    ("treatment_concentration_unit", "treatment_concentration"),
    ("treatment_end", "treatment_start"),
    ("treatment_hours", "treatment_start"),
];

pub fn read(record: &mut Record<'_>, attachments: &mut Attachments<'_>) -> Option<Envelope> {
    for column in ["replaces_date", "replacement_reason"] {
        if record.fields.is_given(column) && !record.fields.is_given("replaces") {
            record.report("replaces", lacks(column, "replaces"));
        }
    }
    let attached = attachments.of(record);
    let lines = record.parts(LINE).map(Fields::to_map).collect();
    let values = record.fields.to_map();
    let kind = values.get("type").cloned();
    address(record, "import_country", kind, Document::Certificate(Certificate { values, lines, attached }))
}

pub fn read_response(record: &mut Record<'_>) -> Option<Envelope> {
    let document = Document::Response(record.fields.to_map());
    address(record, "destination", Some(ACKNOWLEDGEMENT.to_owned()), document)
}

fn address(record: &mut Record<'_>, to: &str, kind: Option<String>, document: Document) -> Option<Envelope> {
    let [number, to, status] = ["number", to, "status"].map(|it| record.fields.text(it).map(str::to_owned));
    if let Some(key) = envelope::key(number.as_deref(), to.as_deref()) {
        record.key = key;
    }
    Some(Envelope { number: number?, to: to?, kind: kind?, status: status?, document })
}

/// Done on the draft, because only there is each line beside its row.
pub fn check_lines(draft: &mut Draft<Envelope>) {
    let Some(Envelope { kind, document: Document::Certificate(certificate), .. }) = &draft.content else {
        return;
    };
    for (line, row) in certificate.lines.iter().zip(&draft.rows) {
        draft
            .problems
            .extend(line_problems(line, kind == RE_EXPORT).into_iter().map(|it| it.row(row.number)));
    }
    draft.content.take_if(|_| has_error(&draft.problems));
}

fn line_problems(line: &Values, is_re_export: bool) -> Vec<Problem> {
    let has = |column: &str| line.contains_key(column);
    let detail = line.keys().find(|column| column.starts_with("treatment_"));
    let needs = LINE_NEEDS.iter().copied().chain(detail.map(|column| (column.as_str(), "treatment")));
    let unmet = needs.filter(|(column, needed)| has(column) && !has(needed));
    let mut problems = Vec::from_iter(unmet.map(|(column, needed)| lacks(column, needed).column(needed)));

    if has("origin_region") && envelope::list(line, "origin_country").count() > 1 {
        let problem =
            INCOMPLETE.error("There is one origin_region, but several countries that it could be in.");
        problems.push(problem.remedy("Leave it out, or give each country a row.").column("origin_region"));
    }
    if !["package_type", "packages", "packaging"].into_iter().any(has) {
        let problem =
            INCOMPLETE.warning("Nothing says how these goods are packed, and the Hub may refuse that.");
        problems
            .push(problem.remedy("Fill in package_type and packages, or packaging.").column("package_type"));
    }
    if is_re_export {
        for column in ["original_number", "original_country"].into_iter().filter(|column| !has(column)) {
            let problem = INCOMPLETE.warning(format!("The goods are re-exported, but have no {column}."));
            problems.push(problem.remedy("Take it from the certificate that they came with.").column(column));
        }
    } else if let Some((column, _)) =
        RE_EXPORT_NOTES.iter().find(|(column, _)| line.get(*column).is_some_and(|value| value != "False"))
    {
        let problem =
            INCOMPLETE.error(format!("{column} is for re-export, but this is an export certificate."));
        problems.push(problem.remedy("Empty it, or change the type to 657.").column(*column));
    }
    problems
}

fn lacks(column: &str, needed: &str) -> Problem {
    INCOMPLETE
        .error(format!("{column} is filled in, but {needed} is not."))
        .remedy(format!("Fill in {needed}, or empty {column}."))
}

/// Only a warning, because a connection may send on behalf of other countries (section 4.4).
pub fn check_exporter(draft: &mut Draft<Envelope>, ours: &str) {
    let exporter = draft.content.as_ref().and_then(|envelope| envelope.list("export_country").next());
    if let Some(exporter) = exporter.filter(|exporter| !ours.starts_with(exporter)) {
        let problem = OTHER_EXPORTER
            .warning(format!("Its exporting country is {exporter}, but it is sent from {ours}."))
            .remedy("Check that it was dropped in the right folder.");
        draft.problems.push(Problem { row: draft.rows.first().map(|row| row.number), ..problem });
    }
}
