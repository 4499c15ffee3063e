//! Settings: `.refluent.toml` travels with the folder, and `.refluent/config.toml` is local.

use serde::Deserialize;

use super::rules::{BadFile, RuleFile};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    /// Whether `.gitignore` files count as rules too.
    pub gitignore: Option<bool>,
}

impl Settings {
    pub fn parse(file: &RuleFile) -> Result<Self, BadFile> {
        toml::from_str(&file.text).map_err(|error| {
            let start = error.span().map_or(0, |span| span.start);
            let line = file.text.bytes().take(start).filter(|&byte| byte == b'\n').count() + 1;
            let source = file.text.lines().nth(line - 1).unwrap_or_default();
            file.error(Some(line), explain(error.message(), source))
        })
    }

    /// Local settings win.
    pub fn overridden_by(self, local: Self) -> Self {
        Self { gitignore: local.gitignore.or(self.gitignore) }
    }
}

/// Serde's message names an unknown key and then the valid ones, each between backticks.
fn explain(message: &str, source: &str) -> String {
    let unknown = message.strip_prefix("unknown field `").and_then(|rest| rest.rsplit_once("`, expected "));
    let Some((key, valid)) = unknown else {
        return format!("{message}, in `{}`", source.trim().chars().take(80).collect::<String>());
    };
    let key: String = key.chars().take(80).collect();
    let nearest = valid.split('`').skip(1).step_by(2).min_by_key(|valid| strsim::damerau_levenshtein(&key, valid));
    format!("there is no setting `{key}`; the nearest is `{}`", nearest.unwrap_or_default())
}
