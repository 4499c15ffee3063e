//! The page of one folder.

use askama::Template;

use super::all_folders::FolderCard;
use super::frame::folder_frame;
use super::replicas::{Picture, looking_connector};
use crate::ops;
use crate::report::wording::text::Tense;
use crate::report::wording::totals;
use crate::service::{self, FolderSummary};
use crate::sync::Target;
use crate::ui::request::Request;
use crate::ui::response::{Answer, Frame, render};

#[derive(Template)]
#[template(path = "folder.html")]
struct Page {
    frame: Frame,
    card: FolderCard,
    /// It is `None` if the folder cannot be read.
    picture: Option<Picture>,
    /// The id and the title of a job that is running on it.
    running: Option<(u64, &'static str)>,
    is_service_running: bool,
}

#[derive(Template)]
#[template(path = "unsynced.html")]
struct Unsynced {
    /// What has changed, unless nothing has.
    changes: Option<String>,
    /// Whether the folder's changes spread.
    sends: bool,
}

pub fn show(request: &Request) -> Answer {
    let listed = request.listed_folder()?;
    let summary = FolderSummary::of(&listed, request.env());
    let mut picture = None;
    if summary.conflicts.is_some() {
        picture = Some(Picture::as_last_met(request)?);
    }
    render(&Page {
        frame: folder_frame(request, &listed.root, "Overview", "folder"),
        card: FolderCard::new(summary, request.env().now()),
        picture,
        running: request
            .app
            .jobs
            .running_on(&listed.root)
            .map(|job| (job.id, job.title)),
        is_service_running: service::is_running(),
    })
}

/// Scans the folder, and says what has changed. The script fetches this once the page is there.
pub fn show_unsynced(request: &Request) -> Answer {
    let status = ops::status(
        &Target::local(&request.folder_root()?),
        &looking_connector(request)?,
    )?;
    let changes = &status.inspection.changes;
    render(&Unsynced {
        changes: Some(totals::plain_sentence(changes, Tense::Past)).filter(|_| !changes.is_empty()),
        sends: status.profile.role.sends(),
    })
}
