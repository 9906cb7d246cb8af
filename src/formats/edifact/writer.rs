//! Writes one interchange, with the default service characters.

use jiff::civil::DateTime;

use super::{Charset, Party};

/// What UNB says.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Envelope {
    pub charset: Charset,
    /// The syntax version, 1 to 4.
    pub syntax: u8,
    pub sender: Party,
    pub recipient: Party,
    pub prepared: DateTime,
    /// At most 14 characters.
    pub reference: String,
    pub test: bool,
}

/// Cutting values to the lengths of their elements is the caller's task: see [`Charset::fit`].
pub struct Writer {
    out: MessageWriter,
    reference: String,
    messages: usize,
    line_breaks: bool,
}

/// Takes the segments between UNH and UNT.
pub struct MessageWriter {
    charset: Charset,
    syntax: u8,
    /// Each segment ends in a line break, which no value holds, until [`Writer::finish`].
    text: String,
    segments: usize,
}

impl Writer {
    pub fn new(envelope: &Envelope) -> Self {
        let Envelope { charset, syntax, .. } = *envelope;
        let mut out = MessageWriter { charset, syntax, text: String::new(), segments: 0 };
        if charset == Charset::Unob && syntax < 4 {
            // Without UNA, level B would be separated by control characters.
            out.text.push_str("UNA:+.? '\n");
        }
        let date = envelope.prepared.strftime(if syntax < 4 { "%y%m%d" } else { "%Y%m%d" }).to_string();
        let time = envelope.prepared.strftime("%H%M").to_string();
        out.segment(
            "UNB",
            &[
                &[charset.name(), &syntax.to_string()],
                &envelope.sender.components(),
                &envelope.recipient.components(),
                &[&date, &time],
                &[&envelope.reference],
                &[],
                &[],
                &[],
                &[],
                &[],
                &[if envelope.test { "1" } else { "" }],
            ],
        );
        Self { out, reference: envelope.reference.clone(), messages: 0, line_breaks: false }
    }

    /// Puts each segment on a line of its own.
    pub fn line_breaks(self, line_breaks: bool) -> Self {
        Self { line_breaks, ..self }
    }

    /// Writes UNH, whatever `body` adds, and UNT. Messages are numbered from 1.
    pub fn message(&mut self, identifier: &[&str], body: impl FnOnce(&mut MessageWriter)) -> &mut Self {
        self.messages += 1;
        let reference = self.messages.to_string();
        self.out.segments = 0;
        self.out.segment("UNH", &[&[&reference], identifier]);
        body(&mut self.out);
        let count = (self.out.segments + 1).to_string();
        self.out.segment("UNT", &[&[&count], &[&reference]]);
        self
    }

    /// Takes what has been written so far, so that a long interchange need not be held whole.
    pub fn drain(&mut self) -> Vec<u8> {
        let mut text = std::mem::take(&mut self.out.text);
        if !self.line_breaks {
            text.retain(|character| character != '\n');
        }
        self.out.charset.encode(&text).into_owned()
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.out.segment("UNZ", &[&[&self.messages.to_string()], &[&self.reference]]);
        self.drain()
    }
}

impl MessageWriter {
    /// Each element is a list of components. Empty ones at the end of either list are left out.
    pub fn segment(&mut self, tag: &str, elements: &[&[&str]]) -> &mut Self {
        self.text.push_str(tag);
        let mut segment_end = self.text.len();
        for components in elements {
            self.text.push('+');
            let mut element_end = self.text.len();
            for component in *components {
                let fitted = self.charset.fit(component);
                if !fitted.is_empty() {
                    self.push_released(&fitted);
                    element_end = self.text.len();
                    segment_end = element_end;
                }
                self.text.push(':');
            }
            self.text.truncate(element_end);
        }
        self.text.truncate(segment_end);
        self.text.push_str("'\n");
        self.segments += 1;
        self
    }

    fn push_released(&mut self, value: &str) {
        for character in value.chars() {
            if matches!(character, '+' | ':' | '\'' | '?') || (character == '*' && self.syntax >= 4) {
                self.text.push('?');
            }
            self.text.push(character);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn writer(charset: Charset, syntax: u8, test: bool) -> Writer {
        Writer::new(&Envelope {
            charset,
            syntax,
            sender: Party::new("GW", ""),
            recipient: Party::new("ERP", "ZZZ"),
            prepared: jiff::civil::datetime(2026, 1, 5, 9, 30, 0, 0),
            reference: "R1".into(),
            test,
        })
    }

    #[test]
    fn values_are_released_and_empty_ends_dropped() {
        let mut writer = writer(Charset::Unoc, 3, false);
        writer.message(&["APERAK", "D", "13A", "UN"], |message| {
            message.segment("FTX", &[&["AAO", ""], &[], &[""], &["", "Köln? 1+1:’*\n", ""], &["", ""]]);
        });
        assert_eq!(
            writer.finish(),
            b"UNB+UNOC:3+GW+ERP:ZZZ+260105:0930+R1'UNH+1+APERAK:D:13A:UN'\
              FTX+AAO+++:K\xF6ln?? 1?+1?:?'* 'UNT+3+1'UNZ+1+R1'"
        );
    }

    #[test]
    fn syntax_4_has_a_long_date_and_releases_the_asterisk() {
        let mut writer = writer(Charset::Unow, 4, true).line_breaks(true);
        writer.message(&["A"], |_| {}).message(&["B"], |message| {
            message.segment("FTX", &[&["5*ö"]]);
        });
        assert_eq!(
            String::from_utf8_lossy(&writer.finish()),
            "UNB+UNOW:4+GW+ERP:ZZZ+20260105:0930+R1++++++1'\nUNH+1+A'\nUNT+2+1'\n\
             UNH+2+B'\nFTX+5?*ö'\nUNT+3+2'\nUNZ+2+R1'\n"
        );
    }
}
