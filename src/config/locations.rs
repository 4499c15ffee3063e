//! The user's file of how each location is reached: reading its text, and changing one entry.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml_edit::{DocumentMut, Item, TableLike};

use crate::config::odd_characters::with_odd_character;
use crate::config::text::line_number_at;

/// The name of the file. A file of this name is ignored in a folder, so that it does not travel with
/// a home directory that is synced.
pub const LOCATIONS_FILE: &str = "refluent-locations.toml";
/// The `endpoint` that stands for Amazon's own.
pub const AMAZON_ENDPOINT: &str = "aws";

/// The comment at the top of a new file.
const HEADER: &str = "\
# How refluent reaches each location from this machine. A sync keeps this up to date.
# You may edit an entry, or delete it. A flag on the command line overrides what is here.
";

/// How one location is reached. No field holds a secret.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of settings for a location")]
pub struct LocationSettings {
    /// Another spelling of the location, such as a path that is relative to the remote home.
    pub typed_as: Option<String>,
    /// The value of `--ssh`.
    pub ssh: Option<String>,
    /// The value of `--remote-binary`.
    pub remote_binary: Option<String>,
    /// The value of `--passphrase-file`.
    pub passphrase_file: Option<String>,
    /// The URL of the S3 service, or [`AMAZON_ENDPOINT`].
    pub endpoint: Option<String>,
    pub region: Option<String>,
    /// The AWS profile. There is none if the keys came from the environment.
    pub profile: Option<String>,
    /// A PEM file with further certificates to trust.
    pub ca_bundle: Option<String>,
    pub addressing_style: Option<AddressingStyle>,
}

/// Where the name of a bucket goes in a URL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AddressingStyle {
    /// `https://HOST/BUCKET/KEY`
    Path,
    /// `https://BUCKET.HOST/KEY`
    Virtual,
}

/// A mistake in the file. The message does not quote the line, which may hold a password.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct BadLocations {
    line: usize,
    cause: String,
}

impl LocationSettings {
    /// Whether it says where, or as whom, S3 is asked.
    pub fn has_s3_settings(&self) -> bool {
        self.endpoint.is_some() || self.region.is_some() || self.profile.is_some()
    }

    /// Returns each key of the file with its value.
    fn values(&self) -> [(&'static str, Option<&str>); 9] {
        let addressing_style = self.addressing_style.map(|style| match style {
            AddressingStyle::Path => "path",
            AddressingStyle::Virtual => "virtual",
        });
        [
            ("typed_as", self.typed_as.as_deref()),
            ("ssh", self.ssh.as_deref()),
            ("remote_binary", self.remote_binary.as_deref()),
            ("passphrase_file", self.passphrase_file.as_deref()),
            ("endpoint", self.endpoint.as_deref()),
            ("region", self.region.as_deref()),
            ("profile", self.profile.as_deref()),
            ("ca_bundle", self.ca_bundle.as_deref()),
            ("addressing_style", addressing_style),
        ]
    }
}

/// Returns the settings in `text`, by their location.
pub fn parse(text: &str) -> Result<BTreeMap<String, LocationSettings>, BadLocations> {
    toml::from_str(text).map_err(|error| explain(text, error.span(), error.message()))
}

/// Returns `text` with `settings` as the entry for `location`. Comments and other entries stay.
pub fn with_entry(
    text: &str,
    location: &str,
    settings: &LocationSettings,
) -> Result<String, BadLocations> {
    let parsed = text.parse::<DocumentMut>();
    let mut document = parsed.map_err(|error| explain(text, error.span(), error.message()))?;
    // One spelling leads to one location.
    for (other, entry) in document.iter_mut() {
        if other != location
            && let Some(table) = entry.as_table_like_mut()
            && table.get("typed_as").and_then(Item::as_str) == settings.typed_as.as_deref()
        {
            table.remove("typed_as");
        }
    }
    // Comments after the last entry would otherwise end up below the new one.
    let mut comments = String::new();
    if !document.contains_key(location) {
        comments = document.trailing().as_str().unwrap_or_default().to_owned();
        document.set_trailing("");
    }
    if text.trim().is_empty() {
        comments = HEADER.to_owned();
    }
    let entry = document.entry(location).or_insert_with(|| {
        let mut table = toml_edit::Table::new();
        table.decor_mut().set_prefix(comments + "\n");
        Item::Table(table)
    });
    if let Some(table) = entry.as_table_like_mut() {
        for (key, value) in settings.values() {
            set(table, key, value);
        }
    }
    Ok(document.to_string())
}

/// Gives `key` this `value`, or removes it. The comments beside a value stay.
fn set(table: &mut dyn TableLike, key: &str, value: Option<&str>) {
    let Some(value) = value else {
        table.remove(key);
        return;
    };
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) if old.as_str() == Some(value) => {}
        Some(old) => {
            let comments = old.decor().clone();
            *old = value.into();
            *old.decor_mut() = comments;
        }
        None => drop(table.insert(key, toml_edit::value(value))),
    }
}

fn explain(text: &str, span: Option<std::ops::Range<usize>>, message: &str) -> BadLocations {
    let span = span.unwrap_or_default();
    let line = line_number_at(text.as_bytes(), span.start);
    let cause = with_odd_character(message, text, span);
    BadLocations { line, cause }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_setting_reads_back_and_comments_stay() {
        let text = |word: &str| Some(format!("{word} \"quoted\" \\ \u{1b} '''"));
        let all = LocationSettings {
            typed_as: text("a"),
            ssh: text("b"),
            remote_binary: text("c"),
            passphrase_file: text("d"),
            endpoint: text("e"),
            region: text("f"),
            profile: text("g"),
            ca_bundle: text("h"),
            addressing_style: Some(AddressingStyle::Virtual),
        };
        let before = "# mine\n['nas:/a']\n# why\nssh = 'old' # beside\n# last\n";
        let edited = with_entry(before, "nas:/a", &all).unwrap();
        let added = with_entry(&edited, "nas:/\"b\"\n", &all).unwrap();
        for comment in ["# mine\n", "# why\n", "# beside\n", "# last\n"] {
            assert!(added.contains(comment), "{added}");
        }
        let entries = parse(&added).unwrap();
        assert_eq!(entries["nas:/\"b\"\n"], all);
        assert_eq!(entries["nas:/a"].typed_as, None);
    }

    #[test]
    fn a_mistake_is_named_with_its_line_and_is_not_quoted() {
        let error = |text: &str| parse(text).unwrap_err().to_string();
        assert!(error("['nas:a']\nshh = 'hush'").starts_with("line 2: unknown field `shh`"));
        assert!(error("['nas:a']\nssh\u{a0}= 'x'").contains("U+00A0"));
        assert!(!error("['nas:a']\nssh = sshpass -p hush").contains("hush"));
    }
}
