//! The programs that a replica runs before and after a sync.

use std::num::NonZeroU32;
use std::time::Duration;

use serde::Deserialize;

/// For how many seconds a hook may run, unless the settings say otherwise.
const DEFAULT_TIMEOUT_SECONDS: u32 = 60;

/// The keys of [`Hooks`].
pub(super) const HOOKS_KEYS: &[&str] =
    &["before", "after", "conflict", "problem", "timeout_seconds"];

/// The occasion on which a hook runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HookKind {
    /// A sync is about to begin.
    Before,
    /// A sync has changed the replica.
    After,
    /// A sync has met a conflict that a person should look at.
    Conflict,
    /// A sync was refused, or has left something out of step.
    Problem,
}

/// The `[hooks]` table.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of hooks")]
pub struct Hooks {
    before: Option<HookCommand>,
    after: Option<HookCommand>,
    conflict: Option<HookCommand>,
    problem: Option<HookCommand>,
    timeout_seconds: Option<NonZeroU32>,
}

/// A program and its arguments.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct HookCommand {
    pub program: String,
    pub arguments: Vec<String>,
}

impl TryFrom<toml::Value> for HookCommand {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        let mistake = "a hook is a program and its arguments, each in quotes, \
            such as [\"make\", \"-s\"] or [\"sh\", \"-c\", \"COMMAND\"]";
        let words: Vec<String> = value.try_into().or(Err(mistake))?;
        let Some((program, arguments)) = words.split_first() else {
            return Err(mistake);
        };
        Ok(Self {
            program: program.clone(),
            arguments: arguments.to_vec(),
        })
    }
}

impl HookKind {
    pub const ALL: [Self; 4] = [Self::Before, Self::After, Self::Conflict, Self::Problem];

    /// Returns its key in the settings.
    pub fn name(self) -> &'static str {
        match self {
            Self::Before => "before",
            Self::After => "after",
            Self::Conflict => "conflict",
            Self::Problem => "problem",
        }
    }
}

impl Hooks {
    pub fn command(&self, kind: HookKind) -> Option<&HookCommand> {
        match kind {
            HookKind::Before => self.before.as_ref(),
            HookKind::After => self.after.as_ref(),
            HookKind::Conflict => self.conflict.as_ref(),
            HookKind::Problem => self.problem.as_ref(),
        }
    }

    /// Returns the kinds that have a command.
    pub fn kinds(&self) -> Vec<HookKind> {
        let all = HookKind::ALL.into_iter();
        all.filter(|&kind| self.command(kind).is_some()).collect()
    }

    /// Returns how long each hook may run.
    pub fn timeout(&self) -> Duration {
        let chosen = self.timeout_seconds.map(NonZeroU32::get);
        Duration::from_secs(chosen.unwrap_or(DEFAULT_TIMEOUT_SECONDS).into())
    }
}
