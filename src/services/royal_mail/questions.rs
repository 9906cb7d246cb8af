//! The two kinds of route whose rows are questions. Each takes one question to a call.

use super::account::{RoyalMail, WHOM_TO_ASK};
use super::codes::{NO_MATCH, PROHIBITED};
use super::columns::{HsQuestion, RestrictionQuestion};
use super::look_up::{Goods, LookUp};
use super::restriction;
use crate::formats::settings::Section;
use crate::mapping::{Mapping, Target};
use crate::model::record::{Answer, Reading};
use crate::model::status::Status;
use crate::services::api::{
    Call, Input, Operation, OperationKind, OperationSpec, Outcome, Reply, Request, Verdict,
};

/// Checked values by column name, which every answer repeats.
type Question = Answer;

pub struct HsCodes {
    account: RoyalMail,
    mapping: Mapping,
}

impl HsCodes {
    pub(super) fn configure(account: RoyalMail, route: &mut Section<'_>) -> Self {
        Self { account, mapping: Mapping::configure(Target::rows(HsQuestion::ALL), route) }
    }

    fn look_up(call: &Call<Question>) -> LookUp {
        LookUp::HsCodes { description: asked(call, HsQuestion::DESCRIPTION.name).unwrap_or_default() }
    }
}

impl Operation for HsCodes {
    type Content = Question;

    fn spec(&self) -> OperationSpec<'_> {
        spec(&self.mapping, &["description", "hs_code", "hs_description"])
    }

    fn read(&self, input: &Input<'_>) -> Reading<Question> {
        self.mapping.read(&input.bytes, input.context, |record| Some(record.fields.to_map()))
    }

    fn request(&self, call: &Call<Question>) -> Request {
        Self::look_up(call).request(&self.account, call)
    }

    fn interpret(&self, call: &Call<Question>, reply: &Reply) -> Outcome {
        let matches = Self::look_up(call).matches(call, reply)?;
        Ok(vec![answered(call, matches, "Royal Mail has no HS code for this description.")])
    }
}

pub struct Restrictions {
    account: RoyalMail,
    mapping: Mapping,
}

impl Restrictions {
    pub(super) fn configure(account: RoyalMail, route: &mut Section<'_>) -> Self {
        Self { account, mapping: Mapping::configure(Target::rows(RestrictionQuestion::ALL), route) }
    }

    fn look_up(&self, call: &Call<Question>) -> LookUp {
        let value = |column| asked(call, column).unwrap_or_default();
        let operator = match asked(call, RestrictionQuestion::DESTINATION_OPERATOR.name) {
            Some(operator) => operator,
            None => self.account.operators.of(&value(RestrictionQuestion::DESTINATION_COUNTRY.name)),
        };
        let goods = match asked(call, RestrictionQuestion::HS_CODE.name) {
            Some(code) => Goods::HsCode(code),
            None => Goods::Description(value(RestrictionQuestion::DESCRIPTION.name)),
        };
        LookUp::Restrictions {
            operator,
            sending_country: value(RestrictionQuestion::SENDING_COUNTRY.name),
            goods,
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
        self.mapping.read(&input.bytes, input.context, |record| {
            if !record.fields.is_given(RestrictionQuestion::DESTINATION_OPERATOR) {
                self.account.operators.warn_of_territory(record, RestrictionQuestion::DESTINATION_COUNTRY);
            }
            Some(record.fields.to_map())
        })
    }

    fn request(&self, call: &Call<Question>) -> Request {
        self.look_up(call).request(&self.account, call)
    }

    /// A prohibition is an answer to the question, so it draws a warning and no rejection.
    fn interpret(&self, call: &Call<Question>, reply: &Reply) -> Outcome {
        let matches = self.look_up(call).matches(call, reply)?;
        let mut warnings: Vec<_> =
            matches.iter().filter_map(|entry| restriction::warning("These goods", entry)).collect();
        // Prohibitions first, since a result's `code` is that of its first warning.
        warnings.sort_by_key(|warning| warning.code != PROHIBITED.0);
        let mut verdict =
            answered(call, matches, "Royal Mail lists no restriction or prohibition for these goods.");
        verdict.problems.extend(warnings);
        Ok(vec![verdict])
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

fn asked(call: &Call<Question>, column: &str) -> Option<String> {
    call.records.first()?.content.get(column).cloned()
}

/// `nothing` is the note for a question without a match.
fn answered(call: &Call<Question>, matches: Vec<Answer>, nothing: &str) -> Verdict {
    let question = call.records.first().map(|record| record.content.clone()).unwrap_or_default();
    let mut verdict = Verdict::new(Status::Accepted);
    for found in matches {
        let mut answer = question.clone();
        answer.extend(found);
        verdict.answers.push(answer);
    }
    if verdict.answers.is_empty() {
        verdict.answers.push(question);
        verdict.problems.push(NO_MATCH.info(nothing));
    }
    verdict
}
