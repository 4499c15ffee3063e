//! The list of all folders.

use askama::Template;

use super::frame::folder_name;
use super::pager::Pager;
use super::time::When;
use crate::report::wording::text;
use crate::service::{self, FolderList, FolderState, FolderSummary};
use crate::ui::outcome::Tone;
use crate::ui::request::{Request, folder_id};
use crate::ui::response::{Answer, Frame, render};

const FOLDERS_PER_PAGE: usize = 50;

#[derive(Template)]
#[template(path = "all_folders.html")]
struct Page {
    frame: Frame,
    cards: Vec<FolderCard>,
    /// How many folders need attention.
    needy: usize,
    /// Whether some folder is for the service, and that is not running.
    lacks_service: bool,
    pager: Pager,
}

/// One folder at a glance.
pub struct FolderCard {
    pub id: String,
    pub name: String,
    pub path: String,
    pub state: String,
    pub tone: Tone,
    pub conflicts: usize,
    pub last_synced: Option<When>,
    pub peers: String,
    pub summary: FolderSummary,
}

impl FolderCard {
    pub fn new(summary: FolderSummary, now: i64) -> Self {
        Self {
            id: folder_id(&summary.root),
            name: folder_name(&summary.root),
            path: text::local_path(&summary.root),
            state: summary.describe_state(),
            tone: match summary.state {
                FolderState::Guard | FolderState::Problem => Tone::Bad,
                FolderState::Paused | FolderState::Waiting | FolderState::Missing => Tone::Neutral,
                FolderState::Watching | FolderState::Synced => Tone::Good,
            },
            conflicts: summary.conflicts.unwrap_or_default(),
            last_synced: summary.last_synced.map(|time| When::new(time, now)),
            peers: text::list(&summary.peers),
            summary,
        }
    }

    pub fn is_missing(&self) -> bool {
        self.summary.state == FolderState::Missing
    }

    pub fn has_tripped_guard(&self) -> bool {
        self.summary.state == FolderState::Guard
    }

    pub fn describe_conflicts(&self) -> String {
        text::count(self.conflicts as u64, "conflict", "conflicts")
    }

    fn needs_attention(&self) -> bool {
        self.tone == Tone::Bad || self.conflicts > 0
    }
}

pub fn show(request: &Request) -> Answer {
    let list = FolderList::read()?;
    let summaries = service::summarize_all(&list, request.env()).into_iter();
    let mut cards: Vec<FolderCard> = summaries
        .map(|summary| FolderCard::new(summary, request.env().now()))
        .collect();
    cards.sort_by_key(|card| (!card.needs_attention(), card.summary.state));
    let pager = Pager::new(request, cards.len(), FOLDERS_PER_PAGE, "./?".to_owned());
    render(&Page {
        frame: Frame::titled("Folders"),
        needy: cards.iter().filter(|card| card.needs_attention()).count(),
        lacks_service: list.folders.iter().any(|folder| folder.is_enabled)
            && !service::is_running(),
        cards: cards.drain(pager.positions(cards.len())).collect(),
        pager,
    })
}
