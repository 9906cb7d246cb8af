//! What became of a record, and of the job that holds it.

/// Declares an enum whose variants have one spelling each, for the journal and for people.
macro_rules! words {
    ($(#[$meta:meta])* pub enum $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)+ }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $word)] $variant,)+
        }

        impl $name {
            pub const fn as_str(self) -> &'static str {
                match self {
                    $(Self::$variant => $word,)+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(word: &str) -> Result<Self, String> {
                match word {
                    $($word => Ok(Self::$variant),)+
                    _ => Err(format!("{word:?} is none of {}", [$(stringify!($word)),+].join(", "))),
                }
            }
        }
    };
}
pub(crate) use words;

words! {
    pub enum Status {
        /// The service took it, or answered the question.
        Accepted = "accepted",
        /// Received there; the verdict comes later.
        Submitted = "submitted",
        /// The same as the filing that stands under its key, so not sent again.
        Duplicate = "duplicate",
        /// The data is wrong, and the sender must fix it.
        Rejected = "rejected",
        /// Not delivered in time, and certainly not filed.
        Failed = "failed",
        /// Sent, and nobody knows whether it was filed.
        Held = "held",
    }
}

impl Status {
    pub fn needs_a_person(self) -> bool {
        matches!(self, Self::Rejected | Self::Failed | Self::Held)
    }
}

words! {
    pub enum JobStatus {
        Accepted = "accepted",
        Submitted = "submitted",
        Partial = "partial",
        Rejected = "rejected",
        Failed = "failed",
        Held = "held",
    }
}

impl JobStatus {
    /// `statuses` has each duplicate as the status of the filing that it repeats.
    pub fn of(statuses: impl IntoIterator<Item = Status>) -> Self {
        let seen: std::collections::BTreeSet<Status> = statuses.into_iter().collect();
        let good = seen.iter().any(|status| !status.needs_a_person());
        let bad = seen.iter().any(|status| status.needs_a_person());
        match (good, bad) {
            _ if seen.contains(&Status::Held) => Self::Held,
            (true, false) if seen.contains(&Status::Submitted) => Self::Submitted,
            (true, false) => Self::Accepted,
            (true, true) => Self::Partial,
            (false, true) if !seen.contains(&Status::Rejected) => Self::Failed,
            (false, _) => Self::Rejected,
        }
    }

    pub fn needs_a_person(self) -> bool {
        !matches!(self, Self::Accepted | Self::Submitted)
    }
}

words! {
    /// Test is not live: nothing queued under one is ever sent under the other.
    pub enum Environment {
        Test = "test",
        Live = "live",
    }
}

#[cfg(test)]
mod tests {
    use super::Status::*;
    use super::*;

    #[test]
    fn a_job_takes_its_status_from_its_records() {
        for (records, job) in [
            (&[][..], JobStatus::Rejected),
            (&[Accepted, Accepted], JobStatus::Accepted),
            (&[Accepted, Submitted], JobStatus::Submitted),
            (&[Submitted, Rejected], JobStatus::Partial),
            (&[Accepted, Failed], JobStatus::Partial),
            (&[Rejected, Failed], JobStatus::Rejected),
            (&[Failed, Failed], JobStatus::Failed),
            (&[Accepted, Rejected, Held], JobStatus::Held),
        ] {
            assert_eq!(JobStatus::of(records.iter().copied()), job, "{records:?}");
        }
    }
}
