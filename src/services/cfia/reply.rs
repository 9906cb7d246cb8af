//! What CFIA's results and faults mean (sections 3.4 and 3.5).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::ExposeSecret;

use super::account::{Cfia, TITLE};
use super::codes::FAULTED;
use super::request::Batch;
use crate::formats::xml::soap::{self, Envelope};
use crate::formats::xml::{self, ByName, Node};
use crate::model::flaw::shorten;
use crate::model::problem::{Problem, Severity};
use crate::model::status::Status;
use crate::services::api::{Failure, Outcome, Reply, Verdict, http};

/// WCF's fault for an action that it does not know. Ours is a guess until the admin has given the WSDL.
const ACTION_NOT_SUPPORTED: &str = "ActionNotSupported";

pub fn interpret(account: &Cfia, batch: &Batch, reply: &Reply) -> Outcome {
    let unexplained = || http::unexplained(TITLE, reply);
    let outcome = |envelope: &Envelope<'_>| match envelope.fault() {
        Some(fault) if fault.subcode.as_ref().unwrap_or(&fault.code) == ACTION_NOT_SUPPORTED => {
            Err(wrong_action(&fault.reason))
        }
        Some(fault) => {
            Err(fault.detail.and_then(|detail| failure(account, detail)).unwrap_or_else(unexplained))
        }
        None if reply.status != 200 => Err(unexplained()),
        None => result(envelope.body, batch)
            .ok_or_else(|| http::unusable(TITLE, "a result whose ids or counts do not fit the request")),
    };
    soap::read(&reply.body, outcome).unwrap_or_else(|| Err(unexplained()))
}

/// The guide does not say how the result document is carried: inline, as escaped text, or in base64.
fn result(body: Node<'_, '_>, batch: &Batch) -> Option<Vec<Verdict>> {
    let carrier = body.first_element_child()?.first_element_child()?;
    if let Some(inline) = body.find("ValidateTransactionResult") {
        return verdicts(inline, batch);
    }
    let mut text = carrier.content()?;
    if !text.contains('<') {
        text.retain(|character| !character.is_whitespace());
        text = xml::decode(&STANDARD.decode(text).ok()?).ok()?;
    }
    verdicts(xml::parse(&text).ok()?.root().child("ValidateTransactionResult")?, batch)
}

/// Only faulty commodities are listed, so the others are valid. That is trusted only if the ids and counts add up.
fn verdicts(result: Node<'_, '_>, batch: &Batch) -> Option<Vec<Verdict>> {
    let [group] = result.all("CommodityGroup").collect::<Vec<_>>()[..] else { return None };
    let mut verdicts = vec![Verdict::new(Status::Accepted); batch.commodities.len()];
    let mut commodities = 0;
    let mut errors = 0;
    for commodity in group.all("Commodity") {
        let index = commodity.attribute("commodityId")?.parse::<usize>().ok()?.checked_sub(1)?;
        let verdict = verdicts.get_mut(index)?;
        commodity.child("Error")?;
        for error in commodity.all("Error") {
            let text = error.content().unwrap_or_else(|| "no reason was given".to_owned());
            let problem = FAULTED.error(format!("CFIA found fault with it: {}", sentence(&text)));
            verdict.problems.push(
                problem.remedy("Look the commodity up in AIRS, and correct its codes and registrations."),
            );
            errors += 1;
        }
        verdict.status = Status::Rejected;
        commodities += 1;
    }
    // The guide's sample does not show whether errors are counted, or commodities that have one.
    let count = |node: Node<'_, '_>| node.attribute("errorCount")?.parse::<usize>().ok();
    let adds_up = count(result) == count(group) && [commodities, errors].contains(&count(group)?);
    let is_ours = group.attribute("commodityGroupId") == Some(&batch.group_id);
    if !adds_up || !is_ours {
        return None;
    }
    batch.indexes.iter().map(|index| verdicts.get(*index).cloned()).collect()
}

fn failure(account: &Cfia, detail: Node<'_, '_>) -> Option<Failure> {
    let contract = detail.find("ErrorCode")?.parent()?;
    let code = contract.text_of("ErrorCode")?;
    let said = ["ErrorMessage", "ErrorDetail"].iter().filter_map(|name| contract.text_of(name));
    // A fault about the key may quote it.
    let mut said: Vec<_> =
        said.map(|text| sentence(&text.replace(account.key.expose_secret(), "***"))).collect();
    if let Some(id) = contract.text_of("RequestId") {
        said.push(format!("Its request id is {}", sentence(&id)));
    }
    let problem = Problem::new(Severity::Error, code.clone(), format!("CFIA answered: {}", said.join(" ")));
    Some(match code.as_str() {
        "ERR001" => Failure::NotProcessed(problem),
        // Splitting narrows the first two down to a commodity, and cures the third.
        "ERR002" | "ERR003" | "ERR006" => {
            Failure::Refused(vec![problem.remedy("Correct what CFIA names, and drop the row again.")])
        }
        "ERR004" => Failure::Setup(problem.remedy("The admin must check the route's `schema` with CFIA.")),
        "ERR005" => Failure::Setup(problem.remedy("The admin must check this service's `key`.")),
        _ => Failure::Unknown(problem),
    })
}

fn wrong_action(reason: &str) -> Failure {
    let problem =
        http::REFUSES_US.error(format!("CFIA answered {ACTION_NOT_SUPPORTED}: {}", sentence(reason)));
    Failure::Setup(problem.remedy("The admin must set this service's `wsdl`, or its `soap-action`."))
}

fn sentence(text: &str) -> String {
    let words: Vec<_> = text.trim_end_matches('.').split_whitespace().collect();
    format!("{}.", shorten(&words.join(" "), 500))
}
