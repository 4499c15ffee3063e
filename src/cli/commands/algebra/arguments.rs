//! The arguments of `refluent algebra`. The doc comments of verbs and fields are their help.

use std::path::PathBuf;

/// The text at the end of `refluent algebra --help`.
const AFTER_HELP: &str = r#"FILE is JSON, or - for standard input:
  {"sets": {"one": [["a/b", "F:v1", "E"], ["a", "D", "E"]], "two": [["a/c", "E", "F:v2"]]},
   "links": {"alias": "a"}}
A command is [path, before, after]; a value is E, D or F:label. "links" is optional.
A path is at most 4096 names deep, and the input at most 1 GiB.

Example:
  refluent algebra workload 5 1 2 | refluent algebra mergers --count -

Exit codes: 0 done; 1 not canonical or not refluent, with the witness; 2 malformed input."#;

/// Run the algorithms of Csirmaz and Csirmaz (arXiv:2302.09666) on JSON
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub verb: Verb,
}

/// The algorithm to run.
#[derive(clap::Subcommand)]
pub enum Verb {
    /// Check that every set is canonical, and that the sets are refluent
    Check { file: PathBuf },
    /// Read each set as a log, and print it canonical and in executable order
    Canonize { file: PathBuf },
    /// Print one merger, with each set's steps and discarded commands
    Merge {
        #[command(flatten)]
        flags: MergerFlags,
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
        #[arg(id = "s", value_name = "S", value_parser = clap::value_parser!(u16).range(1..))]
        names_per_level: u16,
        /// How far apart, modulo S, a name and its parent's may be
        #[arg(id = "t", value_name = "T")]
        max_distance: u16,
        /// How many sets
        users: u32,
    },
}

/// The flags that choose among the mergers. With none of them, the paper's Algorithm 5 decides.
#[derive(clap::Args)]
#[group(multiple = false)]
pub struct MergerFlags {
    /// Extend this set: discard none of its commands
    #[arg(long, value_name = "SET")]
    pub keep: Option<String>,
    /// Use the policy of `refluent sync`: content beats deletion
    #[arg(long)]
    pub keep_everything: bool,
    /// Find a merger with the most commands
    #[arg(long)]
    pub largest: bool,
}
