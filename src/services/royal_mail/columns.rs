//! The columns of Royal Mail's three kinds of route.

use rust_decimal::Decimal;

use super::nature;
use crate::formats::table::column::Characters::{Digits, Letters, LettersOrDigits};
use crate::formats::table::column::Kind::{Code, Count, Parsed, Text, Weight};
use crate::formats::table::column::{Column, Form, HS_SYNONYMS, Kind, Need, ORIGIN_SYNONYMS, columns};
use crate::formats::table::value::{Amount, DateTime};
use crate::model::country::Country;
use crate::model::currency::Currency;
use crate::model::flaw::Flaw;
use crate::model::hs_code::HsCode;
use crate::model::item_id::ItemId;
use crate::model::spelling::refuse_float;

pub const PIECE: &str = "piece";
pub const DOCUMENT: &str = "document";

const ITEM_ID: Kind =
    Kind::parsed::<ItemId>("an item id, whose check digit is tested if it is of the S10 shape");
const HS: Kind = Parsed { what: "an HS code of 4, 6, or 8 to 12 digits", read: hs_code };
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
        // These get their codes from the settings.
        (nature::SALE, &["sale of goods", "sales", "sold"]),
        (nature::PERSONAL_EFFECTS, &["not sold", "personal effects"]),
        (nature::OTHER, &[]),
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

columns! {
    /// Section 8.12.
    pub struct Item {
        ITEM_ID: str =
            Column::new("item_id", ITEM_ID, "RR123456785GB", "The id on the item's label. Rows with one id are one item.")
                .required().identifying()
                .also(&["Tracking number", "Tracking", "Tracking id", "Tracking code", "Barcode", "Mail item id"]);
        MAIL_CLASS: str =
            Column::new("mail_class", MAIL_CLASS, "U", "Whether the item is a letter, a parcel or EMS.");
        NATURE: str =
            Column::new("nature", NATURE, "32", "Why the goods are sent.")
                .also(&["Nature of goods", "Nature type", "Reason for export", "Export reason"]);
        POSTING_DATE: DateTime =
            Column::new("posting_date", Kind::DateTime, "2026-12-14", "When the item was posted.")
                .also(&["Date of posting", "Posted", "Ship date", "Shipping date", "Despatch date", "Dispatch date"]);
        GROSS_WEIGHT: Decimal =
            Column::new("gross_weight", Weight, "1.1", "The weight of the whole item, with its packing.")
                .also(&["Gross", "Gross wt", "Gross mass", "Parcel weight", "Package weight", "Weight gross", "Weight"]);

        SENDER_NAME: str =
            Column::new("sender_name", Text, "Example & Sons Ltd", "Who sends the item.").required().also(&["Sender"]);
        SENDER_ADDRESS_1: str =
            Column::new("sender_address_1", Text, "1 Mill Lane", "The first line of the sender's address.")
                .also(&["Sender address", "Sender street"]);
        SENDER_ADDRESS_2: str =
            Column::new("sender_address_2", Text, "Unit 4", "The second line of the sender's address.");
        SENDER_CITY: str =
            Column::new("sender_city", Text, "Leeds", "The sender's town or city.");
        SENDER_STATE: str =
            Column::new("sender_state", Text, "West Yorkshire", "The sender's state, province or county.")
                .also(&["Sender county", "Sender province"]);
        SENDER_POSTCODE: str =
            Column::new("sender_postcode", POSTCODE, "LS1 4AP", "The sender's postcode.");
        SENDER_COUNTRY: Country =
            Column::new("sender_country", Kind::Country, "GB", "The country that the item is sent from.")
                .required().also(&["Sending country"]);
        SENDER_PHONE: str =
            Column::new("sender_phone", PHONE, "0113 496 0000", "The sender's telephone number.")
                .also(&["Sender phone number", "Sender tel"]);
        SENDER_EMAIL: str =
            Column::new("sender_email", Text, "exports@example.com", "The sender's email address.")
                .also(&["Sender email address"]);

        RECIPIENT_NAME: str =
            Column::new("recipient_name", Text, "Sample Traders", "Who receives the item.").required().also(&["Recipient"]);
        RECIPIENT_ADDRESS_1: str =
            Column::new("recipient_address_1", Text, "5 Harbour Road", "The first line of the recipient's address.")
                .also(&["Recipient address", "Recipient street"]);
        RECIPIENT_ADDRESS_2: str =
            Column::new("recipient_address_2", Text, "Suite 200", "The second line of the recipient's address.");
        RECIPIENT_CITY: str =
            Column::new("recipient_city", Text, "Boston", "The recipient's town or city.");
        RECIPIENT_STATE: str =
            Column::new("recipient_state", Text, "MA", "The recipient's state, province or county.")
                .also(&["Recipient county", "Recipient province"]);
        RECIPIENT_POSTCODE: str =
            Column::new("recipient_postcode", POSTCODE, "02110", "The recipient's postcode.");
        RECIPIENT_COUNTRY: Country =
            Column::new("recipient_country", Kind::Country, "US", "The country that the item is sent to.")
                .required().also(&["Destination", "Destination country", "Country of destination"]);
        RECIPIENT_PHONE: str =
            Column::new("recipient_phone", PHONE, "617 555 0100", "The recipient's telephone number.")
                .also(&["Recipient phone number", "Recipient tel"]);
        RECIPIENT_FAX: str =
            Column::new("recipient_fax", PHONE, "617 555 0101", "The recipient's fax number.");
        RECIPIENT_EMAIL: str =
            Column::new("recipient_email", Text, "orders@example.org", "The recipient's email address.")
                .also(&["Recipient email address"]);

        DESCRIPTION: str =
            Column::new("description", Text, "Cotton shirt", "What the goods on this row are.")
                .of(PIECE).required().also(DESCRIPTION_SYNONYMS);
        QUANTITY: Decimal =
            Column::new("quantity", Count, "2", "How many there are.").of(PIECE).also(&["Qty"]);
        AMOUNT: Amount =
            Column::new("amount", Kind::Amount { currency: "currency" }, "40.50",
                "Their declared value, which may be 0. It is sent as given, not multiplied by the quantity.")
                .of(PIECE).required().also(&["Value", "Declared value", "Customs value", "Line value"]);
        CURRENCY: Currency =
            Column::new("currency", Kind::Currency, "GBP", "The currency of the amount. It may be empty if the amount is 0.")
                .of(PIECE).need(Need::Present).also(&["Currency code", "Ccy"]);
        NET_WEIGHT: Decimal =
            Column::new("net_weight", Weight, "0.4", "Their weight. It is sent as given, not multiplied by the quantity.")
                .of(PIECE).also(&["Net wt", "Net mass", "Nett weight", "Weight net", "Weight"]);
        HS_CODE: str =
            Column::new("hs_code", HS, "620520", "Their HS code. Royal Mail also allows two letters before the digits.")
                .of(PIECE).also(HS_SYNONYMS);
        ORIGIN_COUNTRY: Country =
            Column::new("origin_country", Kind::Country, "PT", "Where they were made. Leave it empty if that is not known.")
                .of(PIECE).also(ORIGIN_SYNONYMS);
        IMPORT_RESTRICTIONS: str =
            Column::new("import_restrictions", Text, "", "Any import restrictions that apply to them.").of(PIECE);

        DOCUMENT_TYPE: str =
            Column::new("document_type", Kind::code("a document type", LettersOrDigits, 1, 3), "INV",
                "The type of a document that goes with the item, from UPU code list 184. A row may hold a piece, a document or both.")
                .of(DOCUMENT).required();
        DOCUMENT_ID: str =
            Column::new("document_id", Text, "INV-1001", "The document's number.").of(DOCUMENT).also(&["Document number"]);
        DOCUMENT_NAME: str =
            Column::new("document_name", Text, "Invoice", "The document's name.").of(DOCUMENT);

        HANDLING_CLASS: str =
            Column::new("handling_class", HANDLING_CLASS, "R", "Whether the item is ordinary, registered or insured.");
        INSURED_VALUE: Amount =
            Column::new("insured_value", Kind::Amount { currency: "insured_currency" }, "50", "What the item is insured for.")
                .also(&["Insured amount", "Insurance value"]);
        INSURED_CURRENCY: Currency =
            Column::new("insured_currency", Kind::Currency, "GBP", "The currency of the insured value.")
                .also(&["Insured value currency", "Insurance currency"]);
        POSTAGE: Amount =
            Column::new("postage", Kind::Amount { currency: "postage_currency" }, "11.20", "The postage paid.").also(&["Postage paid"]);
        POSTAGE_CURRENCY: Currency =
            Column::new("postage_currency", Kind::Currency, "GBP", "The currency of the postage.");
        TRANSPORT_DATE: DateTime =
            Column::new("transport_date", Kind::DateTime, "2026-12-15", "When the item travels abroad.");
        TRANSPORT_MODE: str =
            Column::new("transport_mode", TRANSPORT_MODE, "PL", "How it travels.").also(&["Mode of transport"]);

        LOCAL_ID: str =
            Column::new("local_id", Text, "SO-1001", "An identifier of your own.");
        LOCAL_ID_2: str =
            Column::new("local_id_2", Text, "", "A second identifier of your own.");
        ORIGIN_OPERATOR: str =
            Column::new("origin_operator", OPERATOR, "", "The postal operator of origin, if not the usual one for the item's id and sender.");
        DESTINATION_OPERATOR: str =
            Column::new("destination_operator", OPERATOR, "",
                "The postal operator of destination, if not that of the recipient's country.");
        DECLARING_OPERATOR: str =
            Column::new("declaring_operator", OPERATOR, "",
                "The postal operator that the declaration belongs to, if not that of origin.");
        CUSTOMS_ORGANIZATION: str =
            Column::new("customs_organization", Text, "", "The code of the customs organization that the declaration is for.")
                .also(&["Customs organisation"]);
        MAIL_CATEGORY: str =
            Column::new("mail_category", Kind::code("a mail category", LettersOrDigits, 1, 3), "A", "The mail category.");
        MAIL_STATE: str =
            Column::new("mail_state", Kind::code("a mail state", Digits, 1, 3), "1", "The code of the item's physical state.");
        MAIL_STATE_REMARKS: str =
            Column::new("mail_state_remarks", Text, "", "Remarks on that state.");
        PACKAGE_IMAGE_SOURCE: str =
            Column::new("package_image_source", Text, "", "A link to an image of the package.");
        DECLARATION_PID: str =
            Column::new("declaration_pid", Text, "", "Royal Mail's database id of the declaration, if you were given it.");
        ITEM_PID: str =
            Column::new("item_pid", Text, "", "Royal Mail's database id of the item, if you were given it.");
        SENDER_FIRST_NAME: str =
            Column::new("sender_first_name", Text, "", "Deprecated by Royal Mail in favour of sender_name.");
        SENDER_LAST_NAME: str =
            Column::new("sender_last_name", Text, "", "Deprecated by Royal Mail in favour of sender_name.");
        RECIPIENT_FIRST_NAME: str =
            Column::new("recipient_first_name", Text, "", "Deprecated by Royal Mail in favour of recipient_name.");
        RECIPIENT_LAST_NAME: str =
            Column::new("recipient_last_name", Text, "", "Deprecated by Royal Mail in favour of recipient_name.");
    }
}

columns! {
    /// Section 8.5.
    pub struct HsQuestion {
        DESCRIPTION: str =
            Column::new("description", Text, "Cotton shirt", "What the goods are.")
            .required()
            .also(DESCRIPTION_SYNONYMS);
    }
}

columns! {
    /// Sections 8.8 and 8.10.
    pub struct RestrictionQuestion {
        DESTINATION_COUNTRY: Country =
            Column::new("destination_country", Kind::Country, "AU", "The country that the goods would be sent to.")
                .need(Need::Unless("destination_operator")).also(&["Destination", "Country of destination", "Recipient country"]);
        DESTINATION_OPERATOR: str =
            Column::new("destination_operator", OPERATOR, "", "The postal operator of destination, if not that of the country.");
        SENDING_COUNTRY: Country =
            Column::new("sending_country", Kind::Country, "GB", "The country that they would be sent from.")
                .required().also(&["Sender country"]);
        HS_CODE: str =
            Column::new("hs_code", HS, "090121", "Their HS code. If there is one, it is what is asked about.")
                .need(Need::Unless("description")).also(HS_SYNONYMS);
        DESCRIPTION: str =
            Column::new("description", Text, "coffee", "What they are, in a short English word or two.").also(DESCRIPTION_SYNONYMS);
    }
}

/// The guide's pattern also allows two letters before at most ten digits. "HS" there is only a label.
fn hs_code(text: &str) -> Result<String, Flaw> {
    let prefixed = text
        .split_at_checked(2)
        .filter(|(letters, _)| letters.bytes().all(|byte| byte.is_ascii_alphabetic()));
    match prefixed.and_then(|(letters, rest)| {
        Some((letters.to_ascii_uppercase(), HsCode::parse_national(rest.trim()).ok()?))
    }) {
        Some((letters, code)) if letters == "HS" => Ok(code.into()),
        Some((letters, code)) if code.len() <= 10 => Ok(letters + &code),
        _ => HsCode::parse_national(text).map(String::from),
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
