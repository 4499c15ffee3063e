//! The settings as the rest of the program uses them.

use std::time::Duration;

use super::hooks::Hooks;
use super::toml_file::{MergeRuleTable, SettingsTable};
use crate::config::patterns::Pattern;
use crate::config::rules::{BadFile, RuleFile, is_always_synced};

/// For how many days versions are kept, unless the settings say otherwise.
const DEFAULT_RETENTION_DAYS: u32 = 30;

/// How many mebibytes of versions are kept, unless the settings say otherwise.
const DEFAULT_KEPT_LIMIT_MIB: u32 = 10 * 1024;

/// For how many seconds a merge program may run, unless its rule says otherwise.
const DEFAULT_TIMEOUT_SECONDS: u16 = 10;

/// The length of a day, in which retention is given.
const SECONDS_PER_DAY: i64 = 24 * 60 * 60;

/// The message for a `name` in the shared file.
const NAME_IS_LOCAL: &str =
    "`name` belongs in .refluent/config.toml, since this file is the same on every replica";

/// The message for `owners` in the shared file.
const OWNERS_IS_LOCAL: &str =
    "`owners` belongs in .refluent/config.toml, since any replica can change this file";

/// The settings of one file, or of the shared and the local file together. A value that is not set
/// is `None`, and its default applies.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// What the replica is called. Only the local file may say.
    pub name: Option<String>,
    /// Whether `.gitignore` files count as rules too.
    pub gitignore: Option<bool>,
    /// The patterns for atomic directories, in which changes from different replicas are never
    /// mixed.
    pub atomic: Vec<Pattern>,
    /// The rules for merging concurrent edits of a file. The first that matches it applies.
    pub merge: Vec<MergeRule>,
    /// For how many days replaced and deleted versions are kept.
    pub retention_days: Option<u32>,
    /// How many mebibytes those versions may take up.
    pub kept_limit_mib: Option<u32>,
    /// Whether extended attributes with a `user.` name are synced.
    pub xattrs: Option<bool>,
    /// Whether the user and the group that own each entry are synced. Only the local file may say.
    pub owners: Option<bool>,
    /// The programs to run around a sync. Only those of the local file ever run.
    pub hooks: Hooks,
}

/// How concurrent edits are merged in the files that match a pattern.
#[derive(Clone, Debug)]
pub struct MergeRule {
    pub pattern: Pattern,
    /// The program that merges, and its arguments. With `None`, the built-in `text` driver does.
    pub command: Option<Vec<String>>,
    /// For how many seconds the program may run. [`MergeRule::timeout`] fills in the default.
    pub timeout_seconds: Option<u16>,
}

/// The limits on the kept versions and the old history of a replica.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retention {
    /// For how long they stay.
    pub seconds: i64,
    /// How much room the kept versions may take up.
    pub bytes: u64,
}

impl Settings {
    /// Reads one settings file. An error names the line, and for a misspelt key the likely one.
    pub fn parse(file: &RuleFile) -> Result<Self, BadFile> {
        let table = SettingsTable::parse(file)?;
        if table.name.is_some() && is_always_synced(&file.path) {
            let no_line = None;
            return Err(file.error(no_line, NAME_IS_LOCAL));
        }
        if table.owners.is_some() && is_always_synced(&file.path) {
            let no_line = None;
            return Err(file.error(no_line, OWNERS_IS_LOCAL));
        }
        Ok(Self {
            name: table.name.map(String::from),
            gitignore: table.gitignore,
            atomic: table.atomic.into_iter().map(Pattern::from).collect(),
            merge: table.merge.into_iter().map(MergeRule::from_table).collect(),
            retention_days: table.retention_days,
            kept_limit_mib: table.kept_limit_mib,
            xattrs: table.xattrs,
            owners: table.owners,
            hooks: table.hooks,
        })
    }

    /// Drops the merge rules that would run a program, and returns whether there were any.
    ///
    /// This must be done to settings that someone other than the user could have written, such as
    /// the synced file. Otherwise any replica could run programs on this machine.
    pub fn remove_commands(&mut self) -> bool {
        let rules_before = self.merge.len();
        self.merge.retain(|rule| rule.command.is_none());
        self.merge.len() < rules_before
    }

    /// Returns both sets of settings together. The single values of `local` win, and its patterns
    /// and rules come first.
    pub fn overridden_by(self, local: Self) -> Self {
        Self {
            name: local.name,
            gitignore: local.gitignore.or(self.gitignore),
            atomic: [local.atomic, self.atomic].concat(),
            merge: [local.merge, self.merge].concat(),
            retention_days: local.retention_days.or(self.retention_days),
            kept_limit_mib: local.kept_limit_mib.or(self.kept_limit_mib),
            xattrs: local.xattrs.or(self.xattrs),
            owners: local.owners,
            hooks: local.hooks,
        }
    }

    /// Returns the limits on what is kept. `override_days` takes the place of `retention_days`.
    pub fn retention(&self, override_days: Option<u32>) -> Retention {
        let chosen_days = override_days.or(self.retention_days);
        let days = chosen_days.unwrap_or(DEFAULT_RETENTION_DAYS);
        let mebibytes = self.kept_limit_mib.unwrap_or(DEFAULT_KEPT_LIMIT_MIB);
        Retention {
            seconds: i64::from(days) * SECONDS_PER_DAY,
            bytes: u64::from(mebibytes) << 20,
        }
    }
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
            command,
            timeout_seconds,
        }
    }

    fn from_table(table: MergeRuleTable) -> Self {
        Self::new(table.pattern.into(), table.command, table.timeout_seconds)
    }

    /// Returns how long the program may run.
    pub fn timeout(&self) -> Duration {
        let seconds = self.timeout_seconds.unwrap_or(DEFAULT_TIMEOUT_SECONDS);
        Duration::from_secs(seconds.into())
    }
}
