//! Settling conflicts.

use std::collections::BTreeMap;

use crate::ops::{self, Keep};
use crate::report::wording::text::{self, Tense};
use crate::sync::Target;
use crate::tree::{Hash, Path};
use crate::ui::jobs::Action;
use crate::ui::outcome::{Outcome, Tone, USUAL_DETAIL};

/// Returns the action that settles the conflicts that were `shown`, each with its digest.
pub fn run(shown: BTreeMap<Path, Hash>, keep: Keep) -> Action {
    Action::new("Settling conflicts", move |context| {
        let folder = Target::local(&context.root);
        let settled = ops::settle(&folder, &shown, &keep, &context.connector()?)?;
        let title = format!(
            "Settled {}",
            text::count(shown.len() as u64, "conflict", "conflicts")
        );
        let fate_of_others = match keep {
            Keep::All => "Each copy is now named for the replica that wrote it.",
            _ => "The other versions are kept, and History has them.",
        };
        let explanation = format!("{fate_of_others} {}", text::fate_of_a_change(settled.role));
        let mut outcome = Outcome::new(Tone::Good, title, explanation);
        outcome.return_to = Some("conflicts");
        outcome.add_steps(folder.label(), &settled.steps, Tense::Past, USUAL_DETAIL);
        outcome.add_problems(&folder.label(), &settled.problems);
        Ok(outcome.checked().into())
    })
}
