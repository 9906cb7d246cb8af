//! Takes out of a transcript what must differ from run to run, and nothing else.

use std::path::Path;

use jiff::Timestamp;
use regex_lite::Regex;

/// Text that a line must have, which spares most lines the slow search; then a pattern and its replacement.
const RANDOM: &[(&str, &str, &str)] = &[
    ("-4", r"[0-9a-f]{8}-[0-9a-f]{4}-4[0-9a-f]{3}-[0-9a-f]{4}-[0-9a-f]{12}", "<uuid>"),
    ("localhost:", r"localhost:\d+", "localhost:<port>"),
    // The Hub's delivery numbers start with our country, and end in the time and a random number.
    ("NO", r"M\d{24}", "M<serial>"),
    ("DigestValue", r"(<\w+:(?:DigestValue|SignatureValue|KeyIdentifier)\b[^>]*>)[^<]+", "$1<base64>"),
];

/// Each way in which the present is written: today's date for `strftime`, a pattern for what follows it, and
/// the replacement. Dates in the inputs are long past or far off, so they are never masked.
const PRESENT: &[(&str, &str, &str)] = &[
    ("%Y-%m-%d", r"T\d\d:\d\d:\d\d(\.\d+)?", "<yyyy-mm-ddThh:mm:ss>"),
    ("%Y-%m-%d", r" \d\d(\??):\d\d(\??):\d\d", "<yyyy-mm-dd hh$1:mm$2:ss>"),
    ("%Y-%m-%d", r" \d\d(\??):\d\d", "<yyyy-mm-dd hh$1:mm>"),
    // Only in XML, since a remedy gives a date as an example, which may be today's.
    ("%Y-%m-%d", "</", "<yyyy-mm-dd></"),
    ("%Y%m%d", r"\d{4}\b", "<yyyymmddhhmm>"),
    ("%Y%m%d", r":\d{4}\b", "<yyyymmdd:hhmm>"),
    ("%y%m%d", r":\d{4}\b", "<yymmdd:hhmm>"),
];

pub struct Mask {
    workspace: String,
    started: Timestamp,
    /// In order of arrival.
    jobs: Vec<String>,
}

impl Mask {
    pub fn new(workspace: &Path) -> Self {
        let workspace = workspace.components().as_path().display().to_string();
        Self { workspace, started: Timestamp::now(), jobs: Vec::new() }
    }

    pub fn add_job(&mut self, id: &str) {
        if !self.jobs.iter().any(|known| known == id) {
            self.jobs.push(id.to_owned());
        }
    }

    pub fn apply(&self, transcript: &str) -> String {
        let mut text = transcript.replace(&self.workspace, "<workspace>");
        for (number, id) in (1..).zip(&self.jobs) {
            text = text.replace(id, &format!("<job-{number}>"));
            // As EDIFACT's character set UNOA has it.
            text = text.replace(&id.to_uppercase(), &format!("<JOB-{number}>"));
        }
        for (clue, pattern, replacement) in RANDOM {
            text = replace(&text, clue, pattern, replacement);
        }
        // A run may span midnight, and CBSA's day is Ottawa's, up to five hours behind.
        for day in [self.started - jiff::SignedDuration::from_hours(5), self.started, Timestamp::now()] {
            for (format, rest, replacement) in PRESENT {
                let date = day.strftime(format).to_string();
                text = replace(&text, &date, &format!(r"\b{date}{rest}"), replacement);
            }
        }
        text
    }
}

fn replace(text: &str, clue: &str, pattern: &str, replacement: &str) -> String {
    let pattern = Regex::new(pattern).unwrap();
    let mut replaced = String::new();
    for line in text.split_inclusive('\n') {
        if line.contains(clue) {
            replaced += &pattern.replace_all(line, replacement);
        } else {
            replaced += line;
        }
    }
    replaced
}

/// Any bytes as text in which a change of encoding or line end shows.
pub fn escape(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            let is_invisible = character.is_control() || character == '\u{feff}';
            if is_invisible && character != '\n' {
                text.extend(character.escape_default());
            } else {
                text.push(character);
            }
        }
        for byte in chunk.invalid() {
            text += &format!("\\x{byte:02x}");
        }
    }
    text
}
