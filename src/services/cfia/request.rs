//! ValidateRequirements (sections 3.0 to 3.2).

use std::collections::HashMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::ExposeSecret;

use super::account::{Cfia, Language};
use super::commodity::{Commodity, Schema};
use crate::formats::xml::{self, Writer};
use crate::services::api::{Call, Request};

/// A call's commodities as CFIA sees them: in one group, numbered from 1, each once.
pub struct Batch {
    /// From the call's id, so that the reply shows which call it answers.
    pub group_id: String,
    pub commodities: Vec<Commodity>,
    /// For each record of the call, the index of its commodity.
    pub indexes: Vec<usize>,
}

/// The XML that CFIA validates.
pub struct Content {
    pub xml: Vec<u8>,
    pub schema_version: &'static str,
}

impl Batch {
    /// Of the first `count` records. Tariff codes that share their six digits are one commodity to CFIA.
    pub fn of(call: &Call<Commodity>, count: usize) -> Self {
        let mut commodities = Vec::new();
        let mut seen = HashMap::new();
        let mut indexes = Vec::new();
        for record in call.records.iter().take(count) {
            let mut commodity = record.content.clone();
            commodity.hs_code = commodity.hs_code.subheading().unwrap_or(commodity.hs_code);
            let index = seen.entry(commodity).or_insert_with_key(|commodity| {
                commodities.push(commodity.clone());
                commodities.len() - 1
            });
            indexes.push(*index);
        }
        Self { group_id: format!("{:08X}", call.id.as_fields().0), commodities, indexes }
    }

    pub fn content(&self) -> Content {
        // `fit` leaves a call only records of one schema.
        let (root, version) = match self.commodities.first().map(|commodity| commodity.schema) {
            Some(Schema::Pars) => ("ValidateTransaction", "1.0"),
            _ => ("ValidateIIDTransaction", "2.0"),
        };
        let content = xml::write(|xml| {
            xml.element(root, &[], |xml| {
                xml.element("CommodityGroup", &[("commodityGroupId", &self.group_id)], |xml| {
                    for (id, commodity) in (1_usize..).zip(&self.commodities) {
                        xml.element("Commodity", &[("commodityId", &id.to_string())], |xml| {
                            write(xml, commodity)
                        });
                    }
                });
            });
        });
        Content { xml: content, schema_version: version }
    }

    pub fn request(&self, account: &Cfia) -> Request {
        let content = self.content();
        account.binding.request([
            &STANDARD.encode(content.xml),
            content.schema_version,
            account.key.expose_secret(),
            if account.language == Language::French { "2" } else { "1" },
        ])
    }
}

fn write(xml: &mut Writer, commodity: &Commodity) {
    let is_pars = commodity.schema == Schema::Pars;
    xml.text("HSNumber", &commodity.hs_code);
    xml.optional("RequirementId", commodity.requirement_id.as_deref());
    xml.optional("RequirementVersion", commodity.requirement_version.as_deref());
    xml.optional("AirsCode", commodity.airs_code.as_deref());
    xml.optional(
        if is_pars { "DestinationProvince" } else { "DeliveryPartyProvince" },
        commodity.province.as_deref(),
    );
    xml.optional("OriginCountry", commodity.origin_country.as_deref());
    xml.optional("OriginState", commodity.origin_state.as_deref());
    xml.optional("Enduse", commodity.end_use.as_deref());
    xml.optional("Miscellaneous", commodity.miscellaneous.as_deref());
    let lists = [
        ("MaterializedLpco", &commodity.materialized_lpcos),
        ("DematerializedLpco", &commodity.dematerialized_lpcos),
        ("Registration", &commodity.registrations),
    ];
    let registrations = |xml: &mut Writer| {
        for (element, ids) in lists {
            for id in ids {
                xml.empty(element, &[("registrationId", id)]);
            }
        }
    };
    if is_pars {
        registrations(xml);
    } else if lists.iter().any(|(_, ids)| !ids.is_empty()) {
        xml.element("Registrations", &[], registrations);
    }
}
