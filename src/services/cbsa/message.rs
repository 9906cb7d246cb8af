//! The XOP message that carries images to CBSA.

use std::collections::HashSet;

use jiff::civil::Date;

use super::account::Cbsa;
use super::image::{Function, Image};
use crate::formats::xml::xop::{self, Package};
use crate::formats::xml::{self, Writer};
use crate::services::api::{Call, Outgoing, Request, most_that_fit};

/// Under 4 MB, taken as 4,000,000 bytes, with room for the HTTP headers.
const MAX_BODY: usize = 3_999_000;

pub fn fit(account: &Cbsa, call: &Call<Image>) -> usize {
    // A verdict names only its URN, so it could not tell two filings in one message apart.
    let mut urns = HashSet::new();
    let distinct = call.records.iter().take_while(|record| urns.insert(&record.key)).count();
    most_that_fit(distinct, |count| {
        let images: usize = call.records.iter().take(count).map(|record| record.content.file.room()).sum();
        let wrapping = Package(call.id).body(&metadata(account, call, count), vec![&[][..]; count]);
        images + wrapping.len() <= MAX_BODY
    })
}

pub fn request(account: &Cbsa, call: &Call<Image>) -> Request {
    let package = Package(call.id);
    let images = Vec::from_iter(call.records.iter().map(|record| {
        record.content.file.as_sent(record.document.as_deref().expect("an image is loaded for its request"))
    }));
    let images = images.iter().map(|image| &**image);
    let mut headers = package.http_headers();
    headers.extend([("Accept", "text/html".to_owned()), ("Expect", "100-continue".to_owned())]);
    Request { headers, body: package.body(&metadata(account, call, call.records.len()), images) }
}

/// For the first `count` records.
pub fn metadata(account: &Cbsa, call: &Call<Image>, count: usize) -> Vec<u8> {
    let attributes = [
        ("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance"),
        ("xmlns:xop", xop::NAMESPACE),
        ("xsi:noNamespaceSchemaLocation", "LPCO_Image_TCP.xsd"),
    ];
    let today = account.day_at(call.now.timestamp());
    xml::write_indented(|xml| {
        xml.element("LPCOImages", &attributes, |xml| {
            xml.element("B2BInfo", &[("Type", "CECP1")], |xml| {
                xml.text("VanID", &account.van_id);
                xml.text("PartnerID", &account.partner_id);
                xml.text("PartnerQualifier", &account.partner_qualifier);
                xml.text("DocID", account.doc_id.as_str());
            });
            xml.text("BN", &account.business_number);
            xml.text("MessageType", "LPCO");
            for (index, record) in call.records.iter().take(count).enumerate() {
                xml.element("Image", &[], |xml| {
                    xml.element("ImageHeader", &[], |xml| write_header(xml, record, today));
                    Package(call.id).include(xml, index);
                });
            }
        });
    })
}

fn write_header(xml: &mut Writer, Outgoing { key, content: image, .. }: &Outgoing<Image>, today: Date) {
    let function = match image.function {
        Function::Cancel => "01",
        Function::Change => "04",
        Function::Amend => "05",
        Function::Original => "09",
    };
    // The guide asks for the day of sending, but an expired document that is cancelled cannot start after its end.
    let effective_date = image.effective_date.unwrap_or(today.min(image.expiry_date));
    xml.text("Identifier", key);
    xml.text("FunctionCode", function);
    xml.text("LPCOImageTypeCode", &image.document_type);
    // The element is mandatory, and only its value may be left out.
    xml.text("LPCOReferenceNumber", image.reference.as_deref().unwrap_or_default());
    xml.text("LPCOImageEffectiveDate", &effective_date.to_string());
    xml.text("LPCOImageExpiryDate", &image.expiry_date.to_string());
    xml.text("LPCOImageFormat", image.file.format.as_str());
}
