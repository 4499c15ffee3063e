//! The timeline of a folder, and the changes in one of its rounds.

use askama::Template;

use super::frame::folder_frame;
use super::pager::Pager;
use crate::ops::{Moment, Past, PastRound};
use crate::report::log::RoundPurpose;
use crate::report::wording::text::{self, Tense};
use crate::report::wording::totals;
use crate::ui::outcome::{ChangeLine, USUAL_DETAIL};
use crate::ui::request::{Request, folder_id};
use crate::ui::response::{Answer, Failure, Frame, render};

const ROUNDS_PER_PAGE: usize = 30;
const CHANGES_PER_PAGE: usize = 200;
/// The most changes in a round that the timeline sums up. It only counts those of a larger one.
const MAX_SUMMED_UP: usize = 2000;

#[derive(Template)]
#[template(path = "history.html")]
struct Timeline {
    frame: Frame,
    folder_id: String,
    /// The rounds, in runs of one day each.
    days: Vec<Vec<RoundCard>>,
    can_undo: bool,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "round.html")]
struct RoundPage<'a> {
    frame: Frame,
    folder_id: String,
    round: RoundCard,
    lines: &'a [ChangeLine],
    pager: Pager,
}

/// One round in the timeline.
#[derive(Clone)]
struct RoundCard {
    id: String,
    day: String,
    time: String,
    maker: String,
    /// Whether a person made its changes.
    has_author: bool,
    summary: String,
}

impl RoundCard {
    fn new(PastRound { round, author }: &PastRound) -> Self {
        let delta = round.delta();
        let (maker, summary) = match (author, RoundPurpose::of(round)) {
            (Some(author), _) if delta.len() > MAX_SUMMED_UP => (
                text::author(author),
                format!("changes at {} paths", delta.len()),
            ),
            (Some(author), _) => (
                text::author(author),
                totals::plain_sentence(delta, Tense::Past),
            ),
            (None, RoundPurpose::Checkpoint) => (
                "Older history".to_owned(),
                "all that came before, folded into one".to_owned(),
            ),
            (None, _) => (
                "Merge".to_owned(),
                "brought together changes that were made apart".to_owned(),
            ),
        };
        Self {
            id: round.id().to_string(),
            day: text::long_date(round.note().time),
            time: text::time_of_day(round.note().time),
            maker,
            has_author: author.is_some(),
            summary,
        }
    }
}

pub fn show(request: &Request) -> Answer {
    let folder = request.open_folder()?;
    let past = Past::of(&folder)?;
    let id = folder_id(&folder.root);
    let pager = Pager::new(
        request,
        past.ids().len(),
        ROUNDS_PER_PAGE,
        format!("history?f={id}&"),
    );
    let cards: Vec<RoundCard> = past
        .rounds(pager.positions(past.ids().len()))?
        .iter()
        .map(RoundCard::new)
        .collect();
    render(&Timeline {
        frame: folder_frame(request, &folder.root, "History", "history"),
        folder_id: id,
        days: cards
            .chunk_by(|newer, older| newer.day == older.day)
            .map(<[RoundCard]>::to_vec)
            .collect(),
        can_undo: folder.profile().last_sync.is_some(),
        pager,
    })
}

pub fn show_round(request: &Request) -> Answer {
    let folder = request.open_folder()?;
    let past = Past::of(&folder)?;
    let wanted = past.find(&Moment::Round(request.required("round")?.to_owned()))?;
    let position = past.position_of(wanted);
    let round = past
        .rounds(position..position + 1)?
        .pop()
        .ok_or_else(Failure::no_such_page)?;
    let lines = ChangeLine::list(round.round.delta(), USUAL_DETAIL);
    let id = folder_id(&folder.root);
    let pager = Pager::new(
        request,
        lines.len(),
        CHANGES_PER_PAGE,
        format!("round?f={id}&round={wanted}&"),
    );
    render(&RoundPage {
        frame: folder_frame(request, &folder.root, "History", "history"),
        folder_id: id,
        round: RoundCard::new(&round),
        lines: pager.cut(&lines),
        pager,
    })
}
