//! The way from InterGov to one value, such as `Consignment/Item[2]/Mass/@unitCode`.

use std::collections::HashMap;
use std::fmt;

use crate::formats::xml::is_name;

/// Elements below InterGov. The journal's JSON reader takes no deeper a tree.
pub const MAX_DEPTH: usize = 30;

#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Path {
    pub steps: Vec<Step>,
    pub attribute: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    pub name: String,
    /// Which of the elements of that name it is, from 1.
    pub number: usize,
}

impl Path {
    /// Reads a header, or one of eTIR's pointers. Prefixes, and all up to InterGov, mean nothing.
    pub fn parse(text: &str) -> Option<Self> {
        let mut parts: Vec<&str> = text.trim().trim_start_matches('/').split('/').map(str::trim).collect();
        let attribute = parts.pop_if(|last| last.starts_with('@')).and_then(|last| last.get(1..));
        let mut steps = parts.into_iter().map(step).collect::<Option<Vec<_>>>()?;
        if let Some(root) = steps.iter().position(|step| step.name == "InterGov") {
            steps.drain(..=root);
        }
        if steps.len() > MAX_DEPTH || attribute.is_some_and(|name| !is_name(name) || name == "xmlns") {
            return None;
        }
        Some(Self { steps, attribute: attribute.map(str::to_owned) })
    }

    pub fn child(&self, name: &str, number: usize) -> Self {
        let mut steps = self.steps.clone();
        steps.push(Step { name: name.to_owned(), number });
        Self { steps, attribute: None }
    }

    pub fn with_attribute(&self, name: &str) -> Self {
        Self { attribute: Some(name.to_owned()), ..self.clone() }
    }
}

fn step(text: &str) -> Option<Step> {
    let (name, number) = match text.strip_suffix(']').and_then(|rest| rest.split_once('[')) {
        Some((name, number)) => (name.trim_end(), number.trim().parse().ok().filter(|number| *number > 0)?),
        None => (text, 1),
    };
    let name = name.rsplit(':').next().filter(|name| is_name(name))?;
    Some(Step { name: name.to_owned(), number })
}

/// The first of a name has no number, so that it reads the same whether or not others follow.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = self.steps.iter().map(|Step { name, number }| match number {
            1 => name.clone(),
            _ => format!("{name}[{number}]"),
        });
        let parts: Vec<_> = steps.chain(self.attribute.iter().map(|name| format!("@{name}"))).collect();
        if parts.is_empty() { f.write_str("InterGov") } else { f.write_str(&parts.join("/")) }
    }
}

/// Gives each of a row of siblings its number among those of its name.
#[derive(Default)]
pub struct Numbering(HashMap<String, usize>);

impl Numbering {
    pub fn next(&mut self, parent: &Path, name: &str) -> Path {
        let count = self.0.entry(name.to_owned()).or_default();
        *count += 1;
        parent.child(name, *count)
    }
}
