//! `map`: a route for a sample file, to paste into the config and finish.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail};
use jiff::ZonedDateTime;

use super::exit::Exit;
use super::terminal::say;
use crate::folders::{FILE_LIMIT, read_limited};
use crate::formats::settings::nearest;
use crate::mapping::guess;
use crate::report::wording::headline;
use crate::services::KINDS;

pub fn map(kind: &str, sample: &Path, route: &str) -> Result<Exit> {
    let mut with_tables = Vec::new();
    for service in KINDS {
        with_tables.extend(service.routes.iter().filter(|it| !it.columns.is_empty()).map(|it| (service, it)));
    }
    let Some((service, route_kind)) = with_tables.iter().find(|(_, it)| it.name == kind) else {
        let names: Vec<&str> = with_tables.iter().map(|(_, it)| it.name).collect();
        let hint = nearest(kind, names.iter().copied()).map(|near| format!(" Did you mean {near}?"));
        bail!(
            "{kind} is no kind of route that takes a table. Those are: {}.{}",
            names.join(", "),
            hint.unwrap_or_default()
        );
    };
    if route.is_empty()
        || !route.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
    {
        bail!("a route's name may have only letters, digits, - and _");
    }
    let contents = sample.canonicalize().and_then(|real| read_limited(&real, FILE_LIMIT));
    let contents = contents.with_context(|| format!("cannot read {}", sample.display()))?;
    let bytes =
        contents.bytes.context("the sample is larger than a file may be. A few hundred rows are enough")?;
    let name = sample.file_name().unwrap_or_default().to_string_lossy();
    let lines =
        guess::draft(route, route_kind.columns, &bytes, ZonedDateTime::now().date()).map_err(|problem| {
            let other_shapes =
                "`map` reads flat tables. docs/connecting-your-erp.md has a recipe for each other shape";
            anyhow!("{}\n{other_shapes}", headline(&name, &problem))
        })?;

    say!("# A draft from {name}. Check each guess, and settle each ?? and each CHOOSE. Then run:")?;
    say!("#   borderdrop check")?;
    say!("#   borderdrop preview --route {route} {}", sample.display())?;
    say!("[routes.{route}]")?;
    say!("kind = \"{kind}\"")?;
    say!("service = \"{}\"", service.name)?;
    for line in lines {
        say!("{line}")?;
    }
    Ok(Exit::AllWell)
}
