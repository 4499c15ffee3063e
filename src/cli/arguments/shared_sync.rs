//! The arguments that `sync` and `undo` have in common.

use std::ffi::OsString;

use crate::cli::prompts::confirm::YesArgument;

/// Which replicas take part in a sync or an undo, and how far it may go.
#[derive(clap::Args)]
// rustdoc would take the brackets in `[USER@]HOST` for a link.
#[allow(rustdoc::broken_intra_doc_links)]
pub struct SharedSyncArguments {
    /// Folders (DIR, [USER@]HOST:DIR, ssh://[USER@]HOST[:PORT]/DIR), stores (s3://BUCKET/PREFIX,
    /// rclone://REMOTE/PATH, store:DIR), or names from `status`. One folder alone meets the replicas
    /// that it knows; with none, that is the one we are in
    #[arg(value_name = "REPLICA")]
    pub replicas: Vec<OsString>,
    /// Show what would happen, and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// List every path
    #[arg(short, long)]
    pub verbose: bool,
    /// Go on although a replica loses most or all of its files, or their content
    #[arg(long)]
    pub allow_mass_delete: bool,
    #[command(flatten)]
    pub questions: YesArgument,
}
