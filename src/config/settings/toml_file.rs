//! The settings as they are written in TOML, and the messages for mistakes in them.

use serde::Deserialize;
use toml::de::{DeTable, DeValue, Deserializer};

use super::hooks::{HOOKS_KEYS, Hooks};
use super::limits::check_pattern_limits;
use super::name::ReplicaName;
use crate::config::odd_characters::with_odd_character;
use crate::config::patterns::{InvalidPattern, Pattern};
use crate::config::rules::{BadFile, RuleFile};
use crate::config::text::line_number_at;

/// The most characters of a line or a key that a message quotes.
const MAX_QUOTED_CHARACTERS: usize = 80;

/// The top level of a settings file.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SettingsTable {
    pub gitignore: Option<bool>,
    #[serde(default)]
    pub atomic: Vec<PatternString>,
    #[serde(default)]
    pub merge: Vec<MergeRuleTable>,
    pub retention_days: Option<u32>,
    pub kept_limit_mib: Option<u32>,
    pub name: Option<ReplicaName>,
    pub xattrs: Option<bool>,
    pub owners: Option<bool>,
    #[serde(default)]
    pub hooks: Hooks,
}

/// The keys of a [`SettingsTable`].
const SETTINGS_KEYS: &[&str] = &[
    "gitignore",
    "atomic",
    "merge",
    "retention_days",
    "kept_limit_mib",
    "name",
    "xattrs",
    "owners",
    "hooks",
];

/// One `[[merge]]` table. It must have either a driver or a command.
#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "struct MergeRule")]
pub struct MergeRuleTable {
    #[serde(rename = "match")]
    pub pattern: PatternString,
    driver: Option<Driver>,
    pub command: Option<Vec<String>>,
    pub timeout_seconds: Option<u16>,
}

/// The keys of a [`MergeRuleTable`].
const MERGE_RULE_KEYS: &[&str] = &["match", "driver", "command", "timeout_seconds"];

/// The name of a built-in way to merge contents.
#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Driver {
    Text,
}

/// A string that is compiled as a pattern while it is read, so that a mistake has a line number.
#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct PatternString(Pattern);

impl TryFrom<String> for PatternString {
    type Error = InvalidPattern;

    fn try_from(text: String) -> Result<Self, InvalidPattern> {
        Pattern::try_from(text).map(Self)
    }
}

impl From<PatternString> for Pattern {
    fn from(string: PatternString) -> Self {
        string.0
    }
}

impl SettingsTable {
    /// Reads and checks a settings file.
    pub fn parse(file: &RuleFile) -> Result<Self, BadFile> {
        let document = DeTable::parse(&file.text).map_err(|error| explain(file, &error))?;
        check_pattern_limits(file, document.get_ref())?;
        let table = Self::deserialize(Deserializer::from(document))
            .map_err(|error| explain(file, &error))?;
        for (position, rule) in table.merge.iter().enumerate() {
            if !rule.names_one_way_to_merge() {
                return Err(file.error(
                    line_of_merge_rule(&file.text, position),
                    "a merge rule needs either `driver = \"text\"` or `command = [PROGRAM, ...]`",
                ));
            }
        }
        Ok(table)
    }
}

impl MergeRuleTable {
    fn names_one_way_to_merge(&self) -> bool {
        match &self.command {
            Some(command) => self.driver.is_none() && !command.is_empty(),
            None => self.driver.is_some(),
        }
    }
}

/// Returns the line number of the `[[merge]]` header of the rule at this `position` among the merge
/// rules. Returns `None` for rules that are written inline, which have no header.
fn line_of_merge_rule(text: &str, position: usize) -> Option<usize> {
    let numbered_lines = text.lines().zip(1..);
    let mut headers = numbered_lines.filter(|(line, _)| line.trim_start().starts_with("[["));
    headers.nth(position).map(|(_, number)| number)
}

/// Turns an error from the TOML parser into one that names the file and the line.
fn explain(file: &RuleFile, error: &toml::de::Error) -> BadFile {
    let span = error.span().unwrap_or_default();
    let offset = span.start;
    let line_number = line_number_at(file.text.as_bytes(), offset);
    let cause = match explain_unknown_key(&file.text, offset) {
        Some(cause) => with_odd_character(&cause, &file.text, span),
        None => {
            // An error at the very end of the file may have no line to quote.
            let line = file.text.lines().nth(line_number - 1).unwrap_or_default();
            let message = with_odd_character(error.message(), &file.text, span);
            format!("{message}, in `{}`", shortened(line.trim()))
        }
    };
    file.error(Some(line_number), cause)
}

/// If `text` is valid TOML and has an unknown key at `offset`, returns the message for that.
fn explain_unknown_key(text: &str, offset: usize) -> Option<String> {
    let document = DeTable::parse(text).ok()?.into_inner();
    if let Some(message) = explain_unknown_key_in(&document, SETTINGS_KEYS, offset) {
        return Some(message);
    }
    if let Some(DeValue::Table(hooks)) = document.get("hooks").map(|value| value.get_ref())
        && let Some(message) = explain_unknown_key_in(hooks, HOOKS_KEYS, offset)
    {
        return Some(message);
    }
    let merge_rules = document.get("merge")?.get_ref().as_array()?;
    merge_rules.iter().find_map(|rule| match rule.get_ref() {
        DeValue::Table(table) => explain_unknown_key_in(table, MERGE_RULE_KEYS, offset),
        _ => None,
    })
}

/// If `table` has a key at `offset` that is not one of `valid_keys`, returns the message for that.
fn explain_unknown_key_in(
    table: &DeTable<'_>,
    valid_keys: &[&str],
    offset: usize,
) -> Option<String> {
    let key_at_offset = table.keys().find(|key| key.span().start == offset)?;
    let key: &str = key_at_offset.get_ref();
    if valid_keys.contains(&key) {
        return None;
    }
    let key = shortened(key);
    // The score is scaled to an integer because floats are not `Ord`.
    let similarity = |valid_key: &&&str| (strsim::jaro_winkler(&key, valid_key) * 1000.0) as u32;
    let nearest = valid_keys.iter().max_by_key(similarity)?;
    Some(format!(
        "there is no setting `{key}`; the nearest is `{nearest}`"
    ))
}

fn shortened(text: &str) -> String {
    text.chars().take(MAX_QUOTED_CHARACTERS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_for(text: &str) -> String {
        let file = RuleFile {
            path: "s.toml".parse().unwrap(),
            text: text.into(),
        };
        SettingsTable::parse(&file).err().unwrap().to_string()
    }

    #[test]
    fn an_unknown_key_is_named_with_its_line_and_the_nearest_key_of_its_table() {
        let cases = [
            ("\natomik = []", 2, "atomik", "atomic"),
            ("[[merges]]\nmatch = 'a'", 1, "merges", "merge"),
            (
                "[[merge]]\nmatch = 'a'\ndrive = 'text'",
                3,
                "drive",
                "driver",
            ),
            ("merge = [{ mach = 'a' }]", 1, "mach", "match"),
        ];
        for (text, line, key, nearest) in cases {
            let cause = format!("there is no setting `{key}`; the nearest is `{nearest}`");
            assert_eq!(error_for(text), format!("s.toml, line {line}: {cause}"));
        }
    }

    #[test]
    fn a_no_break_space_is_named_and_does_not_hide_another_mistake() {
        assert!(error_for("retention_days =\u{a0}7").contains("U+00A0 (no-break space)"));
        assert!(error_for("retention_days = '\u{a0}'").contains("invalid type"));
    }

    #[test]
    fn the_lists_of_keys_are_those_that_the_tables_have() {
        for (text, keys) in [
            ("x = 1", SETTINGS_KEYS),
            ("[[merge]]\nx = 1", MERGE_RULE_KEYS),
            ("[hooks]\nx = 1", HOOKS_KEYS),
        ] {
            let error = toml::from_str::<SettingsTable>(text).err().unwrap();
            let listed = format!("one of `{}`", keys.join("`, `"));
            assert!(error.message().ends_with(&listed), "{error}");
        }
    }

    #[test]
    fn a_merge_rule_needs_exactly_one_way_to_merge() {
        let sound_rule = "[[merge]]\nmatch = 'a'\ndriver = 'text'\n";
        for ways in ["", "command = []", "command = ['x']\ndriver = 'text'"] {
            let error = error_for(&format!("{sound_rule}[[merge]]\nmatch = 'b'\n{ways}"));
            assert!(error.starts_with("s.toml, line 4: a merge rule needs"));
        }
    }
}
