//! Sending desktop notifications, each only once, however often the service is started.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::time::Duration;

use parking_lot::Mutex;

use super::alerts::{Alert, Topic};
use super::state_file;
use crate::config::PASSPHRASE_VARIABLE;
use crate::platform::Cancellation;
use crate::platform::timed_child::TimedCommand;
use crate::replica::run_program;
use crate::report::error::ExplainedError;
use crate::report::wording::text;

/// The end of the name of the file that holds [`Told`].
const FILE_ENDING: &str = "notified.json";

/// How long `notify-send` may take.
const TIMEOUT: Duration = Duration::from_secs(10);

/// The most alerts that one notification spells out.
const MAX_LISTED: usize = 3;

/// The keys of the alerts that have been told and still hold, for each folder and topic. If it is lost,
/// they are only told again.
type Told = BTreeMap<String, BTreeSet<String>>;

/// The sender of notifications, which the threads of all folders share.
pub struct Notifier {
    told: Mutex<Told>,
}

/// What to do about the alerts that were told before, and are not among the present ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Earlier {
    /// They are over, and are told again if they come back.
    AreOver,
    /// They may well still hold.
    MayHold,
}

impl Notifier {
    pub fn load() -> Self {
        let told = state_file::path(FILE_ENDING).and_then(|path| state_file::read(&path));
        Self {
            told: Mutex::new(told.unwrap_or_else(|error| {
                tracing::warn!(error = error.message, "cannot read what has been notified");
                Told::new()
            })),
        }
    }

    /// Sends one notification for those of `alerts` that are new. All are on `topic`, and about the
    /// folder at `root`. The error says why it could not be sent, and they then stay new.
    pub fn tell(
        &self,
        root: &Path,
        topic: Topic,
        alerts: &[Alert],
        earlier: Earlier,
    ) -> Result<(), String> {
        let mut told = self.told.lock();
        let is_new = |alert: &&Alert| told.values().all(|keys| !keys.contains(&alert.key));
        let new: Vec<&Alert> = alerts.iter().filter(is_new).collect();
        if !new.is_empty() {
            send(&title(root, topic, new.len()), &body(&new))?;
        }

        let keys = told
            .entry(format!("{topic:?} {}", text::local_path(root)))
            .or_default();
        let before = keys.clone();
        if earlier == Earlier::AreOver {
            keys.clear();
        }
        keys.extend(alerts.iter().map(|alert| alert.key.clone()));
        if *keys != before
            && let Err(error) = save(&told)
        {
            tracing::warn!(
                error = error.message,
                "cannot remember what has been notified"
            );
        }
        Ok(())
    }
}

fn save(told: &Told) -> Result<(), ExplainedError> {
    state_file::replace(&state_file::path(FILE_ENDING)?, told)
}

fn title(root: &Path, topic: Topic, count: usize) -> String {
    let folder = text::local_path(root.file_name().map_or(root, Path::new));
    match topic {
        Topic::Conflict => format!(
            "{} in {folder}",
            text::count(count as u64, "new conflict", "new conflicts")
        ),
        Topic::Guard => format!("A guard has stopped the sync of {folder}"),
        Topic::Away => format!("{folder} has been out of step for a week"),
    }
}

fn body(alerts: &[&Alert]) -> String {
    let mut lines: Vec<String> = alerts
        .iter()
        .take(MAX_LISTED)
        .map(|alert| alert.text.clone())
        .collect();
    if alerts.len() > MAX_LISTED {
        lines.push(format!("And {} more.", alerts.len() - MAX_LISTED));
    }
    lines.push("Run `refluent ui` to see what you can do.".to_owned());
    lines.join("\n")
}

fn send(title: &str, body: &str) -> Result<(), String> {
    // The desktop reads markup in the body, and `notify-send` reads backslash escapes there.
    let body = body
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('\\', r"\\");
    let arguments = ["--app-name=refluent", "--", title, &body].map(str::to_owned);
    let command = TimedCommand {
        variables: &[(PASSPHRASE_VARIABLE, None)],
        ..TimedCommand::plain("notify-send", &arguments, TIMEOUT)
    };
    run_program(&command, &Cancellation::default())
}
