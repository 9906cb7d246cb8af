//! An XML document with binary attachments, as one MIME message: XOP over RFC 2387.

use uuid::Uuid;

use crate::formats::xml::Writer;

pub const NAMESPACE: &str = "http://www.w3.org/2004/08/xop/include";

/// The names within one message. They come from a random id, so no attachment can hold the boundary.
#[derive(Clone, Copy)]
pub struct Package(pub Uuid);

impl Package {
    pub fn http_headers(self) -> Vec<(&'static str, String)> {
        let content_type = format!(
            r#"multipart/related; boundary="{}"; type="application/xop+xml"; start="<{}>"; start-info="text/xml""#,
            self.boundary(),
            self.id("root")
        );
        vec![
            ("Message-Id", format!("<{}>", self.id("message"))),
            ("MIME-Version", "1.0".to_owned()),
            ("Content-Type", content_type),
        ]
    }

    /// Refers to the attachment at `index`, from 0. The document binds the prefix `xop` to [`NAMESPACE`].
    pub fn include(self, xml: &mut Writer, index: usize) {
        xml.empty("xop:Include", &[("href", &format!("cid:{}", self.id(index + 1)))]);
    }

    /// `root` has LF line ends, and no line over 998 bytes: it goes as 8bit, which asks for CRLF.
    pub fn body<'a>(self, root: &[u8], attachments: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
        let mut body = Vec::new();
        let mut part = |headers: String, content: &[u8]| {
            body.extend_from_slice(format!("--{}\r\n{headers}\r\n\r\n", self.boundary()).as_bytes());
            body.extend_from_slice(content);
            body.extend_from_slice(b"\r\n");
        };
        let headers = format!(
            "Content-Type: application/xop+xml; charset=UTF-8; type=\"text/xml\"\r\n\
             Content-Transfer-Encoding: 8bit\r\nContent-ID: <{}>",
            self.id("root")
        );
        part(headers, &root.split(|byte| *byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]));
        for (index, attachment) in attachments.into_iter().enumerate() {
            let headers = format!(
                "Content-Type: application/octet-stream\r\nContent-Transfer-Encoding: binary\r\nContent-ID: <{}>",
                self.id(index + 1)
            );
            part(headers, attachment);
        }
        body.extend_from_slice(format!("--{}--\r\n", self.boundary()).as_bytes());
        body
    }

    fn boundary(self) -> String {
        format!("part-{}", self.0.simple())
    }

    fn id(self, part: impl std::fmt::Display) -> String {
        format!("{part}.{}@borderdrop", self.0.simple())
    }
}
