//! Which route of a config carries on the work that the journal has under each name.

use anyhow::Result;

use super::{Config, Route};
use crate::journal::{KnownRoute, ReadTx};

/// Work that no route of the config can finish.
pub struct Stranded {
    /// The name that the journal has it under.
    pub route: String,
    /// What the admin can do about it.
    pub text: String,
}

impl Route {
    /// As the journal remembers it.
    pub fn as_known(&self) -> KnownRoute {
        KnownRoute {
            name: self.name.clone(),
            kind: self.kind.clone(),
            service: self.service.name.clone(),
            inbox: self.folders.inbox.display().to_string(),
            outbox: self.folders.outbox.display().to_string(),
            successor: None,
        }
    }
}

/// Where a route's jobs are kept once its name is given to a route of another kind, which could not read them.
/// No name in a config has a space.
pub fn retired_name(route: &KnownRoute) -> String {
    format!("{} ({})", route.name, route.kind)
}

fn name_in_config(name: &str) -> &str {
    name.split_once(' ').map_or(name, |(name, _)| name)
}

impl Config {
    /// The route that `old` is, or has become. `known` is every route that the journal remembers.
    ///
    /// A wrong guess would put one customer's results into another's outbox, so a like kind is not enough.
    pub fn successor(&self, old: &KnownRoute, known: &[KnownRoute]) -> Option<&Route> {
        let name = name_in_config(&old.name);
        let as_before = |route: &Route| known.iter().find(|before| before.name == route.name);
        let of_its_kind = || self.routes.iter().map(|route| &**route).filter(|route| route.kind == old.kind);
        let is_named = |route: &&Route| {
            let is_renamed_back = as_before(route).is_some_and(|it| it.successor.as_deref() == Some(name));
            route.renamed_from.as_deref() == Some(name)
                || old.successor.as_ref() == Some(&route.name)
                || is_renamed_back
        };
        if let Some(route) =
            of_its_kind().find(|route| route.name == name).or_else(|| of_its_kind().find(is_named))
        {
            return Some(route);
        }

        let mut in_its_place = Vec::new();
        for route in of_its_kind() {
            let now = route.as_known();
            let has_its_folders = now.outbox == old.outbox && (now.inbox == old.inbox || !route.has_inbox());
            let was_beside_it =
                as_before(route).is_some_and(|it| it.kind == old.kind && it.successor.is_none());
            if has_its_folders && !was_beside_it {
                in_its_place.push(route);
            }
        }
        if let [route] = in_its_place[..] { Some(route) } else { None }
    }

    pub fn stranded_work(&self, tx: &mut ReadTx<'_>) -> Result<Vec<Stranded>> {
        let known = tx.known_routes()?;
        let mut stranded = Vec::new();
        for route in tx.routes_with_work()? {
            let old = known.iter().find(|old| old.name == route);
            let name = name_in_config(&route);
            let is_carried_on = match old {
                Some(old) => self.successor(old, &known).is_some(),
                // An earlier release did not note its routes.
                None => {
                    self.routes.iter().any(|it| it.name == name || it.renamed_from.as_deref() == Some(name))
                }
            };
            if is_carried_on {
                continue;
            }
            let text = match (old, self.route(name)) {
                (Some(old), Some(new)) => format!(
                    "Work for {} waits on route {name}, which is now of kind {}. Put the kind back until that work \
                     is finished or resolved, and give the new route another name.",
                    old.kind, new.kind
                ),
                _ => format!(
                    "Work waits on route {name}, which is no longer in the config. Put the route back until that \
                     work is finished or resolved. If it has a new name, give it renamed-from = \"{name}\"."
                ),
            };
            stranded.push(Stranded { route, text });
        }
        Ok(stranded)
    }
}
