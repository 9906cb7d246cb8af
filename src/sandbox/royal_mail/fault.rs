//! Royal Mail's ways of saying no: technical faults (9.2), business faults (9.3) and the footer (8.7.1).

use http::StatusCode;

use super::schema::CORE;
use crate::sandbox::simulator::Reply;
use crate::sandbox::soap::Version;
use crate::sandbox::xml::escape;

const INVALID: &str = "E0004";
const MAX_TEXT_LENGTH: usize = 256;

#[derive(Debug)]
pub struct Fault {
    /// Empty for a business fault.
    code: String,
    reason: &'static str,
    text: String,
}

impl Fault {
    pub fn technical(code: &str) -> Option<Self> {
        let (reason, text) = match code {
            "E0000" => ("Internal Error", "An internal exception occurred"),
            "E0001" => ("Service Unavailable", "The service is unavailable"),
            "E0002" => ("Service Temporarily Unavailable", "The service is unavailable for now"),
            "E0003" => ("Unknown Service Error", "The service is unavailable, and the cause is not known"),
            INVALID => return Some(Self::invalid("the sandbox was told to refuse this request")),
            "E0005" => ("Unknown Service Error", "The fulfilment system did not answer"),
            "E0006" | "E0007" | "E0008" => ("Internal Error", "The guide does not list this code"),
            "E0009" => ("Internal Error", "The fulfilment system answered with an error"),
            "E0010" => ("Service Unavailable", "The throttling rate was exceeded. Try again later"),
            _ => return None,
        };
        Some(Self { code: code.to_owned(), reason, text: text.to_owned() })
    }

    pub fn invalid(why: &str) -> Self {
        let text = format!("Failed Schema Validation: {why}").chars().take(MAX_TEXT_LENGTH).collect();
        Self { code: INVALID.to_owned(), reason: "Invalid Request", text }
    }

    pub fn business(operation: &str, why: &str) -> Self {
        let text = format!(
            "System.Exception: {why}\n   at Sandbox.BusinessLayer.{operation}(Request request)\n   \
             at Sandbox.Service.{operation}(Request request)"
        );
        Self { code: String::new(), reason: "Internal Error", text }
    }

    /// E0005 is a time-out behind the API, where the work may have been done.
    pub fn hides_success(&self) -> bool {
        self.code == "E0005"
    }

    /// As in 9.2.1, where `faultcode` has no prefix and the details have no namespace.
    pub fn reply(&self, transaction: &str) -> Reply {
        let Self { code, reason, text } = self;
        let blame = if code == INVALID { "Client" } else { "Server" };
        let transaction = escape(transaction);
        let text = escape(text);
        let fault = format!(
            "<s:Fault><faultcode>{blame}</faultcode><faultstring>{reason}</faultstring><faultactor>ESB</faultactor>\n\
             <detail><exceptionDetails><exceptionTransactionId>{transaction}</exceptionTransactionId>\n\
             <exceptionCode>{code}</exceptionCode>\n<exceptionText>{text}</exceptionText>\n\
             </exceptionDetails></detail></s:Fault>"
        );
        Version::Soap11.reply(StatusCode::INTERNAL_SERVER_ERROR, "", &fault)
    }
}

/// The guide has no sample of a footer and lists no code for one, so the namespace and the code are ours.
pub fn footer() -> String {
    format!(
        "\n<integrationFooter xmlns=\"{CORE}\"><errors><error><errorCode>SBX01</errorCode>\
         <errorDescription>The sandbox was told to refuse this request</errorDescription>\
         </error></errors></integrationFooter>"
    )
}
