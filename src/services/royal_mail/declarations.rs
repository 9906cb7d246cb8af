//! CreateOrUpdateDeclarations (section 8.12): one declaration for each mail item.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::columns::{DECLARATION, DOCUMENT, PIECE};
use super::{CONTENTS, NET_OVER_GROSS, RoyalMail, SHORT_POSTCODE, UNUSUAL_ID, WHOM_TO_ASK, wire};
use crate::formats::settings::Section;
use crate::formats::table::{Fields, GroupBy, Record, Table};
use crate::formats::xml::Writer;
use crate::model::item_id::is_s10;
use crate::model::record::Reading;
use crate::model::spelling::is_digits;
use crate::model::status::{Status, words};
use crate::services::api::{
    Call, Filing, Input, Operation, OperationKind, OperationSpec, Outcome, Reply, Request, Verdict,
};

const OPERATION: &str = "CreateOrUpdateDeclarations";
const MAX_DOCUMENTS: usize = 9;

words! {
    pub enum State {
        Final = "final",
        Draft = "draft",
    }
}

words! {
    pub enum OnUnknown {
        Repeat = "repeat",
        Hold = "hold",
    }
}

pub struct Declarations {
    account: RoyalMail,
    table: Table,
    state: State,
    on_unknown: OnUnknown,
    batch_size: u32,
}

/// Checked values by column name. A map keeps its order whatever columns are added later.
type Values = BTreeMap<String, String>;

#[derive(Serialize, Deserialize)]
pub struct Declaration {
    /// Part of the content, so that a final declaration is no duplicate of its draft.
    state: State,
    #[serde(flatten)]
    item: Values,
    pieces: Vec<Values>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    documents: Vec<Values>,
}

impl Declarations {
    pub(super) fn configure(account: RoyalMail, route: &mut Section<'_>) -> Self {
        Self {
            account,
            table: Table::configure(DECLARATION, route)
                .grouped(GroupBy { column: "item_id", is_usual: is_s10 }),
            state: route.parsed("state").unwrap_or(State::Final),
            on_unknown: route.parsed("on-unknown").unwrap_or(OnUnknown::Repeat),
            batch_size: route.number("batch-size", 1..=1000).unwrap_or(50),
        }
    }

    fn declaration(&self, record: &mut Record<'_>) -> Declaration {
        let pieces: Vec<_> = record.parts(PIECE).map(Fields::to_map).collect();
        let mut documents = Vec::new();
        // An export repeats an item's invoice on each of its rows.
        for document in record.parts(DOCUMENT).map(Fields::to_map) {
            if documents.len() <= MAX_DOCUMENTS && !documents.contains(&document) {
                documents.push(document);
            }
        }
        if pieces.is_empty() {
            let flaw =
                CONTENTS.flaw("has documents, but no goods.", "Add a row for each piece of its contents.");
            record.refuse("item_id", flaw);
        }
        if documents.len() > MAX_DOCUMENTS {
            let predicate =
                format!("has more than the {MAX_DOCUMENTS} documents that Royal Mail takes for an item.");
            record.refuse("item_id", CONTENTS.flaw(predicate, "Leave the others out."));
        }
        warn_of_oddities(record);
        Declaration { state: self.state, item: record.fields.to_map(), pieces, documents }
    }
}

fn warn_of_oddities(record: &mut Record<'_>) {
    if record.fields.text("item_id").is_some_and(|id| !is_s10(id)) {
        let predicate = "is not two letters, nine digits and two letters, so it cannot be checked.";
        record.warn("item_id", UNUSUAL_ID.flaw(predicate, "Compare it with the item's label."));
    }
    let net: Decimal = record.parts(PIECE).filter_map(|piece| piece.get::<Decimal>("net_weight")).sum();
    if record.fields.get::<Decimal>("gross_weight").is_some_and(|gross| gross < net) {
        let predicate =
            format!("is less than the {} kg that the item's pieces weigh together.", net.normalize());
        record.warn("gross_weight", NET_OVER_GROSS.flaw(predicate, "Check the weights and their units."));
    }
    for (postcode, country) in
        [("sender_postcode", "sender_country"), ("recipient_postcode", "recipient_country")]
    {
        let has_five = matches!(record.fields.text(country), Some("US" | "DE" | "FR" | "IT" | "ES" | "FI"));
        if has_five && record.fields.text(postcode).is_some_and(|code| is_digits(code) && code.len() < 5) {
            let flaw = SHORT_POSTCODE.flaw(
                "has fewer than the five digits of that country's postcodes.",
                "A spreadsheet may have dropped a leading zero. Format the column as text and type it again.",
            );
            record.warn(postcode, flaw);
        }
    }
}

impl Operation for Declarations {
    type Content = Declaration;

    fn spec(&self) -> OperationSpec<'_> {
        OperationSpec {
            kind: OperationKind::Filing(Filing {
                safe_to_repeat: self.on_unknown == OnUnknown::Repeat,
                refusal_stores_nothing: false,
                verdict_follows: false,
            }),
            noun: ("item", "items"),
            batch_size: self.batch_size,
            answer_columns: &[],
            whom_to_ask: WHOM_TO_ASK,
            pairing: None,
            key_range: None,
            keeps_requests: false,
        }
    }

    fn read(&self, input: &Input<'_>) -> Reading<Declaration> {
        self.table.read(input.bytes, |record| Some(self.declaration(record)))
    }

    fn request(&self, call: &Call<Declaration>) -> Request {
        wire::request(&self.account, call, OPERATION, |xml| {
            xml.element("tem:cdsViews", &[], |xml| {
                for record in &call.records {
                    xml.element("cds:CDSView", &[], |xml| self.write_view(xml, &record.content));
                }
            });
            xml.text("tem:userCd", &self.account.user_code);
        })
    }

    fn interpret(&self, call: &Call<Declaration>, reply: &Reply) -> Outcome {
        wire::interpret(call, OPERATION, reply, |_| vec![Verdict::new(Status::Accepted); call.records.len()])
    }
}

// The service is a WCF data contract, which drops an element that is out of place. The order is that of the
// sample in 8.12.1: inherited members, then the rest in byte order, but `Data` last.
impl Declarations {
    fn write_view(&self, xml: &mut Writer, declaration: &Declaration) {
        let item = &declaration.item;
        let operator = |column: &str, country: &str| {
            item.get(column).cloned().or_else(|| Some(self.account.operators.of(item.get(country)?)))
        };
        let origin = operator("origin_operator", "sender_country");
        xml.text("ptc:entityState", "1");
        xml.element("cds:Declaration", &[], |xml| {
            xml.text("ptc:entityState", "1");
            xml.text("cds:CDSStateCd", if declaration.state == State::Draft { "2" } else { "3" });
            write(xml, item, DECLARATION_ELEMENTS);
            xml.optional(
                "cds:PostOrganizationCd",
                item.get("declaring_operator").or(origin.as_ref()).map(String::as_str),
            );
            xml.element("cds:Data", &[], |xml| write_data(xml, declaration));
        });
        xml.element("cds:MailObject", &[], |xml| {
            xml.text("ptc:entityState", "1");
            xml.optional(
                "cds:DestPostOrgCd",
                operator("destination_operator", "recipient_country").as_deref(),
            );
            write(xml, item, MAIL_OBJECT_ELEMENTS);
            xml.optional("cds:OrigPostOrgCd", origin.as_deref());
            write(xml, item, &[("cds:PId", "item_pid"), ("cds:PostingDt", "posting_date")]);
            xml.text("cds:TypeCd", "MI");
        });
    }
}

fn write_data(xml: &mut Writer, Declaration { item, pieces, documents, .. }: &Declaration) {
    xml.element("cds:ContentPieces", &[], |xml| {
        for (index, piece) in (1_usize..).zip(pieces) {
            xml.element("cds:Declaration.DeclarationData.ContentPiece", &[], |xml| {
                write(xml, piece, &[("cds:Amount", "amount")]);
                // Only an amount of zero comes without a currency, and for that the guide names GBP.
                xml.text("cds:CurrencyCd", piece.get("currency").map_or("GBP", String::as_str));
                write(xml, piece, PIECE_ELEMENTS_BEFORE_INDEX);
                xml.text("cds:Index", &index.to_string());
                write(xml, piece, PIECE_ELEMENTS_AFTER_INDEX);
            });
        }
    });
    if !documents.is_empty() {
        xml.element("cds:Documents", &[], |xml| {
            for document in documents {
                xml.element("cds:Declaration.DeclarationData.Document", &[], |xml| {
                    write(xml, document, DOCUMENT_ELEMENTS)
                });
            }
        });
    }
    write(xml, item, DATA_ELEMENTS);
}

fn write(xml: &mut Writer, values: &Values, elements: Elements) {
    for (element, column) in elements {
        match values.get(*column) {
            Some(day) if column.ends_with("_date") && !day.contains('T') => {
                xml.text(element, &format!("{day}T00:00:00"))
            }
            value => xml.optional(element, value.map(String::as_str)),
        }
    }
}

/// Each element with the column that fills it.
type Elements = &'static [(&'static str, &'static str)];

const DECLARATION_ELEMENTS: Elements = &[
    ("cds:CustOrganizationCd", "customs_organization"),
    ("cds:MailObjectPId", "item_pid"),
    ("cds:PId", "declaration_pid"),
];

const PIECE_ELEMENTS_BEFORE_INDEX: Elements = &[
    ("cds:Description", "description"),
    ("cds:HS", "hs_code"),
    ("cds:ImportRestrictions", "import_restrictions"),
];

const PIECE_ELEMENTS_AFTER_INDEX: Elements =
    &[("cds:NetWeight", "net_weight"), ("cds:Number", "quantity"), ("cds:OrigCountryCd", "origin_country")];

const DOCUMENT_ELEMENTS: Elements = &[
    ("cds:DocumentId", "document_id"),
    ("cds:DocumentName", "document_name"),
    ("cds:DocumentType", "document_type"),
];

const DATA_ELEMENTS: Elements = &[
    ("cds:GrossWeight", "gross_weight"),
    ("cds:HandlingClassCd", "handling_class"),
    ("cds:InsuredValue", "insured_value"),
    ("cds:InsuredValueCurrencyCd", "insured_currency"),
    ("cds:NatureTypeCd", "nature"),
    ("cds:PackageImageSourceInfo", "package_image_source"),
    ("cds:Postage", "postage"),
    ("cds:PostageCurrencyCd", "postage_currency"),
    ("cds:RecipientAddressLine1", "recipient_address_1"),
    ("cds:RecipientAddressLine2", "recipient_address_2"),
    ("cds:RecipientCity", "recipient_city"),
    ("cds:RecipientCountryCd", "recipient_country"),
    ("cds:RecipientEmail", "recipient_email"),
    ("cds:RecipientFax", "recipient_fax"),
    ("cds:RecipientFirstName", "recipient_first_name"),
    ("cds:RecipientLastName", "recipient_last_name"),
    ("cds:RecipientName", "recipient_name"),
    ("cds:RecipientState", "recipient_state"),
    ("cds:RecipientTelephone", "recipient_phone"),
    ("cds:RecipientZIP", "recipient_postcode"),
    ("cds:SenderAddressLine1", "sender_address_1"),
    ("cds:SenderAddressLine2", "sender_address_2"),
    ("cds:SenderCity", "sender_city"),
    ("cds:SenderCountryCd", "sender_country"),
    ("cds:SenderEmail", "sender_email"),
    ("cds:SenderFirstName", "sender_first_name"),
    ("cds:SenderLastName", "sender_last_name"),
    ("cds:SenderName", "sender_name"),
    ("cds:SenderState", "sender_state"),
    ("cds:SenderTelephone", "sender_phone"),
    ("cds:SenderZIP", "sender_postcode"),
    ("cds:TransportDate", "transport_date"),
    ("cds:TransportMode", "transport_mode"),
];

const MAIL_OBJECT_ELEMENTS: Elements = &[
    ("cds:Id", "item_id"),
    ("cds:LocalId", "local_id"),
    ("cds:LocalId2", "local_id_2"),
    ("cds:MailCategoryCd", "mail_category"),
    ("cds:MailClassCd", "mail_class"),
    ("cds:MailStateCd", "mail_state"),
    ("cds:MailStateRemarks", "mail_state_remarks"),
];
