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
        let (letter, number) = self.type_code.split_at_checked(1)?;
        Some(format!("{letter}{}", number.parse::<u8>().ok()? + 1))
    }

    pub fn validate(&self) -> Result<Purpose, Vec<Error>> {
        let purpose = Purpose::of(&self.type_code);
        let is_i5 = self.type_code == "I5";
        let mut required = COMMON.to_vec();
        required.extend(is_i5.then_some("ReplyTypeCode"));
        required.extend(purpose.is_some_and(|purpose| purpose != Purpose::Other).then_some(REFERENCE));
        let absent = required.into_iter().filter(|path| xml::text_at(self.root, path).is_none());
        let mut errors: Vec<_> = absent.map(|path| Error::at(ABSENT, path)).collect();

        let wrong = |path, fits: &dyn Fn(&str) -> bool| {
            xml::text_at(self.root, path).is_some_and(|text| !fits(&text))
        };
        let rules = [
            (is_i5 && wrong("FunctionCode", &|code| code == "9"), NOT_IN_LIST, "FunctionCode"),
            (wrong("ID", &is_identifier), WRONG_PATTERN, "ID"),
            (wrong("TypeCode", &|_| purpose.is_some()), NOT_IN_LIST, "TypeCode"),
        ];
        errors.extend(
            rules.into_iter().filter(|(broken, ..)| *broken).map(|(_, code, path)| Error::at(code, path)),
        );
        errors.extend(self.misplaced(is_i5));
        errors.extend(
            self.root.descendants().filter_map(|node| Some(Error::at(date_error(node)?, &self.path(node)))),
        );
        purpose.filter(|_| errors.is_empty()).ok_or(errors)
    }

    /// The first element that is repeated or late, or that has no place in an I5.
    fn misplaced(&self, is_i5: bool) -> Option<Error> {
        let (order, nodes): (&[&str], Vec<_>) = if is_i5 {
            (&I5, self.root.descendants().skip(1).filter(Node::is_element).collect())
        } else {
            (
                &COMMON,
                xml::elements(self.root).filter(|node| COMMON.contains(&node.tag_name().name())).collect(),
            )
        };
        let mut places = order.iter();
        let stray =
            nodes.into_iter().find(|node| !places.any(|path| xml::at(self.root, path) == Some(*node)))?;
        Some(Error::at(OUT_OF_ORDER, &self.path(stray)))
    }

    /// From below InterGov. A step has a position only where its name is repeated.
    fn path(&self, node: Node) -> String {
        let step = |node: Node| {
            let name = node.tag_name().name();
            let namesake = |other: &Node| other.tag_name().name() == name;
            let place = node.prev_siblings().filter(namesake).count();
            let repeated = place > 1 || node.next_siblings().skip(1).any(|other| namesake(&other));
            if repeated { format!("{name}[{place}]") } else { name.to_owned() }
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
        None => return node.tag_name().name().ends_with("DateTime").then_some(ATTRIBUTE_ABSENT),
    };
    (!fits(&xml::text(node))).then_some(BAD_DATE)
}

fn is_date(text: &str) -> bool {
    xml::digits(text, 8, 8) && !text.starts_with('0') && Date::strptime("%Y%m%d", text).is_ok()
}

/// CCYYMMDDHHMMSS, a sign and HHMM. A minute may have a leap second.
fn is_date_and_time(text: &str) -> bool {
    let at_most = |(start, most): (usize, &str)| text.get(start..start + 2).is_some_and(|pair| pair <= most);
    xml::shaped(&text.replace('-', "+"), "99999999999999+9999")
        && text.get(..8).is_some_and(is_date)
        && [(8, "23"), (10, "59"), (12, "60"), (15, "14"), (17, "59")].into_iter().all(at_most)
}
