//! What came of a job, in the words that its page shows.

use crate::replica::Problem;
use crate::report::changes::ChangeVerb;
use crate::report::summarize::{SummaryDetail, summarize};
use crate::report::wording::problems::group_by_cause;
use crate::report::wording::text::Tense;
use crate::report::wording::{conflicts, moves, notes, totals};
use crate::service::Trouble;
use crate::sync::{Created, Error, SyncReport};
use crate::tree::Delta;

/// The detail in which changes are usually listed.
pub const USUAL_DETAIL: SummaryDetail = SummaryDetail::CollapseOver(10);

/// How good the news is.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Tone {
    Good,
    #[default]
    Neutral,
    Warning,
    Bad,
}

impl Tone {
    /// Returns its class in the style sheet.
    pub fn class(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Neutral => "neutral",
            Self::Warning => "warning",
            Self::Bad => "bad",
        }
    }
}

/// What came of a job.
#[derive(Default)]
pub struct Outcome {
    pub tone: Tone,
    pub title: String,
    /// A sentence or two below the title.
    pub explanation: String,
    pub troubles: Vec<Trouble>,
    pub notes: Vec<String>,
    pub sections: Vec<Section>,
    /// The replicas that took part, and have no section as nothing changes there.
    pub unchanged: Vec<String>,
    /// Whether it has changed one replica, so that a sync is the next thing to do.
    pub suggests_sync: bool,
    /// Whether conflicts could not be settled, so that a scan should show them anew.
    pub suggests_scan: bool,
    /// The route of the tab to go back to, if the title says all that there is to say.
    pub return_to: Option<&'static str>,
}

/// The changes to one replica.
pub struct Section {
    pub heading: String,
    pub summary: String,
    pub lines: Vec<ChangeLine>,
}

/// One change in a list.
pub struct ChangeLine {
    pub verb: &'static str,
    pub paths: String,
}

impl ChangeLine {
    pub fn list(delta: &Delta, detail: SummaryDetail) -> Vec<Self> {
        let lines = summarize(delta, detail).into_iter();
        lines
            .map(|line| Self {
                verb: ChangeVerb::of(&line).into(),
                paths: line.paths(),
            })
            .collect()
    }
}

impl Outcome {
    pub fn new(tone: Tone, title: impl Into<String>, explanation: impl Into<String>) -> Self {
        Self {
            tone,
            title: title.into(),
            explanation: explanation.into(),
            ..Self::default()
        }
    }

    pub fn of_error(error: Error) -> Self {
        if matches!(error, Error::Cancelled) {
            return Self::new(Tone::Neutral, "Cancelled", "No file was changed.");
        }
        let trouble = Trouble::of_error(error);
        let mut outcome = if trouble.is_away() {
            Self::new(Tone::Neutral, "A replica is away", "No file was changed.")
        } else {
            Self::new(Tone::Bad, "That did not work", "")
        };
        outcome.troubles.push(trouble);
        outcome
    }

    /// Adds a section for the `steps` on the replica that is called `heading`.
    pub fn add_steps(
        &mut self,
        heading: String,
        steps: &Delta,
        tense: Tense,
        detail: SummaryDetail,
    ) {
        self.sections.push(Section {
            heading,
            summary: totals::plain_sentence(steps, tense),
            lines: ChangeLine::list(steps, detail),
        });
    }

    /// Adds the `problems` of the replica that is called `label`.
    pub fn add_problems(&mut self, label: &str, problems: &[Problem]) {
        for group in group_by_cause(problems) {
            if group.cause.is_harmless() {
                self.notes.push(format!("{label}: {}", group.text));
            } else {
                self.troubles.push(Trouble::of_paths(label, &group));
            }
        }
    }

    /// Adds all that `report` tells.
    pub fn add_report(&mut self, report: &SyncReport, detail: SummaryDetail) {
        let tense = notes::tense_of(report);
        let labels = notes::labels(report);
        self.troubles
            .extend(Trouble::of_replicas(report, |_reason| true));
        for (replica, label) in report.replicas.iter().zip(&labels) {
            if replica.tally.is_empty() && replica.created.is_none() {
                if replica.skipped.is_none() {
                    self.unchanged.push(label.clone());
                }
            } else {
                let heading = match replica.created {
                    Some(Created::Folder) => format!("{label} (a new folder)"),
                    Some(Created::PlainStore) => {
                        format!("{label} (a new store, without encryption)")
                    }
                    Some(Created::EncryptedStore) => format!("{label} (a new encrypted store)"),
                    None => label.clone(),
                };
                self.add_steps(heading, &replica.done, tense, detail);
            }
            self.add_problems(label, &replica.problems);
        }
        self.notes.extend(notes::notes_on_newcomers(report));
        self.notes.extend(notes::notes_on_given_up(report));
        self.notes.extend(
            report
                .moves
                .iter()
                .map(|followed| moves::describe(followed, tense)),
        );
        self.notes.extend(
            report
                .conflicts
                .iter()
                .map(|conflict| conflicts::describe(conflict, &labels, tense)),
        );
    }

    /// Returns this outcome of something that has run, with a title that owns up to any trouble.
    pub fn checked(mut self) -> Self {
        if !self.troubles.is_empty() && self.troubles.iter().all(Trouble::is_away) {
            self.tone = Tone::Neutral;
            self.title = "Done, but for a replica that is away".to_owned();
        } else if !self.troubles.is_empty() {
            self.tone = Tone::Warning;
            self.title = "Not everything could be done".to_owned();
            self.explanation.clear();
        }
        if !self.troubles.is_empty() || !self.notes.is_empty() {
            self.return_to = None;
        }
        self
    }
}
