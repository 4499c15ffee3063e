//! Running the verbs of `refluent algebra`.

use super::arguments::{Arguments, Verb};
use super::error::AlgebraError;
use super::input::{self, Input};
use super::json::{self, MemberPosition, command_array, path_text};
use super::sets::{self, SetsOnTree, SetsWithLinks};
use super::witness::CheckView;
use super::{graphviz, merge};
use crate::cli::output::stderr;
use crate::cli::output::stdout::Output;
use crate::report::error::{ExitStatus, ExplainedError};

/// The most commands that `workload` is willing to print.
const MAX_WORKLOAD_COMMANDS: u128 = 20_000_000;

/// Runs one verb. If the sets are not canonical or not refluent, it prints the *witness* instead:
/// the sets and paths that show this.
pub fn run(arguments: Arguments, output: &mut Output) -> Result<ExitStatus, ExplainedError> {
    match run_verb(arguments.verb, output) {
        Ok(()) => Ok(ExitStatus::Success),
        Err(AlgebraError::InvalidSets(witness)) => {
            output.json(&CheckView::new(Some(&witness)));
            stderr::line(format_args!("error: {}", witness.message));
            Ok(ExitStatus::OutOfStep)
        }
        Err(AlgebraError::Usage(error)) => Err(error),
    }
}

fn run_verb(verb: Verb, output: &mut Output) -> Result<(), AlgebraError> {
    match verb {
        Verb::Check { file } => check(input::read(&file)?, output),
        Verb::Canonize { file } => canonize(input::read(&file)?, output),
        Verb::Merge { flags, file } => merge::merge(input::read(&file)?, &flags, output),
        Verb::Mergers { limit, count, file } => {
            let input = input::read(&file)?;
            if count {
                count_mergers(input, output)
            } else {
                list_mergers(input, limit.unwrap_or(usize::MAX), output)
            }
        }
        Verb::Conflicts { dot, file } => conflicts(input::read(&file)?, dot, output),
        Verb::Workload {
            names_per_level,
            max_distance,
            users,
        } => workload(names_per_level, max_distance, users, output),
    }
}

fn check(input: Input, output: &mut Output) -> Result<(), AlgebraError> {
    SetsWithLinks::check(input)?;
    let no_witness = None;
    output.json(&CheckView::new(no_witness));
    Ok(())
}

/// Prints the input again, with each list of successive commands reduced to its net change.
fn canonize(input: Input, output: &mut Output) -> Result<(), AlgebraError> {
    let links = sets::check_links(&input.links)?;
    let sets = sets::build_each(&input.names, input.sets, |log| links.canonize(log))?;
    let arrays = sets.iter().map(|set| command_array(set.ordered()));
    output.line("{");
    if input.links.is_empty() {
        json::print_member("sets", &input.names, arrays, MemberPosition::Last, output);
    } else {
        json::print_member(
            "sets",
            &input.names,
            arrays,
            MemberPosition::NotLast,
            output,
        );
        let mut sources = Vec::new();
        let mut targets = Vec::new();
        for link in &input.links {
            sources.push(path_text(&link.source));
            targets.push(json::string(&path_text(&link.target)));
        }
        json::print_member("links", sources, targets, MemberPosition::Last, output);
    }
    output.line("}");
    Ok(())
}

fn count_mergers(input: Input, output: &mut Output) -> Result<(), AlgebraError> {
    let sets = SetsOnTree::check(input, "mergers")?;
    output.line(sets.union()?.count_mergers());
    Ok(())
}

fn list_mergers(input: Input, limit: usize, output: &mut Output) -> Result<(), AlgebraError> {
    let sets = SetsOnTree::check(input, "mergers")?;
    let union = sets.union()?;
    let mergers = union.mergers().take(limit);
    output.lines(mergers.map(|merger| command_array(merger.ordered())));
    Ok(())
}

fn conflicts(input: Input, as_graph: bool, output: &mut Output) -> Result<(), AlgebraError> {
    let sets = SetsOnTree::check(input, "conflicts")?;
    let union = sets.union()?;
    if as_graph {
        graphviz::print_conflict_graph(&union, output);
    } else {
        output.lines(union.conflicts().map(command_array));
    }
    Ok(())
}

/// Prints an input with a set for each of `users`, as [`refluent_algebra::workload`] makes them.
fn workload(
    names_per_level: u16,
    max_distance: u16,
    users: u32,
    output: &mut Output,
) -> Result<(), AlgebraError> {
    let most_commands = u128::from(users) * most_commands_per_user(names_per_level, max_distance);
    if most_commands > MAX_WORKLOAD_COMMANDS {
        return Err(AlgebraError::usage(
            format!("that workload could have more than {MAX_WORKLOAD_COMMANDS} commands"),
            "lower S, T or USERS",
        ));
    }
    let names = (0..users).map(|user| user.to_string());
    let sets = refluent_algebra::workload(names_per_level, max_distance, users);
    let arrays = sets.map(|set| command_array(set.ordered()));
    output.line("{");
    json::print_member("sets", names, arrays, MemberPosition::Last, output);
    output.line("}");
    Ok(())
}

/// Returns an upper bound on the size of one set of a workload.
fn most_commands_per_user(names_per_level: u16, max_distance: u16) -> u128 {
    let names = u128::from(names_per_level);
    // The number of names that are near enough to a given one to be its parent or its child.
    let neighbours = names.min(2 * u128::from(max_distance) + 1);
    // A user removes that many directories, each with that many files.
    let removals = neighbours * (neighbours + 1);
    // It also turns the files with any of three names into directories, and fills those.
    let creations = 3 * neighbours * neighbours * (names + 1);
    removals + creations
}
