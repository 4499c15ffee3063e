//! The wire forms of settings and rule files.

use serde::{Deserialize, Serialize};

use crate::format::entry::PathV1;

/// An ignore file or a settings file, with its whole text.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRuleFile {
    pub path: PathV1,
    pub text: String,
}

/// One ignore rule, as it is shown to people.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireRule {
    /// The file that has it and the number of its line, unless it is built in.
    pub source: Option<(PathV1, usize)>,
    pub pattern: String,
}

/// The text of a pattern. Whoever receives it has yet to check that it is valid.
#[derive(Debug, Serialize, Deserialize)]
pub struct WirePattern(pub String);

/// A replica's shared and local settings, combined. A `None` means that the setting is not given,
/// so that its default applies.
#[derive(Debug, Serialize, Deserialize)]
pub struct WireSettings {
    pub gitignore: Option<bool>,
    pub atomic: Vec<WirePattern>,
    /// The patterns of the merge rules that use the built-in text driver, in their order.
    ///
    /// A rule with a command has no wire form, so the other end cannot make us run a program.
    pub merge_as_text: Vec<WirePattern>,
    pub retention_days: Option<u32>,
    pub kept_limit_mib: Option<u32>,
}

/// The occasion on which a hook runs. A hook's command never crosses the link.
#[derive(Debug, Serialize, Deserialize)]
pub enum WireHookKind {
    Before,
    After,
    Conflict,
    Problem,
}
