//! A certificate's life: it is issued, and may be withdrawn. A withdrawal is final.

use super::columns::{ACKNOWLEDGEMENT, Phyto};
use super::envelope::{Document, Envelope};
use crate::model::life::{Lifecycle, Ruling, Turn};
use crate::model::problem::codes;
use crate::services::api::life::{Fields, fields_of, replacement};

codes! {
    /// A certificate is issued under a number that has been withdrawn.
    NUMBER_WITHDRAWN = "EPH060";
}

pub const LIFECYCLE: Lifecycle = Lifecycle { rule: |turn| Ok(rule(&turn.parse()?)), ..Lifecycle::FREE };

const WITHDRAWN: &str = "40";

fn rule(turn: &Turn<Envelope>) -> Ruling {
    let new = &turn.content;
    // Our response to a country's certificate shares its key with any certificate of ours that has the same number.
    let Some((place, latest)) = turn.latest(|filed| is_response(&filed.content) == is_response(new)) else {
        return Ruling::New;
    };
    if latest.is_equal {
        return Ruling::Duplicate(place);
    }
    if latest.content.status == WITHDRAWN {
        if let Some((place, _)) = turn.latest(|filed| filed.is_equal) {
            return Ruling::Duplicate(place);
        }
        if new.status != WITHDRAWN {
            let problem = NUMBER_WITHDRAWN
                .error(format!("Job {} has withdrawn the certificate with this number.", latest.job))
                .remedy("Issue it under a new number, and give the old one in replaces.")
                .column(Phyto::NUMBER.name);
            return Ruling::NotAllowed(vec![problem]);
        }
    }
    if new.status != latest.content.status {
        return Ruling::New;
    }
    let what = if is_response(new) { "the response" } else { "the certificate with this number" };
    replacement(what, latest.job, &fields(&latest.content), &fields(new))
}

fn is_response(envelope: &Envelope) -> bool {
    envelope.kind == ACKNOWLEDGEMENT
}

fn fields(envelope: &Envelope) -> Fields {
    match &envelope.document {
        Document::Certificate(certificate) => fields_of(certificate),
        Document::Response(values) => values.clone(),
        Document::Xml { about, sha256 } => {
            let mut fields = about.clone();
            fields.insert("the file's checksum".to_owned(), sha256.clone());
            fields
        }
    }
}
