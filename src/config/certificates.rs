//! The certificates that the config names for TLS identities and for signing, and when they run out.

use std::time::Duration;

use jiff::Timestamp;

use super::Config;

/// How long before its end a certificate is spoken of: first, and then again at each of the others.
const WARNINGS: [Duration; 4] =
    [Duration::from_hours(30 * 24), Duration::from_hours(7 * 24), Duration::from_hours(24), Duration::ZERO];

pub struct Expiry {
    /// Its table or key in the config, such as `services.cbsa`.
    pub owner: String,
    pub at: Timestamp,
}

impl Config {
    pub fn expiries(&self) -> Vec<Expiry> {
        let services =
            self.services.iter().map(|it| (format!("services.{}", it.name), &it.connection.identity));
        let routes = self
            .routes
            .iter()
            .filter_map(|it| Some((format!("routes.{}", it.name), &it.listen.as_ref()?.identity)));
        let console = self.console.iter().map(|it| ("console".to_owned(), &it.endpoint.identity));
        let all = services.chain(routes).chain(console);
        let tls = all.filter_map(|(owner, identity)| Some(Expiry { owner, at: identity.as_ref()?.expires }));
        let signing = self.services.iter().flat_map(|service| {
            service
                .account
                .expiries()
                .into_iter()
                .map(|(key, at)| Expiry { owner: format!("services.{}.{key}", service.name), at })
        });
        tls.chain(signing).collect()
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
