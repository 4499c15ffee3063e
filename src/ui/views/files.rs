//! One directory as it was at some point, with what had been deleted from it.

use askama::Template;

use super::frame::{folder_frame, folder_name};
use super::pager::Pager;
use super::time::When;
use crate::history::RoundId;
use crate::ops::{Moment, Past, PastEntry};
use crate::replica::Profile;
use crate::report::wording::text;
use crate::tree::names::{printable, self_and_ancestors};
use crate::ui::request::{Request, encode_path, folder_id};
use crate::ui::response::{Answer, Failure, Frame, render};

const ENTRIES_PER_PAGE: usize = 100;

#[derive(Template)]
#[template(path = "files.html")]
struct Page {
    frame: Frame,
    folder_id: String,
    round: String,
    /// The directory, encoded.
    dir: String,
    /// When the round was made.
    when: When,
    /// The rounds before and after it.
    older: Option<String>,
    newer: Option<String>,
    /// The directories from the root down to this one: the name of each, and its encoded path.
    trail: Vec<(String, String)>,
    rows: Vec<Row>,
    /// Whether there is anything here that the folder holds.
    can_restore: bool,
    pager: Pager,
}

/// One name in the directory.
struct Row {
    name: String,
    /// Its path, encoded.
    path: String,
    /// A round that has it.
    round: String,
    is_dir: bool,
    is_regular: bool,
    size: String,
    changed: Option<When>,
    deleted: Option<When>,
    is_not_held: bool,
    can_get: bool,
    can_evict: bool,
}

pub fn show(request: &Request) -> Answer {
    let folder = request.open_folder()?;
    let past = Past::of(&folder)?;
    let profile = folder.profile();
    let round = match moment_of(request)? {
        Some(moment) => past.find(&moment)?,
        None => profile.at,
    };
    let dir = request.path()?;
    let mut entries = past.list(&dir, round)?;
    entries.sort_by_key(|it| !it.entry.is_dir());

    let mut trail: Vec<(String, String)> = self_and_ancestors(&dir)
        .filter(|dir| !dir.is_root())
        .map(|dir| (printable(dir.name()), encode_path(&dir)))
        .collect();
    trail.push((folder_name(&folder.root), String::new()));
    trail.reverse();

    let id = folder_id(&folder.root);
    let link = format!("files?f={id}&round={round}&path={}&", encode_path(&dir));
    let pager = Pager::new(request, entries.len(), ENTRIES_PER_PAGE, link);
    let now = request.env().now();
    let position = past.position_of(round);
    let id_at = |position: usize| past.ids().get(position).map(RoundId::to_string);
    render(&Page {
        frame: folder_frame(request, &folder.root, "Files", "history"),
        folder_id: id,
        round: round.to_string(),
        dir: encode_path(&dir),
        when: When::new(past.time_of(round)?, now),
        older: id_at(position + 1),
        newer: position.checked_sub(1).and_then(id_at),
        trail,
        can_restore: entries.iter().any(|it| !it.is_not_held),
        rows: pager
            .cut(&entries)
            .iter()
            .map(|entry| Row::new(entry, round, profile, now))
            .collect(),
        pager,
    })
}

/// Returns the round in the field `round`, or else the local time in the field `at`.
fn moment_of(request: &Request) -> Result<Option<Moment>, Failure> {
    /// A minute stands for its last second.
    const REST_OF_MINUTE: i64 = 59;

    if let Some(round) = request.optional("round") {
        return Ok(Some(Moment::Round(round.to_owned())));
    }
    let Some(text) = request.optional("at") else {
        return Ok(None);
    };
    let time = text::parse_local_time(text).ok_or_else(|| {
        Failure::usage("that is not a date and a time", "go back, and choose both")
    })?;
    Ok(Some(Moment::Time(time + REST_OF_MINUTE)))
}

impl Row {
    /// Returns the row for what `round` has, in the folder that has `profile`.
    fn new(listed: &PastEntry, round: RoundId, profile: &Profile, now: i64) -> Self {
        let PastEntry {
            path,
            entry,
            deletion,
            is_not_held,
        } = listed;
        let is_there_now = round == profile.at && deletion.is_none() && profile.takes_steps();
        Self {
            name: printable(path.name()),
            path: encode_path(path),
            round: deletion
                .map_or(round, |deletion| deletion.last_round)
                .to_string(),
            is_dir: entry.is_dir(),
            is_regular: entry.regular().is_some(),
            size: if entry.is_dir() {
                String::new()
            } else {
                text::size_or_type(entry)
            },
            changed: entry.file().map(|file| When::new(file.mtime.seconds, now)),
            deleted: deletion.map(|deletion| When::new(deletion.time, now)),
            is_not_held: *is_not_held,
            can_get: is_there_now && (*is_not_held || !profile.selection.selects_all_within(path)),
            can_evict: is_there_now && !is_not_held,
        }
    }
}
