//! What a reply means. It is trusted only if eTIR has signed it and it answers our `ID`.

use super::account::{Etir, TITLE};
use super::codes::{MORE_FIELDS, REFUSED, REFUSES_US, UNVERIFIED};
use super::errors;
use super::message::Message;
use super::path::{Numbering, Path};
use super::vocabulary::Vocabulary;
use crate::formats::xml::soap::{self, Envelope, Fault};
use crate::formats::xml::{ByName, Node, ws_security};
use crate::model::flaw::shorten;
use crate::model::problem::Problem;
use crate::model::record::Answer;
use crate::model::status::Status;
use crate::services::api::{Call, Failure, Reply, Verdict, http};

/// Each is a column of the result.
const MAX_FIELDS: usize = 500;

/// The faults of WS-Security 1.0, section 12, and Apache CXF's one for them all.
const SECURITY_FAULTS: [&str; 9] = [
    "FailedAuthentication",
    "FailedCheck",
    "InvalidSecurity",
    "InvalidSecurityToken",
    "MessageExpired",
    "SecurityError",
    "SecurityTokenUnavailable",
    "UnsupportedAlgorithm",
    "UnsupportedSecurityToken",
];
/// Those that SOAP and WS-Addressing raise before any Body is looked at.
const ADDRESS_FAULTS: [&str; 6] = [
    "ActionNotSupported",
    "DestinationUnreachable",
    "InvalidAddressingHeader",
    "MessageAddressingHeaderRequired",
    "MustUnderstand",
    "VersionMismatch",
];

pub fn interpret(
    account: &Etir,
    call: &Call<Message>,
    message: &Message,
    reply: &Reply,
) -> Result<Verdict, Failure> {
    let read = |envelope: &Envelope<'_>| match envelope.fault() {
        Some(fault) => Err(failure(&fault, message, reply)),
        None => {
            let answer = verified(account, call, envelope).map_err(|why| {
                Failure::Unknown(UNVERIFIED.error(format!("The reply cannot be believed, because {why}.")))
            })?;
            verdict(answer, message, &account.vocabulary, account.vocabulary.id(call.id))
        }
    };
    soap::read(&reply.body, read).unwrap_or_else(|| Err(http::unexplained(TITLE, reply)))
}

/// The reply's InterGov. An error completes "because ...".
fn verified<'a>(
    account: &Etir,
    call: &Call<Message>,
    envelope: &Envelope<'a>,
) -> Result<Node<'a, 'a>, String> {
    let keys = account.keys.as_ref().ok_or("there is no certificate to check it with")?;
    ws_security::verify(envelope, &keys.peer, call.now.timestamp()).map_err(|refusal| refusal.to_string())?;
    let vocabulary = &account.vocabulary;
    let answer = vocabulary.root_in(envelope.body).ok_or("it holds no InterGov")?;
    // Paragraph 70 has the sender's name before the UUID, and the samples do not.
    let ours = [vocabulary.id(call.id), call.id.to_string()];
    match vocabulary.text_of(answer, "FunctionalReferenceID") {
        Some(id) if ours.contains(&id) => Ok(answer),
        _ => Err("its FunctionalReferenceID is not this message's ID".to_owned()),
    }
}

fn verdict(
    answer: Node<'_, '_>,
    message: &Message,
    vocabulary: &Vocabulary,
    id: String,
) -> Result<Verdict, Failure> {
    let errors = answer.descendants().filter(|node| vocabulary.means(node.tag_name().name(), "Error"));
    let mut problems: Vec<_> =
        errors.flat_map(|error| errors::read(error, &message.document, vocabulary)).collect();
    if let Some(first) = problems.first()
        && problems.iter().all(errors::is_internal)
    {
        return Err(Failure::NotProcessed(first.clone()));
    }
    if problems.is_empty()
        && vocabulary.text_of(answer, "FunctionCode").as_ref() == Some(&vocabulary.refusal_code)
    {
        problems
            .push(REFUSED.error("eTIR refused it, and gave no reason.").remedy("Ask the eTIR service desk."));
    }
    if !problems.is_empty() {
        return Ok(Verdict { status: Status::Rejected, reference: Some(id), problems, answers: Vec::new() });
    }
    let answers = vec![as_answer(fields(answer), &mut problems)];
    Ok(Verdict { status: Status::Accepted, reference: Some(id), problems, answers })
}

/// A fault need not be signed (paragraph 30), so it never decides a filing. At most it pauses the service.
fn failure(fault: &Fault<'_>, message: &Message, reply: &Reply) -> Failure {
    let code = fault.subcode.as_deref().unwrap_or(&fault.code);
    let said = format!("{} ({})", shorten(fault.reason.trim_end_matches('.'), 300), shorten(code, 60));
    let setup = |what: &str, remedy: &str| {
        Failure::Setup(REFUSES_US.error(format!("eTIR refused {what}: {said}.")).remedy(remedy))
    };
    if SECURITY_FAULTS.contains(&code) {
        return setup(
            "our signature",
            "The admin must check this service's `signing`, and that eTIR has its certificate.",
        );
    }
    if ADDRESS_FAULTS.contains(&code) {
        return setup(
            "the way that it was addressed",
            "The admin must check this service's `url`, `wsdl` and `messages`.",
        );
    }
    let text = format!("eTIR answered with a SOAP fault: {said}.");
    if message.kind.is_query() && matches!(fault.code.as_str(), "Sender" | "Client") {
        return Failure::Refused(vec![
            REFUSED.error(text).remedy("Correct what it names, and drop it again."),
        ]);
    }
    match http::unexplained(TITLE, reply) {
        temporary @ (Failure::NotProcessed(_) | Failure::Throttled(..)) => temporary,
        _ => Failure::Unknown(UNVERIFIED.error(text)),
    }
}

/// Every value below `top` with its path, in order.
pub fn fields(top: Node<'_, '_>) -> Vec<(String, String)> {
    fn gather(node: Node<'_, '_>, path: &Path, found: &mut Vec<(String, String)>) {
        if let Some(text) = node.content() {
            found.push((path.to_string(), text));
        }
        for attribute in node.attributes() {
            if attribute.namespace().is_none() {
                found.push((path.with_attribute(attribute.name()).to_string(), attribute.value().to_owned()));
            }
        }
        let mut numbering = Numbering::default();
        for child in node.children().filter(Node::is_element) {
            gather(child, &numbering.next(path, child.tag_name().name()), found);
        }
    }
    let mut found = Vec::new();
    gather(top, &Path::default(), &mut found);
    found
}

/// As many fields as the result has room for.
pub fn as_answer(fields: Vec<(String, String)>, problems: &mut Vec<Problem>) -> Answer {
    if fields.len() > MAX_FIELDS {
        let text = format!(
            "The result shows the first {MAX_FIELDS} of {} fields. The XML has them all.",
            fields.len()
        );
        problems.push(MORE_FIELDS.info(text));
    }
    fields.into_iter().take(MAX_FIELDS).collect()
}
