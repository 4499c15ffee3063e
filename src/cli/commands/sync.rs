//! `refluent sync`.

use std::ffi::OsString;

use crate::cli::failure::{Exit, Failure};
use crate::cli::interview::Interview;
use crate::cli::progress::Progress;
use crate::cli::{Output, location, summary};
use crate::sync::{self, Prefer, SyncOptions, Target};

const EXAMPLES: &str = "\
Examples:
  refluent sync A B C            Make three folders identical; a missing one is created
  refluent sync A nas:A          Sync with a folder in the home directory on nas, over ssh
  refluent sync A s3://b/notes   Meet other machines through an object store
  refluent sync                  Inside A: sync it with the replicas that it knows
  refluent sync -n A B           See what would happen
  refluent sync --prefer A A B   Where they conflict, take what A has
  refluent sync --join A D       Merge D, which has another history, with A";

/// Make the replicas identical
///
/// Changes flow in every direction. Where they conflict, every version stays in the folder.
/// Whatever a sync replaces or deletes is kept, for `restore` and `undo`.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    meeting: Meeting,
    /// Ask about each conflict
    #[arg(short, long, conflicts_with = "prefer")]
    interactive: bool,
    /// Settle conflicts for a replica, or for the newer or older file; repeat it to break ties
    #[arg(long, value_name = "REPLICA|newer|older")]
    prefer: Vec<OsString>,
    /// Take in folders that lost their state or have an unrelated history; joining deletes nothing
    #[arg(long)]
    join: bool,
    /// Give up the versions that no replica in this sync has, as when the machine that had them is lost
    #[arg(long, conflicts_with = "dry_run")]
    give_up_missing: bool,
    #[command(flatten)]
    reach: location::Reach,
}

/// What `sync` and `undo` have in common.
#[derive(clap::Args)]
// The forms of a location are not links.
#[allow(rustdoc::broken_intra_doc_links)]
pub struct Meeting {
    /// Folders (DIR, [USER@]HOST:DIR, ssh://[USER@]HOST[:PORT]/DIR) and stores (s3://BUCKET/PREFIX,
    /// store:DIR). One alone meets the replicas that it knows; with none, that is the one we are in
    #[arg(value_name = "REPLICA")]
    pub replicas: Vec<OsString>,
    /// Show what would happen, and write nothing
    #[arg(short = 'n', long)]
    pub dry_run: bool,
    /// List every path
    #[arg(short, long)]
    pub verbose: bool,
    /// Go on although a replica loses most or all of its files
    #[arg(long)]
    pub allow_mass_delete: bool,
}

pub fn run(
    Arguments {
        meeting,
        interactive,
        prefer,
        join,
        give_up_missing,
        reach,
    }: Arguments,
    out: &mut Output,
) -> Result<Exit, Failure> {
    let (invitees, connector) = (location::invite(meeting.replicas)?, reach.connector()?);
    let preference = |word: OsString| match word.to_str() {
        Some("newer") => Ok(Prefer::Newer),
        Some("older") => Ok(Prefer::Older),
        _ => location::parse(word).map(Prefer::Replica),
    };
    let prefer = prefer
        .into_iter()
        .map(preference)
        .collect::<Result<_, _>>()?;
    let mut options = SyncOptions {
        allow_mass_delete: meeting.allow_mass_delete,
        join,
        give_up_missing,
        prefer,
        ..SyncOptions::default()
    };
    if interactive {
        let interview = Interview::start(invitees.iter().map(Target::label).collect())?;
        (options.dry_run, options.ask) = (true, Some(Interview::asking(&interview)));
        sync::sync(&invitees, &options, &connector, &|event| {
            Progress::announce(event)
        })?;
        if interview.borrow().has_quit {
            return Err(Failure {
                exit: Exit::Refused,
                kind: "quit",
                message: "you quit, and nothing was changed".into(),
                hint: "run it again when you are ready".into(),
            });
        }
        options.ask = Some(Interview::replaying(&interview));
    }
    options.dry_run = meeting.dry_run;
    let report =
        Progress::during(|observer| sync::sync(&invitees, &options, &connector, observer))?;
    Ok(summary::print(&report, meeting.verbose, out))
}
