//! Finding the unheld files whose content a run writes at no path, so that their old names can stay.

use std::collections::HashMap;

use crate::replica::folder::apply::run_plan::RunPlan;
use crate::tree::{Change, Content};

/// For each content that is written nowhere, the steps that should have written it.
pub type UnwrittenContents<'a> = HashMap<&'a Content, Vec<&'a Change>>;

/// Returns the contents of the unheld files whose steps are given up, and that no other step writes.
///
/// `is_given_up` and `is_written` take the index of a step. Their answers depend on how far the run has come.
pub fn contents_written_nowhere(
    plan: &RunPlan,
    is_given_up: impl Fn(usize) -> bool,
    is_written: impl Fn(usize) -> bool,
) -> UnwrittenContents<'_> {
    let mut unwritten = UnwrittenContents::new();
    for path in &plan.options.unheld_files {
        if let Some(step) = plan.steps.position(path)
            && is_given_up(step)
            && let Some(content) = plan.steps[step].after.content()
        {
            unwritten
                .entry(content)
                .or_default()
                .push(&plan.steps[step]);
        }
    }
    // All empty files are alike, and nothing is lost with one.
    unwritten.retain(|content, _| content.regular().is_none_or(|(_, size)| size > 0));
    if unwritten.is_empty() {
        return unwritten;
    }
    for (step, change) in plan.steps.iter().enumerate() {
        if let Some(content) = change.after.content()
            && is_written(step)
        {
            unwritten.remove(content);
        }
    }
    unwritten
}
