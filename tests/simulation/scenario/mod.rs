//! One random scenario: edits, syncs and faults that follow from a seed, with the promises checked
//! as it goes.

mod apart;
mod choosing;
mod ending;
mod filtering;
mod nested_rules;
mod renaming;
mod roles;
mod run;
mod shown;
mod state;
mod store;
mod syncing;

pub use roles::run_with_roles;
pub use run::run;
pub use state::Replicas;
