//! `refluent pause` and `refluent resume`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use jiff::{SignedDuration, Span, SpanRelativeTo};

use crate::cli::arguments::folder::find_folder;
use crate::cli::output::stdout::Output;
use crate::cli::output::{stderr, text};
use crate::platform::Env;
use crate::replica::folder::UserPause;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::service::{self, FolderList, FolderListView, FolderState, FolderSummary, ListedFolder};
use crate::sync::Error;
use crate::sync::target_lookup::find_enclosing;

/// The longest pause that ends by itself.
const LONGEST_PAUSE: SignedDuration = SignedDuration::from_hours(366 * 24);

/// Have the service and all watchers leave a folder alone
///
/// `refluent sync` still syncs it.
#[derive(clap::Args)]
pub struct PauseArguments {
    /// The folder. By default it is the one we are in, and outside any it is all that are listed
    dir: Option<OsString>,
    /// End the pause after this long, such as 30m, 2h or 1d
    #[arg(long = "for", value_name = "TIME", value_parser = parse_seconds)]
    seconds: Option<i64>,
}

/// End a pause that `refluent pause` began
///
/// It never approves a mass deletion that a guard has stopped.
#[derive(clap::Args)]
pub struct ResumeArguments {
    /// As for `pause`
    dir: Option<OsString>,
}

pub fn pause(
    arguments: PauseArguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let pause = match arguments.seconds {
        Some(seconds) => UserPause::Until(env.now().saturating_add(seconds)),
        None => UserPause::UntilResumed,
    };
    set_on_each(arguments.dir, Some(pause), env, output)
}

pub fn resume(
    arguments: ResumeArguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    set_on_each(arguments.dir, None, env, output)
}

/// Gives `pause` to each folder that `dir` means. One that fails stops no other.
fn set_on_each(
    dir: Option<OsString>,
    pause: Option<UserPause>,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let roots = chosen_roots(dir, env)?;
    let mut status = ExitStatus::Success;
    let mut summaries = Vec::new();
    for root in &roots {
        let former = match service::set_pause(root, pause, env) {
            Ok(former) => former,
            Err(error) if roots.len() == 1 => return Err(error),
            Err(error) => {
                stderr::line(error);
                status = ExitStatus::OutOfStep;
                continue;
            }
        };
        let summary = FolderSummary::of(&ListedFolder::read_or_new(root), env);
        if !output.wants_json() {
            print_outcome(&summary, former, output);
        }
        summaries.push(summary);
    }
    if output.wants_json() {
        output.json(&FolderListView::new(&summaries));
    }
    Ok(status)
}

fn chosen_roots(dir: Option<OsString>, env: &Env) -> Result<Vec<PathBuf>, ExplainedError> {
    if let Some(dir) = dir {
        return Ok(vec![find_folder(dir, env)?]);
    }
    let not_in_one = match find_enclosing(Path::new("."), env) {
        Ok((replica, _inside)) => return Ok(vec![replica.root_path.path]),
        Err(error @ Error::NotAReplica(_)) => error,
        Err(error) => return Err(error.into()),
    };
    let listed = FolderList::read()?.folders;
    if listed.is_empty() {
        return Err(not_in_one.into());
    }
    Ok(listed.into_iter().map(|folder| folder.root).collect())
}

/// Prints how a folder stands now. It had the `former` pause.
fn print_outcome(folder: &FolderSummary, former: Option<UserPause>, output: &mut Output) {
    let outcome = match folder.pause {
        Some(UserPause::Until(end)) => format!("is paused until {}", text::date_and_time(end)),
        Some(UserPause::UntilResumed) => "is paused until `refluent resume`".to_owned(),
        None if former.is_some() => "is no longer paused".to_owned(),
        None => "had no pause of `refluent pause`".to_owned(),
    };
    output.routine_line(format_args!(
        "{} {outcome}.",
        text::local_path(&folder.root)
    ));
    if folder.pause.is_none() && folder.state == FolderState::Guard {
        output.flush();
        for trouble in folder.troubles.iter().filter(|trouble| trouble.is_guard()) {
            stderr::line(format_args!(
                "note: a guard still holds: {}\nhint: {}",
                trouble.message, trouble.hint
            ));
        }
    }
}

/// Parses the value of `--for`.
fn parse_seconds(text: &str) -> Result<i64, &'static str> {
    let mistake = "give a time from 1s to 366d, such as 30m, 2h or \"1 day\"";
    let span: Span = text.trim().parse().or(Err(mistake))?;
    let duration = span
        .to_duration(SpanRelativeTo::days_are_24_hours())
        .or(Err(mistake))?;
    if duration.as_secs() < 1 || duration > LONGEST_PAUSE {
        return Err(mistake);
    }
    Ok(duration.as_secs())
}
