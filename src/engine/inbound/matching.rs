//! Pairs verdicts with filings, where a verdict names only its key and files are picked up in any order.
//!
//! The service judges a key's filings in the order in which it got them. So once each has a verdict, the verdicts are
//! sorted by when they were given. Until then, one that is missing could belong anywhere in that order.

use crate::model::life::Stage;

/// What pairing needs to know of a verdict.
pub struct Clues<'a> {
    pub accepts: bool,
    pub given_at: Option<u64>,
    /// The reference of its interchange.
    pub interchange: &'a str,
}

/// A verdict and its filing, each by its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pair {
    pub filing: usize,
    pub verdict: usize,
    /// Another verdict of the same minute says the opposite, and only the order of pick-up tells them apart.
    pub is_guess: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Matching {
    Whole(Vec<Pair>),
    /// Verdicts are missing. But the first filing was accepted, since without it nothing could have been.
    FirstAccepted,
    Incomplete,
}

/// `filings` are in the order of sending, and `verdicts` in the order of pick-up.
pub fn match_verdicts(filings: &[Stage], verdicts: &[Clues<'_>]) -> Matching {
    if verdicts.len() < filings.len() {
        return match filings.split_first() {
            Some((Stage::Opens, rest))
                if !rest.contains(&Stage::Opens) && verdicts.iter().any(|verdict| verdict.accepts) =>
            {
                Matching::FirstAccepted
            }
            _ => Matching::Incomplete,
        };
    }

    let mut left = Vec::from_iter(verdicts.iter().enumerate());
    // The sorts are stable, so the order of pick-up decides what the verdicts themselves do not.
    if verdicts.iter().all(|verdict| verdict.given_at.is_some()) {
        left.sort_by_key(|(_, verdict)| verdict.given_at);
    }
    for same_minute in left.chunk_by_mut(|(_, a), (_, b)| a.given_at == b.given_at) {
        if same_minute.iter().all(|(_, verdict)| serial(verdict).is_some()) {
            same_minute.sort_by_key(|(_, verdict)| serial(verdict));
        }
    }

    let mut pairs = Vec::new();
    let mut filings = filings.iter().enumerate();
    for same_minute in left.chunk_by(|(_, a), (_, b)| a.given_at == b.given_at) {
        let mut candidates = same_minute.to_vec();
        let mut is_guess = false;
        while !candidates.is_empty()
            && let Some((filing, stage)) = filings.next()
        {
            let acceptance = candidates.iter().position(|(_, verdict)| verdict.accepts);
            let place = match (stage, acceptance) {
                (Stage::Opens, Some(place)) => place,
                _ => {
                    is_guess |= is_ambiguous(&candidates);
                    0
                }
            };
            pairs.push(Pair { filing, verdict: candidates.remove(place).0, is_guess });
        }
    }
    Matching::Whole(pairs)
}

/// The number of its interchange, which is taken to rise.
fn serial(verdict: &Clues<'_>) -> Option<u64> {
    verdict.interchange.parse().ok()
}

fn is_ambiguous(verdicts: &[(usize, &Clues<'_>)]) -> bool {
    let disagree = verdicts.iter().any(|(_, it)| it.accepts) && verdicts.iter().any(|(_, it)| !it.accepts);
    disagree && verdicts.iter().any(|(_, verdict)| serial(verdict).is_none())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::life::Stage::{Opens, Other};

    /// Each word is `+` or `-`, the minute, and the interchange's reference.
    fn verdicts(words: &str) -> Vec<Clues<'_>> {
        let mut verdicts = Vec::new();
        for word in words.split(' ') {
            let (start, interchange) = word.split_at(2);
            let given_at = start.trim_start_matches(['+', '-']).parse().ok();
            verdicts.push(Clues { accepts: start.starts_with('+'), given_at, interchange });
        }
        verdicts
    }

    #[test]
    fn verdicts_are_paired_by_time_then_by_what_is_possible_then_by_number() {
        for (filings, picked_up, expected, is_guess) in [
            (&[Opens, Other][..], "-2X +1X", &[1, 0][..], false),
            (&[Opens, Other], "+2X -1X", &[1, 0], false),
            (&[Opens, Other], "-1X +1X", &[1, 0], false),
            (&[Other, Other], "-110 +19", &[1, 0], false),
            (&[Opens, Other, Other], "+3X +1X -2X", &[1, 2, 0], false),
            (&[Other, Other], "-1X +1Y", &[0, 1], true),
            (&[Other, Other], "+1X +1Y", &[0, 1], false),
            (&[Other, Other], "-2X +?X", &[0, 1], false),
        ] {
            let Matching::Whole(pairs) = match_verdicts(filings, &verdicts(picked_up)) else {
                panic!("{picked_up}");
            };
            assert_eq!(Vec::from_iter(pairs.iter().map(|pair| pair.verdict)), expected, "{picked_up}");
            assert!(pairs.iter().all(|pair| pair.is_guess == is_guess), "{picked_up}");
        }
    }

    #[test]
    fn too_few_verdicts_settle_only_what_is_certain() {
        assert_eq!(match_verdicts(&[Opens, Other], &verdicts("+1X")), Matching::FirstAccepted);
        assert_eq!(match_verdicts(&[Opens, Other], &verdicts("-1X")), Matching::Incomplete);
        assert_eq!(match_verdicts(&[Other, Other], &verdicts("+1X")), Matching::Incomplete);
        assert_eq!(match_verdicts(&[Opens, Other, Opens], &verdicts("+1X")), Matching::Incomplete);
    }
}
