//! Previewing and running an eviction.

use crate::ops::{self, Company, EvictOptions, Evicted, Eviction};
use crate::report::wording::text::{self, Tense};
use crate::sync::{Error, Target};
use crate::tree::{Digest, Path};
use crate::ui::jobs::{Action, Context, Finished};
use crate::ui::outcome::{Outcome, Tone, USUAL_DETAIL};

/// Returns the action that shows what evicting `path` would remove here, and offers that.
pub fn preview(path: Path) -> Action {
    Action::new(
        "Asking the other replicas whether they have it",
        move |context| {
            let options = EvictOptions {
                dry_run: true,
                previewed: None,
            };
            let evicted = evict(&path, options, context)?;
            if evicted.steps.is_empty() {
                return Ok(Outcome::new(
                    Tone::Good,
                    "There is nothing to evict",
                    "That is not held here.",
                )
                .into());
            }
            let title = format!("Evicting it would free {}", text::size(evicted.bytes()));
            let outcome = describe(Tone::Neutral, title, &evicted, Tense::Conditional);
            let options = EvictOptions {
                dry_run: false,
                previewed: Some(Digest::of(&evicted.steps)),
            };
            Ok(Finished::from(outcome).offer_risky("Evict", run(path, options)))
        },
    )
}

fn run(path: Path, options: EvictOptions) -> Action {
    Action::new("Evicting", move |context| {
        let evicted = evict(&path, options, context)?;
        let title = format!("Freed {}", text::size(evicted.bytes()));
        Ok(describe(Tone::Good, title, &evicted, Tense::Past)
            .checked()
            .into())
    })
}

fn evict(path: &Path, options: EvictOptions, context: &Context) -> Result<Evicted, Error> {
    let connector = context.connector()?;
    let company = Company::around(&Target::local(&context.root), &[], &connector)?;
    let paths = Eviction::Paths(vec![path.clone()]);
    ops::evict(
        &company.replica,
        &paths,
        &company.others,
        options,
        &connector,
    )
}

fn describe(tone: Tone, title: String, evicted: &Evicted, tense: Tense) -> Outcome {
    let mut explanation = "It is not kept here, and Get brings it back.".to_owned();
    if !evicted.holders.is_empty() {
        explanation = format!(
            "It stays on {}. {explanation}",
            text::list(&evicted.holders)
        );
    }
    let mut outcome = Outcome::new(tone, title, explanation);
    outcome.add_steps(evicted.label.clone(), &evicted.steps, tense, USUAL_DETAIL);
    outcome.add_problems(&evicted.label, &evicted.problems);
    outcome
}
