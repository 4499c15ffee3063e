//! Planning hard links, so that the names in one [`LinkGroup`] end up as one inode.

use std::collections::HashMap;
use std::sync::Arc;

use crate::replica::folder::apply::run_plan::{Action, RunPlan};
use crate::replica::folder::apply::status::Statuses;
use crate::replica::folder::scan::ScanContext;
use crate::tree::{Change, Content, File, LinkGroup, Mode, Path};

/// All that two names must have in common to be hard links to one file.
#[derive(PartialEq, Eq, Hash)]
struct LinkKey<'a> {
    /// The filesystem, as an index into [`ScanContext::volumes`]. A hard link cannot leave it.
    volume: usize,
    group: LinkGroup,
    content: &'a Content,
    mode: Mode,
}

impl<'a> LinkKey<'a> {
    /// Returns the key of `file` at `path`, or `None` if it is in no link group.
    fn of(scan: &ScanContext, path: &Path, file: &'a File) -> Option<Self> {
        Some(Self {
            group: file.link?,
            volume: scan.volume_of(path),
            content: &file.content,
            mode: file.mode,
        })
    }
}

/// Returns how many names `scan` has found in each link group.
pub fn count_names_by_group(scan: &ScanContext) -> HashMap<LinkGroup, u64> {
    let mut counts = HashMap::new();
    for group in scan
        .linked_files
        .iter()
        .filter_map(|linked| linked.file.link)
    {
        *counts.entry(group).or_default() += 1;
    }
    counts
}

/// Turns steps into hard links, so that each link group gets its content once: from a name that
/// has it already, or else from the first of its steps.
pub fn plan_hard_links(plan: &mut RunPlan, statuses: &Statuses) {
    let scan = Arc::clone(&plan.scan);
    let steps = plan.steps.clone();

    // For each file, the action that makes another name for it.
    let mut link_actions: HashMap<LinkKey<'_>, Action> = HashMap::new();
    for (position, linked) in scan.linked_files.iter().enumerate() {
        if !is_changed_in_place(plan, &linked.path)
            && let Some(key) = LinkKey::of(&scan, &linked.path, &linked.file)
        {
            link_actions.insert(key, Action::LinkToFile(position as u32));
        }
    }

    for step in steps_in_link_groups(plan, statuses) {
        let change = &steps[step];
        let file = change.after.file();
        let Some(key) = file.and_then(|file| LinkKey::of(&scan, &change.path, file)) else {
            continue;
        };
        let action = &mut plan.decisions[step].action;
        if let Some(&link_action) = link_actions.get(&key) {
            *action = link_action;
            continue;
        }
        // This step is the first of its group, and the others will link to its file. They are
        // staged before any `chmod` is done, so the file has to be staged too, with its new mode.
        if *action == Action::Chmod {
            *action = Action::Put;
        }
        link_actions.insert(key, Action::LinkToStep(step as u32));
    }
}

/// Whether a step gives the file at `path` another mode or link group without replacing it. It is
/// then no source for the group that it leaves.
fn is_changed_in_place(plan: &RunPlan, path: &Path) -> bool {
    plan.steps
        .position(path)
        .is_some_and(|step| changes_link_key(&plan.steps[step]) && plan.action(step).is_in_place())
}

/// Returns the steps whose results have to be linked to others. Those whose files stay as they are
/// come first, as they make the best sources.
fn steps_in_link_groups(plan: &RunPlan, statuses: &Statuses) -> Vec<usize> {
    let mut steps = Vec::new();
    for (step, change) in plan.steps.iter().enumerate() {
        if change.after.link().is_some()
            && plan.abilities(step).hard_links
            && statuses.is_waiting(step)
            && changes_link_key(change)
            && !plan.action(step).is_move()
            && change.after.inline_bytes().is_none()
        {
            steps.push(step);
        }
    }
    steps.sort_by_key(|&step| !plan.action(step).keeps_file_and_mode());
    steps
}

/// Whether `change` touches the value, the mode or the link group. The mtime and the attributes
/// have no say in which names are one file.
fn changes_link_key(change: &Change) -> bool {
    change.is_command()
        || change.before.mode() != change.after.mode()
        || change.before.link() != change.after.link()
}
