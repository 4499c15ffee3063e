//! Converting settings, and the files that hold settings or ignore rules, to and from the wire.

use crate::config::patterns::Pattern;
use crate::config::rules::{Rule, RuleCount, RuleFile, RuleSource};
use crate::config::settings::{HookKind, Hooks, MergeRule, Settings};
use crate::format::wire::config::{
    WireHookKind, WirePattern, WireRule, WireRuleFile, WireSettings,
};
use crate::replica::remote::convert::lists::{convert_all, try_convert_all};

/// The error for an invalid pattern from the other end of a link.
#[derive(Debug, thiserror::Error)]
#[error("a pattern is not valid")]
pub struct InvalidPattern;

impl From<&RuleFile> for WireRuleFile {
    fn from(file: &RuleFile) -> Self {
        Self {
            path: file.path.clone().into(),
            text: file.text.clone(),
        }
    }
}

impl From<WireRuleFile> for RuleFile {
    fn from(wire: WireRuleFile) -> Self {
        Self {
            path: wire.path.into(),
            text: wire.text,
        }
    }
}

impl From<Rule> for WireRule {
    fn from(rule: Rule) -> Self {
        Self {
            source: rule.source.map(|source| (source.file.into(), source.line)),
            pattern: rule.pattern,
        }
    }
}

impl From<WireRule> for Rule {
    fn from(wire: WireRule) -> Self {
        let source = wire.source.map(|(file, line)| RuleSource {
            file: file.into(),
            line,
        });
        let pattern = wire.pattern;
        Self { source, pattern }
    }
}

impl From<&Pattern> for WirePattern {
    fn from(pattern: &Pattern) -> Self {
        Self(pattern.as_str().to_owned())
    }
}

impl TryFrom<WirePattern> for Pattern {
    type Error = InvalidPattern;

    fn try_from(wire: WirePattern) -> Result<Self, InvalidPattern> {
        // The reason has been logged. The pattern stays out of the error, as it may be huge.
        Self::try_from(wire.0).map_err(|_| InvalidPattern)
    }
}

impl From<&Settings> for WireSettings {
    /// Leaves out the merge rules that run a command, since one machine must never be able to make
    /// another run a program. The wire has no room for a command.
    fn from(settings: &Settings) -> Self {
        let text_rules = settings.merge.iter().filter(|rule| rule.command.is_none());
        Self {
            gitignore: settings.gitignore,
            atomic: convert_all(&settings.atomic),
            merge_as_text: convert_all(text_rules.map(|rule| &rule.pattern)),
            retention_days: settings.retention_days,
            kept_limit_mib: settings.kept_limit_mib,
        }
    }
}

impl From<HookKind> for WireHookKind {
    fn from(kind: HookKind) -> Self {
        match kind {
            HookKind::Before => Self::Before,
            HookKind::After => Self::After,
            HookKind::Conflict => Self::Conflict,
            HookKind::Problem => Self::Problem,
        }
    }
}

impl From<WireHookKind> for HookKind {
    fn from(kind: WireHookKind) -> Self {
        match kind {
            WireHookKind::Before => Self::Before,
            WireHookKind::After => Self::After,
            WireHookKind::Conflict => Self::Conflict,
            WireHookKind::Problem => Self::Problem,
        }
    }
}

impl TryFrom<WireSettings> for Settings {
    type Error = InvalidPattern;

    fn try_from(wire: WireSettings) -> Result<Self, InvalidPattern> {
        check_limits(&wire)?;
        let mut merge = Vec::new();
        for pattern in wire.merge_as_text {
            merge.push(MergeRule {
                pattern: pattern.try_into()?,
                command: None,
                timeout_seconds: None,
            });
        }
        Ok(Self {
            // The profile has it.
            name: None,
            gitignore: wire.gitignore,
            atomic: try_convert_all(wire.atomic)?,
            merge,
            retention_days: wire.retention_days,
            kept_limit_mib: wire.kept_limit_mib,
            // Only the folder itself acts on these.
            xattrs: None,
            owners: None,
            hooks: Hooks::default(),
        })
    }
}

/// Checks that the patterns in `wire` are no more than a file of rules may hold, before any is
/// compiled. Those of a shared and a local settings file together never are.
fn check_limits(wire: &WireSettings) -> Result<(), InvalidPattern> {
    let mut count = RuleCount::default();
    for pattern in wire.atomic.iter().chain(&wire.merge_as_text) {
        if let Err(error) = count.add(&pattern.0) {
            tracing::debug!(%error, "the other end has sent too many patterns");
            return Err(InvalidPattern);
        }
    }
    Ok(())
}
