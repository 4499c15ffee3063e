//! Giving a folder to the service.

use crate::service;
use crate::ui::jobs::{Action, Context};
use crate::ui::outcome::{Outcome, Tone};

pub fn enable() -> Action {
    Action::new("Starting the service", |context| {
        let mut outcome = Outcome::new(
            Tone::Good,
            "It is kept in step whenever the service runs",
            "",
        );
        outcome.return_to = Some("folder");
        enable_and_note(&mut outcome, context);
        Ok(outcome.checked().into())
    })
}

/// Gives the folder to the service, and adds to `outcome` what is left to do.
pub fn enable_and_note(outcome: &mut Outcome, context: &Context) {
    match service::enable(&context.root, &context.env) {
        Ok(autostart) => outcome.notes.extend(autostart.instructions()),
        Err(error) => outcome.troubles.push(error.into()),
    }
}
