//! A `cbsa-responses` route: the GOVCBR messages in which CBSA accepts or rejects an image.

use super::account::DocId;
use super::codes::{NOT_A_VERDICT, OTHER_DOC_ID, REJECTED};
use crate::formats::edifact::{Document, Message, Segment, looks_like_edifact, read_messages};
use crate::model::flaw::{quote, shorten};
use crate::model::problem::{Problem, Severity};
use crate::model::record::{Answer, Draft, Key, Reading};
use crate::model::spelling::compact;
use crate::model::status::Status;
use crate::services::api::{Input, ReceivedVerdict, Terms, VerdictReader};

pub const KIND: &str = "cbsa-responses";

const COLUMNS: [&str; 7] =
    ["verdict", "document_code", "error_codes", "text", "processed", "sender_reference", "message_reference"];

const ONLY_GOVCBR: &str = "This folder takes only the GOVCBR files from your EDI mailbox.";

pub struct Verdicts {
    pub doc_id: DocId,
}

impl VerdictReader for Verdicts {
    fn terms(&self) -> Terms {
        Terms { noun: ("verdict", "verdicts"), answer_columns: &COLUMNS }
    }

    fn read(&self, input: &Input<'_>) -> Reading<ReceivedVerdict> {
        if !looks_like_edifact(&input.bytes) {
            return Reading::unreadable(NOT_A_VERDICT.error("The file is not EDIFACT.").remedy(ONLY_GOVCBR));
        }
        read_messages(&Document::parse(&input.bytes), |message| {
            read(message, self.doc_id).map(|verdict| vec![verdict]).map_err(|problem| vec![problem])
        })
    }
}

fn read(message: Message<'_>, doc_id: DocId) -> Result<Draft<ReceivedVerdict>, Problem> {
    if !message.kind().eq_ignore_ascii_case("GOVCBR") {
        let problem = NOT_A_VERDICT.error(format!("This is a {} message.", quote(message.kind())));
        return Err(message.header().locate_element(2, problem.remedy(ONLY_GOVCBR)));
    }
    check_doc_id(message, doc_id)?;
    let all = |tag: &'static str| message.segments().filter(move |segment| segment.tag() == tag);
    let qualified = |tag, qualifier| {
        all(tag).find(|segment| segment.value(1, 1) == qualifier).map_or("", |segment| segment.value(1, 2))
    };
    let Some(bgm) = all("BGM").next().filter(|bgm| !bgm.value(2, 1).trim().is_empty()) else {
        let problem = NOT_A_VERDICT.error("This message has no BGM that names a document.");
        return Err(message.header().locate(problem.remedy("Ask CBSA which document it is about.")));
    };

    let code = bgm.value(1, 1).trim();
    let (status, word) = match code {
        "312" => (Some(Status::Accepted), "accepted"),
        "313" => (Some(Status::Rejected), "rejected"),
        _ => (None, "notice"),
    };
    // In GOVCBR a text belongs to the RCS before it and not to an ERC, so no text can be paired with one code.
    let codes: Vec<&str> =
        all("ERC").map(|erc| erc.value(1, 1).trim()).filter(|code| !code.is_empty()).collect();
    let text = all("FTX").map(free_text).filter(|text| !text.is_empty()).collect::<Vec<_>>().join("; ");
    let values = [
        word,
        code,
        &codes.join(" "),
        &text,
        qualified("DTM", "9"),
        qualified("RFF", "AGO"),
        message.reference(),
    ];
    let mut answer = Answer::new();
    for (column, value) in COLUMNS.into_iter().zip(values) {
        if !value.is_empty() {
            answer.insert(column.to_owned(), value.to_owned());
        }
    }

    let problems = match status {
        Some(Status::Rejected) => errors(&codes, &text),
        _ => Vec::new(),
    };
    let key = Key::Given(shorten(&compact(bgm.value(2, 1)), 70));
    let verdict = ReceivedVerdict { status, problems, answer };
    Ok(Draft::new(key, vec![message.row()], Some(verdict), Vec::new()))
}

/// From DTM 9, whose format 203 ends with the minute.
pub fn given_at(answer: &Answer) -> Option<u64> {
    answer.get("processed")?.trim().get(..12)?.parse().ok()
}

/// The guide's samples have the doc id as the sender in UNG. A message that names neither is taken as it comes.
fn check_doc_id(message: Message<'_>, ours: DocId) -> Result<(), Problem> {
    if let Some(ung) = message.group_header()
        && let Ok(named) = compact(ung.value(2, 1)).parse::<DocId>()
        && named != ours
    {
        let meant = if named == DocId::Test { "a test" } else { "a production" };
        let problem = OTHER_DOC_ID
            .error(format!("This is {meant} verdict ({named}), but this service's `doc-id` is {ours}."))
            .remedy(format!(
                "It settles nothing here. Put it in the inbox of the service that sends as {named}."
            ));
        return Err(ung.locate_element(2, problem));
    }
    Ok(())
}

fn free_text(ftx: Segment<'_>) -> String {
    ftx.element(4).components().map(str::trim).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

/// One for each code. 5E9 is the only one whose meaning the guide gives.
fn errors(codes: &[&str], text: &str) -> Vec<Problem> {
    let said = if text.is_empty() { String::new() } else { format!(" It says: {}", shorten(text, 2000)) };
    let error = |code: &&str| {
        let own = |text: String| Problem::new(Severity::Error, shorten(code, 20), text);
        match *code {
            "5E9" => own(format!("CBSA rejected the image, because its expiry date has passed.{said}"))
                .column("expiry_date")
                .remedy("Correct the date, or send a document that is still valid."),
            _ => own(format!("CBSA rejected the image with error {}.{said}", shorten(code, 20))).remedy(
                "Correct it and drop it again. CBSA's Technical Commercial Client Unit can explain the code.",
            ),
        }
    };
    match codes {
        [] => vec![
            REJECTED
                .error(format!("CBSA rejected the image.{said}"))
                .remedy("Ask CBSA why, quoting the URN."),
        ],
        codes => codes.iter().map(error).collect(),
    }
}
