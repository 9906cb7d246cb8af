//! A `cbsa-images` route: documents that come with a manifest, or whose names give their details.

use std::collections::HashSet;
use std::time::Duration;

use jiff::Timestamp;

use super::account::Cbsa;
use super::codes::{CONVERTED, MISNAMED, NEVER_CAME, NO_URN, NOT_A_NAME};
use super::image::{Checked, Format, Function, Image, ImageFile, Manifest};
use super::message;
use super::pattern::Pattern;
use super::reply;
use super::urn_range::UrnRange;
use crate::formats::file_kind::FileKind;
use crate::formats::settings::Section;
use crate::mapping::{Context, Mapping, Record, Target};
use crate::model::flaw::{quote, shorten};
use crate::model::problem::Problem;
use crate::model::record::{DocumentId, Key, Reading};
use crate::model::status::words;
use crate::services::api::{
    Call, Filing, Input, KeyRange, Needs, Operation, OperationKind, OperationSpec, Outcome, Pairing, Reply,
    Request, Wanted,
};

const TABLE_EXTENSIONS: [&str; 8] = ["csv", "tsv", "tab", "txt", "xlsx", "xlsm", "xls", "ods"];

words! {
    pub enum UrnCheck {
        Error = "error",
        Warn = "warn",
    }
}

pub struct Images {
    account: Cbsa,
    mapping: Mapping,
    /// Without one, documents come with a manifest.
    pattern: Option<Pattern>,
    pair_wait: Duration,
    urn_range: Option<UrnRange>,
    urn_check: UrnCheck,
    may_convert: bool,
}

impl Images {
    pub(super) fn configure(account: Cbsa, route: &mut Section<'_>) -> Self {
        if route.has("pattern") && route.has("pair-wait") {
            route.fault(
                "pair-wait",
                "A route with a `pattern` takes no manifests, so nothing waits. Remove one of the two.",
            );
        }
        let has_range = route.has("urn-range");
        let also_required = if has_range { None } else { Some(Manifest::URN.name) };
        let mapping = Mapping::configure(Target { also_required, ..Target::rows(Manifest::ALL) }, route);
        let pattern: Option<Pattern> = route.parsed("pattern");
        let lacks = |field: &str| {
            pattern.as_ref().is_some_and(|pattern| !pattern.fields.iter().any(|has| has == field))
        };
        if lacks(Manifest::URN.name) && !has_range {
            route.fault("pattern", "Documents need a URN. Add {urn}, or give the route a `urn-range`.");
        }
        if lacks(Manifest::DOCUMENT_TYPE.name) && !mapping.has_default(Manifest::DOCUMENT_TYPE.name) {
            route.fault("pattern", "Documents need a type. Add {document_type}, or give one in `defaults`.");
        }
        Self {
            account,
            mapping,
            pattern,
            pair_wait: route.duration("pair-wait").unwrap_or(Duration::from_secs(600)),
            urn_range: UrnRange::configure(route),
            urn_check: route.parsed("urn-check").unwrap_or(UrnCheck::Error),
            may_convert: route.get("convert").unwrap_or(false),
        }
    }

    fn read_manifest(&self, input: &Input<'_>) -> Reading<Image> {
        self.mapping.read(&input.bytes, input.context, |record| {
            let file = self.open_document(record, input);
            self.image(record, file, input.now)
        })
    }

    /// The document that a row of a manifest names.
    fn open_document(&self, record: &mut Record<'_>, input: &Input<'_>) -> Option<ImageFile> {
        let wanted = wanted(record)?;
        let Some(document) = input.documents.open(&wanted, ImageFile::limit(self.may_convert)) else {
            let remedy = "Check the name, capitals included, and drop the file together with this row.";
            record.refuse(Manifest::FILE, NEVER_CAME.flaw("did not arrive in this folder.", remedy));
            return None;
        };
        let file = self.check_document(record, document.size, document.bytes.as_deref())?;
        // Only a good document is kept for the record, so that a corrected row waits for a new one.
        record.document = Some(document.id);
        Some(file)
    }

    fn read_named(&self, pattern: &Pattern, input: &Input<'_>) -> Reading<Image> {
        let Some(manifest) = pattern.manifest(input.name) else {
            let flaw = MISNAMED
                .flaw(format!("is not named as {}.", pattern.text), "Rename the file, and drop it again.");
            return Reading::unreadable(flaw.error(input.name));
        };
        let mut reading = self.mapping.read_grid(manifest, input.context, |record| {
            record.document = Some(DocumentId(0));
            let file = self.check_document(record, input.bytes.len() as u64, Some(&input.bytes));
            self.image(record, file, input.now)
        });
        // The manifest was our own making, so nothing may point into it.
        reading.layout = None;
        for record in &mut reading.records {
            record.rows.clear();
            for problem in &mut record.problems {
                point_at_the_name(problem);
            }
        }
        reading
    }

    fn check_document(&self, record: &mut Record<'_>, size: u64, bytes: Option<&[u8]>) -> Option<ImageFile> {
        let Checked { file, note, warnings } = match ImageFile::check(size, bytes, self.may_convert) {
            Ok(checked) => checked,
            Err(flaw) => {
                record.refuse(Manifest::FILE, flaw);
                return None;
            }
        };
        if let Some(note) = note {
            let name = quote(record.fields.get(Manifest::FILE).unwrap_or_default());
            record.report(Manifest::FILE, CONVERTED.info(format!("{name} {note}")));
        }
        for warning in warnings {
            record.warn(Manifest::FILE, warning);
        }
        Some(file)
    }

    fn image(&self, record: &mut Record<'_>, file: Option<ImageFile>, now: Timestamp) -> Option<Image> {
        record.key = self.key(record);
        Image::read(record, file, self.account.day_at(now))
    }

    fn key(&self, record: &mut Record<'_>) -> Key {
        if let Some(urn) = record.fields.get(Manifest::URN).cloned() {
            match (urn.verify(), self.urn_check) {
                (Ok(()), _) => {}
                (Err(flaw), UrnCheck::Error) => record.refuse(Manifest::URN, flaw),
                (Err(flaw), UrnCheck::Warn) => record.warn(Manifest::URN, flaw),
            }
            return Key::Given(urn.into());
        }
        match (record.typed(Manifest::URN), Function::of(record)) {
            (Some(typed), _) => Key::Given(shorten(typed, 60)),
            _ if self.urn_range.is_none() => Key::Place,
            (None, Function::Original) => Key::ToAllot,
            (None, function) => {
                let problem = NO_URN.error(format!("There is no URN, so there is nothing to {function}."));
                record.report(
                    Manifest::URN,
                    problem.remedy("Fill in the URN that the document was first filed under."),
                );
                Key::Place
            }
        }
    }
}

/// The document that a row asks for, unless its name could lead out of the inbox.
fn wanted(record: &mut Record<'_>) -> Option<Wanted> {
    let name = record.fields.get(Manifest::FILE)?.to_owned();
    let kept = record.fields.get(Manifest::KEPT_IMAGE).map(str::to_owned);
    let is_plain = |name: &str| {
        !name.contains(|character: char| character.is_control() || "/\\:".contains(character))
            && !matches!(name, "." | "..")
    };
    for (column, name) in [(Manifest::FILE, Some(&name)), (Manifest::KEPT_IMAGE, kept.as_ref())] {
        if name.is_some_and(|name| !is_plain(name)) {
            let remedy = "Put the file in the same folder as the manifest, and type only its name.";
            record.refuse(column, NOT_A_NAME.flaw("is not a plain file name.", remedy));
            return None;
        }
    }
    Some(Wanted { name, kept })
}

fn point_at_the_name(problem: &mut Problem) {
    problem.row = None;
    if problem.is_error() && problem.column.as_deref() != Some(Manifest::FILE.name) {
        let advice = "The value comes from the file's name, or from the route's defaults.";
        problem.remedy = Some(format!("{} {advice}", problem.remedy.take().unwrap_or_default()));
    }
}

impl Operation for Images {
    type Content = Image;

    fn spec(&self) -> OperationSpec<'_> {
        OperationSpec {
            kind: OperationKind::Filing(Filing {
                safe_to_repeat: false,
                refusal_stores_nothing: true,
                verdict_follows: true,
            }),
            noun: ("image", "images"),
            batch_size: 100,
            answer_columns: &[],
            whom_to_ask: "CBSA's Technical Commercial Client Unit (TCCU), quoting your mailbox id",
            pairing: if self.pattern.is_none() { Some(self) } else { None },
            mapping: &self.mapping,
            key_range: self.urn_range.as_ref().map(|range| range as &dyn KeyRange),
            keeps_requests: false,
        }
    }

    fn read(&self, input: &Input<'_>) -> Reading<Image> {
        match &self.pattern {
            Some(pattern) => self.read_named(pattern, input),
            None => self.read_manifest(input),
        }
    }

    fn fit(&self, call: &Call<Image>) -> usize {
        message::fit(&self.account, call)
    }

    fn governed(&self, call: &Call<Image>) -> Option<Vec<u8>> {
        Some(message::metadata(&self.account, call, call.records.len()))
    }

    fn request(&self, call: &Call<Image>) -> Request {
        message::request(&self.account, call)
    }

    fn interpret(&self, call: &Call<Image>, reply: &Reply) -> Outcome {
        reply::interpret(reply).map(|verdict| vec![verdict; call.records.len()])
    }
}

impl Pairing for Images {
    fn wait(&self) -> Duration {
        self.pair_wait
    }

    fn is_manifest(&self, name: &str, start: &[u8]) -> bool {
        let kind = FileKind::of(start);
        let extension = name.rsplit_once('.').map(|(_, extension)| extension.to_ascii_lowercase());
        let is_named_as_one =
            extension.is_some_and(|extension| TABLE_EXTENSIONS.contains(&extension.as_str()));
        Format::of(kind).is_none() && (is_named_as_one || self.mapping.recognises(start))
    }

    fn needs(&self, bytes: &[u8], context: &Context) -> Needs {
        let mut needs = Needs::default();
        let mut seen = HashSet::new();
        self.mapping.read(bytes, context, |record| {
            if let Some(wanted) = wanted(record)
                && seen.insert(wanted.clone())
            {
                needs.documents.push(wanted);
            }
            if let Some(urn) = record.fields.get(Manifest::URN) {
                needs.keys.push(urn.clone().into());
            }
            Some(())
        });
        needs
    }
}
