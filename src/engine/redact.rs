//! Takes our secrets out of what a service says, since a fault may quote the request.

use quick_xml::escape::{escape, partial_escape};
use secrecy::{ExposeSecret, SecretString};

use crate::formats::settings::MASK;
use crate::model::problem::Problem;
use crate::services::api::{Failure, Outcome};

/// A shorter secret would match ordinary words and tags, and spoil the reply.
const SHORTEST: usize = 6;

pub fn outcome(outcome: &mut Outcome, secrets: &[SecretString]) {
    match outcome {
        Ok(verdicts) => {
            for verdict in verdicts {
                problems(&mut verdict.problems, secrets);
            }
        }
        Err(error) => failure(error, secrets),
    }
}

pub fn failure(failure: &mut Failure, secrets: &[SecretString]) {
    problems(failure.problems_mut(), secrets);
}

fn problems(problems: &mut [Problem], secrets: &[SecretString]) {
    for problem in problems {
        text(&mut problem.text, secrets);
        if let Some(remedy) = &mut problem.remedy {
            text(remedy, secrets);
        }
    }
}

fn text(text: &mut String, secrets: &[SecretString]) {
    let masked = bytes(std::mem::take(text).into_bytes(), secrets);
    *text = String::from_utf8_lossy(&masked).into_owned();
}

/// Masks each secret as it is, and as XML would write it.
pub fn bytes(mut body: Vec<u8>, secrets: &[SecretString]) -> Vec<u8> {
    for secret in secrets.iter().map(ExposeSecret::expose_secret).filter(|secret| secret.len() >= SHORTEST) {
        for form in [secret.into(), escape(secret), partial_escape(secret)] {
            let places: Vec<usize> = memchr::memmem::find_iter(&body, form.as_bytes()).collect();
            for at in places.into_iter().rev() {
                body.splice(at..at + form.len(), MASK.bytes());
            }
        }
    }
    body
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_secret_is_masked_plain_or_escaped() {
        let body = b"<a>key s3&cret is s3&amp;cret</a>".to_vec();
        assert_eq!(super::bytes(body, &["s3&cret".into(), "key".into()]), b"<a>key ******** is ********</a>");
    }
}
