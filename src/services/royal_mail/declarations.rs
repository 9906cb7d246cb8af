//! CreateOrUpdateDeclarations (section 8.12): one declaration for each mail item.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::account::{RoyalMail, WHOM_TO_ASK};
use super::codes::{CONTENTS, NET_OVER_GROSS, OPERATOR_ASSUMED, PROHIBITED, SHORT_POSTCODE, UNUSUAL_ID};
use super::columns::{DOCUMENT, Item, PIECE};
use super::max_weight::MaxWeight;
use super::operators::issuing_country;
use super::screening::{Piece, Screener, Screening};
use super::{weights, wire};
use crate::formats::settings::Section;
use crate::formats::xml::Writer;
use crate::mapping::{Fields, GroupBy, Mapping, Record, Target};
use crate::model::item_id::is_s10;
use crate::model::record::{Draft, Reading, stored};
use crate::model::spelling::is_digits;
use crate::model::status::{Status, words};
use crate::services::api::{
    Call, Filing, Input, Operation, OperationKind, OperationSpec, Outcome, Reply, Request, Screen, Screened,
    ServiceClient, Verdict,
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
    mapping: Mapping,
    state: State,
    on_unknown: OnUnknown,
    batch_size: u32,
    screening: Option<Screening>,
    max_weight: MaxWeight,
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
        let by_item = GroupBy { column: Item::ITEM_ID.name, is_usual: is_s10 };
        Self {
            account,
            mapping: Mapping::configure(Target::grouped(Item::ALL, by_item), route),
            state: route.parsed("state").unwrap_or(State::Final),
            on_unknown: route.parsed("on-unknown").unwrap_or(OnUnknown::Repeat),
            batch_size: route.number("batch-size", 1..=1000).unwrap_or(50),
            screening: Screening::configure(route),
            max_weight: MaxWeight::configure(route),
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
            record.refuse(Item::ITEM_ID, flaw);
        }
        if documents.len() > MAX_DOCUMENTS {
            let predicate =
                format!("has more than the {MAX_DOCUMENTS} documents that Royal Mail takes for an item.");
            record.refuse(Item::ITEM_ID, CONTENTS.flaw(predicate, "Leave the others out."));
        }
        self.max_weight.check(record);
        warn_of_unusual_values(record);
        self.warn_of_assumed_operators(record);

        let mut item = record.fields.to_map();
        // The code is stored, so that "sale" is a duplicate of 11, and is filed again once its setting is corrected.
        if let Some(nature) = item.get_mut(Item::NATURE.name)
            && let Some(code) = self.account.nature_codes.of(nature)
        {
            *nature = code;
        }
        Declaration { state: self.state, item, pieces, documents }
    }

    fn warn_of_assumed_operators(&self, record: &mut Record<'_>) {
        let operators = &self.account.operators;
        if !record.fields.is_given(Item::DESTINATION_OPERATOR) {
            operators.warn_of_territory(record, Item::RECIPIENT_COUNTRY);
        }
        if record.fields.is_given(Item::ORIGIN_OPERATOR) {
            return;
        }
        let Some(id) = record.fields.get(Item::ITEM_ID) else { return };
        let Some(sender) = record.fields.text(Item::SENDER_COUNTRY) else { return };
        match issuing_country(id) {
            Some(issuer) if issuer != sender => {
                let origin = operators.of_origin(id, &sender);
                let flaw = OPERATOR_ASSUMED.flaw(
                    format!("is not the country of the item's id, {issuer}. The operator of origin is taken to be {origin}."),
                    "Fill in origin_operator to confirm or change that.",
                );
                record.warn(Item::SENDER_COUNTRY, flaw);
            }
            _ => operators.warn_of_territory(record, Item::SENDER_COUNTRY),
        }
    }

    fn origin_operator(&self, item: &Values) -> String {
        if let Some(operator) = item.get(Item::ORIGIN_OPERATOR.name) {
            return operator.clone();
        }
        self.account
            .operators
            .of_origin(required(item, Item::ITEM_ID.name), required(item, Item::SENDER_COUNTRY.name))
    }

    fn destination_operator(&self, item: &Values) -> String {
        match item.get(Item::DESTINATION_OPERATOR.name) {
            Some(operator) => operator.clone(),
            None => self.account.operators.of(required(item, Item::RECIPIENT_COUNTRY.name)),
        }
    }
}

/// A value that no record is stored without.
fn required<'a>(values: &'a Values, column: &str) -> &'a str {
    values.get(column).map_or("", String::as_str)
}

fn warn_of_unusual_values(record: &mut Record<'_>) {
    if record.fields.get(Item::ITEM_ID).is_some_and(|id| !is_s10(id)) {
        let predicate = "is not two letters, nine digits and two letters, so it cannot be checked.";
        record.warn(Item::ITEM_ID, UNUSUAL_ID.flaw(predicate, "Compare it with the item's label."));
    }
    let net: Decimal = record.parts(PIECE).filter_map(|piece| piece.get(Item::NET_WEIGHT)).sum();
    if record.fields.get(Item::GROSS_WEIGHT).is_some_and(|gross| *gross < net) {
        let predicate =
            format!("is less than the {} kg that the item's pieces weigh together.", net.normalize());
        record.warn(Item::GROSS_WEIGHT, NET_OVER_GROSS.flaw(predicate, "Check the weights and their units."));
    }
    for (postcode, country) in
        [(Item::SENDER_POSTCODE, Item::SENDER_COUNTRY), (Item::RECIPIENT_POSTCODE, Item::RECIPIENT_COUNTRY)]
    {
        let has_five =
            matches!(record.fields.text(country).as_deref(), Some("US" | "DE" | "FR" | "IT" | "ES" | "FI"));
        if has_five && record.fields.get(postcode).is_some_and(|code| is_digits(code) && code.len() < 5) {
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
            mapping: &self.mapping,
            key_range: None,
            keeps_requests: false,
        }
    }

    fn read(&self, input: &Input<'_>) -> Reading<Declaration> {
        self.mapping.read(&input.bytes, input.context, |record| Some(self.declaration(record)))
    }

    /// A table's rows are grouped by item, so no two of its records have one key.
    fn read_each(&self, input: Input<'_>, each: &mut dyn FnMut(Draft<String>)) -> Reading<String> {
        self.mapping.read_each(
            input.bytes,
            input.context,
            |record| Some(stored(&self.declaration(record))),
            each,
        )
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

    fn screener(&self) -> Option<&dyn Screen<Declaration>> {
        if self.screening.is_some() { Some(self) } else { None }
    }
}

impl Screen<Declaration> for Declarations {
    fn screen(&self, call: &Call<Declaration>, client: &mut dyn ServiceClient) -> Screened {
        let Some(screening) = &self.screening else { return Ok(vec![Vec::new(); call.records.len()]) };
        let mut screener = Screener::new(screening, &self.account, &call.now, client);
        let mut findings = Vec::new();
        for record in &call.records {
            let Declaration { item, pieces, .. } = &record.content;
            let destination_operator = self.destination_operator(item);
            let mut problems = Vec::new();
            for piece in pieces {
                problems.extend(screener.problems_of(&Piece {
                    description: required(piece, Item::DESCRIPTION.name),
                    hs_code: piece.get(Item::HS_CODE.name).map(String::as_str),
                    sending_country: required(item, Item::SENDER_COUNTRY.name),
                    destination_operator: &destination_operator,
                })?);
            }
            // Prohibitions first, since an APERAK has room for only so much.
            problems.sort_by_key(|problem| problem.code != PROHIBITED.0);
            findings.push(problems);
        }
        Ok(findings)
    }
}

// The service is a WCF data contract, which drops an element that is out of place. The order is that of the
// sample in 8.12.1: inherited members, then the rest in byte order, but `Data` last.
impl Declarations {
    fn write_view(&self, xml: &mut Writer, declaration: &Declaration) {
        let item = &declaration.item;
        let origin = self.origin_operator(item);
        xml.text("ptc:entityState", "1");
        xml.element("cds:Declaration", &[], |xml| {
            xml.text("ptc:entityState", "1");
            xml.text("cds:CDSStateCd", if declaration.state == State::Draft { "2" } else { "3" });
            write(xml, item, DECLARATION_ELEMENTS);
            xml.text("cds:PostOrganizationCd", item.get(Item::DECLARING_OPERATOR.name).unwrap_or(&origin));
            xml.element("cds:Data", &[], |xml| write_data(xml, declaration));
        });
        xml.element("cds:MailObject", &[], |xml| {
            xml.text("ptc:entityState", "1");
            xml.text("cds:DestPostOrgCd", &self.destination_operator(item));
            write(xml, item, MAIL_OBJECT_ELEMENTS);
            xml.text("cds:OrigPostOrgCd", &origin);
            write(xml, item, &[("cds:PId", Item::ITEM_PID.name), ("cds:PostingDt", Item::POSTING_DATE.name)]);
            xml.text("cds:TypeCd", "MI");
        });
    }
}

fn write_data(xml: &mut Writer, Declaration { item, pieces, documents, .. }: &Declaration) {
    xml.element("cds:ContentPieces", &[], |xml| {
        for (index, piece) in (1_usize..).zip(pieces) {
            xml.element("cds:Declaration.DeclarationData.ContentPiece", &[], |xml| {
                write(xml, piece, &[("cds:Amount", Item::AMOUNT.name)]);
                // Only an amount of zero comes without a currency, and for that the guide names GBP.
                xml.text("cds:CurrencyCd", piece.get(Item::CURRENCY.name).map_or("GBP", String::as_str));
                write(xml, piece, PIECE_ELEMENTS_BEFORE_INDEX);
                xml.text("cds:Index", &index.to_string());
                if let Some(net) = weight(piece, Item::NET_WEIGHT.name) {
                    xml.text("cds:NetWeight", &weights::net(net).to_string());
                }
                write(xml, piece, PIECE_ELEMENTS_AFTER_WEIGHT);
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
    if let Some(gross) = weight(item, Item::GROSS_WEIGHT.name) {
        let nets: Vec<Decimal> =
            pieces.iter().filter_map(|piece| weight(piece, Item::NET_WEIGHT.name)).collect();
        xml.text("cds:GrossWeight", &weights::gross(gross, &nets).to_string());
    }
    write(xml, item, DATA_ELEMENTS);
}

fn weight(values: &Values, column: &str) -> Option<Decimal> {
    values.get(column)?.parse().ok()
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
    ("cds:CustOrganizationCd", Item::CUSTOMS_ORGANIZATION.name),
    ("cds:MailObjectPId", Item::ITEM_PID.name),
    ("cds:PId", Item::DECLARATION_PID.name),
];

const PIECE_ELEMENTS_BEFORE_INDEX: Elements = &[
    ("cds:Description", Item::DESCRIPTION.name),
    ("cds:HS", Item::HS_CODE.name),
    ("cds:ImportRestrictions", Item::IMPORT_RESTRICTIONS.name),
];

const PIECE_ELEMENTS_AFTER_WEIGHT: Elements =
    &[("cds:Number", Item::QUANTITY.name), ("cds:OrigCountryCd", Item::ORIGIN_COUNTRY.name)];

const DOCUMENT_ELEMENTS: Elements = &[
    ("cds:DocumentId", Item::DOCUMENT_ID.name),
    ("cds:DocumentName", Item::DOCUMENT_NAME.name),
    ("cds:DocumentType", Item::DOCUMENT_TYPE.name),
];

const DATA_ELEMENTS: Elements = &[
    ("cds:HandlingClassCd", Item::HANDLING_CLASS.name),
    ("cds:InsuredValue", Item::INSURED_VALUE.name),
    ("cds:InsuredValueCurrencyCd", Item::INSURED_CURRENCY.name),
    ("cds:NatureTypeCd", Item::NATURE.name),
    ("cds:PackageImageSourceInfo", Item::PACKAGE_IMAGE_SOURCE.name),
    ("cds:Postage", Item::POSTAGE.name),
    ("cds:PostageCurrencyCd", Item::POSTAGE_CURRENCY.name),
    ("cds:RecipientAddressLine1", Item::RECIPIENT_ADDRESS_1.name),
    ("cds:RecipientAddressLine2", Item::RECIPIENT_ADDRESS_2.name),
    ("cds:RecipientCity", Item::RECIPIENT_CITY.name),
    ("cds:RecipientCountryCd", Item::RECIPIENT_COUNTRY.name),
    ("cds:RecipientEmail", Item::RECIPIENT_EMAIL.name),
    ("cds:RecipientFax", Item::RECIPIENT_FAX.name),
    ("cds:RecipientFirstName", Item::RECIPIENT_FIRST_NAME.name),
    ("cds:RecipientLastName", Item::RECIPIENT_LAST_NAME.name),
    ("cds:RecipientName", Item::RECIPIENT_NAME.name),
    ("cds:RecipientState", Item::RECIPIENT_STATE.name),
    ("cds:RecipientTelephone", Item::RECIPIENT_PHONE.name),
    ("cds:RecipientZIP", Item::RECIPIENT_POSTCODE.name),
    ("cds:SenderAddressLine1", Item::SENDER_ADDRESS_1.name),
    ("cds:SenderAddressLine2", Item::SENDER_ADDRESS_2.name),
    ("cds:SenderCity", Item::SENDER_CITY.name),
    ("cds:SenderCountryCd", Item::SENDER_COUNTRY.name),
    ("cds:SenderEmail", Item::SENDER_EMAIL.name),
    ("cds:SenderFirstName", Item::SENDER_FIRST_NAME.name),
    ("cds:SenderLastName", Item::SENDER_LAST_NAME.name),
    ("cds:SenderName", Item::SENDER_NAME.name),
    ("cds:SenderState", Item::SENDER_STATE.name),
    ("cds:SenderTelephone", Item::SENDER_PHONE.name),
    ("cds:SenderZIP", Item::SENDER_POSTCODE.name),
    ("cds:TransportDate", Item::TRANSPORT_DATE.name),
    ("cds:TransportMode", Item::TRANSPORT_MODE.name),
];

const MAIL_OBJECT_ELEMENTS: Elements = &[
    ("cds:Id", Item::ITEM_ID.name),
    ("cds:LocalId", Item::LOCAL_ID.name),
    ("cds:LocalId2", Item::LOCAL_ID_2.name),
    ("cds:MailCategoryCd", Item::MAIL_CATEGORY.name),
    ("cds:MailClassCd", Item::MAIL_CLASS.name),
    ("cds:MailStateCd", Item::MAIL_STATE.name),
    ("cds:MailStateRemarks", Item::MAIL_STATE_REMARKS.name),
];
