//! The frame around the pages of one folder.

use std::path::Path;

use crate::report::wording::text;
use crate::ui::request::{Request, folder_id};
use crate::ui::response::{FolderTabs, Frame};

/// Returns the last name in the path of a folder.
pub fn folder_name(root: &Path) -> String {
    text::local_path(root.file_name().map_or(root, Path::new))
}

/// Returns the frame of a page about the folder at `root`, below the tab whose route is `current`.
pub fn folder_frame(request: &Request, root: &Path, title: &str, current: &'static str) -> Frame {
    let name = folder_name(root);
    Frame {
        title: format!("{title} · {name}"),
        folder: Some(FolderTabs {
            id: folder_id(root),
            name,
            path: text::local_path(root),
            current,
        }),
        notice: notice(request),
    }
}

/// Returns what came of the job that has sent the browser here, if one has.
fn notice(request: &Request) -> Option<String> {
    let job = request.app.jobs.get(request.number("done").ok()?)?;
    let finished = job.finished();
    let outcome = &finished.as_ref()?.outcome;
    Some(format!("{}. {}", outcome.title, outcome.explanation))
}
