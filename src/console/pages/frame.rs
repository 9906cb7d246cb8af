//! The frame around every page, and the pages that report an error.

use http::StatusCode;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use maud::{DOCTYPE, Markup, html};

use crate::console::context::{Response, Visitor};
use crate::console::form::Done;
use crate::model::actor::Actor;
use crate::report::wording::capitalised;
use crate::transport::listener::response;

#[derive(Default)]
pub struct Page<'a> {
    pub title: &'a str,
    /// The address of the link in the header that leads here.
    pub tab: &'a str,
    pub done: Option<Done>,
    pub visitor: Option<&'a Visitor>,
    pub refresh: Refresh,
}

/// Whether the browser loads the page again by itself.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Refresh {
    #[default]
    Never,
    On,
    /// The person has asked for time to read it.
    Stopped,
}

const REFRESH_SECONDS: u32 = 30;

impl Page<'_> {
    pub fn around(&self, content: Markup) -> Response {
        let now = Timestamp::now().to_zoned_datetime(TimeZone::system());
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    // To its plain address, so that it does not say again what was done.
                    @if self.refresh == Refresh::On {
                        meta http-equiv="refresh" content={ (REFRESH_SECONDS) "; url=" (self.tab) };
                    }
                    title { (self.title) " · borderdrop" }
                    link rel="stylesheet" href="/style.css";
                    link rel="icon" href="/icon.svg";
                }
                body {
                    a.skip href="#main" { "Skip to the content" }
                    (self.header())
                    main #main tabindex="-1" {
                        @if let Some(done) = self.done {
                            p.done role="status" { (done.sentence()) }
                        }
                        (content)
                    }
                    footer {
                        span {
                            "As of " (now.strftime("%H:%M:%S %Z"))
                            @match self.refresh {
                                Refresh::Never => {}
                                Refresh::On => { " · " a href={ (self.tab) "?refresh=off" } { "Stop refreshing" } }
                                Refresh::Stopped => { " · " a href=(self.tab) { "Refresh every " (REFRESH_SECONDS) " s" } }
                            }
                        }
                        @if let Some(Visitor { actor: Actor::Console(name), role }) = self.visitor {
                            span { "Signed in as " (name) ", " (role) }
                        }
                        span { "borderdrop " (env!("CARGO_PKG_VERSION")) }
                    }
                }
            }
        };
        response(StatusCode::OK, "text/html; charset=utf-8", page.into_string())
    }

    fn header(&self) -> Markup {
        html! {
            header {
                div {
                    span.brand { img src="/icon.svg" alt="" width="24" height="24"; "borderdrop" }
                    nav aria-label="Pages" {
                        @for (href, name) in [("/", "Overview"), ("/jobs", "Files"), ("/search", "Records")] {
                            a href=(href) aria-current=[(href == self.tab).then_some("page")] { (name) }
                        }
                    }
                    // The search's own page has a form with more fields.
                    @if self.tab != "/search" {
                        form action="/search" role="search" {
                            input type="search" name="q" aria-label="Search" placeholder="Tracking number, order or file";
                            button { "Search" }
                        }
                    }
                }
            }
        }
    }
}

pub fn not_found() -> Response {
    let why = "The address may be mistyped, or the job may be so old that the journal has let it go.";
    refusal(StatusCode::NOT_FOUND, "There is no such page", why)
}

pub fn refusal(status: StatusCode, title: &str, why: &str) -> Response {
    let mut response = Page { title, ..Page::default() }.around(html! {
        section.card.empty {
            h1 { (title) }
            p { (capitalised(why.trim_end_matches('.'))) "." }
            a.button href="/" { "Go to the overview" }
        }
    });
    *response.status_mut() = status;
    response
}
