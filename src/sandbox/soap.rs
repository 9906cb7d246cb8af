//! The SOAP envelope and its binding to HTTP.

use http::StatusCode;
use roxmltree::{Document, Node};

use super::check::require;
use super::mime::MediaType;
use super::simulator::{Reply, Request};
use super::xml;

const ADDRESSING_PREFIX: &str = r#" xmlns:a="http://www.w3.org/2005/08/addressing""#;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    Soap11,
    Soap12,
}

pub struct Envelope<'a, 'input> {
    pub headers: Vec<Node<'a, 'input>>,
    pub body: Node<'a, 'input>,
    /// The one element in the body.
    pub payload: Node<'a, 'input>,
}

/// Whom a fault blames.
#[derive(Debug, Clone, Copy)]
pub enum Blame {
    Client,
    Server,
}

/// The first element in the body, read leniently, for the ledger.
pub fn payload<'a, 'input>(document: &'a Document<'input>) -> Option<Node<'a, 'input>> {
    xml::at(document.root_element(), "Body")?.first_element_child()
}

impl Version {
    /// The version that a request's media type announces.
    pub fn of(request: &Request) -> Option<Self> {
        let media = MediaType::parse(request.header("content-type")).ok()?;
        [Self::Soap11, Self::Soap12].into_iter().find(|version| media.name == version.media_type())
    }

    /// SOAP 1.1 has a header for the action, in quotes (6.1.1); SOAP 1.2 has a parameter of the media type (RFC 3902).
    pub fn action(self, request: &Request) -> Result<String, String> {
        let header = request.header("soapaction");
        match self {
            Self::Soap11 => match header.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
                Some(action) => Ok(action.to_owned()),
                None => Err(format!("the header SOAPAction must be a quoted URI, not {header:?}")),
            },
            Self::Soap12 => {
                Ok(MediaType::parse(request.header("content-type"))?.parameter("action").to_owned())
            }
        }
    }

    pub fn open<'a, 'input>(self, document: &'a Document<'input>) -> Result<Envelope<'a, 'input>, String> {
        let is = |node: &Node, name| node.has_tag_name((self.namespace(), name));
        let root = document.root_element();
        require(is(&root, "Envelope"), || format!("the root must be Envelope ({})", self.namespace()))?;
        let (headers, body) = match xml::elements(root).collect::<Vec<_>>().as_slice() {
            [body] if is(body, "Body") => (Vec::new(), *body),
            [header, body] if is(header, "Header") && is(body, "Body") => {
                (xml::elements(*header).collect(), *body)
            }
            _ => return Err("Envelope must hold an optional Header, then Body".into()),
        };
        match xml::elements(body).collect::<Vec<_>>().as_slice() {
            [payload] => Ok(Envelope { headers, body, payload: *payload }),
            _ => Err("Body must hold one element".into()),
        }
    }

    /// `header` and `body` are XML.
    pub fn reply(self, status: StatusCode, header: &str, body: &str) -> Reply {
        let header =
            if header.is_empty() { String::new() } else { format!("<s:Header>{header}</s:Header>\n") };
        let namespace = self.namespace();
        let root = format!(
            "<s:Envelope xmlns:s=\"{namespace}\">\n{header}<s:Body>\n{body}\n</s:Body>\n</s:Envelope>"
        );
        Reply::xml(status, self.media_type(), &root)
    }

    /// `reason` is text, and `detail` is XML.
    pub fn fault(self, blame: Blame, reason: &str, detail: &str) -> Reply {
        let code = match (self, blame) {
            (Self::Soap11, Blame::Client) => "s:Client",
            (Self::Soap11, Blame::Server) => "s:Server",
            (Self::Soap12, Blame::Client) => "s:Sender",
            (Self::Soap12, Blame::Server) => "s:Receiver",
        };
        self.fault_with_code(code, "", reason, detail)
    }

    /// WS-Addressing's fault for an action that is not known. It is the code in 1.1, and a subcode in 1.2.
    pub fn action_not_supported(self, reason: &str) -> Reply {
        let code = "a:ActionNotSupported";
        match self {
            Self::Soap11 => self.fault_with_code(code, "", reason, ""),
            Self::Soap12 => {
                let subcode = format!("<s:Subcode><s:Value>{code}</s:Value></s:Subcode>");
                self.fault_with_code("s:Sender", &subcode, reason, "")
            }
        }
    }

    fn fault_with_code(self, code: &str, subcode: &str, reason: &str, detail: &str) -> Reply {
        let reason = xml::escape(reason);
        let fault = match self {
            Self::Soap11 => {
                format!(
                    "<faultcode>{code}</faultcode><faultstring>{reason}</faultstring>\n<detail>{detail}</detail>"
                )
            }
            Self::Soap12 => format!(
                "<s:Code><s:Value>{code}</s:Value>{subcode}</s:Code>\
                 <s:Reason><s:Text xml:lang=\"en\">{reason}</s:Text></s:Reason>\n<s:Detail>{detail}</s:Detail>"
            ),
        };
        let prefix = if code.starts_with("a:") || !subcode.is_empty() { ADDRESSING_PREFIX } else { "" };
        self.reply(StatusCode::INTERNAL_SERVER_ERROR, "", &format!("<s:Fault{prefix}>{fault}</s:Fault>"))
    }

    pub fn namespace(self) -> &'static str {
        match self {
            Self::Soap11 => "http://schemas.xmlsoap.org/soap/envelope/",
            Self::Soap12 => "http://www.w3.org/2003/05/soap-envelope",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Soap11 => "text/xml",
            Self::Soap12 => "application/soap+xml",
        }
    }
}
