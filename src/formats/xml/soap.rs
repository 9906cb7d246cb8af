//! The one SOAP envelope, written and read, in versions 1.1 and 1.2.

use crate::formats::xml::{self, ByName, Node, Writer};
use crate::model::status::words;

words! {
    pub enum Version {
        V11 = "1.1",
        V12 = "1.2",
    }
}

impl Version {
    pub fn namespace(self) -> &'static str {
        match self {
            Self::V11 => "http://schemas.xmlsoap.org/soap/envelope/",
            Self::V12 => "http://www.w3.org/2003/05/soap-envelope",
        }
    }

    /// The HTTP headers that say what the body is and what is asked. `action` has no quotation mark.
    pub fn http_headers(self, action: &str) -> Vec<(&'static str, String)> {
        match self {
            Self::V11 => {
                vec![
                    ("Content-Type", "text/xml; charset=utf-8".to_owned()),
                    ("SOAPAction", format!("\"{action}\"")),
                ]
            }
            Self::V12 => {
                vec![("Content-Type", format!("application/soap+xml; charset=utf-8; action=\"{action}\""))]
            }
        }
    }

    /// `namespaces` are attributes such as `xmlns:a`, declared once for the whole message.
    pub fn envelope(
        self,
        namespaces: &[(&str, &str)],
        header: Option<&dyn Fn(&mut Writer)>,
        body: impl FnOnce(&mut Writer),
    ) -> Vec<u8> {
        self.envelope_with_body_attributes(namespaces, header, &[], body)
    }

    /// An envelope whose Body has attributes, such as the id by which a signature refers to it.
    pub fn envelope_with_body_attributes(
        self,
        namespaces: &[(&str, &str)],
        header: Option<&dyn Fn(&mut Writer)>,
        body_attributes: &[(&str, &str)],
        body: impl FnOnce(&mut Writer),
    ) -> Vec<u8> {
        let attributes = [&[("xmlns:soap", self.namespace())], namespaces].concat();
        xml::write(|xml| {
            xml.element("soap:Envelope", &attributes, |xml| {
                if let Some(header) = header {
                    xml.element("soap:Header", &[], header);
                }
                xml.element("soap:Body", body_attributes, body);
            });
        })
    }
}

/// A namespace or an action, which must be fit to stand in quotes in an HTTP header.
pub fn uri(text: String) -> Result<String, String> {
    if text.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'"') {
        return Ok(text);
    }
    Err(format!(
        "{text:?} has a space, an accent or a quotation mark in it. Give the URI as the WSDL has it."
    ))
}

pub struct Envelope<'a> {
    pub header: Option<Node<'a, 'a>>,
    pub body: Node<'a, 'a>,
}

pub struct Fault<'a> {
    /// Without its prefix: `Client` or `Server` in 1.1, `Sender` or `Receiver` in 1.2.
    pub code: String,
    /// Without its prefix. Only 1.2 has one.
    pub subcode: Option<String>,
    pub reason: String,
    pub detail: Option<Node<'a, 'a>>,
}

/// Hands the envelope in `bytes`, of either version, to `read`. `None` if they hold no whole envelope.
pub fn read<T>(bytes: &[u8], read: impl FnOnce(&Envelope<'_>) -> T) -> Option<T> {
    let text = xml::decode(bytes).ok()?;
    let document = xml::parse(&text).ok()?;
    let root = document.root().child("Envelope")?;
    Some(read(&Envelope { header: root.child("Header"), body: root.child("Body")? }))
}

impl<'a> Envelope<'a> {
    pub fn fault(&self) -> Option<Fault<'a>> {
        let fault = self.body.child("Fault")?;
        let code =
            fault.text_of("faultcode").or_else(|| fault.child("Code")?.text_of("Value")).unwrap_or_default();
        let reason = fault.text_of("faultstring").or_else(|| fault.child("Reason")?.text_of("Text"));
        let local = |name: String| name.rsplit(':').next().unwrap_or_default().to_owned();
        Some(Fault {
            code: local(code),
            subcode: fault.child("Code").and_then(|code| code.child("Subcode")?.text_of("Value")).map(local),
            reason: reason.unwrap_or_default(),
            detail: fault.child("detail").or_else(|| fault.child("Detail")),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_envelope_is_written_in_its_version() {
        let header = |xml: &mut Writer| xml.text("a:id", "1");
        let bytes =
            Version::V12.envelope(&[("xmlns:a", "urn:a")], Some(&header), |xml| xml.empty("a:ask", &[]));
        assert_eq!(
            String::from_utf8(bytes).unwrap(),
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\
             <soap:Envelope xmlns:soap=\"http://www.w3.org/2003/05/soap-envelope\" xmlns:a=\"urn:a\">\
             <soap:Header><a:id>1</a:id></soap:Header><soap:Body><a:ask/></soap:Body></soap:Envelope>"
        );
    }

    #[test]
    fn a_fault_reads_alike_in_both_versions() {
        for (fault, code) in [
            (
                "<faultcode>s:Client</faultcode><faultstring>No</faultstring><detail><why>x</why></detail>",
                "Client",
            ),
            (
                "<s:Code><s:Value>s:Sender</s:Value></s:Code><s:Reason><s:Text>No</s:Text></s:Reason>\
                 <s:Detail><why>x</why></s:Detail>",
                "Sender",
            ),
        ] {
            let reply = format!(
                "<s:Envelope xmlns:s='urn:s'><s:Body><s:Fault>{fault}</s:Fault></s:Body></s:Envelope>"
            );
            let found = read(reply.as_bytes(), |envelope| {
                let fault = envelope.fault().unwrap();
                [fault.code, fault.reason, fault.detail.unwrap().text_of("why").unwrap()]
            });
            assert_eq!(found.unwrap(), [code, "No", "x"]);
        }
    }

    #[test]
    fn anything_else_is_no_envelope() {
        for reply in ["", "<html><Body/></html>", "<Envelope/>", "<Envelope><Body>"] {
            assert_eq!(read(reply.as_bytes(), |_| ()), None, "{reply}");
        }
    }
}
