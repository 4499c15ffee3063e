//! Settling conflicts.

use std::collections::BTreeMap;

use crate::ops::{self, Keep};
use crate::report::wording::text;
use crate::sync::Target;
use crate::tree::{Hash, Path};
use crate::ui::jobs::Action;
use crate::ui::outcome::{Outcome, Tone};

/// Returns the action that settles the conflicts that were `shown`, each with its digest.
pub fn run(shown: BTreeMap<Path, Hash>, keep: Keep) -> Action {
    Action::new("Settling conflicts", move |context| {
        let folder = Target::local(&context.root);
        let settled = match ops::settle(&folder, &shown, &keep, &context.connector()?) {
            Ok(settled) => settled,
            Err(error) => {
                return Ok(Outcome {
                    suggests_scan: true,
                    ..Outcome::of_error(error)
                }
                .into());
            }
        };
        let title = format!(
            "Settled {}",
            text::count(shown.len() as u64, "conflict", "conflicts")
        );
        let fate_of_others = match keep {
            Keep::All => "Each copy now has an ordinary name.",
            _ => "The other versions are kept.",
        };
        let explanation = format!("{fate_of_others} {}", text::fate_of_a_change(settled.role));
        let mut outcome = Outcome::new(Tone::Good, title, explanation);
        outcome.return_to = Some("conflicts");
        outcome.add_problems(&folder.label(), &settled.problems);
        Ok(outcome.checked().into())
    })
}
