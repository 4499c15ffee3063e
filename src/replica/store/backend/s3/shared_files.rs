//! What AWS calls the *shared files*, `~/.aws/config` and `~/.aws/credentials`.
//!
//! `aws-config` parses them. It takes only UTF-8 that is laid out exactly, so it is given their text
//! decoded and tidied. No message quotes a line of them, which may hold a secret.

use std::io;
use std::path::{Path, PathBuf};

use aws_config::profile::ProfileSet;
use aws_runtime::env_config::file::{EnvConfigFileKind, EnvConfigFiles};
use aws_runtime::env_config::property::PropertiesKey;
use aws_types::os_shim_internal::{Env as SdkEnv, Fs as SdkFs};

use crate::config::rules::MAX_FILE_LENGTH;
use crate::config::{PASSPHRASE_VARIABLE, text};
use crate::platform::error::os_message;
use crate::platform::{fs, host, invocation, os_str};
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::error_text::root_cause;
use crate::tree::Time;
use crate::tree::names::printable;

/// The variable that names each file, and its name in `~/.aws`. The later file wins.
const FILES: [(&str, &str); 2] = [
    ("AWS_CONFIG_FILE", "config"),
    ("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
];

/// The shared files as they were at one moment.
pub struct SharedFiles {
    /// Their text, as `aws-config` takes it.
    pub sources: EnvConfigFiles,
    profiles: ProfileSet,
}

/// The inode and the ctime of each shared file that exists. They change whenever a file does.
pub type Fingerprint = Vec<(u64, Time)>;

/// Returns the error for settings with which S3 cannot be reached.
pub fn bad_settings(cause: impl ToString) -> Error {
    Error::Store(StoreErrorKind::Credentials, cause.to_string())
}

/// Returns the value of an environment variable, unless it is missing, blank or not UTF-8.
pub fn variable(name: &str) -> Option<String> {
    let value = invocation::variable(name)?.into_string().ok()?;
    if value.trim().is_empty() {
        return None;
    }
    Some(value.trim().to_owned())
}

/// Returns the text of a file of settings or certificates, in whichever encoding it was saved.
pub fn read_text(path: &Path) -> io::Result<String> {
    let bytes = fs::read_at_most(path, MAX_FILE_LENGTH + 1)?;
    if bytes.len() as u64 > MAX_FILE_LENGTH {
        return Err(io::Error::other("it is larger than the limit of 1 MiB"));
    }
    text::decode(&bytes).map_err(io::Error::other)
}

/// Returns the [`Fingerprint`] that the files have now.
pub fn fingerprint() -> Fingerprint {
    let stats = paths().filter_map(|path| fs::stat(&path).ok());
    stats.map(|stat| (stat.inode, stat.ctime)).collect()
}

fn paths() -> impl Iterator<Item = PathBuf> {
    let path = |(path_variable, name)| match variable(path_variable) {
        Some(path) => Some(host::expand_tilde(path.as_ref())),
        None => host::home_dir().map(|home| home.join(".aws").join(name)),
    };
    FILES.into_iter().filter_map(path)
}

impl SharedFiles {
    /// Reads the files. One that does not exist is empty.
    pub async fn read() -> Result<Self, Error> {
        let mut texts = Vec::new();
        for path in paths() {
            match read_text(&path) {
                Ok(text) => texts.push(text),
                Err(error) if is_absence(&error) => {}
                Err(error) => {
                    let path = printable(os_str::as_bytes(&path));
                    return Err(bad_settings(format!("{path}: {}", os_message(&error))));
                }
            }
        }
        Self::parse(&texts).await
    }

    async fn parse(texts: &[String]) -> Result<Self, Error> {
        // The builder needs at least one file.
        let mut builder = EnvConfigFiles::builder().with_contents(EnvConfigFileKind::Config, "");
        for text in texts {
            // `tidy` gives both files the syntax of the config file.
            builder = builder.with_contents(EnvConfigFileKind::Config, tidy(text));
        }
        let sources = builder.build();
        let no_selection = None;
        let (disk, environment) = (SdkFs::real(), SdkEnv::real());
        match aws_config::profile::load(&disk, &environment, &sources, no_selection).await {
            Ok(profiles) => Ok(Self { sources, profiles }),
            Err(error) => {
                let cause = root_cause(&error);
                Err(bad_settings(format!("cannot read the AWS files: {cause}")))
            }
        }
    }

    pub fn has_profile(&self, profile: &str) -> bool {
        self.profiles.get_profile(&sdk_name(profile)).is_some()
    }

    /// Returns a setting of `profile`.
    pub fn setting(&self, profile: &str, name: &str) -> Option<String> {
        let value = self.profiles.get_profile(&sdk_name(profile))?.get(name)?;
        if value.is_empty() {
            return None;
        }
        Some(value.to_owned())
    }

    /// Returns a setting of `profile` that is for S3 alone. It is in the `services` section that the
    /// profile names, or is nested in the profile under `s3`.
    pub fn s3_setting(&self, profile: &str, name: &str) -> Option<String> {
        if let Some(services) = self.setting(profile, "services")
            && let Ok(key) = PropertiesKey::builder()
                .section_key("services")
                .section_name(services)
                .property_name("s3")
                .sub_property_name(name)
                .build()
            && let Some(value) = self.profiles.other_sections().get(&key)
        {
            return Some(value.clone());
        }
        let nested = self.setting(profile, "s3")?;
        let mut settings = nested.lines().filter_map(|line| line.split_once('='));
        let (_, value) = settings.find(|(key, _)| key.trim() == name)?;
        Some(value.trim().to_owned())
    }
}

/// Whether `error` means that there is no such file, as for a user with no home.
fn is_absence(error: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound};
    matches!(error.kind(), NotFound | NotADirectory)
}

/// Returns the name of a profile or a section as `aws-config` knows it. That ignores a name with a
/// space or an accent in it, so those are escaped.
pub fn sdk_name(name: &str) -> String {
    let words: Vec<&str> = name.split_whitespace().collect();
    let mut escaped = String::new();
    for byte in words.join(" ").bytes() {
        if byte.is_ascii_alphanumeric() || b"_-/.%@:+".contains(&byte) {
            escaped.push(char::from(byte));
        } else {
            escaped += &format!("%{byte:02x}");
        }
    }
    escaped
}

/// Returns `text` without stray indentation and without the lines that say nothing.
fn tidy(text: &str) -> String {
    let mut lines = Vec::new();
    // The indentation of the last setting with no value, such as `s3 =`. The lines after it that
    // are indented further are nested in it.
    let mut group_indent = None;
    for line in text.lines() {
        let unindented = line.trim_start();
        if unindented.starts_with(['#', ';']) {
            continue;
        }
        if let Some(rest) = unindented.strip_prefix('[')
            && let Some((title, _)) = rest.split_once(']')
        {
            lines.push(section_header(title));
            group_indent = None;
            continue;
        }
        let Some((name, value)) = line.split_once('=') else {
            continue;
        };
        let name = name.trim().to_lowercase();
        let value = value.trim();
        let is_before_any_section = lines.is_empty();
        if name.is_empty() || is_before_any_section {
            continue;
        }
        let indent = line.len() - unindented.len();
        if group_indent.is_some_and(|group_indent| indent > group_indent) {
            lines.push(format!("  {name} = {value}"));
            continue;
        }
        group_indent = value.is_empty().then_some(indent);
        lines.push(setting_line(&name, value));
    }
    lines.join("\n")
}

/// Returns the header for a section. A profile may be `[NAME]` or `[profile NAME]` in either file.
fn section_header(title: &str) -> String {
    let title = title.trim();
    let (kind, name) = match title.split_once(char::is_whitespace) {
        Some(words @ ("profile" | "services" | "sso-session", _)) => words,
        _ => ("profile", title),
    };
    let name = name.trim().trim_matches(['"', '\'']);
    format!("[{kind} {}]", sdk_name(name))
}

fn setting_line(name: &str, value: &str) -> String {
    match name {
        "source_profile" | "services" | "sso_session" => {
            let without_comment = value.split(" #").next().unwrap_or(value);
            format!("{name} = {}", sdk_name(without_comment))
        }
        // A shell runs the command, with our whole environment.
        "credential_process" => format!("{name} = unset {PASSPHRASE_VARIABLE} && {value}"),
        _ => format!("{name} = {value}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::replica::store::backend::runtime::block_on;

    #[test]
    fn profiles_are_found_however_they_are_laid_out() {
        let config = concat!(
            "stray words\n[profile work]\nregion = eu-west-1\nservices = own\n# region = no\n",
            "[services own]\nsqs =\n  endpoint_url = http://no\n",
            "s3 =\n  endpoint_url = http://yes\n",
            "[my café]\n  s3 =\n    addressing_style = virtual\n  region = here\n",
        );
        let credentials = " [work] \n AWS_ACCESS_KEY_ID = w \n aws_secret_access_key = w/s=\n";
        let texts = [config.to_owned(), credentials.to_owned()];
        let files = block_on(SharedFiles::parse(&texts)).unwrap();
        let setting = |profile, name| files.setting(profile, name).unwrap();
        assert_eq!(setting("work", "region"), "eu-west-1");
        assert_eq!(setting("work", "aws_access_key_id"), "w");
        assert_eq!(setting("work", "aws_secret_access_key"), "w/s=");
        assert_eq!(setting("my café", "region"), "here");
        let s3_setting = |profile, name| files.s3_setting(profile, name).unwrap();
        assert_eq!(s3_setting("work", "endpoint_url"), "http://yes");
        assert_eq!(s3_setting("my café", "addressing_style"), "virtual");
        assert!(!files.has_profile("own"));
    }
}
