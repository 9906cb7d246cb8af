//! CFIA's AIRS Validation Service. Section numbers are those of its technical manual, which leaves the SOAP binding
//! to a WSDL: the namespace, the action and the reply's wrapper here are unconfirmed.

mod fault;
mod schema;
#[cfg(test)]
mod tests;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::StatusCode;
use roxmltree::Node;

use super::misbehaviour::Quirk;
use super::simulator::{Outcome, Reply, Request, SIMULATED, Simulator, Subject, UnknownQuirk, require};
use super::soap::{Blame, Version};
use super::xml;
use fault::Code;
use schema::{NAMESPACE, OPERATION};

const KEY: &str = "sandbox-key";
const MOST_COMMODITIES: usize = 400;
const MOST_BYTES: usize = 500_000;
/// Well formed and refused all the same, so that data which passes a client's checks can draw ERR002.
const INVALID_AIRS_CODE: &str = "999999";

#[derive(Default)]
pub struct Cfia {
    /// Numbers each fault's `RequestId`.
    requests: u64,
}

#[derive(Debug, Clone, Copy)]
enum Language {
    English,
    French,
}

impl Language {
    fn pick(self, english: &'static str, french: &'static str) -> &'static str {
        match self {
            Self::English => english,
            Self::French => french,
        }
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
        let keys = xml::parse(&content)
            .map(|document| xml::all(document.root(), "HSNumber").map(xml::text).collect());
        Subject { operation: OPERATION.to_owned(), keys: keys.unwrap_or_default() }
    }

    fn answer(&mut self, request: &Request, quirk: Option<&Quirk>) -> Result<Outcome, UnknownQuirk> {
        let forced = match quirk {
            None | Some(Quirk::WrongReply) => None,
            Some(Quirk::Unauthorized) => Some(Code::InvalidKey),
            Some(Quirk::Fault(code)) => Some(Code::parse(code).ok_or(UnknownQuirk)?),
            Some(Quirk::Own(_)) => return Err(UnknownQuirk),
        };
        self.requests += 1;
        let Some(version) = Version::of(request) else {
            let text = "Content-Type must be text/xml or application/soap+xml.";
            return Ok(Outcome::refused(Reply::html(StatusCode::UNSUPPORTED_MEDIA_TYPE, text)));
        };
        let call = match Call::read(request, version) {
            Ok(call) => call,
            // A call that never reaches the operation has none of its six codes.
            Err(why) => return Ok(Outcome::refused(version.fault(Blame::Client, &why, ""))),
        };
        let id_prefix = if quirk == Some(&Quirk::WrongReply) { "another-request-" } else { "" };
        let result = match forced {
            Some(code) => Err((code, "The sandbox was told to refuse this request.".to_owned())),
            None => call.validate(request.size, id_prefix),
        };
        Ok(match result {
            Ok(result) => Outcome::processed(reply(version, &result)),
            Err((code, detail)) => {
                Outcome::refused(code.reply(version, call.language, &detail, self.requests))
            }
        })
    }
}

impl Call {
    fn read(request: &Request, version: Version) -> Result<Self, String> {
        let (action, wanted) = (version.action(request)?, format!("{NAMESPACE}/{OPERATION}"));
        require(action == wanted, || format!("the action must be {wanted}, not {action:?}"))?;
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

    /// The result document of 3.4, or a fault's code and detail.
    fn validate(&self, size: usize, id_prefix: &str) -> Result<String, (Code, String)> {
        if self.key != KEY {
            return Err((Code::InvalidKey, "The key is not known.".into()));
        }
        if size > MOST_BYTES {
            return Err((
                Code::TooLarge,
                format!("The message has {size} bytes. The maximum is {MOST_BYTES}."),
            ));
        }
        let schema = schema::transaction(&self.schema_version)
            .ok_or_else(|| (Code::UnsupportedSchema, "schemaVersion must be 1.0 or 2.0.".into()))?;
        if self.content.is_empty() {
            return Err((Code::EmptyContent, "xmlContent has no data.".into()));
        }
        let document = xml::parse(&self.content).map_err(|why| (Code::InvalidXml, why))?;
        let root = document.root_element();
        let count = xml::all(root, "Commodity").count();
        if count > MOST_COMMODITIES {
            let detail = format!("The request has {count} commodities. The maximum is {MOST_COMMODITIES}.");
            return Err((Code::TooLarge, detail));
        }
        schema.check(root).map_err(|why| (Code::InvalidXml, why))?;
        if xml::all(root, "AirsCode").any(|code| xml::text(code) == INVALID_AIRS_CODE) {
            return Err((
                Code::InvalidXml,
                format!("Sandbox rule: AirsCode {INVALID_AIRS_CODE} is never valid."),
            ));
        }
        Ok(self.result(root, id_prefix))
    }

    /// Lists every group, and in each only the commodities in error.
    fn result(&self, transaction: Node, id_prefix: &str) -> String {
        let id = |node: Node, name| {
            format!("{id_prefix}{}", xml::escape(node.attribute(name).unwrap_or_default()))
        };
        let entry = |commodity| {
            let (id, error) = (id(commodity, "commodityId"), self.error(commodity)?);
            Some(format!("<Commodity commodityId=\"{id}\"><Error>{error}</Error></Commodity>\n"))
        };
        let (mut total, mut groups) = (0, String::new());
        for group in xml::elements(transaction) {
            let errors: Vec<_> = xml::elements(group).filter_map(entry).collect();
            let (id, count, errors) = (id(group, "commodityGroupId"), errors.len(), errors.concat());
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
