//! The page on which rejected rows are corrected, and its two buttons. Between them, all its state is in the form.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::{StatusCode, header};

use super::context::{Console, Response};
use super::form::{Done, Fields, UPLOAD_LIMIT};
use super::pages;
use super::pages::editor::{self, Field, Notice, Shown, View};
use crate::config::Route;
use crate::engine::editor::{
    Checked, Sent, Sheet, SheetRecord, Unavailable, Uploads, check, names_wanted, send,
};
use crate::engine::read_lookups;
use crate::journal::RecordId;
use crate::mapping::Context;
use crate::model::job_id::JobId;
use crate::transport::listener::plain;

/// The most records and rows on a page. A record is never split, so the first may have more rows.
const RECORDS: usize = 25;
const ROWS: usize = 200;

/// For a share that hangs.
const TIMEOUT: Duration = Duration::from_secs(60);

/// `form` is `None` when the page is opened.
pub async fn answer(console: &Console, job: JobId, query: &Fields, form: Option<Fields>) -> Result<Response> {
    if !console.visitor.may_act() {
        let why = "You are signed in as a viewer. Only an operator can correct rows.";
        return Ok(pages::refusal(StatusCode::FORBIDDEN, "This cannot be corrected here", why));
    }
    let Some(head) = console.read(move |tx, _| tx.job_head(job)).await? else {
        return Ok(pages::not_found());
    };
    let Some(route) = console.config.routes.iter().find(|route| route.name == head.route) else {
        let why = "Its route is no longer in the config.";
        return Ok(pages::refusal(StatusCode::CONFLICT, "This cannot be corrected here", why));
    };
    let own_route = Arc::clone(route);
    let sheet = match console.read(move |tx, _| Sheet::load(tx, &own_route, job)).await? {
        Ok(sheet) => sheet,
        Err(Unavailable::NothingOpen) => return back_to(job, Done::CorrectedBefore),
        // The job's page says what to do instead.
        Err(_) if form.is_none() => return go_to(format!("/jobs/{job}")),
        Err(why) => {
            return Ok(pages::refusal(
                StatusCode::CONFLICT,
                "This cannot be corrected here",
                editor::why_not(why),
            ));
        }
    };

    let wants_to_send = form.as_ref().is_some_and(|form| form.get("do") == Some("send"));
    let start =
        Start { record: query.parsed("record").map(RecordId), from: query.parsed("from").unwrap_or(0) };
    let own_route = Arc::clone(route);
    let working = tokio::task::spawn_blocking(move || work(&own_route, sheet, start, form.as_ref()));
    let mut view = tokio::time::timeout(TIMEOUT, working).await???;

    if view.shown.is_empty() {
        return back_to(job, Done::CorrectedBefore);
    }
    if wants_to_send
        && view.notice.is_none()
        && let Some(outgoing) = view.checked.as_mut().and_then(|checked| checked.outgoing.take())
    {
        let route = Arc::clone(route);
        let actor = console.visitor.actor.clone();
        let sent = console.journal.write(move |tx| send(tx, &route, &outgoing, &actor)).await?;
        return back_to(job, if sent == Sent::Now { Done::Corrected } else { Done::CorrectedBefore });
    }
    let sources: Vec<RecordId> =
        view.shown.iter().filter_map(|it| Some(view.sheet.records.get(it.place)?.source)).collect();
    let filed_since: Vec<_> =
        console.read(move |tx, _| sources.into_iter().map(|id| tx.filed_since(id)).collect()).await?;
    for (shown, job) in view.shown.iter_mut().zip(filed_since) {
        shown.filed_since = job;
    }
    Ok(editor::show(&view, route, &console.visitor))
}

fn back_to(job: JobId, done: Done) -> Result<Response> {
    go_to(format!("/jobs/{job}?done={done}"))
}

fn go_to(address: String) -> Result<Response> {
    let mut response = plain(StatusCode::SEE_OTHER);
    response.headers_mut().insert(header::LOCATION, address.try_into()?);
    Ok(response)
}

/// Where a page that is opened begins.
#[derive(Clone, Copy)]
struct Start {
    /// It is shown alone.
    record: Option<RecordId>,
    from: usize,
}

fn work(route: &Route, mut sheet: Sheet, start: Start, form: Option<&Fields>) -> Result<View> {
    let context = Context { lookups: read_lookups(route)?, ..Context::default() };
    let mut uploads = Uploads::new();
    let mut notice = None;
    let mut checked = None;
    let mut next = None;
    let mut places = Vec::new();
    match form {
        None => (places, next) = page(&sheet, start),
        Some(form) => {
            for version in form.all("record") {
                match sheet.records.iter().position(|record| record.version == version) {
                    Some(place) if !places.contains(&place) => places.push(place),
                    Some(_) => {}
                    None => notice = Some(Notice::Overtaken),
                }
            }
            for &place in &places {
                apply_edits(form, &mut sheet, place);
                let names = names_wanted(route, &sheet, place, &context)?;
                if let Some(record) = sheet.records.get_mut(place) {
                    take_uploads(form, record, &names, &mut uploads);
                }
            }
            if notice.is_some() && !sheet.records.iter().any(|record| record.is_chosen) {
                // A second click, or a page whose work someone else has done. There is nothing to keep.
                places.clear();
            } else if uploads.values().map(Vec::len).sum::<usize>() > UPLOAD_LIMIT {
                uploads.clear();
                notice = Some(Notice::TooLarge);
            } else {
                match check(route, &mut sheet, &uploads, &context) {
                    Ok(found) => checked = Some(found),
                    Err(error) => notice = Some(Notice::Unchecked(format!("{error:#}"))),
                }
            }
        }
    }

    // Another record that stands in the way is shown too, so that it can be put right.
    let in_the_way = checked.iter().flat_map(|checked: &Checked| &checked.records);
    let in_the_way = in_the_way.filter(|place| {
        !places.contains(place) && sheet.records.get(**place).is_some_and(|it| it.has_error())
    });
    places.extend(Vec::from_iter(in_the_way.take(RECORDS)));
    let mut shown = Vec::new();
    for place in places {
        let is_ticked = form
            .zip(sheet.records.get(place))
            .is_some_and(|(form, it)| form.has(&Field::AsItIs.of(&it.version)));
        shown.push(Shown {
            place,
            is_ticked,
            filed_since: None,
            documents: names_wanted(route, &sheet, place, &context)?,
        });
    }
    Ok(View { sheet, shown, next, uploads, checked, notice })
}

/// The places of the records to show, and where the next page begins. Those with a fault of their own come first.
fn page(sheet: &Sheet, start: Start) -> (Vec<usize>, Option<usize>) {
    let mut records: Vec<_> = sheet.records.iter().enumerate().collect();
    if let Some((place, _)) =
        records.iter().find(|(_, record)| start.record.is_some_and(|id| record.ids.contains(&id)))
    {
        return (vec![*place], None);
    }
    records.sort_by_key(|(_, record)| record.is_bystander);
    let from = if start.from < records.len() { start.from } else { 0 };
    let mut places = Vec::new();
    let mut rows = 0;
    for (place, record) in records.into_iter().skip(from) {
        rows += record.rows.len();
        if !places.is_empty() && (places.len() == RECORDS || rows > ROWS) {
            let next = from + places.len();
            return (places, Some(next));
        }
        places.push(place);
    }
    (places, None)
}

/// Puts what the form says of the record at `place` into the sheet. Any change chooses the record.
fn apply_edits(form: &Fields, sheet: &mut Sheet, place: usize) {
    let Some(record) = sheet.records.get_mut(place) else { return };
    let version = record.version.clone();
    let mut is_chosen = form.has(&Field::AsItIs.of(&version));
    for (number, row) in record.rows.iter_mut().enumerate() {
        row.is_left_out = form.has(&Field::LeftOut { row: number }.of(&version));
        is_chosen |= row.is_left_out;
        for (column, cell) in row.cells.iter_mut().enumerate() {
            if let Some(typed) = form.get(&Field::Cell { row: number, column }.of(&version))
                && editor::as_shown(typed) != editor::as_shown(cell)
            {
                *cell = editor::as_shown(typed);
                record.edited.insert((number, column));
                is_chosen = true;
            }
        }
    }
    record.is_chosen = is_chosen;
}

/// `names` are those that the record's rows give now. One may have been retyped together with its upload.
fn take_uploads(form: &Fields, record: &mut SheetRecord, names: &[String], uploads: &mut Uploads) {
    let version = &record.version;
    for document in 0.. {
        let Some(shown) = form.get(&Field::DocumentName { document }.of(version)) else { break };
        let name = names.iter().find(|name| *name == shown).or(names.get(document));
        let chosen_now = form.file(&Field::Upload { document }.of(version)).map(<[u8]>::to_vec);
        let carried = || BASE64_STANDARD.decode(form.get(&Field::Carried { document }.of(version))?).ok();
        if let Some((name, bytes)) = name.zip(chosen_now.or_else(carried)) {
            uploads.insert(name.clone(), bytes);
            record.is_chosen = true;
        }
    }
}
