//! Takes our secrets out of what a service says, since a fault may quote the request.

use quick_xml::escape::{escape, partial_escape};
use secrecy::{ExposeSecret, SecretString};

use crate::formats::settings::MASK;
use crate::services::api::Outcome;

/// A shorter secret would match ordinary words and tags, and spoil the reply.
const SHORTEST: usize = 6;

pub fn outcome(outcome: &mut Outcome, secrets: &[SecretString]) {
    let problems: Vec<_> = match outcome {
        Ok(verdicts) => verdicts.iter_mut().flat_map(|verdict| &mut verdict.problems).collect(),
        Err(failure) => failure.problems_mut().iter_mut().collect(),
    };
    for text in problems.into_iter().flat_map(|problem| problem.remedy.iter_mut().chain([&mut problem.text]))
    {
        *text = String::from_utf8_lossy(&bytes(std::mem::take(text).into_bytes(), secrets)).into_owned();
    }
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
