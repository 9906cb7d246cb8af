//! A `cbsa-responses` route: the GOVCBR messages in which CBSA accepts or rejects an image.

use super::codes::{NOT_A_VERDICT, REJECTED};
use crate::formats::edifact::{Message, Segment, looks_like_edifact, read_messages};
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

pub struct Verdicts;

impl VerdictReader for Verdicts {
    fn terms(&self) -> Terms {
        Terms { noun: ("verdict", "verdicts"), answer_columns: &COLUMNS }
    }

    fn read(&self, input: &Input<'_>) -> Reading<ReceivedVerdict> {
        if !looks_like_edifact(input.bytes) {
            return Reading::unreadable(NOT_A_VERDICT.error("The file is not EDIFACT.").remedy(ONLY_GOVCBR));
        }
        read_messages(input.bytes, |message| {
            read(message).map(|verdict| vec![verdict]).map_err(|problem| vec![problem])
        })
    }
}

fn read(message: Message<'_>) -> Result<Draft<ReceivedVerdict>, Problem> {
    if !message.kind().eq_ignore_ascii_case("GOVCBR") {
        let problem = NOT_A_VERDICT.error(format!("This is a {} message.", quote(message.kind())));
        return Err(message.header().locate_element(2, problem.remedy(ONLY_GOVCBR)));
    }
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
    Ok(Draft::new(key, vec![message.row()], Some(ReceivedVerdict { status, problems, answer }), Vec::new()))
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
