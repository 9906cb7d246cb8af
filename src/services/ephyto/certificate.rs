//! The rows of a table as an envelope, with the checks that span columns.

use super::attachments::Attachments;
use super::codes::{INCOMPLETE, OTHER_EXPORTER};
use super::columns::{ACKNOWLEDGEMENT, LINE, Phyto, RE_EXPORT, RE_EXPORT_NOTES, Response};
use super::envelope::{self, Certificate, Document, Envelope, Values};
use crate::mapping::{Fields, Record};
use crate::model::problem::{Problem, has_error};
use crate::model::record::Draft;

/// A column of a line, and another without which its value would be lost or mean nothing.
const LINE_NEEDS: &[(&str, &str)] = &[
    (Phyto::PACKAGE_TYPE.name, Phyto::PACKAGES.name),
    (Phyto::PACKAGES.name, Phyto::PACKAGE_TYPE.name),
    (Phyto::QUANTITY.name, Phyto::QUANTITY_UNIT.name),
    (Phyto::QUANTITY_UNIT.name, Phyto::QUANTITY.name),
    (Phyto::TREATMENT_CONCENTRATION.name, Phyto::TREATMENT_CONCENTRATION_UNIT.name),
    (Phyto::TREATMENT_CONCENTRATION_UNIT.name, Phyto::TREATMENT_CONCENTRATION.name),
    (Phyto::TREATMENT_END.name, Phyto::TREATMENT_START.name),
    (Phyto::TREATMENT_HOURS.name, Phyto::TREATMENT_START.name),
];

pub fn read(record: &mut Record<'_>, attachments: &mut Attachments<'_>) -> Option<Envelope> {
    if !record.fields.is_given(Phyto::REPLACES) {
        if record.fields.is_given(Phyto::REPLACES_DATE) {
            record.report(Phyto::REPLACES, lacks(Phyto::REPLACES_DATE.name, Phyto::REPLACES.name));
        }
        if record.fields.is_given(Phyto::REPLACEMENT_REASON) {
            record.report(Phyto::REPLACES, lacks(Phyto::REPLACEMENT_REASON.name, Phyto::REPLACES.name));
        }
    }
    let attached = attachments.of(record);
    let lines = record.parts(LINE).map(Fields::to_map).collect();
    let fields = &record.fields;
    let number = fields.get(Phyto::NUMBER);
    let to = fields.text(Phyto::IMPORT_COUNTRY);
    if let Some(key) = envelope::key(number, to.as_deref()) {
        record.key = key;
    }
    Some(Envelope {
        number: number?.to_owned(),
        to: to?.into_owned(),
        kind: fields.get(Phyto::TYPE)?.to_owned(),
        status: fields.get(Phyto::STATUS)?.to_owned(),
        document: Document::Certificate(Certificate { values: fields.to_map(), lines, attached }),
    })
}

pub fn read_response(record: &mut Record<'_>) -> Option<Envelope> {
    let fields = &record.fields;
    let number = fields.get(Response::NUMBER);
    let to = fields.text(Response::DESTINATION);
    if let Some(key) = envelope::key(number, to.as_deref()) {
        record.key = key;
    }
    Some(Envelope {
        number: number?.to_owned(),
        to: to?.into_owned(),
        kind: ACKNOWLEDGEMENT.to_owned(),
        status: fields.get(Response::STATUS)?.to_owned(),
        document: Document::Response(fields.to_map()),
    })
}

/// Done on the draft, because only there is each line beside its row.
pub fn check_lines(draft: &mut Draft<Envelope>) {
    let Some(Envelope { kind, document: Document::Certificate(certificate), .. }) = &draft.content else {
        return;
    };
    for (line, row) in certificate.lines.iter().zip(&draft.rows) {
        for problem in line_problems(line, kind == RE_EXPORT) {
            draft.problems.push(problem.row(row.number));
        }
    }
    for attachment in &certificate.attached {
        if certificate.document_number(attachment).is_none() {
            let text = format!(
                "Nothing says which original {} is, so it is sent without a number.",
                attachment.name
            );
            let problem = INCOMPLETE
                .warning(text)
                .remedy("Fill in original_number. If there are several, name each file after its own.")
                .column(Phyto::ORIGINAL_FILE.name);
            draft.problems.push(Problem { row: draft.rows.first().map(|row| row.number), ..problem });
        }
    }
    if has_error(&draft.problems) {
        draft.content = None;
    }
}

fn line_problems(line: &Values, is_re_export: bool) -> Vec<Problem> {
    let has = |column: &str| line.contains_key(column);
    let mut problems = Vec::new();
    for (column, needed) in LINE_NEEDS.iter().copied() {
        if has(column) && !has(needed) {
            problems.push(lacks(column, needed).column(needed));
        }
    }
    if let Some(detail) = line.keys().find(|column| column.starts_with("treatment_"))
        && !has(Phyto::TREATMENT.name)
    {
        problems.push(lacks(detail, Phyto::TREATMENT.name).column(Phyto::TREATMENT.name));
    }

    if has(Phyto::ORIGIN_REGION.name) && envelope::list(line, Phyto::ORIGIN_COUNTRY.name).count() > 1 {
        let problem =
            INCOMPLETE.error("There is one origin_region, but several countries that it could be in.");
        problems.push(
            problem.remedy("Leave it out, or give each country a row.").column(Phyto::ORIGIN_REGION.name),
        );
    }
    if ![Phyto::PACKAGE_TYPE.name, Phyto::PACKAGES.name, Phyto::PACKAGING.name].into_iter().any(has) {
        let problem =
            INCOMPLETE.warning("Nothing says how these goods are packed, and the Hub may refuse that.");
        problems.push(
            problem
                .remedy("Fill in package_type and packages, or packaging.")
                .column(Phyto::PACKAGE_TYPE.name),
        );
    }
    if is_re_export {
        for column in [Phyto::ORIGINAL_NUMBER.name, Phyto::ORIGINAL_COUNTRY.name] {
            if has(column) {
                continue;
            }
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
    let exporter =
        draft.content.as_ref().and_then(|envelope| envelope.list(Phyto::EXPORT_COUNTRY.name).next());
    if let Some(exporter) = exporter.filter(|exporter| !ours.starts_with(exporter)) {
        let problem = OTHER_EXPORTER
            .warning(format!("Its exporting country is {exporter}, but it is sent from {ours}."))
            .remedy("Check that it was dropped in the right folder.");
        draft.problems.push(Problem { row: draft.rows.first().map(|row| row.number), ..problem });
    }
}
