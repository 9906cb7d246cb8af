//! The admin's XML to put around every message.

use super::element::Element;
use crate::formats::xml::{self, Name};

/// It has an empty InterGov where the message goes.
pub struct Wrapper(pub Element);

impl Wrapper {
    /// An error is a sentence for the admin.
    pub fn read(file: &[u8]) -> Result<Self, String> {
        let text = xml::decode(file).map_err(|error| error.to_string())?;
        let document = xml::parse(&text).map_err(|error| error.to_string())?;
        let root = document.root_element();
        if root.descendants().skip(1).filter(|node| node.tag_name().name() == "InterGov").count() != 1 {
            return Err(
                "It must have one <InterGov/> inside its root, where each message is to go.".to_owned()
            );
        }
        Ok(Self(Element { namespace: Some(Name::of(root).namespace), ..Element::read(root, "")? }))
    }
}
