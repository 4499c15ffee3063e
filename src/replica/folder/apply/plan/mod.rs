//! The first phase of a run: choosing an action for each step. Nothing is written here.

mod actions;
mod apply_plan;
mod links;
mod moves;
mod only_copies;
mod open_files;
mod places;
mod repositories;
mod validate;

pub use apply_plan::ApplyPlan;

#[cfg(test)]
mod tests;
