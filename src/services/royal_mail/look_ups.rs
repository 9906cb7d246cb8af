//! The three look-ups (sections 8.5 to 8.11), each of which takes one question to a call.

use super::account::{RoyalMail, WHOM_TO_ASK};
use super::codes::NO_MATCH;
use super::columns::{HsQuestion, RestrictionQuestion};
use super::wire;
use crate::formats::settings::Section;
use crate::formats::xml::{ByName, Node};
use crate::mapping::{Mapping, Target};
use crate::model::record::{Answer, Reading};
use crate::model::spelling::is_digits;
use crate::model::status::Status;
use crate::services::api::{
    Call, Input, Operation, OperationKind, OperationSpec, Outcome, Reply, Request, Verdict,
};

/// Checked values by column name, which every answer repeats.
type Question = Answer;

/// Each result column with the element of a match that fills it.
type Findings = &'static [(&'static str, &'static str)];

pub struct HsCodes {
    account: RoyalMail,
    mapping: Mapping,
}

const HS_FINDINGS: Findings = &[("hs_code", "HSCode"), ("hs_description", "Observations")];

impl HsCodes {
    pub(super) fn configure(account: RoyalMail, route: &mut Section<'_>) -> Self {
        Self { account, mapping: Mapping::configure(Target::rows(HsQuestion::ALL), route) }
    }
}

impl Operation for HsCodes {
    type Content = Question;

    fn spec(&self) -> OperationSpec<'_> {
        spec(&self.mapping, &["description", "hs_code", "hs_description"])
    }

    fn read(&self, input: &Input<'_>) -> Reading<Question> {
        self.mapping.read(input.bytes, input.context, |record| Some(record.fields.to_map()))
    }

    fn request(&self, call: &Call<Question>) -> Request {
        wire::request(&self.account, call, "GetHSCodes", |xml| {
            xml.optional("tem:goodDescription", asked(call, HsQuestion::DESCRIPTION.name));
        })
    }

    fn interpret(&self, call: &Call<Question>, reply: &Reply) -> Outcome {
        wire::interpret(call, "GetHSCodes", reply, |response| {
            verdicts(
                call,
                response,
                "HSLookupInfo",
                HS_FINDINGS,
                "Royal Mail has no HS code for this description.",
            )
        })
    }
}

pub struct Restrictions {
    account: RoyalMail,
    mapping: Mapping,
}

/// The guide's tables and samples spell two of these differently, so both spellings are read.
const RESTRICTION_FINDINGS: Findings = &[
    ("category", "PCategory"),
    ("goods", "Description"),
    ("note", "RestrictionNote"),
    ("from_hs_code", "FromHSCode"),
    ("to_hs_code", "ToHSCode"),
    ("hs_code_list", "HSCodeList"),
    ("restricted_countries", "RestrictedCountries"),
    ("operator", "OrganizationCd"),
    ("operator", "OrganisationCd"),
    ("language", "LanguageCd"),
    ("document", "AdditionalDocFileName"),
    ("document", "AdditionalDocFilename"),
    ("website", "WebsiteInfo"),
];

impl Restrictions {
    pub(super) fn configure(account: RoyalMail, route: &mut Section<'_>) -> Self {
        Self { account, mapping: Mapping::configure(Target::rows(RestrictionQuestion::ALL), route) }
    }

    fn operation(call: &Call<Question>) -> &'static str {
        match asked(call, RestrictionQuestion::HS_CODE.name) {
            Some(_) => "GetRestrictionProhibitionByHS",
            None => "GetRestrictionProhibitionByDescription",
        }
    }
}

impl Operation for Restrictions {
    type Content = Question;

    fn spec(&self) -> OperationSpec<'_> {
        spec(
            &self.mapping,
            &[
                "destination_country",
                "destination_operator",
                "sending_country",
                "hs_code",
                "description",
                "category",
                "goods",
                "note",
                "from_hs_code",
                "to_hs_code",
                "hs_code_list",
                "restricted_countries",
                "operator",
                "language",
                "document",
                "website",
            ],
        )
    }

    fn read(&self, input: &Input<'_>) -> Reading<Question> {
        self.mapping.read(input.bytes, input.context, |record| Some(record.fields.to_map()))
    }

    fn request(&self, call: &Call<Question>) -> Request {
        let usual = asked(call, RestrictionQuestion::DESTINATION_COUNTRY.name)
            .map(|country| self.account.operators.of(country));
        wire::request(&self.account, call, Self::operation(call), |xml| {
            xml.optional(
                "tem:destinationPostalOrgCd",
                asked(call, RestrictionQuestion::DESTINATION_OPERATOR.name).or(usual.as_deref()),
            );
            xml.optional("tem:sendingCountryCd", asked(call, RestrictionQuestion::SENDING_COUNTRY.name));
            match asked(call, RestrictionQuestion::HS_CODE.name) {
                Some(code) => xml.text("tem:goodHSCode", code),
                None => {
                    xml.optional("tem:goodDescription", asked(call, RestrictionQuestion::DESCRIPTION.name))
                }
            }
        })
    }

    fn interpret(&self, call: &Call<Question>, reply: &Reply) -> Outcome {
        wire::interpret(call, Self::operation(call), reply, |response| {
            let nothing = "Royal Mail lists no restriction or prohibition for these goods.";
            verdicts(call, response, "RestrictionProhibition", RESTRICTION_FINDINGS, nothing)
        })
    }
}

fn spec<'a>(mapping: &'a Mapping, answer_columns: &'static [&'static str]) -> OperationSpec<'a> {
    OperationSpec {
        kind: OperationKind::Question,
        noun: ("question", "questions"),
        batch_size: 1,
        answer_columns,
        whom_to_ask: WHOM_TO_ASK,
        pairing: None,
        mapping,
        key_range: None,
        keeps_requests: false,
    }
}

fn asked<'a>(call: &'a Call<Question>, column: &str) -> Option<&'a str> {
    call.records.first()?.content.get(column).map(String::as_str)
}

/// A prohibition is an answer, not a rejection: entries such as "stolen goods" match everything.
fn verdicts(
    call: &Call<Question>,
    response: Node<'_, '_>,
    each: &str,
    findings: Findings,
    nothing: &str,
) -> Vec<Verdict> {
    let question = call.records.first().map(|record| record.content.clone()).unwrap_or_default();
    let mut verdict = Verdict::new(Status::Accepted);
    for found in response.descendants().filter(|node| node.tag_name().name() == each) {
        let mut answer = question.clone();
        for (column, element) in findings {
            let Some(text) = found.text_of(element) else { continue };
            answer.insert((*column).to_owned(), with_leading_zero(element, text));
        }
        verdict.answers.push(answer);
    }
    if verdict.answers.is_empty() {
        verdict.answers.push(question);
        verdict.problems.push(NO_MATCH.info(nothing));
    }
    vec![verdict]
}

/// Royal Mail writes the ends of an HS range as numbers, so that heading 0101 comes as 101.
fn with_leading_zero(element: &str, text: String) -> String {
    let lost_its_zero =
        matches!(element, "FromHSCode" | "ToHSCode") && is_digits(&text) && text.len() % 2 == 1;
    if lost_its_zero { format!("0{text}") } else { text }
}
