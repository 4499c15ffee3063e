//! Settings: `.refluent.toml` travels with the folder, and `.refluent/config.toml` is local.

use serde::{Deserialize, Serialize};

use crate::config::patterns::Pattern;
use crate::config::rules::{BadFile, RuleFile};

const DAY: i64 = 86_400;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// Whether `.gitignore` files count as rules too.
    pub gitignore: Option<bool>,
    /// Directories whose changes are never mixed.
    #[serde(default)]
    pub atomic: Vec<Pattern>,
    /// The first that matches a file applies.
    #[serde(default)]
    pub merge: Vec<MergeRule>,
    pub retention_days: Option<u32>,
    pub kept_limit_mib: Option<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MergeRule {
    #[serde(rename = "match")]
    pub pattern: Pattern,
    driver: Option<Driver>,
    /// A program and its arguments, in place of a driver.
    pub command: Option<Vec<String>>,
    pub timeout_seconds: Option<u16>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Driver {
    Text,
}

/// How long, and how much, a replica keeps what it no longer needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Retention {
    pub seconds: i64,
    pub bytes: u64,
}

impl MergeRule {
    /// Returns the rule that runs `command`, or that uses the `text` driver if there is none.
    pub fn new(
        pattern: Pattern,
        command: Option<Vec<String>>,
        timeout_seconds: Option<u16>,
    ) -> Self {
        Self {
            pattern,
            driver: command.is_none().then_some(Driver::Text),
            command,
            timeout_seconds,
        }
    }

    pub fn timeout(&self) -> std::time::Duration {
        std::time::Duration::from_secs(self.timeout_seconds.unwrap_or(10).into())
    }
}

impl Settings {
    pub fn parse(file: &RuleFile) -> Result<Self, BadFile> {
        let settings: Self = toml::from_str(&file.text).map_err(|error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = file
                .text
                .bytes()
                .take(start)
                .filter(|&byte| byte == b'\n')
                .count()
                + 1;
            let source = file.text.lines().nth(line - 1).unwrap_or_default();
            file.error(Some(line), explain(error.message(), source))
        })?;
        let unclear = |rule: &MergeRule| {
            rule.driver.is_some() == rule.command.is_some()
                || rule.command.as_ref().is_some_and(Vec::is_empty)
        };
        match settings.merge.iter().position(unclear) {
            None => Ok(settings),
            Some(rule) => {
                let line = file
                    .text
                    .lines()
                    .zip(1..)
                    .filter(|(line, _)| line.trim_start().starts_with("[["))
                    .nth(rule)
                    .map(|(_, number)| number);
                Err(file.error(
                    line,
                    "a merge rule needs either `driver = \"text\"` or `command = [PROGRAM, ...]`",
                ))
            }
        }
    }

    /// Drops the rules that would run a program, and returns whether there were any.
    pub fn remove_commands(&mut self) -> bool {
        self.merge
            .extract_if(.., |rule| rule.command.is_some())
            .count()
            > 0
    }

    #[deprecated(note = "use remove_commands")]
    pub fn disarm(&mut self) -> bool {
        self.remove_commands()
    }

    /// Single values of `first` win, and its rules come first.
    pub fn overridden_by(self, first: Self) -> Self {
        Self {
            gitignore: first.gitignore.or(self.gitignore),
            atomic: [first.atomic, self.atomic].concat(),
            merge: [first.merge, self.merge].concat(),
            retention_days: first.retention_days.or(self.retention_days),
            kept_limit_mib: first.kept_limit_mib.or(self.kept_limit_mib),
        }
    }

    /// `days` overrides the setting.
    pub fn retention(&self, days: Option<u32>) -> Retention {
        let days = days.or(self.retention_days).unwrap_or(30);
        Retention {
            seconds: i64::from(days) * DAY,
            bytes: u64::from(self.kept_limit_mib.unwrap_or(10 * 1024)) << 20,
        }
    }
}

/// Serde's message names an unknown key and then the valid ones, each between backticks.
fn explain(message: &str, source: &str) -> String {
    let unknown = message
        .strip_prefix("unknown field `")
        .and_then(|rest| rest.rsplit_once("`, expected "));
    let Some((key, valid)) = unknown else {
        return format!(
            "{message}, in `{}`",
            source.trim().chars().take(80).collect::<String>()
        );
    };
    let key: String = key.chars().take(80).collect();
    let likeness = |valid: &&str| (strsim::jaro_winkler(&key, valid) * 1000.0) as u32;
    let nearest = valid.split('`').skip(1).step_by(2).max_by_key(likeness);
    format!(
        "there is no setting `{key}`; the nearest is `{}`",
        nearest.unwrap_or_default()
    )
}
