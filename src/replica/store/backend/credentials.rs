//! Keys, region and endpoint for S3: from the `AWS_*` variables, or else from what AWS calls the
//! *shared files*, `~/.aws/config` and `~/.aws/credentials`.
//!
//! So that no secret leaks, no type here implements `Debug`, and no message quotes a key or a line
//! of those files.

use std::io;
use std::path::PathBuf;

use crate::config::rules::MAX_FILE_LENGTH;
use crate::config::text;
use crate::platform;
use crate::platform::error::os_message;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::aws_profile::{AwsProfile, parse_profile};
use crate::tree::names::printable;

/// A function that returns the value of a variable or a setting, given its name.
type Lookup<'a> = &'a dyn Fn(&str) -> Option<String>;

/// How the person reaches S3.
pub struct S3Settings {
    /// The keys. They are `None` if the instance metadata service is to be asked.
    pub keys: Option<AccessKeys>,
    pub region: String,
    /// The URL of the service, if it is not Amazon's.
    pub endpoint: Option<String>,
    /// A PEM file with further certificates to trust.
    pub certificate_file: Option<PathBuf>,
}

/// The keys with which requests are signed.
pub struct AccessKeys {
    pub id: String,
    pub secret: String,
    pub session_token: Option<String>,
}

/// Returns the error for settings with which S3 cannot be reached.
pub fn bad_settings(cause: impl ToString) -> Error {
    Error::Store(StoreErrorKind::Credentials, cause.to_string())
}

impl S3Settings {
    /// Reads the settings from the variables in `environment`, and from the files that they name.
    pub fn find(environment: Lookup<'_>) -> Result<Self, Error> {
        let variable = |name: &str| {
            let value = environment(name)?.trim().to_owned();
            if value.is_empty() { None } else { Some(value) }
        };
        let profile_name = variable("AWS_PROFILE").unwrap_or_else(|| "default".to_owned());
        let profile = load_profile(&variable, &profile_name)?;

        // The id, the secret and the token come all from the environment or all from the profile,
        // since parts from different sources would not belong together.
        let mut keys = AccessKeys::find(&|key| variable(&key.to_uppercase()))?;
        if keys.is_none() {
            keys = AccessKeys::find(&|key| profile.get(key).cloned())?;
        }
        if keys.is_none() && !wants_instance_metadata(&profile, &variable) {
            let name = printable(profile_name.as_bytes());
            return Err(bad_settings(format!(
                "there are no keys for S3, in the environment or in the profile `{name}`"
            )));
        }

        let setting = |variables: &[&str], profile_key: &str| {
            let from_variable = variables.iter().find_map(|name| variable(name));
            from_variable.or_else(|| profile.get(profile_key).cloned())
        };
        let region = setting(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region");
        let region = region.unwrap_or_else(|| "us-east-1".to_owned());
        check_region(&region)?;
        let endpoint_variables = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
        Ok(Self {
            keys,
            region,
            endpoint: setting(&endpoint_variables, "endpoint_url"),
            certificate_file: setting(&["AWS_CA_BUNDLE"], "ca_bundle").map(PathBuf::from),
        })
    }
}

impl AccessKeys {
    /// Returns the keys among `settings`, or `None` if there are none.
    fn find(settings: Lookup<'_>) -> Result<Option<Self>, Error> {
        let id = header_value(settings, "aws_access_key_id")?;
        let secret = header_value(settings, "aws_secret_access_key")?;
        let session_token = header_value(settings, "aws_session_token")?;
        match (id, secret) {
            (Some(id), Some(secret)) => Ok(Some(Self {
                id,
                secret,
                session_token,
            })),
            (None, None) => Ok(None),
            _ => Err(bad_settings(
                "only one of the access key id and the secret access key is set",
            )),
        }
    }
}

/// Returns the setting `name`, and fails if it could not go into an HTTP header.
fn header_value(settings: Lookup<'_>, name: &str) -> Result<Option<String>, Error> {
    let Some(value) = settings(name) else {
        return Ok(None);
    };
    if !value.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(bad_settings(format!(
            "{name} has a space, or a character that is not ASCII"
        )));
    }
    Ok(Some(value))
}

/// Whether the person has asked for keys from EC2's instance metadata service.
///
/// With a `role_arn`, those keys are only meant for assuming that role, which we do not do.
fn wants_instance_metadata(profile: &AwsProfile, variable: Lookup<'_>) -> bool {
    let source = profile.get("credential_source");
    let disabled = variable("AWS_EC2_METADATA_DISABLED");
    source.is_some_and(|source| source == "Ec2InstanceMetadata")
        && !profile.contains_key("role_arn")
        && !disabled.is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

/// Fails if `region` could not be part of a host name. It is pasted into Amazon's, so a `/` or a
/// `.` in it could send requests elsewhere.
fn check_region(region: &str) -> Result<(), Error> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    if region.bytes().all(is_allowed) {
        return Ok(());
    }
    let text = format!("`{}` is not a region", printable(region.as_bytes()));
    Err(Error::Store(StoreErrorKind::Region, text))
}

/// Returns a profile's settings from both shared files. Those in the credentials file win.
fn load_profile(variable: Lookup<'_>, profile_name: &str) -> Result<AwsProfile, Error> {
    let mut profile = AwsProfile::new();
    for (path_variable, default_name) in [
        ("AWS_CONFIG_FILE", "config"),
        ("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
    ] {
        let default_path = variable("HOME").map(|home| format!("{home}/.aws/{default_name}"));
        if let Some(path) = variable(path_variable).or(default_path) {
            let text = read_shared_file(&path)?;
            profile.extend(parse_profile(&text, profile_name));
        }
    }
    Ok(profile)
}

/// Returns the text of a shared file. One that does not exist is empty.
fn read_shared_file(path: &str) -> Result<String, Error> {
    let unusable = |cause: &str| bad_settings(format!("{}: {cause}", printable(path.as_bytes())));
    let bytes = match platform::fs::read_at_most(path.as_ref(), MAX_FILE_LENGTH + 1) {
        Ok(bytes) => bytes,
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(String::new()),
        Err(error) => return Err(unusable(&os_message(&error))),
    };
    if bytes.len() as u64 > MAX_FILE_LENGTH {
        return Err(unusable("it is larger than the limit of 1 MiB"));
    }
    text::decode(&bytes).map_err(|cause| unusable(&cause.to_string()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(
        variables: &[(&str, &str)],
        credentials: &[u8],
        config: &str,
    ) -> Result<S3Settings, Error> {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        std::fs::write(home.path().join(".aws/credentials"), credentials).unwrap();
        std::fs::write(home.path().join(".aws/config"), config).unwrap();
        let all = [variables, &[("HOME", home.path().to_str().unwrap())]].concat();
        S3Settings::find(&|name| {
            all.iter()
                .find(|(key, _)| *key == name)
                .map(|(_, value)| value.to_string())
        })
    }

    #[test]
    fn variables_come_before_the_files_and_a_profile_is_read_however_it_was_saved() {
        let keys = concat!(
            "[default]\r\naws_access_key_id=d\r\naws_secret_access_key=ds\r\n",
            " [work] \r\n AWS_ACCESS_KEY_ID = w \r\n aws_secret_access_key = w/s=\r\n",
        );
        let wide: Vec<u8> = format!("\u{feff}{keys}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let config = concat!(
            "[profile work]\nregion = eu-west-1\nservices = own\n# region = no\n",
            "[services own]\nsqs =\n  endpoint_url = http://no\n",
            "s3 =\n  endpoint_url = http://yes\n",
        );
        let seen = |variables: &[(&str, &str)]| {
            let S3Settings {
                keys,
                region,
                endpoint,
                ..
            } = find(variables, &wide, config).unwrap();
            let keys = keys.unwrap();
            format!(
                "{} {} {region} {}",
                keys.id,
                keys.secret,
                endpoint.unwrap_or_default()
            )
        };
        assert_eq!(seen(&[]), "d ds us-east-1 ");
        assert_eq!(
            seen(&[("AWS_PROFILE", "work")]),
            "w w/s= eu-west-1 http://yes"
        );
        let all = [
            ("AWS_PROFILE", "work"),
            ("AWS_ACCESS_KEY_ID", "e"),
            ("AWS_SECRET_ACCESS_KEY", "es"),
            ("AWS_REGION", "r"),
            ("AWS_ENDPOINT_URL", "http://e"),
        ];
        assert_eq!(seen(&all), "e es r http://e");
    }

    #[test]
    fn missing_partial_or_odd_keys_are_refused_without_being_shown() {
        let error =
            |variables: &[(&str, &str)]| find(variables, b"", "").err().unwrap().to_string();
        assert!(error(&[]).contains("no keys"));
        assert!(error(&[("AWS_ACCESS_KEY_ID", "e")]).contains("only one"));
        let odd = error(&[
            ("AWS_ACCESS_KEY_ID", "e"),
            ("AWS_SECRET_ACCESS_KEY", "hush\nhush"),
        ]);
        assert!(odd.contains("aws_secret_access_key") && !odd.contains("hush"));
    }
}
