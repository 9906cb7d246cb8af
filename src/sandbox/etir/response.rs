//! The InterGov of a response, laid out as in §84, and the envelope that carries it.

use http::StatusCode;
use serde_json::json;
use uuid::Uuid;

use super::binding::{ADDRESSING, CUSTOMS, SOAP};
use super::guarantee::State;
use super::message::Error;
use super::security::{Signer, WSSE, WSU};
use crate::sandbox::simulator::{Reply, SIMULATED};
use crate::sandbox::xml::escape;

const REFUSED: u8 = 27;
/// The guide shows no success. This is UN/EDIFACT's message function for a response.
const ANSWERED: u8 = 11;

pub struct Response {
    pub type_code: Option<String>,
    /// The request's `ID`.
    pub answers: String,
    /// The request's `wsa:MessageID`.
    pub relates_to: String,
    /// Further fields as XML, or why the message is refused.
    pub result: Result<String, Vec<Error>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signing {
    Valid,
    Absent,
    /// The body is changed after it is signed.
    Tampered,
}

impl Response {
    pub fn reply(&self, signer: &Signer, signing: Signing) -> Result<Reply, String> {
        let soap = SOAP.namespace();
        let id = format!("id-{}", Uuid::new_v4());
        // The guide names only this one of the responses' wrappers.
        let wrapper =
            if self.type_code.as_deref() == Some("I2") { "acceptanceResults" } else { "sandboxResults" };
        let mut body = format!(
            "<s:Body xmlns:s=\"{soap}\" xmlns:wsu=\"{WSU}\" wsu:Id=\"{id}\">\n\
             <cus:{wrapper} xmlns:cus=\"{CUSTOMS}\">\n{}</cus:{wrapper}>\n</s:Body>",
            self.inter_gov()
        );
        let security = if signing == Signing::Absent { String::new() } else { signer.header(&body, &id)? };
        if signing == Signing::Tampered {
            body = body.replacen('\n', "\n\n", 1);
        }
        let root = format!(
            "<s:Envelope xmlns:s=\"{soap}\">\n<s:Header xmlns:wsa=\"{ADDRESSING}\">{security}\n\
             <wsa:Action>{CUSTOMS}/{wrapper}</wsa:Action><wsa:MessageID>uuid:{}</wsa:MessageID>\
             <wsa:RelatesTo>{}</wsa:RelatesTo></s:Header>\n{body}\n</s:Envelope>",
            Uuid::new_v4(),
            escape(&self.relates_to),
        );
        Ok(Reply::xml(StatusCode::OK, SOAP.media_type(), &root))
    }

    fn inter_gov(&self) -> String {
        let (function, fields) = match &self.result {
            Ok(fields) => (ANSWERED, fields.clone()),
            Err(errors) => (REFUSED, write_errors(errors)),
        };
        let type_code = self.type_code.as_ref().map(|code| format!("<e:TypeCode>{code}</e:TypeCode>\n"));
        format!(
            "<e:InterGov xmlns:e=\"etir:v4.3\" xmlns:m=\"etir:MetaData_DS:v4.3\">\n\
             <e:FunctionCode>{function}</e:FunctionCode>\n<e:FunctionalReferenceID>{}</e:FunctionalReferenceID>\n\
             <e:ID>eTIRSandbox:{}</e:ID>\n{}{fields}</e:InterGov>\n",
            escape(&self.answers),
            Uuid::new_v4(),
            type_code.unwrap_or_default(),
        )
    }
}

/// One Error for each code, with pointers that are numbered through the whole message (§83, §84).
fn write_errors(errors: &[Error]) -> String {
    let mut errors: Vec<_> = errors.iter().collect();
    errors.sort_by_key(|error| error.code);
    let mut written = String::new();
    let mut number = 0;
    for same_code in errors.chunk_by(|one, other| one.code == other.code) {
        let Some(Error { code, .. }) = same_code.first() else { continue };
        written += &format!("<e:Error><m:ValidationCode>{code}</m:ValidationCode>\n");
        for error in same_code {
            number += 1;
            let location = escape(&error.location);
            written += &format!(
                "<m:Pointer><m:SequenceNumeric>{number}</m:SequenceNumeric><m:Location>{location}</m:Location></m:Pointer>\n"
            );
        }
        written += "</e:Error>\n";
    }
    written
}

/// The guide does not show a query's results, so these fields bear the sandbox's name.
pub fn query_results(reference: &str, state: State) -> String {
    format!(
        "<e:ObligationGuarantee><e:ReferenceID>{}</e:ReferenceID><e:SandboxState>{}</e:SandboxState></e:ObligationGuarantee>\n\
         <e:SandboxNote>{SIMULATED}</e:SandboxNote>\n",
        escape(reference),
        json!(state).as_str().unwrap_or_default(),
    )
}

/// An unsigned HTTP 500 (§30), with WS-Security's own fault code.
pub fn security_fault(why: &str) -> Reply {
    let fault = format!(
        "<s:Fault><s:Code><s:Value>s:Sender</s:Value><s:Subcode>\
         <s:Value xmlns:wsse=\"{WSSE}\">wsse:FailedAuthentication</s:Value></s:Subcode></s:Code>\n\
         <s:Reason><s:Text xml:lang=\"en\">A security error: {}</s:Text></s:Reason></s:Fault>",
        escape(why)
    );
    SOAP.reply(StatusCode::INTERNAL_SERVER_ERROR, "", &fault)
}
