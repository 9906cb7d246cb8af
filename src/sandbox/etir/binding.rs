//! How a message is bound to SOAP: its WS-Addressing headers, its action and its wrapper.

use roxmltree::Node;
use uuid::Uuid;

use super::message::Message;
use crate::sandbox::check::require;
use crate::sandbox::simulator::Request;
use crate::sandbox::soap::{Envelope, Version};
use crate::sandbox::xml;

pub const SOAP: Version = Version::Soap12;
pub const ADDRESSING: &str = "http://www.w3.org/2005/08/addressing";
pub const CUSTOMS: &str = "etir:v4.3:customs";
const I5_OPERATION: &str = "queryGuarantee";
const I5_NAMESPACE: &str = "etir:I5:v4.3";

/// Returns the request's `wsa:MessageID`. Only I5's binding is in the guide, so any other need only be consistent.
pub fn check(request: &Request, envelope: &Envelope, message: &Message) -> Result<String, String> {
    let action = addressing_header(envelope, "Action")?;
    let id = addressing_header(envelope, "MessageID")?;
    let is_uuid = id.strip_prefix("uuid:").is_some_and(|uuid| Uuid::try_parse(uuid).is_ok());
    require(is_uuid, || format!("MessageID must be uuid: and a UUID, not {id:?}"))?;
    let announced = SOAP.action(request)?;
    require(announced.is_empty() || announced == action, || {
        format!("the action in Content-Type must be {action}, as in the header, not {announced:?}")
    })?;

    let operation = envelope.payload;
    let name = operation.tag_name().name();
    require(action.ends_with(name), || format!("the action must end with {name}, and is {action:?}"))?;
    if message.type_code == "I5" {
        let wanted = format!("{CUSTOMS}/{I5_OPERATION}");
        require(action == wanted, || format!("the action of I5 must be {wanted}, not {action:?}"))?;
        let wrapped =
            operation.has_tag_name((CUSTOMS, I5_OPERATION)) && xml::elements(operation).eq([message.root]);
        require(wrapped, || {
            format!("the InterGov of I5 must be the only child of {I5_OPERATION} ({CUSTOMS})")
        })?;
        let qualified = message
            .root
            .descendants()
            .filter(Node::is_element)
            .all(|node| xml::namespace(node) == I5_NAMESPACE);
        require(qualified, || format!("each element of I5 must be in {I5_NAMESPACE}"))?;
    }
    Ok(id)
}

fn addressing_header(envelope: &Envelope, name: &str) -> Result<String, String> {
    let found: Vec<_> =
        envelope.headers.iter().filter(|node| node.has_tag_name((ADDRESSING, name))).collect();
    match found[..] {
        [node] => Ok(xml::text(*node).trim().to_owned()),
        _ => Err(format!("Header must hold one {name} ({ADDRESSING})")),
    }
}
