//! Previewing and running a restore.

use crate::ops::{self, RestoreOptions};
use crate::report::wording::text::{self, Tense};
use crate::sync::Target;
use crate::tree::{Delta, Digest, Path};
use crate::ui::jobs::{Action, Finished};
use crate::ui::outcome::{Outcome, Tone, USUAL_DETAIL};

/// Returns the action that shows what it takes to restore `path` in `replica`, and offers that.
pub fn preview(replica: Target, path: Path, whole: RestoreOptions) -> Action {
    Action::new("Looking at what a restore would do", move |context| {
        let connector = context.connector()?;
        let dry_run = |options: &RestoreOptions| {
            let options = RestoreOptions {
                dry_run: true,
                ..options.clone()
            };
            ops::restore_in(&replica, &path, &options, &connector)
        };
        let as_shown = |options: &RestoreOptions, steps: &Delta| {
            let options = RestoreOptions {
                previewed: Some(Digest::of(steps)),
                ..options.clone()
            };
            run(replica.clone(), path.clone(), options)
        };

        let previewed = dry_run(&whole)?;
        let steps = &previewed.steps;
        if steps.is_empty() {
            return Ok(Outcome::new(
                Tone::Good,
                "There is nothing to restore",
                "It is as it was then.",
            )
            .into());
        }
        let explanation = "Nothing has been changed yet. What it replaces is kept, and what was added since stays.";
        let mut outcome = Outcome::new(Tone::Neutral, "A restore would do this", explanation);
        outcome.add_steps(replica.label(), steps, Tense::Conditional, USUAL_DETAIL);
        outcome.add_problems(&replica.label(), &previewed.problems);
        let mut finished = Finished::from(outcome).offer("Restore", as_shown(&whole, steps));

        let missing = steps.iter().filter(|step| step.before.is_empty()).count();
        if missing > 0 && missing < steps.len() {
            let part = RestoreOptions {
                only_missing: true,
                ..whole.clone()
            };
            let steps = dry_run(&part)?.steps;
            if !steps.is_empty() {
                finished = finished.offer("Only bring back what is gone", as_shown(&part, &steps));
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
