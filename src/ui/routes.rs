//! Which function answers which path. All are directly below the token, so that links can be relative.

use std::sync::Arc;

use axum::extract::{Form, State};
use axum::http::header;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodFilter, MethodRouter, get, on};
use axum::{Router, middleware};

use super::access::{Access, guard};
use super::request::{App, Request};
use super::response::{Answer, Failure};
use super::{forms, views};

/// A function that answers a request. It may block.
type Handler = fn(&Request) -> Answer;

/// What answers GET. None of these changes anything.
const VIEWS: [(&str, Handler); 13] = [
    ("", views::all_folders::show),
    ("add", views::add_folder::show),
    ("folder", views::folder::show),
    ("replicas", views::replicas::show_after_asking),
    ("unsynced", views::folder::show_unsynced),
    ("conflicts", views::conflicts::show),
    ("history", views::history::show),
    ("round", views::history::show_round),
    ("files", views::files::show),
    ("image", views::content::image),
    ("download", views::content::download),
    ("job", views::job::show),
    ("progress", views::job::progress),
];

/// What answers POST.
const FORMS: [(&str, Handler); 15] = [
    ("add", forms::add),
    ("remove", forms::remove),
    ("pause", forms::pause),
    ("resume", forms::resume),
    ("enable", forms::enable),
    ("disable", forms::disable),
    ("preview", forms::preview),
    ("sync", forms::sync),
    ("settle", forms::settle),
    ("restore", forms::restore),
    ("undo", forms::undo),
    ("get", forms::get),
    ("evict", forms::evict),
    ("choose", forms::choose),
    ("cancel", forms::cancel),
];

/// The files that are built in, each with its name and its type.
const ASSETS: [(&str, &str, &str); 3] = [
    ("style.css", "text/css", include_str!("assets/style.css")),
    (
        "script.js",
        "text/javascript",
        include_str!("assets/script.js"),
    ),
    ("icon.svg", "image/svg+xml", include_str!("assets/icon.svg")),
];

pub fn router(access: Arc<Access>, app: Arc<App>) -> Router {
    let token = &access.token;
    let home = format!("/{token}/");
    let mut router =
        Router::new().route(&format!("/{token}"), get(async move || Redirect::to(&home)));
    for (name, handler) in VIEWS {
        router = router.route(
            &format!("/{token}/{name}"),
            blocking(MethodFilter::GET, handler),
        );
    }
    for (name, handler) in FORMS {
        router = router.route(
            &format!("/{token}/{name}"),
            blocking(MethodFilter::POST, handler),
        );
    }
    for (name, content_type, text) in ASSETS {
        let send = async move || ([(header::CONTENT_TYPE, content_type)], text);
        router = router.route(&format!("/{token}/{name}"), get(send));
    }
    router
        .fallback(async || Failure::no_such_page().into_response())
        .layer(middleware::from_fn_with_state(access, guard))
        .with_state(app)
}

/// Returns a route that runs `handler` on a thread where it may block.
fn blocking(method: MethodFilter, handler: Handler) -> MethodRouter<Arc<App>> {
    let answer = async move |State(app): State<Arc<App>>,
                             Form(fields): Form<Vec<(String, String)>>|
                -> Response {
        let request = Request { app, fields };
        match tokio::task::spawn_blocking(move || handler(&request).into_response()).await {
            Ok(response) => response,
            Err(error) => Failure::internal(error).into_response(),
        }
    };
    on(method, answer)
}
