//! The syntax of `~/.aws/config` and `~/.aws/credentials`.

use std::collections::HashMap;

/// The settings of one profile, by their names in lower case.
/// A setting that is nested in a group is called `GROUP.NAME`.
pub type AwsProfile = HashMap<String, String>;

/// The settings of each section, by the words of its title.
type Sections<'a> = HashMap<Vec<&'a str>, AwsProfile>;

/// A setting with no value, such as `s3 =`. The following lines that are indented further are
/// nested in it.
struct SettingGroup {
    name: String,
    /// How many bytes of white space its own line starts with.
    indent: usize,
}

/// Returns the settings of the AWS profile `name` in a file's `text`.
///
/// An endpoint for S3 alone may be nested in the profile, or in the `services` section that the
/// profile names. If there is one, it replaces the general `endpoint_url` in the result.
pub fn parse_profile(text: &str, name: &str) -> AwsProfile {
    let sections = parse_sections(text);
    // The credentials file has `[NAME]`, and the config file `[profile NAME]`. Either is accepted.
    let bare_title: Vec<&str> = name.split_whitespace().collect();
    let prefixed_title = [&["profile"], &bare_title[..]].concat();
    let mut profile = AwsProfile::new();
    for title in [bare_title, prefixed_title] {
        if let Some(settings) = sections.get(&title) {
            profile.extend(settings.clone());
        }
    }
    if let Some(url) = s3_endpoint(&profile, &sections) {
        profile.insert("endpoint_url".to_owned(), url);
    }
    profile
}

fn s3_endpoint(profile: &AwsProfile, sections: &Sections<'_>) -> Option<String> {
    if let Some(name) = profile.get("services")
        && let Some(services) = sections.get(&vec!["services", name])
        && let Some(url) = services.get("s3.endpoint_url")
    {
        return Some(url.clone());
    }
    profile.get("s3.endpoint_url").cloned()
}

fn parse_sections(text: &str) -> Sections<'_> {
    let mut sections = Sections::new();
    let mut title = Vec::new();
    let mut open_group: Option<SettingGroup> = None;
    for line in text.lines() {
        let unindented = line.trim_start();
        if unindented.starts_with(['#', ';']) {
            continue;
        }
        if let Some(rest) = unindented.strip_prefix('[')
            && let Some((words, _)) = rest.split_once(']')
        {
            title = words.split_whitespace().collect();
            open_group = None;
            continue;
        }
        let Some((name, value)) = line.split_once('=') else {
            continue;
        };
        let mut name = name.trim().to_lowercase();
        let value = value.trim();
        let indent = line.len() - unindented.len();
        match &open_group {
            Some(group) if indent > group.indent => name = format!("{}.{name}", group.name),
            _ if value.is_empty() => {
                open_group = Some(SettingGroup { name, indent });
                continue;
            }
            _ => open_group = None,
        }
        let settings = sections.entry(title.clone()).or_default();
        settings.insert(name, value.to_owned());
    }
    sections
}
