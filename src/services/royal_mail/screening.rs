//! The flow of section 4.1: before an item is declared, its goods are looked up in the destination's list of
//! restrictions and prohibitions. Nothing that is found changes the declaration.

use std::collections::HashMap;
use std::time::Duration;

use jiff::ZonedDateTime;
use uuid::Uuid;

use super::account::RoyalMail;
use super::cache::Cache;
use super::codes::{NO_HS_CODE, NOT_SCREENED, PROHIBITED};
use super::look_up::{Goods, LookUp};
use super::restriction;
use crate::formats::settings::Section;
use crate::model::flaw::{quote, shorten};
use crate::model::problem::{Problem, Severity};
use crate::model::record::Answer;
use crate::model::status::words;
use crate::services::api::{Call, Failure, ServiceClient};

const MOST_SUGGESTIONS: usize = 5;

words! {
    pub enum Mode {
        Off = "off",
        Warn = "warn",
        Reject = "reject",
    }
}

/// A route's settings, and the answers that it has had.
pub struct Screening {
    rejects: bool,
    cache: Cache<LookUp, Vec<Answer>>,
}

/// One piece of an item's contents, and where it goes.
pub struct Piece<'a> {
    pub description: &'a str,
    pub hs_code: Option<&'a str>,
    pub sending_country: &'a str,
    pub destination_operator: &'a str,
}

/// The screening of one call's items.
pub struct Screener<'a> {
    screening: &'a Screening,
    account: &'a RoyalMail,
    now: &'a ZonedDateTime,
    client: &'a mut dyn ServiceClient,
    /// The questions that Royal Mail has refused in this call, with its words.
    refusals: HashMap<LookUp, String>,
}

enum Found {
    Matches(Vec<Answer>),
    Refusal(String),
}

impl Screening {
    /// `None` if the route does not screen.
    pub fn configure(route: &mut Section<'_>) -> Option<Self> {
        let mode = route.parsed("screen").unwrap_or(Mode::Off);
        let lifetime = route.duration("screen-cache").unwrap_or(Duration::from_hours(24));
        if mode == Mode::Off {
            return None;
        }
        Some(Self { rejects: mode == Mode::Reject, cache: Cache::new(lifetime) })
    }
}

impl<'a> Screener<'a> {
    pub fn new(
        screening: &'a Screening,
        account: &'a RoyalMail,
        now: &'a ZonedDateTime,
        client: &'a mut dyn ServiceClient,
    ) -> Self {
        Self { screening, account, now, client, refusals: HashMap::new() }
    }

    pub fn problems_of(&mut self, piece: &Piece<'_>) -> Result<Vec<Problem>, Failure> {
        let description = quote(piece.description);
        let (subject, goods) = match piece.hs_code {
            Some(code) => (format!("{description} (HS {code})"), Goods::HsCode(code.to_owned())),
            None => (description, Goods::Description(piece.description.to_owned())),
        };
        let look_up = LookUp::Restrictions {
            operator: piece.destination_operator.to_owned(),
            sending_country: piece.sending_country.to_owned(),
            goods,
        };
        let mut problems = match self.restrictions(look_up)? {
            Found::Matches(entries) => {
                entries.iter().filter_map(|entry| restriction::warning(&subject, entry)).collect()
            }
            Found::Refusal(words) => vec![
                NOT_SCREENED
                    .warning(format!("{subject} could not be screened. {words}"))
                    .remedy("Check what Royal Mail names."),
            ],
        };
        if self.screening.rejects {
            for problem in &mut problems {
                escalate(problem);
            }
        }
        if piece.hs_code.is_none() {
            problems.push(self.suggestions(piece.description)?);
        }
        Ok(problems)
    }

    fn restrictions(&mut self, look_up: LookUp) -> Result<Found, Failure> {
        if let Some(words) = self.refusals.get(&look_up) {
            return Ok(Found::Refusal(words.clone()));
        }
        match self.cached(&look_up) {
            Ok(entries) => Ok(Found::Matches(entries)),
            Err(Failure::Refused(problems)) => {
                self.ensure_answers_at_all(&look_up)?;
                let words =
                    problems.iter().map(|problem| problem.text.as_str()).collect::<Vec<_>>().join(" ");
                self.refusals.insert(look_up, words.clone());
                Ok(Found::Refusal(words))
            }
            Err(failure) => Err(failure),
        }
    }

    /// Asks the guide's own sample of a refused look-up (8.8.1 and 8.10.1). If that is refused too, no item is to blame.
    fn ensure_answers_at_all(&mut self, refused: &LookUp) -> Result<(), Failure> {
        let goods = match refused {
            LookUp::Restrictions { goods: Goods::HsCode(_), .. } => Goods::HsCode("930200".to_owned()),
            _ => Goods::Description("gun".to_owned()),
        };
        let sample =
            LookUp::Restrictions { operator: "PKA".to_owned(), sending_country: "GB".to_owned(), goods };
        match self.ask(&sample) {
            Ok(_) => Ok(()),
            Err(Failure::Refused(problems)) => {
                let words = problems.first().map_or("", |problem| &problem.text);
                let problem =
                    NOT_SCREENED.error(format!("Even the guide's sample look-up is refused. {words}"));
                let remedy = "The admin must ask Royal Mail why, or turn the route's `screen` off.";
                Err(Failure::Setup(problem.remedy(remedy)))
            }
            Err(failure) => Err(failure),
        }
    }

    fn suggestions(&mut self, description: &str) -> Result<Problem, Failure> {
        let matches = match self.cached(&LookUp::HsCodes { description: description.to_owned() }) {
            Ok(matches) => matches,
            // Advice is not worth holding an item back for, if it is this description that Royal Mail trips over.
            Err(Failure::Refused(_) | Failure::Suspect(_)) => Vec::new(),
            Err(failure) => return Err(failure),
        };
        let codes: Vec<String> = matches.iter().filter_map(suggestion).collect();
        let advice = match codes.len() {
            0 => "Royal Mail suggested none.".to_owned(),
            1..=MOST_SUGGESTIONS => format!("Royal Mail suggests {}.", codes.join(", ")),
            count => {
                let first: Vec<String> = codes.into_iter().take(MOST_SUGGESTIONS).collect();
                format!("Royal Mail suggests {} and {} more.", first.join(", "), count - MOST_SUGGESTIONS)
            }
        };
        let warning = NO_HS_CODE.warning(format!("{} has no HS code. {advice}", quote(description)));
        Ok(warning.remedy("To declare one, fill it in and drop the item again."))
    }

    fn cached(&mut self, look_up: &LookUp) -> Result<Vec<Answer>, Failure> {
        let cache = &self.screening.cache;
        cache.get_or_fetch(look_up, self.now.timestamp(), || self.ask(look_up))
    }

    fn ask(&mut self, look_up: &LookUp) -> Result<Vec<Answer>, Failure> {
        // Each request needs a transaction id of its own.
        let call: Call<()> = Call { id: Uuid::new_v4(), now: self.now.clone(), records: Vec::new() };
        let reply = self.client.ask(look_up.request(self.account, &call))?;
        look_up.matches(&call, &reply)
    }
}

/// Under "reject", what is prohibited or unscreened is not sent. Restricted goods may be imported, and still go.
fn escalate(problem: &mut Problem) {
    let remedy = if problem.code == PROHIBITED.0 {
        r#"Leave the goods out, or correct their HS code. If the entry does not apply, use a route with screen = "warn"."#
    } else if problem.code == NOT_SCREENED.0 {
        "Correct what Royal Mail names, and drop the rows again."
    } else {
        return;
    };
    problem.severity = Severity::Error;
    problem.remedy = Some(remedy.to_owned());
}

/// `090240 (Tea, black)`
fn suggestion(found: &Answer) -> Option<String> {
    let code = found.get("hs_code")?;
    Some(match found.get("hs_description") {
        Some(description) => format!("{code} ({})", shorten(description, 80)),
        None => code.clone(),
    })
}
