//! Conversions of settings and rule files.

use crate::config::patterns::Pattern;
use crate::config::rules::RuleFile;
use crate::config::settings::{MergeRule, Settings};
use crate::format::wire::config::{WirePattern, WireRuleFile, WireSettings};
use crate::replica::remote::convert::lists::{convert_all, try_convert_all};

/// The error for a pattern from a peer that is not valid.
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
    fn from(record: WireRuleFile) -> Self {
        Self {
            path: record.path.into(),
            text: record.text,
        }
    }
}

impl From<&Pattern> for WirePattern {
    fn from(pattern: &Pattern) -> Self {
        Self(pattern.as_str().to_owned())
    }
}

impl TryFrom<WirePattern> for Pattern {
    type Error = InvalidPattern;

    fn try_from(record: WirePattern) -> Result<Self, InvalidPattern> {
        Self::try_from(record.0).map_err(|_| InvalidPattern)
    }
}

impl From<&Settings> for WireSettings {
    /// Leaves out the merge rules that run a command.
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

impl TryFrom<WireSettings> for Settings {
    type Error = InvalidPattern;

    fn try_from(record: WireSettings) -> Result<Self, InvalidPattern> {
        let mut merge = Vec::new();
        for pattern in record.merge_as_text {
            merge.push(MergeRule::new(pattern.try_into()?, None, None));
        }
        Ok(Self {
            gitignore: record.gitignore,
            atomic: try_convert_all(record.atomic)?,
            merge,
            retention_days: record.retention_days,
            kept_limit_mib: record.kept_limit_mib,
        })
    }
}
