//! Previewing and running an undo.

use crate::ops::{Parted, UndoOptions, UndoPlan, Undone};
use crate::report::error::ExplainedError;
use crate::report::wording::text;
use crate::sync::Target;
use crate::ui::jobs::{Action, Finished};
use crate::ui::outcome::{Outcome, Tone, USUAL_DETAIL};

/// Returns the action that shows what taking back the last sync of `targets` would do, and offers that.
pub fn preview(targets: Vec<Target>) -> Action {
    Action::new("Looking at what an undo would do", move |context| {
        let options = UndoOptions {
            only_as_previewed: true,
            ..UndoOptions::default()
        };
        let plan = UndoPlan::new(&targets, &options, &context.connector()?)?;
        let explanation = "Nothing has been changed yet. Edits made since that sync survive, and what it removes is kept.";
        let mut outcome = Outcome::new(
            Tone::Neutral,
            "Undoing the last sync would do this",
            explanation,
        );
        add_undone(&mut outcome, &plan.preview);
        for work in plan
            .preview
            .reports
            .iter()
            .flat_map(|report| &report.undo.removed_work)
        {
            let author = text::author(&work.author);
            outcome.notes.push(format!(
                "The version of {} that {author} wrote would go from every replica.",
                work.path
            ));
        }
        Ok(Finished::from(outcome).offer_risky("Undo the sync", run(plan)))
    })
}

/// Returns the action that carries out `plan`. It is refused if any replica has changed since.
fn run(plan: UndoPlan) -> Action {
    Action::new("Undoing the last sync", move |context| {
        let undone = plan.run(&context.connector()?, &|event| context.observe(event))?;
        let mut outcome = Outcome::new(Tone::Good, "Undone", "");
        add_undone(&mut outcome, &undone);
        Ok(outcome.checked().into())
    })
}

fn add_undone(outcome: &mut Outcome, undone: &Undone) {
    for report in &undone.reports {
        outcome.add_report(report, USUAL_DETAIL);
    }
    outcome.troubles.extend(
        undone
            .stopped_by
            .clone()
            .map(|error| ExplainedError::from(error).into()),
    );
    for (target, parted) in &undone.parted {
        let fate = match parted {
            Parted::PlainFolder { .. } => "is a plain folder again",
            Parted::OwnHistory => "has its own history again",
            Parted::ForgottenStore => "is forgotten, and keeps what it was sent",
        };
        outcome
            .notes
            .push(format!("After this undo, {} {fate}.", target.label()));
    }
    for only_copies in &undone.only_copies {
        let listed = text::list_below(&only_copies.paths, ToString::to_string);
        let folder = only_copies.folder.label();
        outcome.notes.push(format!(
            "No other folder has these, so they are in .refluent/kept of {folder}:{listed}"
        ));
    }
}
