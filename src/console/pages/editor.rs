//! The form in which rejected rows are corrected. The fields at fault come first, and the others are folded away.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use maud::{Markup, html};

use super::frame::Page;
use super::parts::{self, badge};
use crate::config::Route;
use crate::console::context::{Response, Visitor};
use crate::console::form::{TOKEN, UPLOAD_LIMIT, UPLOAD_TICKET};
use crate::engine::editor::{Checked, Finding, Sheet, SheetRecord, SheetRow, Unavailable, Uploads};
use crate::model::job_id::JobId;
use crate::model::problem::{Problem, Severity};
use crate::report::wording::{capitalised, count, one_line};

pub struct View {
    pub sheet: Sheet,
    pub shown: Vec<Shown>,
    /// Where the next page begins.
    pub next: Option<usize>,
    pub uploads: Uploads,
    /// `None` until a button has been pressed.
    pub checked: Option<Checked>,
    pub notice: Option<Notice>,
}

pub struct Shown {
    /// Among the sheet's records.
    pub place: usize,
    /// It is to be sent as it is.
    pub is_ticked: bool,
    /// A job that has filed under its key since it was rejected.
    pub filed_since: Option<JobId>,
    /// The names that its rows give.
    pub documents: Vec<String>,
}

/// Why nothing was sent, apart from the rows themselves.
pub enum Notice {
    Overtaken,
    TooLarge,
    Unchecked(String),
}

/// One of a record's fields in the form.
#[derive(Clone, Copy)]
pub enum Field {
    AsItIs,
    LeftOut {
        row: usize,
    },
    Cell {
        row: usize,
        column: usize,
    },
    DocumentName {
        document: usize,
    },
    Upload {
        document: usize,
    },
    /// A browser cannot be given a chosen file back, so an upload goes to and fro in base64 until it is sent.
    Carried {
        document: usize,
    },
}

impl Field {
    /// Its name has the record's version, so a page that is out of date edits nothing.
    pub fn of(self, version: &str) -> String {
        match self {
            Self::AsItIs => format!("{version}.as-it-is"),
            Self::LeftOut { row } => format!("{version}.{row}.left-out"),
            Self::Cell { row, column } => format!("{version}.{row}.{column}"),
            Self::DocumentName { document } => format!("{version}.name.{document}"),
            Self::Upload { document } => format!("{version}.upload.{document}"),
            Self::Carried { document } => format!("{version}.carried.{document}"),
        }
    }
}

/// A cell as a browser gives it back, so that one that was not touched does not count as edited.
pub fn as_shown(cell: &str) -> String {
    cell.replace("\r\n", "\n").replace('\r', "\n").replace('\0', "\u{fffd}")
}

pub fn why_not(why: Unavailable) -> &'static str {
    match why {
        Unavailable::NoResultYet => "It can be corrected here once its result is out.",
        Unavailable::OtherEnvironment => {
            "Its route has changed between the test service and the live one since. Export it again."
        }
        Unavailable::WholeFile => {
            "It has no rows that can be corrected here. Correct the file, and drop it again."
        }
        Unavailable::TooManyRows => "It has too many rejected rows to correct here. Use its rejected.csv.",
        Unavailable::NothingOpen => "Each of its rejected records has a correction.",
    }
}

pub fn show(view: &View, route: &Route, visitor: &Visitor) -> Response {
    let job = view.sheet.job;
    let file = one_line(&view.sheet.file);
    let noun = route.mode.terms().noun;
    let all = view.sheet.records.len();
    Page { title: &format!("Correct {file}"), visitor: Some(visitor), ..Page::default() }.around(html! {
        h1 { "Correct " a href={ "/jobs/" (job) } { (file) } }
        (verdict(view, route))
        form.editor method="post" action={ "/jobs/" (job) "/correct?ticket=" (*UPLOAD_TICKET) }
            enctype="multipart/form-data" autocomplete="off" spellcheck="false" {
            input type="hidden" name="token" value=(*TOKEN);
            @for shown in &view.shown {
                @if let Some(record) = view.sheet.records.get(shown.place) { (card(view, shown, record, noun.0)) }
            }
            div.card.actions {
                // Enter in a field presses the first button, which sends nothing.
                button name="do" value="check" { "Check" }
                button.primary name="do" value="send" { "Check and send" }
                a href={ "/jobs/" (job) } { "Cancel" }
                @if view.shown.len() < all {
                    span.faint {
                        (view.shown.len()) " of " (count(all, noun)) ". "
                        @match view.next {
                            Some(next) => a rel="next" href={ "?from=" (next) } { "Skip to the next" },
                            None => a href={ "/jobs/" (job) "/correct" } { "Start from the first" },
                        }
                    }
                }
            }
        }
    })
}

/// What the last press of a button has led to.
fn verdict(view: &View, route: &Route) -> Markup {
    let noun = route.mode.terms().noun;
    let records = |checked: &Checked| count(checked.records.len(), noun);
    html! {
        @match (&view.notice, &view.checked) {
            (Some(notice), _) => p.outcome.warning role="alert" {
                "Nothing was sent. "
                @match notice {
                    Notice::Overtaken => {
                        "Some of these " (noun.1) " have been corrected since you opened the page, and are no longer \
                         shown. Your other changes are still here."
                    }
                    Notice::TooLarge => {
                        "The uploads are larger than " (UPLOAD_LIMIT >> 20) " MiB together. Choose fewer or smaller ones."
                    }
                    Notice::Unchecked(why) => { (capitalised(&parts::text(why, 1000))) "." }
                }
            },
            (None, None) => p.faint {
                "Change what is marked, and press “Check and send”. "
                @if route.all_or_nothing { "This route sends all of a file or nothing, so all its " (noun.1) " go together." }
                @else { "Only the " (noun.1) " that you change are sent." }
            },
            (None, Some(checked)) if checked.records.is_empty() => p.outcome.warning role="alert" {
                "There is nothing to send yet. Change something, or tick “Send it as it is”."
            },
            (None, Some(checked)) if checked.outgoing.is_some() => p.outcome.accepted role="status" {
                "Ready to send: " (records(checked)) ". Nothing has been sent yet."
            },
            (None, Some(checked)) => div.outcome.error role="alert" {
                "Nothing was sent, because something is still wrong."
                @for error in checked.errors.iter().take(20) { (message(error)) }
            },
        }
    }
}

fn card(view: &View, shown: &Shown, record: &SheetRecord, noun: &str) -> Markup {
    let is_checked = view.checked.as_ref().is_some_and(|checked| checked.records.contains(&shown.place));
    let state = match (is_checked, record.has_error()) {
        (true, false) => "ready",
        (true, true) => "error",
        (false, _) => "rejected",
    };
    html! {
        section.card {
            input type="hidden" name="record" value=(record.version);
            div.title {
                h2 {
                    (capitalised(noun)) " "
                    @match (&record.key, record.rows.first().and_then(|row| row.number)) {
                        (Some(key), _) => (parts::text(key, 60)),
                        (None, Some(row)) => { "in row " (row) }
                        (None, None) => {}
                    }
                    " " (badge(state))
                }
                label.tick {
                    input type="checkbox" name=(Field::AsItIs.of(&record.version)) checked[shown.is_ticked];
                    "Send it as it is"
                }
            }
            @if let Some(job) = shown.filed_since {
                p.outcome.warning {
                    a href={ "/jobs/" (job) } { "Job " (job) } " has sent this " (noun) " since. Send these rows only if \
                    they are meant to take its place."
                }
            }
            @for (place, it) in record.rows.iter().enumerate() { (row(&view.sheet, record, place, it)) }
            @for (document, name) in shown.documents.iter().enumerate() { (upload(view, record, document, name)) }
        }
    }
}

fn row(sheet: &Sheet, record: &SheetRecord, place: usize, row: &SheetRow) -> Markup {
    let findings: Vec<&Finding> = record
        .findings
        .iter()
        .filter(|it| it.row == place && it.problem.severity != Severity::Info)
        .collect();
    let is_marked = |column: usize| {
        findings.iter().any(|it| it.column == Some(column)) || record.edited.contains(&(place, column))
    };
    let columns = (0..row.cells.len()).filter(|column| !sheet.is_hidden(*column));
    let (marked, others): (Vec<usize>, Vec<usize>) = columns.partition(|column| is_marked(*column));
    let general: Vec<_> =
        findings.iter().filter(|it| it.column.is_none_or(|column| sheet.is_hidden(column))).collect();
    let is_unplaced = general.iter().any(|it| it.problem.is_error()) && !record.is_bystander;
    let field = |column: usize| {
        let own: Vec<&Problem> =
            findings.iter().filter(|it| it.column == Some(column)).map(|it| &it.problem).collect();
        let name = Field::Cell { row: place, column }.of(&record.version);
        let label = sheet.layout.header.get(column).map_or("Beyond the last column", String::as_str);
        cell(&name, label, row.cells.get(column).map_or("", String::as_str), &own)
    };
    html! {
        fieldset {
            legend {
                @match row.number { Some(number) => { "Row " (number) }, None => "Added row" }
                " " span.faint { (glimpse(sheet, record, row)) }
            }
            @for finding in &general { (message(&finding.problem)) }
            @if !marked.is_empty() { div.marked { @for &column in &marked { (field(column)) } } }
            details open[is_unplaced || row.is_left_out] {
                summary { @if marked.is_empty() { "Its fields" } @else { "Its other fields" } }
                div.others { @for &column in &others { (field(column)) } }
                label.tick {
                    input type="checkbox" name=(Field::LeftOut { row: place }.of(&record.version)) checked[row.is_left_out];
                    "Leave this row out"
                }
            }
        }
    }
}

/// What tells a row from its record's others, or else what it says in words.
fn glimpse(sheet: &Sheet, record: &SheetRecord, row: &SheetRow) -> String {
    let mut cells = Vec::new();
    for (column, cell) in row.cells.iter().enumerate() {
        let tells = match record.rows.as_slice() {
            [_] => cell.contains(char::is_lowercase),
            rows => rows.iter().any(|other| other.cells.get(column) != Some(cell)),
        };
        if tells && !cell.trim().is_empty() && !sheet.is_hidden(column) {
            cells.push(parts::text(cell.trim(), 40));
        }
    }
    parts::text(&cells.join(" · "), 200)
}

fn cell(name: &str, label: &str, value: &str, problems: &[&Problem]) -> Markup {
    let value = as_shown(value);
    let is_invalid = problems.iter().any(|problem| problem.is_error()).then_some("true");
    let about = (!problems.is_empty()).then(|| format!("{name}.about"));
    html! {
        div {
            label for=(name) { (parts::text(label, 100)) }
            @if value.contains('\n') {
                // A browser drops a line break that comes first, so one is put there.
                textarea id=(name) name=(name) aria-invalid=[is_invalid] aria-describedby=[&about] { "\n" (value) }
            } @else {
                input type="text" id=(name) name=(name) value=(value) aria-invalid=[is_invalid] aria-describedby=[&about];
            }
            @if let Some(about) = &about { div id=(about) { @for problem in problems { (message(problem)) } } }
        }
    }
}

fn message(problem: &Problem) -> Markup {
    html! {
        div.finding.error[problem.is_error()].warning[!problem.is_error()] {
            p { (parts::text(&problem.text, 2000)) " " code { (parts::text(&problem.code, 40)) } }
            @if let Some(remedy) = &problem.remedy { p.faint { (parts::text(remedy, 2000)) } }
        }
    }
}

fn upload(view: &View, record: &SheetRecord, document: usize, name: &str) -> Markup {
    let version = &record.version;
    let field = Field::Upload { document }.of(version);
    html! {
        div.upload {
            input type="hidden" name=(Field::DocumentName { document }.of(version)) value=(name);
            @let name_shown = parts::text(name, 100);
            @match view.uploads.get(name) {
                Some(bytes) => {
                    input type="hidden" name=(Field::Carried { document }.of(version)) value=(BASE64_STANDARD.encode(bytes));
                    p { "Your upload of " (parts::number(bytes.len() as u64)) " bytes will be sent as " (name_shown) "." }
                    label for=(field) { "Choose another instead" }
                }
                None => label for=(field) { "Replace " (name_shown) ", or leave this empty to send the one that was dropped" },
            }
            input type="file" id=(field) name=(field);
        }
    }
}
