//! An image's verdict, and the GOVCBR that carries it, laid out as in the guide's "Application Response".

use std::sync::atomic::{AtomicI64, Ordering};

use jiff::ZonedDateTime;
use jiff::civil::Date;

use super::metadata::{Function, Image, Submission};
use crate::sandbox::simulator::MailboxFile;

/// Well formed and refused all the same, so that data which passes a client's checks can draw a rejection.
const UNKNOWN_DOCUMENT_TYPE: &str = "9999";

#[derive(Clone, Copy)]
pub struct Rejection {
    code: &'static str,
    text: &'static str,
}

/// The one code that the guide gives. Its sample has no text.
const EXPIRED: Rejection = Rejection { code: "5E9", text: "" };
const UNKNOWN_TYPE: Rejection =
    Rejection { code: "SBX1", text: "SANDBOX RULE - THE DOCUMENT TYPE IS NOT KNOWN" };
const ALREADY_ON_FILE: Rejection =
    Rejection { code: "SBX2", text: "SANDBOX RULE - THE URN IS ALREADY ON FILE" };
const NOT_ON_FILE: Rejection = Rejection { code: "SBX3", text: "SANDBOX RULE - THE URN IS NOT ON FILE" };

pub fn rejections(image: &Image, on_file: bool, today: Date) -> Vec<Rejection> {
    let original = image.function == Function::Original;
    let mut rejections = Vec::new();
    if image.expiry < today && image.function != Function::Cancel {
        rejections.push(EXPIRED);
    }
    if image.document_type == UNKNOWN_DOCUMENT_TYPE {
        rejections.push(UNKNOWN_TYPE);
    }
    if original && on_file {
        rejections.push(ALREADY_ON_FILE);
    }
    if !original && !on_file {
        rejections.push(NOT_ON_FILE);
    }
    rejections
}

/// The name sorts by time and then by the image's `index` in its message; the reference keeps it unique.
pub fn govcbr(
    submission: &Submission,
    index: usize,
    urn: &str,
    rejections: &[Rejection],
    time: &ZonedDateTime,
) -> MailboxFile {
    let reference = format!("{:014}", next_reference(time));
    let mut message = vec![
        "UNH+1+GOVCBR:D:13A:UN".to_owned(),
        format!("BGM+{}+{urn}", if rejections.is_empty() { 312 } else { 313 }),
        format!("DTM+9:{}:203", time.strftime("%Y%m%d%H%M")),
        format!("RFF+AGO:SANDBOX-{reference}"),
    ];
    // An FTX belongs to the RCS before it, and every RCS group precedes the first ERC.
    for rejection in rejections {
        message.extend(["RCS+15+1::05".to_owned(), format!("FTX+AAO+++{}", rejection.text)]);
    }
    message.extend(rejections.iter().map(|rejection| format!("ERC+{}", rejection.code)));
    message.extend(["UNS+S", "HYN+3", "UNS+S"].map(String::from));
    message.push(format!("UNT+{}+1", message.len() + 1));

    let mut recipient = data(&submission.partner, 35);
    if !submission.partner_qualifier.trim().is_empty() {
        recipient = format!("{recipient}:{}", data(&submission.partner_qualifier, 4));
    }
    let prepared = time.strftime("%y%m%d:%H%M");
    let opening = [
        format!("UNB+UNOC:3+SANDBOX+{recipient}+{prepared}+{reference}"),
        format!("UNG+GOVCBR+{}+{recipient}+{prepared}+1+UN+D:13A", submission.doc_id),
    ];
    let closing = ["UNE+1+1".to_owned(), format!("UNZ+1+{reference}")];
    MailboxFile {
        name: format!(
            "govcbr-{}-{index:04}-{urn}-{reference}.edi",
            time.timestamp().strftime("%Y%m%dT%H%M%S%6f")
        ),
        content: opening.into_iter().chain(message).chain(closing).map(|segment| segment + "'\n").collect(),
    }
}

/// An interchange's reference. It rises, and being made from the time, it goes on rising after a restart.
fn next_reference(time: &ZonedDateTime) -> i64 {
    static LAST: AtomicI64 = AtomicI64::new(0);
    LAST.fetch_max(time.timestamp().as_millisecond(), Ordering::Relaxed);
    LAST.fetch_add(1, Ordering::Relaxed) + 1
}

/// The client's text as a data element: ASCII, no longer than its field, and with separators released.
fn data(text: &str, max_length: usize) -> String {
    let mut escaped = String::new();
    for character in text.trim().chars().take(max_length) {
        match character {
            '?' | '+' | ':' | '\'' => {
                escaped.push('?');
                escaped.push(character);
            }
            ' '..='~' => escaped.push(character),
            _ => escaped.push('_'),
        }
    }
    escaped
}
