//! An InterGov, and its errors of validation. Only what the guide shows is checked: the whole of I5, and in any message
//! the identifier (§66), the guarantee's reference and the dates (§73, §76).

use jiff::civil::Date;
use roxmltree::Node;
use uuid::Uuid;

use super::guarantee::Purpose;
use crate::sandbox::xml;

const ABSENT: u16 = 101;
const NOT_IN_LIST: u16 = 102;
const BAD_DATE: u16 = 103;
const WRONG_PATTERN: u16 = 106;
const OUT_OF_ORDER: u16 = 107;
const ATTRIBUTE_ABSENT: u16 = 108;
const BAD_ATTRIBUTE: u16 = 109;

const REFERENCE: &str = "ObligationGuarantee/ReferenceID";
/// In the order in which every message has them.
const COMMON: [&str; 3] = ["FunctionCode", "ID", "TypeCode"];
const I5: [&str; 6] = ["FunctionCode", "ID", "TypeCode", "ReplyTypeCode", "ObligationGuarantee", REFERENCE];

pub struct Message<'a, 'input> {
    pub root: Node<'a, 'input>,
    pub id: String,
    pub type_code: String,
    pub guarantee: Option<String>,
}

/// An error code, and the XPath of what it is about (§82).
#[derive(Debug, PartialEq)]
pub struct Error {
    pub code: u16,
    pub location: String,
}

impl Error {
    pub fn at(code: u16, path: &str) -> Self {
        Self { code, location: format!("/InterGov/{path}") }
    }

    pub fn of_guarantee(code: u16) -> Self {
        Self::at(code, REFERENCE)
    }
}

impl<'a, 'input> Message<'a, 'input> {
    /// InterGov may be in a wrapper below the operation.
    pub fn find(operation: Node<'a, 'input>) -> Option<Self> {
        let root = xml::all(operation, "InterGov").find(|found| *found != operation)?;
        let text = |path| xml::text_at(root, path);
        Some(Self {
            root,
            id: text("ID").unwrap_or_default(),
            type_code: text("TypeCode").unwrap_or_default(),
            guarantee: text(REFERENCE),
        })
    }

    /// A response's number is one more than its request's (§15).
    pub fn response_type(&self) -> Option<String> {
        Purpose::of(&self.type_code)?;
        let (character, number) = self.type_code.split_at_checked(1)?;
        Some(format!("{character}{}", number.parse::<u8>().ok()? + 1))
    }

    pub fn validate(&self) -> Result<Purpose, Vec<Error>> {
        let purpose = Purpose::of(&self.type_code);
        let is_i5 = self.type_code == "I5";
        let mut required = COMMON.to_vec();
        if is_i5 {
            required.push("ReplyTypeCode");
        }
        if purpose.is_some_and(|purpose| purpose != Purpose::Other) {
            required.push(REFERENCE);
        }
        let text = |path| xml::text_at(self.root, path);
        let mut errors = Vec::new();
        for path in required {
            if text(path).is_none() {
                errors.push(Error::at(ABSENT, path));
            }
        }

        if is_i5 && text("FunctionCode").is_some_and(|code| code != "9") {
            errors.push(Error::at(NOT_IN_LIST, "FunctionCode"));
        }
        if text("ID").is_some_and(|id| !is_identifier(&id)) {
            errors.push(Error::at(WRONG_PATTERN, "ID"));
        }
        if text("TypeCode").is_some() && purpose.is_none() {
            errors.push(Error::at(NOT_IN_LIST, "TypeCode"));
        }
        if let Some(error) = self.misplaced(is_i5) {
            errors.push(error);
        }
        for node in self.root.descendants() {
            if let Some(code) = date_error(node) {
                errors.push(Error::at(code, &self.path(node)));
            }
        }
        match purpose {
            Some(purpose) if errors.is_empty() => Ok(purpose),
            _ => Err(errors),
        }
    }

    /// The first element that is repeated or late, or that has no place in an I5.
    fn misplaced(&self, is_i5: bool) -> Option<Error> {
        let order: &[&str] = if is_i5 { &I5 } else { &COMMON };
        let nodes: Vec<_> = if is_i5 {
            self.root.descendants().skip(1).filter(Node::is_element).collect()
        } else {
            xml::elements(self.root).filter(|node| COMMON.contains(&node.tag_name().name())).collect()
        };
        // Each element uses up the paths as far as its own, so one that comes late finds none.
        let mut remaining = order.iter();
        for node in nodes {
            if !remaining.any(|path| xml::at(self.root, path) == Some(node)) {
                return Some(Error::at(OUT_OF_ORDER, &self.path(node)));
            }
        }
        None
    }

    /// From below InterGov. A step has a position only where its name is repeated.
    fn path(&self, node: Node) -> String {
        let step = |node: Node| {
            let name = node.tag_name().name();
            let namesake = |other: &Node| other.tag_name().name() == name;
            let position = node.prev_siblings().filter(namesake).count();
            let repeated = position > 1 || node.next_siblings().skip(1).any(|other| namesake(&other));
            if repeated { format!("{name}[{position}]") } else { name.to_owned() }
        };
        let mut steps: Vec<_> =
            node.ancestors().take_while(|node| node.id() != self.root.id()).map(step).collect();
        steps.reverse();
        steps.join("/")
    }
}

/// `SenderID:UUID`, where the UUID is of version 4 (§67).
fn is_identifier(id: &str) -> bool {
    id.rsplit_once(':').is_some_and(|(sender, uuid)| {
        !sender.is_empty()
            && uuid.len() == 36
            && Uuid::try_parse(uuid).is_ok_and(|uuid| uuid.get_version_num() == 4)
    })
}

fn date_error(node: Node) -> Option<u16> {
    let fits = match node.attribute("formatCode") {
        Some("102") => is_date,
        Some("208") => is_date_and_time,
        Some(_) => return Some(BAD_ATTRIBUTE),
        None if node.tag_name().name().ends_with("DateTime") => return Some(ATTRIBUTE_ABSENT),
        None => return None,
    };
    if fits(&xml::text(node)) { None } else { Some(BAD_DATE) }
}

fn is_date(text: &str) -> bool {
    xml::digits(text, 8, 8) && !text.starts_with('0') && Date::strptime("%Y%m%d", text).is_ok()
}

/// CCYYMMDDHHMMSS, a sign and HHMM. A minute may have a leap second.
fn is_date_and_time(text: &str) -> bool {
    let at_most = |start: usize, max: &str| text.get(start..start + 2).is_some_and(|pair| pair <= max);
    let time_fits = at_most(8, "23") && at_most(10, "59") && at_most(12, "60");
    let offset_fits = at_most(15, "14") && at_most(17, "59");
    xml::shaped(&text.replace('-', "+"), "99999999999999+9999")
        && text.get(..8).is_some_and(is_date)
        && time_fits
        && offset_fits
}
