//! The `LPCOImages` document of the guide's "First Body Part Format", checked against the images that it describes.

use std::collections::BTreeSet;

use jiff::civil::Date;
use memchr::memmem;
use roxmltree::Node;

use super::package::Package;
use crate::sandbox::check::require;
use crate::sandbox::xml::Content::{self, Fixed, Sequence, Text};
use crate::sandbox::xml::{self, ANY_TEXT, EMPTY, Element, SOME_TEXT, digits, one, optional, shaped};

pub struct Submission {
    pub partner: String,
    pub partner_qualifier: String,
    /// `IIDT` for test, `IIDP` for production.
    pub doc_id: String,
    pub images: Vec<Image>,
}

pub struct Image {
    pub urn: String,
    pub function: Function,
    pub document_type: String,
    pub expiry: Date,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Function {
    Original,
    /// A change or an amendment. They differ by the cargo's state, of which the sandbox knows nothing.
    Replace,
    Cancel,
}

impl Submission {
    pub fn read(package: &Package) -> Result<Self, String> {
        let document = xml::parse(package.metadata)?;
        let root = document.root_element();
        IMAGES.check(root)?;

        let mut unclaimed: BTreeSet<_> = package.attachments.keys().collect();
        let mut images = Vec::new();
        for node in xml::all(root, "Image") {
            let href =
                xml::all(node, "Include").find_map(|include| include.attribute("href")).unwrap_or_default();
            let attachment = content_id(href).and_then(|id| package.attachments.get_key_value(&id));
            let Some((id, bytes)) = attachment else {
                return Err(format!("href {href:?} must be cid: and the Content-ID of a part"));
            };
            unclaimed.remove(id);
            images.push(Image::read(node, bytes)?);
        }
        if let Some(id) = unclaimed.first() {
            return Err(format!("no xop:Include refers to the part <{id}>"));
        }
        Ok(Self {
            partner: xml::value(root, "PartnerID"),
            partner_qualifier: xml::value(root, "PartnerQualifier"),
            doc_id: xml::value(root, "DocID"),
            images,
        })
    }
}

impl Image {
    fn read(node: Node, bytes: &[u8]) -> Result<Self, String> {
        let value = |name| xml::value(node, name);
        let urn = value("Identifier");
        let format = value("LPCOImageFormat");
        require(has_format(bytes, &format) == Some(true), || {
            format!("the bytes of image {urn} are not {format}")
        })?;
        Ok(Self {
            urn,
            function: match value("FunctionCode").as_str() {
                "09" => Function::Original,
                "01" => Function::Cancel,
                _ => Function::Replace,
            },
            document_type: value("LPCOImageTypeCode"),
            expiry: value("LPCOImageExpiryDate").parse::<Date>().map_err(|error| error.to_string())?,
        })
    }
}

const IMAGES: Element = one(
    "",
    "LPCOImages",
    Sequence(&[
        one("", "B2BInfo", B2B_INFO).with("Type", Fixed("CECP1")),
        one("", "BN", Text("nine digits that pass the Luhn check, RM and four digits", is_business_number)),
        one("", "MessageType", Fixed("LPCO")),
        one("", "Image", IMAGE).times(1, usize::MAX),
    ]),
);

const B2B_INFO: Content = Sequence(&[
    one("", "VanID", SOME_TEXT),
    one("", "PartnerID", SOME_TEXT),
    optional("", "PartnerQualifier", ANY_TEXT),
    one("", "DocID", Text("IIDT or IIDP", |text| matches!(text, "IIDT" | "IIDP"))),
]);

const IMAGE: Content = Sequence(&[
    one("", "ImageHeader", IMAGE_HEADER),
    one("http://www.w3.org/2004/08/xop/include", "Include", EMPTY).with("href", SOME_TEXT),
]);

const IMAGE_HEADER: Content = Sequence(&[
    one("", "Identifier", Text("14 digits that end with their check digit", is_urn)),
    one("", "FunctionCode", Text("01, 04, 05 or 09", |text| matches!(text, "01" | "04" | "05" | "09"))),
    one("", "LPCOImageTypeCode", Text("1 to 4 digits", |text| digits(text, 1, 4))),
    one("", "LPCOReferenceNumber", ANY_TEXT),
    one("", "LPCOImageEffectiveDate", DATE),
    one("", "LPCOImageExpiryDate", DATE),
    one("", "LPCOImageFormat", FORMAT),
]);

const DATE: Content =
    Text("a date as YYYY-MM-DD", |text| shaped(text, "9999-99-99") && text.parse::<Date>().is_ok());
const FORMAT: Content =
    Text("doc, docx, gif, jpg, pdf, png, rtf or bmp", |text| has_format(&[], text).is_some());

/// None if `format` is not one of the eight codes.
fn has_format(bytes: &[u8], format: &str) -> Option<bool> {
    Some(match format {
        "doc" => bytes.starts_with(b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1"),
        "docx" => bytes.starts_with(b"PK\x03\x04") && memmem::find(bytes, b"word/").is_some(),
        "gif" => bytes.starts_with(b"GIF87a") || bytes.starts_with(b"GIF89a"),
        "jpg" => bytes.starts_with(b"\xFF\xD8\xFF"),
        // Readers of PDF look for its header anywhere in the first kilobyte.
        "pdf" => bytes.windows(5).take(1024).any(|window| window == b"%PDF-"),
        "png" => bytes.starts_with(b"\x89PNG\r\n\x1A\n"),
        "rtf" => bytes.starts_with(b"{\\rtf"),
        "bmp" => bytes.starts_with(b"BM"),
        _ => return None,
    })
}

/// Not Luhn: the check digit is the last digit of the sum itself, with nothing subtracted.
pub fn is_urn(text: &str) -> bool {
    if !digits(text, 14, 14) {
        return false;
    }
    let (body, check_digit) = text.split_at(13);
    check_digit.parse() == Ok(weighted_sum(body) % 10)
}

fn is_business_number(text: &str) -> bool {
    shaped(text, "999999999RM9999")
        && text.get(..9).is_some_and(|number| weighted_sum(number).is_multiple_of(10))
}

/// Weights the digits 1, 2, 1, 2 from the left, and adds the digits of the products.
fn weighted_sum(digits: &str) -> u32 {
    let digits = digits.chars().filter_map(|digit| digit.to_digit(10));
    digits
        .zip([1, 2].into_iter().cycle())
        .map(|(digit, weight)| digit * weight / 10 + digit * weight % 10)
        .sum()
}

/// RFC 2392: a `cid:` URL is the Content-ID, percent-encoded.
fn content_id(href: &str) -> Option<String> {
    let mut pieces = href.strip_prefix("cid:")?.split('%');
    let mut id = pieces.next()?.to_owned();
    for piece in pieces {
        let (hex, rest) = piece.split_at_checked(2)?;
        id.push(u8::from_str_radix(hex, 16).ok()?.into());
        id.push_str(rest);
    }
    Some(id)
}
