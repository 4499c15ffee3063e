//! `refluent algebra`: the paper's algorithms on JSON.

mod input;
mod output;
mod witness;

use std::path::PathBuf;

use input::{Input, Label, quoted};
use refluent_algebra::{
    CanonicalSet, Command, LinkedSet, Links, NotCanonical, NotRefluent, Union, workload,
};
use serde_json::json;
use witness::Witness;

use crate::cli::Output;
use crate::cli::failure::{Exit, Failure};

const MAX_WORKLOAD: u128 = 20_000_000;
const FORMAT: &str = r#"FILE is JSON, or - for standard input:
  {"sets": {"one": [["a/b", "F:v1", "E"], ["a", "D", "E"]], "two": [["a/c", "E", "F:v2"]]},
   "links": {"alias": "a"}}
A command is [path, before, after]; a value is E, D or F:label. "links" is optional.
A path is at most 4096 names deep, and the input at most 1 GiB.

Example:
  refluent algebra workload 5 1 2 | refluent algebra mergers --count -

Exit codes: 0 done; 1 not canonical or not refluent, with the witness; 2 malformed input."#;

/// Run the algorithms of Csirmaz and Csirmaz (arXiv:2302.09666) on JSON
#[derive(clap::Args)]
#[command(after_help = FORMAT)]
pub struct Arguments {
    #[command(subcommand)]
    verb: Verb,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Check that every set is canonical, and that the sets are refluent
    Check { file: PathBuf },
    /// Read each set as a log, and print it canonical and in executable order
    Canonize { file: PathBuf },
    /// Print one merger, with each set's steps and discarded commands
    Merge {
        #[command(flatten)]
        policy: Policy,
        file: PathBuf,
    },
    /// Print every merger, one on a line
    Mergers {
        /// Stop after this many
        #[arg(long, value_name = "N")]
        limit: Option<usize>,
        /// Print only how many there are
        #[arg(long, conflicts_with = "limit")]
        count: bool,
        file: PathBuf,
    },
    /// Print the conflicting pairs, one on a line
    Conflicts {
        /// Print the conflict graph for Graphviz
        #[arg(long)]
        dot: bool,
        file: PathBuf,
    },
    /// Print the synthetic sets of the paper's experiment
    Workload {
        /// How many names there are on each level
        #[arg(value_parser = clap::value_parser!(u16).range(1..))]
        s: u16,
        /// How far apart, modulo S, a name and its parent's may be
        t: u16,
        /// How many sets
        users: u32,
    },
}

/// With none of these, Algorithm 5 decides.
#[derive(clap::Args)]
#[group(multiple = false)]
struct Policy {
    /// Extend this set: discard none of its commands
    #[arg(long, value_name = "SET")]
    keep: Option<String>,
    /// Use the policy of `refluent sync`: content beats deletion
    #[arg(long)]
    keep_everything: bool,
    /// Find a merger with the most commands
    #[arg(long)]
    largest: bool,
}

enum Stop {
    Witness(Witness),
    Failure(Failure),
}

pub fn run(Arguments { verb }: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let read = |file: &PathBuf| input::read(file).map_err(Stop::Failure);
    let done = match verb {
        Verb::Check { file } => read(&file).and_then(|input| check(input, out)),
        Verb::Canonize { file } => read(&file).and_then(|input| canonize(input, out)),
        Verb::Merge { policy, file } => read(&file).and_then(|input| merge(input, &policy, out)),
        Verb::Mergers {
            count: true, file, ..
        } => read(&file).and_then(|input| {
            on_tree(input, "mergers", |union, _, _| {
                out.line(union.count_mergers())
            })
        }),
        Verb::Mergers { limit, file, .. } => read(&file).and_then(|input| {
            on_tree(input, "mergers", |union, _, _| {
                out.lines(
                    union
                        .mergers()
                        .take(limit.unwrap_or(usize::MAX))
                        .map(|merger| output::commands(merger.ordered())),
                )
            })
        }),
        Verb::Conflicts { dot, file } => read(&file).and_then(|input| {
            on_tree(input, "conflicts", |union, _, _| {
                if dot {
                    output::dot(out, union)
                } else {
                    out.lines(union.conflicts().map(output::commands))
                }
            })
        }),
        Verb::Workload { s, t, users } => print_workload(s, t, users, out),
    };
    match done {
        Ok(()) => Ok(Exit::Success),
        Err(Stop::Witness(witness)) => Ok(witness.report(out)),
        Err(Stop::Failure(failure)) => Err(failure),
    }
}

fn usage(message: String, hint: impl ToString) -> Stop {
    Stop::Failure(Failure::usage(message, hint))
}

fn links(input: &Input) -> Result<Links, Stop> {
    Links::new(input.links.iter().cloned()).map_err(|error| {
        usage(
            error.to_string(),
            "links must not lead back to themselves or above",
        )
    })
}

/// Makes each set with `make`, or gives the witness of the first that fails.
fn each_set<S>(
    input: &mut Input,
    make: impl Fn(Vec<Command<Label>>) -> Result<S, NotCanonical>,
) -> Result<Vec<S>, Stop> {
    let sets = std::mem::take(&mut input.sets)
        .into_iter()
        .zip(&input.names);
    sets.map(|(commands, name)| {
        make(commands).map_err(|witness| Stop::Witness(Witness::not_canonical(name, &witness)))
    })
    .collect()
}

fn not_refluent(input: &Input) -> impl FnOnce(NotRefluent) -> Stop {
    |witness| Stop::Witness(Witness::not_refluent(&input.names, witness))
}

fn refluent_sets(input: &mut Input) -> Result<(Links, Vec<LinkedSet<Label>>), Stop> {
    let links = links(input)?;
    let sets = each_set(input, |commands| links.canonical(commands))?;
    links.check_refluent(&sets).map_err(not_refluent(input))?;
    Ok((links, sets))
}

/// For what the paper defines on trees only.
fn on_tree(
    mut input: Input,
    what: &str,
    work: impl FnOnce(&Union<'_, Label>, &[CanonicalSet<Label>], &[String]),
) -> Result<(), Stop> {
    let sets = if input.links.is_empty() {
        each_set(&mut input, CanonicalSet::new)?
    } else {
        let (links, sets) = refluent_sets(&mut input)?;
        let message = format!(
            "`{what}` needs a tree, but here one changed node lies below another through a link"
        );
        links.as_tree(&sets).ok_or_else(|| {
            usage(
                message,
                "check, canonize, merge and merge --keep take any links",
            )
        })?
    };
    work(
        &Union::new(&sets).map_err(not_refluent(&input))?,
        &sets,
        &input.names,
    );
    Ok(())
}

fn check(mut input: Input, out: &mut Output) -> Result<(), Stop> {
    refluent_sets(&mut input)?;
    out.line(json!({ "ok": true }));
    Ok(())
}

fn canonize(mut input: Input, out: &mut Output) -> Result<(), Stop> {
    let links = links(&input)?;
    let sets = each_set(&mut input, |log| links.canonize(log))?;
    out.line("{");
    output::by_set(
        out,
        "sets",
        input
            .names
            .iter()
            .zip(sets.iter().map(|set| output::commands(set.ordered()))),
        input.links.is_empty(),
    );
    if !input.links.is_empty() {
        let links = input.links.iter().map(|(source, target)| {
            (
                output::path(source),
                json!(output::path(target)).to_string(),
            )
        });
        output::by_set(out, "links", links, true);
    }
    out.line("}");
    Ok(())
}

fn merge(mut input: Input, policy: &Policy, out: &mut Output) -> Result<(), Stop> {
    let position = |name: &String| {
        let unknown = || {
            usage(
                format!("there is no set {}", quoted(name)),
                "give --keep one of the keys of \"sets\"",
            )
        };
        input
            .names
            .iter()
            .position(|known| known == name)
            .ok_or_else(unknown)
    };
    let keep = policy.keep.as_ref().map(position).transpose()?;
    const REFLUENT: &str = "a merger is refluent with each set";
    if input.links.is_empty() || policy.keep_everything || policy.largest {
        return on_tree(
            input,
            if policy.largest {
                "--largest"
            } else {
                "--keep-everything"
            },
            |union, sets, names| {
                let merger = match keep {
                    Some(keep) => union
                        .merger_extending(&sets[keep])
                        .expect("the set is part of the union"),
                    None if policy.largest => union.heaviest_merger(|_| 1),
                    None if policy.keep_everything => union.merger_keeping_content(|_| 0),
                    None => union.greedy_merger(),
                };
                let steps = sets
                    .iter()
                    .map(|set| output::commands(set.steps_to(&merger).expect(REFLUENT).ordered()));
                print_merge(
                    out,
                    names,
                    output::commands(merger.ordered()),
                    steps,
                    sets.iter()
                        .map(|set| output::commands(set.discarded_by(&merger))),
                );
            },
        );
    }
    let (links, sets) = refluent_sets(&mut input)?;
    let merger = links.merger(&sets, keep).map_err(not_refluent(&input))?;
    let steps = sets
        .iter()
        .map(|set| output::commands(links.steps(set, &merger).expect(REFLUENT).ordered()));
    print_merge(
        out,
        &input.names,
        output::commands(merger.ordered()),
        steps,
        sets.iter()
            .map(|set| output::commands(set.discarded_by(&merger))),
    );
    Ok(())
}

fn print_merge(
    out: &mut Output,
    names: &[String],
    merger: String,
    steps: impl Iterator<Item = String>,
    discarded: impl Iterator<Item = String>,
) {
    out.line(format_args!("{{\n  \"merger\": {merger},"));
    output::by_set(out, "steps", names.iter().zip(steps), false);
    output::by_set(out, "discarded", names.iter().zip(discarded), true);
    out.line("}");
}

fn print_workload(s: u16, t: u16, users: u32, out: &mut Output) -> Result<(), Stop> {
    let near = (2 * u128::from(t) + 1).min(s.into());
    if u128::from(users) * (near * (near + 1) + 3 * near * near * (u128::from(s) + 1))
        > MAX_WORKLOAD
    {
        return Err(usage(
            format!("that workload could have more than {MAX_WORKLOAD} commands"),
            "lower S, T or USERS",
        ));
    }
    out.line("{");
    output::by_set(
        out,
        "sets",
        (0_u32..)
            .zip(workload(s, t, users))
            .map(|(user, set)| (user.to_string(), output::commands(set.ordered()))),
        true,
    );
    out.line("}");
    Ok(())
}
