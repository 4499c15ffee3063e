//! Previewing and running a restore.

use crate::ops::{self, Moment, RestoreOptions};
use crate::report::wording::text::{self, Tense};
use crate::sync::Target;
use crate::tree::{Delta, Digest, Path};
use crate::ui::jobs::{Action, Finished};
use crate::ui::outcome::{Outcome, Tone, USUAL_DETAIL};

/// Returns the action that shows what it takes to bring `path` in `replica` back to `moment`, and
/// offers that.
pub fn preview(replica: Target, path: Path, moment: Option<Moment>) -> Action {
    Action::new("Looking at what a restore would do", move |context| {
        let connector = context.connector()?;
        let steps_of = |only_missing: bool| {
            let options = RestoreOptions {
                moment: moment.clone(),
                dry_run: true,
                only_missing,
                ..RestoreOptions::default()
            };
            ops::restore_in(&replica, &path, &options, &connector)
        };
        let only_missing = true;
        let whole = steps_of(!only_missing)?;
        if whole.steps.is_empty() {
            return Ok(Outcome::new(
                Tone::Good,
                "There is nothing to restore",
                "It is as it was then.",
            )
            .into());
        }
        let explanation = "Nothing has been changed yet. What it replaces is kept, and what was added since stays.";
        let mut outcome = Outcome::new(Tone::Neutral, "A restore would do this", explanation);
        outcome.add_steps(
            replica.label(),
            &whole.steps,
            Tense::Conditional,
            USUAL_DETAIL,
        );
        outcome.add_problems(&replica.label(), &whole.problems);

        let offer = |finished: Finished, label: &str, steps: &Delta, only_missing: bool| {
            let options = RestoreOptions {
                moment: moment.clone(),
                only_missing,
                previewed: Some(Digest::of(steps)),
                ..RestoreOptions::default()
            };
            finished.offer(label, run(replica.clone(), path.clone(), options))
        };
        let mut finished = offer(outcome.into(), "Restore", &whole.steps, !only_missing);
        let missing = whole
            .steps
            .iter()
            .filter(|step| step.before.is_empty())
            .count();
        if missing > 0 && missing < whole.steps.len() {
            let part = steps_of(only_missing)?;
            if !part.steps.is_empty() {
                finished = offer(
                    finished,
                    "Only bring back what is gone",
                    &part.steps,
                    only_missing,
                );
            }
        }
        Ok(finished)
    })
}

fn run(replica: Target, path: Path, options: RestoreOptions) -> Action {
    Action::new("Restoring", move |context| {
        let restored = ops::restore_in(&replica, &path, &options, &context.connector()?)?;
        let mut outcome = Outcome::new(
            Tone::Good,
            "Restored",
            text::fate_of_a_change(restored.role),
        );
        outcome.suggests_sync = true;
        outcome.add_steps(replica.label(), &restored.steps, Tense::Past, USUAL_DETAIL);
        outcome.add_problems(&replica.label(), &restored.problems);
        Ok(outcome.checked().into())
    })
}
