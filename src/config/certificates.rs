//! The certificates that the config names for TLS identities and for signing, and when they run out.

use std::time::Duration;

use jiff::Timestamp;

use super::Config;

/// How long before a certificate expires each warning is due.
const WARNINGS: [Duration; 4] =
    [Duration::from_hours(30 * 24), Duration::from_hours(7 * 24), Duration::from_hours(24), Duration::ZERO];

pub struct Expiry {
    /// Its table or key in the config, such as `services.cbsa`.
    pub owner: String,
    pub at: Timestamp,
}

impl Config {
    pub fn expiries(&self) -> Vec<Expiry> {
        let mut expiries = Vec::new();
        for service in &self.services {
            if let Some(identity) = &service.connection.identity {
                expiries.push(Expiry { owner: format!("services.{}", service.name), at: identity.expires });
            }
        }
        for route in &self.routes {
            if let Some(endpoint) = &route.listen
                && let Some(identity) = &endpoint.identity
            {
                expiries.push(Expiry { owner: format!("routes.{}", route.name), at: identity.expires });
            }
        }
        if let Some(console) = &self.console
            && let Some(identity) = &console.endpoint.identity
        {
            expiries.push(Expiry { owner: "console".to_owned(), at: identity.expires });
        }
        for service in &self.services {
            for (key, at) in service.account.expiries() {
                expiries.push(Expiry { owner: format!("services.{}.{key}", service.name), at });
            }
        }
        expiries
    }
}

impl Expiry {
    /// When its latest warning fell due, if one has.
    pub fn warning(&self, now: Timestamp) -> Option<Timestamp> {
        WARNINGS.iter().filter_map(|ahead| self.at.checked_sub(*ahead).ok()).rfind(|due| *due <= now)
    }

    pub fn headline(&self, now: Timestamp) -> String {
        let verb = if self.at <= now { "expired" } else { "expires" };
        format!("The certificate of [{}] {verb} on {}.", self.owner, self.at.strftime("%Y-%m-%d"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_is_news_four_times() {
        let day = |day: i64| Timestamp::from_second(day * 86_400).unwrap();
        let expiry = Expiry { owner: "console".into(), at: day(100) };
        let warnings = [69, 70, 92, 93, 99, 100, 500].map(|today| expiry.warning(day(today)));
        assert_eq!(
            warnings,
            [None, Some(70), Some(70), Some(93), Some(99), Some(100), Some(100)].map(|it| it.map(day))
        );
    }
}
