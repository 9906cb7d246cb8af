//! An InterGov message given its `ID`, wrapped, addressed and signed (paragraphs 49 to 70).

use jiff::Timestamp;
use uuid::Uuid;

use super::account::Etir;
use super::binding::Binding;
use super::element::Element;
use super::vocabulary::{ROOT, Vocabulary};
use super::wrapper::Wrapper;
use crate::formats::xml::ws_security::Unsigned;
use crate::formats::xml::{Name, Writer, parse};

const ADDRESSING: &str = "http://www.w3.org/2005/08/addressing";

/// A message that we send, as a request or as a response.
pub struct OutgoingMessage<'a> {
    pub account: &'a Etir,
    pub binding: &'a Binding,
    /// InterGov, without its `ID`.
    pub document: Element,
    pub id: Uuid,
    pub now: Timestamp,
    /// The `wsa:MessageID` that it answers.
    pub relates_to: Option<&'a str>,
}

impl OutgoingMessage<'_> {
    /// InterGov as it is sent.
    pub fn inter_gov(&self) -> Element {
        let mut document =
            Element { namespace: Some(self.binding.namespace.clone()), ..self.document.clone() };
        let vocabulary = &self.account.vocabulary;
        let index = vocabulary.place_of_id(&document);
        document.children.insert(index, Element::leaf("ID", vocabulary.id(self.id)));
        vocabulary.rename(&mut document);
        document
    }

    /// Unsigned if the account has no keys.
    pub fn envelope(&self) -> Vec<u8> {
        let header = |xml: &mut Writer| {
            xml.text("wsa:Action", &self.binding.action);
            xml.text("wsa:MessageID", &self.account.vocabulary.message_id(self.id));
            xml.optional("wsa:RelatesTo", self.relates_to);
        };
        let content = self.content();
        let message = Unsigned {
            version: self.binding.version,
            namespaces: &[("xmlns:wsa", ADDRESSING)],
            header: &header,
            body: &|xml| content.write(xml, ""),
        };
        match &self.account.keys {
            Some(keys) => keys.signer.sign(&message, self.now),
            None => message.write(),
        }
    }

    fn content(&self) -> Element {
        let mut around = self.binding.around.as_slice();
        let mut content = self.inter_gov();
        if let Some(Wrapper(wrapper)) = &self.account.wrapper {
            // The wrapper replaces whatever the WSDL has inside the operation, and the operation too if it has its name.
            around = match around {
                [operation, ..] if operation.local != wrapper.name => std::slice::from_ref(operation),
                _ => &[],
            };
            content = self.filled(wrapper, &content);
        }
        for Name { namespace, local } in around.iter().rev() {
            content = Element { namespace: Some(namespace.clone()), ..Element::parent(local, vec![content]) };
        }
        content
    }

    fn filled(&self, template: &Element, message: &Element) -> Element {
        if template.name == ROOT {
            return message.clone();
        }
        let type_code = self.account.vocabulary.name("TypeCode");
        let kind =
            message.children.iter().find(|child| child.name == type_code).map_or("", |code| &code.text);
        let fill = |text: &String| {
            text.replace("{type}", kind)
                .replace("{now}", &self.now.strftime("%Y%m%d%H%M%S+0000").to_string())
                .replace("{sender-id}", &self.account.sender_id)
        };
        Element {
            name: template.name.clone(),
            namespace: template.namespace.as_ref().map(fill),
            attributes: template.attributes.iter().map(|(name, value)| (name.clone(), fill(value))).collect(),
            text: fill(&template.text),
            children: template.children.iter().map(|child| self.filled(child, message)).collect(),
            midnight: false,
        }
    }
}

/// The ID that we gave the message in a request, if that message names `guarantee`.
pub fn id_if_about(request: &[u8], guarantee: &str, vocabulary: &Vocabulary) -> Option<String> {
    let document = parse(str::from_utf8(request).ok()?).ok()?;
    let inter_gov = document.descendants().find(|node| node.tag_name().name() == vocabulary.name(ROOT))?;
    inter_gov
        .descendants()
        .find(|node| node.text().is_some_and(|text| text.eq_ignore_ascii_case(guarantee)))?;
    Some(
        inter_gov.children().find(|node| node.tag_name().name() == vocabulary.name("ID"))?.text()?.to_owned(),
    )
}
