//! CFIA's AIRS Validation Service. Section numbers are those of its technical manual, which leaves the SOAP binding
//! to a WSDL: the namespace, the action and the reply's wrapper here are unconfirmed.

mod fault;
mod language;
mod schema;
#[cfg(test)]
mod tests;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::StatusCode;
use roxmltree::Node;

use super::check::require;
use super::misbehaviour::ServiceMode;
use super::simulator::{Outcome, Reply, Request, SIMULATED, Simulator, Subject, UnknownMode};
use super::soap::{Blame, Version};
use super::xml;
use fault::Code;
use language::Language;
use schema::{NAMESPACE, OPERATION};

const KEY: &str = "sandbox-key";
const MAX_COMMODITIES: usize = 400;
const MAX_BYTES: usize = 500_000;
/// Well formed and refused all the same, so that data which passes a client's checks can draw ERR002.
const INVALID_AIRS_CODE: &str = "999999";

#[derive(Default)]
pub struct Cfia {
    /// Numbers each fault's `RequestId`.
    requests: u64,
}

/// Why the operation refuses a call.
struct Refusal {
    code: Code,
    detail: String,
}

impl Refusal {
    fn new(code: Code, detail: impl Into<String>) -> Self {
        Self { code, detail: detail.into() }
    }
}

/// The four parameters of 3.0.
struct Call {
    content: Vec<u8>,
    schema_version: String,
    key: String,
    language: Language,
}

impl Simulator for Cfia {
    fn name(&self) -> &'static str {
        "cfia"
    }

    fn subject(&self, request: &Request) -> Subject {
        let content =
            xml::parse(&request.body).and_then(|envelope| content(envelope.root())).unwrap_or_default();
        let keys = match xml::parse(&content) {
            Ok(document) => xml::all(document.root(), "HSNumber").map(xml::text).collect(),
            Err(_) => Vec::new(),
        };
        Subject { operation: OPERATION.to_owned(), keys }
    }

    fn answer(
        &mut self,
        request: &Request,
        service_mode: Option<&ServiceMode>,
    ) -> Result<Outcome, UnknownMode> {
        let forced = match service_mode {
            None | Some(ServiceMode::WrongReply) => None,
            Some(ServiceMode::Unauthorized) => Some(Code::InvalidKey),
            Some(ServiceMode::Fault(code)) => Some(Code::parse(code).ok_or(UnknownMode)?),
            Some(ServiceMode::Custom(_)) => return Err(UnknownMode),
        };
        self.requests += 1;
        let Some(version) = Version::of(request) else {
            let text = "Content-Type must be text/xml or application/soap+xml.";
            return Ok(Outcome::refused(Reply::html(StatusCode::UNSUPPORTED_MEDIA_TYPE, text)));
        };
        if let Err(why) = check_action(request, version) {
            return Ok(Outcome::refused(version.action_not_supported(&why)));
        }
        let call = match Call::read(request, version) {
            Ok(call) => call,
            // A call that never reaches the operation has none of its six codes.
            Err(why) => return Ok(Outcome::refused(version.fault(Blame::Client, &why, ""))),
        };
        let id_prefix = if service_mode == Some(&ServiceMode::WrongReply) { "another-request-" } else { "" };
        let result = match forced {
            Some(code) => Err(Refusal::new(code, "The sandbox was told to refuse this request.")),
            None => call.validate(request.size, id_prefix),
        };
        Ok(match result {
            Ok(result) => Outcome::processed(reply(version, &result)),
            Err(Refusal { code, detail }) => {
                Outcome::refused(code.reply(version, call.language, &detail, self.requests))
            }
        })
    }
}

fn check_action(request: &Request, version: Version) -> Result<(), String> {
    let action = version.action(request)?;
    let wanted = format!("{NAMESPACE}/{OPERATION}");
    require(action == wanted, || format!("the action must be {wanted}, not {action:?}"))
}

impl Call {
    fn read(request: &Request, version: Version) -> Result<Self, String> {
        let document = xml::parse(&request.body)?;
        let call = version.open(&document)?.payload;
        schema::CALL.check(call)?;
        Ok(Self {
            content: content(call)?,
            schema_version: xml::value(call, "schemaVersion"),
            key: xml::value(call, "key"),
            language: if xml::value(call, "lang") == "2" { Language::French } else { Language::English },
        })
    }

    /// Returns the result document of 3.4.
    fn validate(&self, size: usize, id_prefix: &str) -> Result<String, Refusal> {
        if self.key != KEY {
            return Err(Refusal::new(Code::InvalidKey, "The key is not known."));
        }
        if size > MAX_BYTES {
            let detail = format!("The message has {size} bytes. The maximum is {MAX_BYTES}.");
            return Err(Refusal::new(Code::TooLarge, detail));
        }
        let Some(schema) = schema::transaction(&self.schema_version) else {
            return Err(Refusal::new(Code::UnsupportedSchema, "schemaVersion must be 1.0 or 2.0."));
        };
        if self.content.is_empty() {
            return Err(Refusal::new(Code::EmptyContent, "xmlContent has no data."));
        }
        let document = xml::parse(&self.content).map_err(|why| Refusal::new(Code::InvalidXml, why))?;
        let root = document.root_element();
        let count = xml::all(root, "Commodity").count();
        if count > MAX_COMMODITIES {
            let detail = format!("The request has {count} commodities. The maximum is {MAX_COMMODITIES}.");
            return Err(Refusal::new(Code::TooLarge, detail));
        }
        schema.check(root).map_err(|why| Refusal::new(Code::InvalidXml, why))?;
        if xml::all(root, "AirsCode").any(|code| xml::text(code) == INVALID_AIRS_CODE) {
            let detail = format!("Sandbox rule: AirsCode {INVALID_AIRS_CODE} is never valid.");
            return Err(Refusal::new(Code::InvalidXml, detail));
        }
        Ok(self.result(root, id_prefix))
    }

    /// Lists every group, and in each only the commodities in error.
    fn result(&self, transaction: Node, id_prefix: &str) -> String {
        let id_of = |node: Node, name| {
            format!("{id_prefix}{}", xml::escape(node.attribute(name).unwrap_or_default()))
        };
        let mut total = 0;
        let mut groups = String::new();
        for group in xml::elements(transaction) {
            let mut count = 0;
            let mut errors = String::new();
            for commodity in xml::elements(group) {
                if let Some(error) = self.error(commodity) {
                    let id = id_of(commodity, "commodityId");
                    errors +=
                        &format!("<Commodity commodityId=\"{id}\"><Error>{error}</Error></Commodity>\n");
                    count += 1;
                }
            }
            let id = id_of(group, "commodityGroupId");
            total += count;
            groups += &format!(
                "<CommodityGroup commodityGroupId=\"{id}\" errorCount=\"{count}\">{errors}</CommodityGroup>\n"
            );
        }
        format!(
            "<ValidateTransactionResult errorCount=\"{total}\">\n<!-- {SIMULATED} -->\n{groups}</ValidateTransactionResult>"
        )
    }

    /// Made-up rules in place of the AIRS database.
    fn error(&self, commodity: Node) -> Option<&'static str> {
        let value = |name| xml::value(commodity, name);
        let meat_or_dairy = matches!(value("HSNumber").get(..2), Some("02" | "04"));
        if meat_or_dairy && !commodity.descendants().any(|node| node.has_attribute("registrationId")) {
            Some(self.language.pick(
                "MISSING OR INVALID REGISTRATION NUMBER",
                "NUMÉRO D'ENREGISTREMENT MANQUANT OU INVALIDE",
            ))
        } else if !value("OriginState").is_empty() && value("OriginCountry") != "US" {
            Some(self.language.pick(
                "AN ORIGIN STATE IS FOR US GOODS ONLY",
                "L'ÉTAT D'ORIGINE EST RÉSERVÉ AUX MARCHANDISES DES ÉTATS-UNIS",
            ))
        } else {
            None
        }
    }
}

fn content(call: Node) -> Result<Vec<u8>, String> {
    let encoded: String = xml::value(call, "xmlContent").split_ascii_whitespace().collect();
    BASE64_STANDARD.decode(encoded).map_err(|error| format!("xmlContent is not base64: {error}"))
}

fn reply(version: Version, result: &str) -> Reply {
    let result = xml::escape(result);
    let body = format!(
        "<{OPERATION}Response xmlns=\"{NAMESPACE}\"><{OPERATION}Result>{result}</{OPERATION}Result></{OPERATION}Response>"
    );
    version.reply(StatusCode::OK, "", &body)
}
