//! `refluent algebra merge`: finding one merger, and what it means for each set.

use refluent_algebra::{CanonicalSet, Union};

use super::arguments::MergerFlags;
use super::error::AlgebraError;
use super::input::{Input, Label};
use super::json::{self, MemberPosition, command_array};
use super::quote::quoted;
use super::sets::{SetsOnTree, SetsWithLinks};
use super::witness::Witness;
use crate::cli::output::stdout::Output;

/// The panic message for steps that cannot be found. It says why they always can.
const STEPS_EXIST: &str = "a merger is refluent with each set";

/// Prints the merger that `flags` ask for, with each set's steps and discarded commands.
pub fn merge(input: Input, flags: &MergerFlags, output: &mut Output) -> Result<(), AlgebraError> {
    let set_to_extend = match &flags.keep {
        Some(name) => Some(find_set(name, &input.names)?),
        None => None,
    };
    let needs_tree = flags.largest || flags.keep_everything;
    if !input.links.is_empty() && !needs_tree {
        return merge_with_links(&SetsWithLinks::check(input)?, set_to_extend, output);
    }
    // This only names the flag in an error about links. With neither flag, there are no links here.
    let needed_by = if flags.largest {
        "--largest"
    } else {
        "--keep-everything"
    };
    let on_tree = SetsOnTree::check(input, needed_by)?;
    let set_to_extend = set_to_extend.map(|position| &on_tree.sets[position]);
    let merger = choose_merger(&on_tree.union()?, set_to_extend, flags);
    print_merger_on_tree(&on_tree, &merger, output);
    Ok(())
}

/// Returns the position of the set that `--keep` names.
fn find_set(wanted: &str, names: &[String]) -> Result<usize, AlgebraError> {
    names.iter().position(|name| name == wanted).ok_or_else(|| {
        AlgebraError::usage(
            format!("there is no set {}", quoted(wanted)),
            "give --keep one of the keys of \"sets\"",
        )
    })
}

fn choose_merger(
    union: &Union<'_, Label>,
    set_to_extend: Option<&CanonicalSet<Label>>,
    flags: &MergerFlags,
) -> CanonicalSet<Label> {
    if let Some(set) = set_to_extend {
        let merger = union.merger_extending(set);
        merger.expect("the set is part of the union")
    } else if flags.largest {
        // With equal weights, the heaviest merger has the most commands.
        union.heaviest_merger(|_| 1)
    } else if flags.keep_everything {
        // Labels have no times, so no version of a file ranks above another.
        union.merger_keeping_content(|_| 0)
    } else {
        union.greedy_merger()
    }
}

fn print_merger_on_tree(on_tree: &SetsOnTree, merger: &CanonicalSet<Label>, output: &mut Output) {
    let SetsOnTree { names, sets } = on_tree;
    let steps = sets.iter().map(|set| {
        let steps = set.steps_to(merger).expect(STEPS_EXIST);
        command_array(steps.ordered())
    });
    let discarded = sets
        .iter()
        .map(|set| command_array(set.discarded_by(merger)));
    let merger = command_array(merger.ordered());
    print_document(names, &merger, steps, discarded, output);
}

fn merge_with_links(
    with_links: &SetsWithLinks,
    set_to_extend: Option<usize>,
    output: &mut Output,
) -> Result<(), AlgebraError> {
    let SetsWithLinks { names, sets, links } = with_links;
    let merger = links
        .merger(sets, set_to_extend)
        .map_err(|cause| Witness::not_refluent(names, &cause))?;
    let steps = sets.iter().map(|set| {
        let steps = links.steps(set, &merger).expect(STEPS_EXIST);
        command_array(steps.ordered())
    });
    let discarded = sets
        .iter()
        .map(|set| command_array(set.discarded_by(&merger)));
    let merger = command_array(merger.ordered());
    print_document(names, &merger, steps, discarded, output);
    Ok(())
}

/// Prints the result. `steps` and `discarded` have a JSON array for each of the sets in `names`.
fn print_document(
    names: &[String],
    merger: &str,
    steps: impl Iterator<Item = String>,
    discarded: impl Iterator<Item = String>,
    output: &mut Output,
) {
    output.line("{");
    output.line(format_args!("  \"merger\": {merger},"));
    json::print_member("steps", names, steps, MemberPosition::NotLast, output);
    json::print_member("discarded", names, discarded, MemberPosition::Last, output);
    output.line("}");
}
