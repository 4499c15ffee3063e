//! `refluent log`.

use serde_json::{Value, json};

use crate::cli::failure::{Exit, Failure};
use crate::cli::location::TargetArguments;
use crate::cli::{Output, json, listing, words};
use crate::history::Round;
use crate::tree::tally::Tally;
use crate::tree::{Delta, Path};

/// Show the rounds, or the versions of one path, the newest first
#[derive(clap::Args)]
pub struct Arguments {
    /// Show at most this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// List the paths that each round changed
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    target: TargetArguments,
}

pub fn run(
    Arguments {
        limit,
        verbose,
        target,
    }: Arguments,
    out: &mut Output,
) -> Result<Exit, Failure> {
    let ((target, connector), mut documents, mut shown) = (target.resolve()?, Vec::new(), 0);
    crate::ops::log(&target, &connector, &mut |round, path, changes| {
        shown += 1;
        if limit.is_some_and(|limit| shown > limit) {
            return false;
        }
        if out.json {
            documents.push(to_json(round, changes, verbose || !path.is_root()));
        } else {
            out.line(line(round, path, changes));
            out.lines(
                verbose
                    .then(|| listing::lines(changes, true))
                    .into_iter()
                    .flatten()
                    .map(|line| format!("  {line}")),
            );
        }
        out.is_open()
    })?;
    if out.json {
        out.line(json!({ "rounds": documents }));
    } else if shown == 0 {
        out.line(format_args!(
            "History has nothing about {}.",
            target.label()
        ));
    }
    Ok(Exit::Success)
}

fn kind(round: &Round) -> &'static str {
    match (&round.note().author, round.folded()) {
        (Some(_), _) => "changes",
        (_, Some(_)) => "checkpoint",
        _ => "merge",
    }
}

fn line(round: &Round, path: &Path, changes: &Delta) -> String {
    let what = match changes
        .at(path)
        .filter(|change| change.after.file().is_some() || change.before.file().is_some())
    {
        Some(change) if change.after.is_empty() => "deleted".into(),
        Some(change) => words::size_of(&change.after),
        None if path.is_root() && round.parents().len() > 1 => {
            format!("of {} rounds", round.parents().len())
        }
        None => words::tally(&Tally::of(changes), false),
    };
    let who = round
        .note()
        .author
        .as_ref()
        .map_or(kind(round).into(), |author| words::author(author) + ":");
    format!(
        "{}  {}  {who} {what}",
        round.id(),
        words::time(round.note().time)
    )
}

fn to_json(round: &Round, changes: &Delta, with_steps: bool) -> Value {
    json!({
        "id": round.id().to_string(),
        "parents": round.parents().iter().map(ToString::to_string).collect::<Value>(),
        "kind": kind(round),
        "time": words::timestamp(round.note().time).to_string(),
        "author": round.note().author,
        "changes": json::tally(&Tally::of(changes)),
        "steps": with_steps.then(|| listing::to_json(changes)),
    })
}
