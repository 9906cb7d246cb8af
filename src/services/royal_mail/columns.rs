//! The columns of Royal Mail's three kinds of route.

use crate::formats::table::column::Characters::{Digits, Letters, LettersOrDigits};
use crate::formats::table::column::Kind::{Amount, Code, Count, DateTime, Parsed, Text, Weight};
use crate::formats::table::column::{Column, Form, HS_SYNONYMS, Kind, Need, ORIGIN_SYNONYMS};
use crate::model::flaw::Flaw;
use crate::model::hs_code::HsCode;
use crate::model::item_id::ItemId;
use crate::model::spelling::refuse_float;

pub const PIECE: &str = "piece";
pub const DOCUMENT: &str = "document";

const ITEM_ID: Kind =
    Kind::parsed::<ItemId>("an item id, whose check digit is tested if it is of the S10 shape");
const HS: Kind = Parsed { what: "an HS code of 4, 6, 8, 10 or 12 digits", read: hs_code };
const POSTCODE: Kind = Parsed { what: "a postcode", read: postcode };
const PHONE: Kind = Parsed { what: "a telephone number", read: phone };
const OPERATOR: Kind = Kind::code("a postal operator's code", LettersOrDigits, 3, 3);

// The guide gives each of these lists only by example, so other codes of the same shape pass.
const MAIL_CLASS: Kind = Code(Form {
    what: "a mail class",
    known: &[("U", &["letter", "letters"]), ("C", &["parcel", "parcels"]), ("E", &["EMS"])],
    others: Some((Letters, 1, 1)),
});
const NATURE: Kind = Code(Form {
    what: "a nature of mail",
    known: &[
        ("21", &["returned goods", "returned", "return", "returns"]),
        ("31", &["gift", "gifts"]),
        ("32", &["commercial sample", "commercial samples", "sample", "samples"]),
        ("91", &["documents", "document"]),
        ("991", &["mixed content", "mixed contents", "mixed"]),
    ],
    others: Some((Digits, 1, 3)),
});
const HANDLING_CLASS: Kind = Code(Form {
    what: "a handling class",
    known: &[("N", &["ordinary"]), ("R", &["registered"]), ("V", &["insured"])],
    others: Some((Letters, 1, 1)),
});
const TRANSPORT_MODE: Kind = Code(Form {
    what: "a transport mode",
    known: &[
        ("PL", &["plane", "air"]),
        ("TK", &["truck", "road"]),
        ("TR", &["train", "rail"]),
        ("SH", &["ship", "sea"]),
    ],
    others: Some((Letters, 2, 2)),
});

const DESCRIPTION_SYNONYMS: &[&str] = &[
    "Goods",
    "Goods description",
    "Description of goods",
    "Item description",
    "Product description",
    "Customs description",
    "Contents",
];

/// Section 8.12.
#[rustfmt::skip]
pub const DECLARATION: &[Column] = &[
    Column::new("item_id", ITEM_ID, "RR123456785GB", "The id on the item's label. Rows with one id are one item.")
        .required().identifying()
        .also(&["Tracking number", "Tracking", "Tracking id", "Tracking code", "Barcode", "Mail item id"]),
    Column::new("mail_class", MAIL_CLASS, "U", "Whether the item is a letter, a parcel or EMS."),
    Column::new("nature", NATURE, "32", "Why the goods are sent.")
        .also(&["Nature of goods", "Nature type", "Reason for export", "Export reason"]),
    Column::new("posting_date", DateTime, "2026-12-14", "When the item was posted.")
        .also(&["Date of posting", "Posted", "Ship date", "Shipping date", "Despatch date", "Dispatch date"]),
    Column::new("gross_weight", Weight, "1.1", "The weight of the whole item, with its packing.")
        .also(&["Gross", "Gross wt", "Gross mass", "Parcel weight", "Package weight", "Weight gross", "Weight"]),

    Column::new("sender_name", Text, "Example & Sons Ltd", "Who sends the item.").required().also(&["Sender"]),
    Column::new("sender_address_1", Text, "1 Mill Lane", "The first line of the sender's address.")
        .also(&["Sender address", "Sender street"]),
    Column::new("sender_address_2", Text, "Unit 4", "The second line of the sender's address."),
    Column::new("sender_city", Text, "Leeds", "The sender's town or city."),
    Column::new("sender_state", Text, "West Yorkshire", "The sender's state, province or county.")
        .also(&["Sender county", "Sender province"]),
    Column::new("sender_postcode", POSTCODE, "LS1 4AP", "The sender's postcode."),
    Column::new("sender_country", Kind::COUNTRY, "GB", "The country that the item is sent from.")
        .required().also(&["Sending country"]),
    Column::new("sender_phone", PHONE, "0113 496 0000", "The sender's telephone number.")
        .also(&["Sender phone number", "Sender tel"]),
    Column::new("sender_email", Text, "exports@example.com", "The sender's email address.")
        .also(&["Sender email address"]),

    Column::new("recipient_name", Text, "Sample Traders", "Who receives the item.").required().also(&["Recipient"]),
    Column::new("recipient_address_1", Text, "5 Harbour Road", "The first line of the recipient's address.")
        .also(&["Recipient address", "Recipient street"]),
    Column::new("recipient_address_2", Text, "Suite 200", "The second line of the recipient's address."),
    Column::new("recipient_city", Text, "Boston", "The recipient's town or city."),
    Column::new("recipient_state", Text, "MA", "The recipient's state, province or county.")
        .also(&["Recipient county", "Recipient province"]),
    Column::new("recipient_postcode", POSTCODE, "02110", "The recipient's postcode."),
    Column::new("recipient_country", Kind::COUNTRY, "US", "The country that the item is sent to.")
        .required().also(&["Destination", "Destination country", "Country of destination"]),
    Column::new("recipient_phone", PHONE, "617 555 0100", "The recipient's telephone number.")
        .also(&["Recipient phone number", "Recipient tel"]),
    Column::new("recipient_fax", PHONE, "617 555 0101", "The recipient's fax number."),
    Column::new("recipient_email", Text, "orders@example.org", "The recipient's email address.")
        .also(&["Recipient email address"]),

    Column::new("description", Text, "Cotton shirt", "What the goods on this row are.")
        .of(PIECE).required().also(DESCRIPTION_SYNONYMS),
    Column::new("quantity", Count, "2", "How many there are.").of(PIECE).also(&["Qty"]),
    Column::new("amount", Amount { currency: "currency" }, "40.50",
        "Their declared value, which may be 0. It is sent as given, not multiplied by the quantity.")
        .of(PIECE).required().also(&["Value", "Declared value", "Customs value", "Line value"]),
    Column::new("currency", Kind::CURRENCY, "GBP", "The currency of the amount. It may be empty if the amount is 0.")
        .of(PIECE).need(Need::Present).also(&["Currency code", "Ccy"]),
    Column::new("net_weight", Weight, "0.4", "Their weight. It is sent as given, not multiplied by the quantity.")
        .of(PIECE).also(&["Net wt", "Net mass", "Nett weight", "Weight net", "Weight"]),
    Column::new("hs_code", HS, "620520", "Their HS code. Royal Mail also allows two letters before the digits.")
        .of(PIECE).also(HS_SYNONYMS),
    Column::new("origin_country", Kind::COUNTRY, "PT", "Where they were made. Leave it empty if that is not known.")
        .of(PIECE).also(ORIGIN_SYNONYMS),
    Column::new("import_restrictions", Text, "", "Any import restrictions that apply to them.").of(PIECE),

    Column::new("document_type", Kind::code("a document type", LettersOrDigits, 1, 3), "INV",
        "The type of a document that goes with the item, from UPU code list 184. A row may hold a piece, a document or both.")
        .of(DOCUMENT).required(),
    Column::new("document_id", Text, "INV-1001", "The document's number.").of(DOCUMENT).also(&["Document number"]),
    Column::new("document_name", Text, "Invoice", "The document's name.").of(DOCUMENT),

    Column::new("handling_class", HANDLING_CLASS, "R", "Whether the item is ordinary, registered or insured."),
    Column::new("insured_value", Amount { currency: "insured_currency" }, "50", "What the item is insured for.")
        .also(&["Insured amount", "Insurance value"]),
    Column::new("insured_currency", Kind::CURRENCY, "GBP", "The currency of the insured value.")
        .also(&["Insured value currency", "Insurance currency"]),
    Column::new("postage", Amount { currency: "postage_currency" }, "11.20", "The postage paid.").also(&["Postage paid"]),
    Column::new("postage_currency", Kind::CURRENCY, "GBP", "The currency of the postage."),
    Column::new("transport_date", DateTime, "2026-12-15", "When the item travels abroad."),
    Column::new("transport_mode", TRANSPORT_MODE, "PL", "How it travels.").also(&["Mode of transport"]),

    Column::new("local_id", Text, "SO-1001", "An identifier of your own."),
    Column::new("local_id_2", Text, "", "A second identifier of your own."),
    Column::new("origin_operator", OPERATOR, "", "The postal operator of origin, if not that of the sender's country."),
    Column::new("destination_operator", OPERATOR, "",
        "The postal operator of destination, if not that of the recipient's country."),
    Column::new("declaring_operator", OPERATOR, "",
        "The postal operator that the declaration belongs to, if not that of origin."),
    Column::new("customs_organization", Text, "", "The code of the customs organization that the declaration is for.")
        .also(&["Customs organisation"]),
    Column::new("mail_category", Kind::code("a mail category", LettersOrDigits, 1, 3), "A", "The mail category."),
    Column::new("mail_state", Kind::code("a mail state", Digits, 1, 3), "1", "The code of the item's physical state."),
    Column::new("mail_state_remarks", Text, "", "Remarks on that state."),
    Column::new("package_image_source", Text, "", "A link to an image of the package."),
    Column::new("declaration_pid", Text, "", "Royal Mail's database id of the declaration, if you were given it."),
    Column::new("item_pid", Text, "", "Royal Mail's database id of the item, if you were given it."),
    Column::new("sender_first_name", Text, "", "Deprecated by Royal Mail in favour of sender_name."),
    Column::new("sender_last_name", Text, "", "Deprecated by Royal Mail in favour of sender_name."),
    Column::new("recipient_first_name", Text, "", "Deprecated by Royal Mail in favour of recipient_name."),
    Column::new("recipient_last_name", Text, "", "Deprecated by Royal Mail in favour of recipient_name."),
];

/// Section 8.5.
pub const HS_QUESTION: &[Column] = &[Column::new("description", Text, "Cotton shirt", "What the goods are.")
    .required()
    .also(DESCRIPTION_SYNONYMS)];

/// Sections 8.8 and 8.10.
#[rustfmt::skip]
pub const RESTRICTION_QUESTION: &[Column] = &[
    Column::new("destination_country", Kind::COUNTRY, "AU", "The country that the goods would be sent to.")
        .need(Need::Unless("destination_operator")).also(&["Destination", "Country of destination", "Recipient country"]),
    Column::new("destination_operator", OPERATOR, "", "The postal operator of destination, if not that of the country."),
    Column::new("sending_country", Kind::COUNTRY, "GB", "The country that they would be sent from.")
        .required().also(&["Sender country"]),
    Column::new("hs_code", HS, "090121", "Their HS code. If there is one, it is what is asked about.")
        .need(Need::Unless("description")).also(HS_SYNONYMS),
    Column::new("description", Text, "coffee", "What they are, in a short English word or two.").also(DESCRIPTION_SYNONYMS),
];

/// The guide's pattern also allows two letters before at most ten digits. "HS" there is only a label.
fn hs_code(text: &str) -> Result<String, Flaw> {
    let prefixed = text
        .split_at_checked(2)
        .filter(|(letters, _)| letters.bytes().all(|byte| byte.is_ascii_alphabetic()));
    match prefixed
        .and_then(|(letters, rest)| Some((letters.to_ascii_uppercase(), rest.trim().parse::<HsCode>().ok()?)))
    {
        Some((letters, code)) if letters == "HS" => Ok(code.into()),
        Some((letters, code)) if code.len() <= 10 => Ok(letters + &code),
        _ => text.parse::<HsCode>().map(String::from),
    }
}

fn postcode(text: &str) -> Result<String, Flaw> {
    refuse_float(text)?;
    Ok(text.to_uppercase().split_whitespace().collect::<Vec<_>>().join(" "))
}

fn phone(text: &str) -> Result<String, Flaw> {
    // Dots may group a telephone number, so only an exponent shows a spreadsheet's work.
    if text.contains(['E', 'e']) {
        refuse_float(text)?;
    }
    Ok(text.to_owned())
}
