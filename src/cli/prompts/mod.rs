//! Questions to the person at the terminal.

pub mod confirm;
pub mod conflict;
pub mod conflict_diffs;
pub mod conflict_menu;
pub mod passphrase;
pub mod recorded_answers;
pub mod strangers;
