//! Pages, redirects and errors as responses.

use std::fmt::Display;

use askama::Template;
use axum::http::StatusCode;
use axum::response::{Html, IntoResponse, Redirect, Response};

use crate::report::error::ExplainedError;
use crate::sync;

/// What a view or a form returns.
pub type Answer = Result<Response, Failure>;

/// What `layout.html` shows around every page.
#[derive(Default)]
pub struct Frame {
    pub title: String,
    /// The folder that the page is about, if it is about one.
    pub folder: Option<FolderTabs>,
    /// What has just been done.
    pub notice: Option<String>,
}

/// The heading and the tabs of one folder.
pub struct FolderTabs {
    pub id: String,
    pub name: String,
    pub path: String,
    /// The route of the tab that is open.
    pub current: &'static str,
}

impl FolderTabs {
    pub fn is_open(&self, route: &str) -> bool {
        self.current == route
    }
}

impl Frame {
    pub fn titled(title: &str) -> Self {
        Self {
            title: title.to_owned(),
            ..Self::default()
        }
    }
}

/// Why a request has no proper answer. It is shown as a page that says what to do.
pub struct Failure {
    status: StatusCode,
    message: String,
    hint: String,
}

#[derive(Template)]
#[template(path = "failure.html")]
struct FailurePage<'a> {
    frame: Frame,
    failure: &'a Failure,
}

impl Failure {
    pub fn no_such_page() -> Self {
        Self {
            status: StatusCode::NOT_FOUND,
            message: "There is no such page, or it is no longer there.".to_owned(),
            hint: "start again from the list of folders".to_owned(),
        }
    }

    /// Returns the failure for a form that was filled in wrongly.
    pub fn usage(message: &str, hint: &str) -> Self {
        ExplainedError::usage(message, hint).into()
    }

    /// Returns the failure for a fault of our own.
    pub fn internal(cause: impl Display) -> Self {
        tracing::error!(%cause, "cannot answer a request");
        Self {
            status: StatusCode::INTERNAL_SERVER_ERROR,
            message: format!("The page could not be made: {cause}"),
            hint: "try again, or use the command line".to_owned(),
        }
    }
}

impl From<ExplainedError> for Failure {
    fn from(error: ExplainedError) -> Self {
        Self {
            status: StatusCode::CONFLICT,
            message: error.message,
            hint: error.hint,
        }
    }
}

impl From<sync::Error> for Failure {
    fn from(error: sync::Error) -> Self {
        ExplainedError::from(error).into()
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let page = FailurePage {
            frame: Frame::titled("That did not work"),
            failure: &self,
        };
        match page.render() {
            Ok(html) => (self.status, Html(html)).into_response(),
            Err(error) => (self.status, format!("{} ({error})", self.message)).into_response(),
        }
    }
}

pub fn render(page: &impl Template) -> Answer {
    let html = page.render().map_err(Failure::internal)?;
    Ok(Html(html).into_response())
}

/// Sends the browser on to `link`, which it fetches with GET.
pub fn redirect(link: &str) -> Answer {
    Ok(Redirect::to(link).into_response())
}
