//! A declaration's life: CreateOrUpdateDeclarations puts each in place of the one before.

use super::declarations::Declaration;
use crate::model::life::{Lifecycle, Ruling, Turn};
use crate::services::api::life::{fields_of, replacement};

pub const LIFECYCLE: Lifecycle = Lifecycle { rule: |turn| Ok(rule(&turn.parse()?)), ..Lifecycle::FREE };

fn rule(turn: &Turn<Declaration>) -> Ruling {
    let Some(latest) = turn.history.last() else { return Ruling::New };
    replacement("the declaration", latest.job, &fields_of(&latest.content), &fields_of(&turn.content))
}
