//! The page of a job: its progress while it runs, and then its outcome.

use askama::Template;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;

use super::frame::folder_frame;
use super::pager::Pager;
use crate::report::wording::text;
use crate::service::FolderList;
use crate::sync::Event;
use crate::ui::jobs::{Finished, Job};
use crate::ui::request::{Request, folder_id};
use crate::ui::response::{Answer, Failure, Frame, redirect, render};

/// The most items of each list on one page.
const ITEMS_PER_PAGE: usize = 100;

#[derive(Template)]
#[template(path = "running.html")]
struct RunningPage<'a> {
    frame: Frame,
    job: &'a Job,
    progress: ProgressView,
}

#[derive(Template)]
#[template(path = "outcome.html")]
struct OutcomePage<'a> {
    frame: Frame,
    job_id: u64,
    finished: &'a Finished,
    pager: Pager,
}

/// How far a job has come, as the script reads it.
#[derive(Serialize)]
struct ProgressView {
    finished: bool,
    text: String,
    /// The part of the transfer that is done, from 0 to 1, if one is under way.
    fraction: Option<f64>,
}

impl ProgressView {
    fn of(job: &Job) -> Self {
        let progress = job.progress();
        let mut fraction = None;
        let text = match progress.phase {
            Some(Event::Applying) => "Putting the files in place…".to_owned(),
            _ if job.is_cancelled() => "Stopping…".to_owned(),
            Some(Event::Transferring(total)) if total > 0 => {
                fraction = Some(progress.bytes as f64 / total as f64);
                format!(
                    "Copying: {} of {}",
                    text::size(progress.bytes),
                    text::size(total)
                )
            }
            Some(_) => "Looking for changes…".to_owned(),
            None => "Reaching the replicas…".to_owned(),
        };
        Self {
            finished: job.finished().is_some(),
            text,
            fraction,
        }
    }
}

pub fn show(request: &Request) -> Answer {
    let job = request.job()?;
    // A folder that is being added has no pages yet.
    let is_listed = FolderList::read().is_ok_and(|list| list.find(&job.root).is_some());
    let mut frame = if is_listed {
        folder_frame(request, &job.root, job.title, "")
    } else {
        Frame::titled(job.title)
    };
    let progress = ProgressView::of(&job);
    let finished = job.finished();
    let Some(finished) = finished.as_ref() else {
        return render(&RunningPage {
            frame,
            job: &job,
            progress,
        });
    };
    let outcome = &finished.outcome;
    if let Some(route) = outcome.return_to {
        return redirect(&format!(
            "{route}?f={}&done={}",
            folder_id(&job.root),
            job.id
        ));
    }
    frame.title.clone_from(&outcome.title);
    let lengths = outcome.sections.iter().map(|section| section.lines.len());
    let longest = lengths.fold(outcome.notes.len(), usize::max);
    render(&OutcomePage {
        frame,
        job_id: job.id,
        finished,
        pager: Pager::new(
            request,
            longest,
            ITEMS_PER_PAGE,
            format!("job?job={}&", job.id),
        ),
    })
}

pub fn progress(request: &Request) -> Answer {
    let job = request.job()?;
    let json = serde_json::to_string(&ProgressView::of(&job)).map_err(Failure::internal)?;
    Ok(([(header::CONTENT_TYPE, "application/json")], json).into_response())
}
