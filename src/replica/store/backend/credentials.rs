//! Keys, region and endpoint: from the `AWS_*` variables, then from the shared files.

use std::collections::HashMap;
use std::io::{self, Read};
use std::path::PathBuf;

use crate::config::rules::MAX_FILE_LENGTH;
use crate::config::text;
use crate::platform::error::os_message;
use crate::replica::{Error, StoreErrorKind};
use crate::tree::names::printable;

pub struct Credentials {
    /// `None` if the instance metadata service is to be asked.
    pub keys: Option<Keys>,
    pub region: String,
    pub endpoint: Option<String>,
    pub certificates: Option<PathBuf>,
}

pub struct Keys {
    pub id: String,
    pub secret: String,
    pub token: Option<String>,
}

/// The settings of one profile.
type Profile = HashMap<String, String>;

pub fn refused(cause: impl ToString) -> Error {
    Error::Store(StoreErrorKind::Credentials, cause.to_string())
}

impl Credentials {
    pub fn find(environment: &dyn Fn(&str) -> Option<String>) -> Result<Self, Error> {
        let variable = |name: &str| {
            environment(name)
                .map(|value| value.trim().to_owned())
                .filter(|value| !value.is_empty())
        };
        let name = variable("AWS_PROFILE").unwrap_or("default".into());
        let mut profile = Profile::new();
        for (named_by, default) in [
            ("AWS_CONFIG_FILE", "config"),
            ("AWS_SHARED_CREDENTIALS_FILE", "credentials"),
        ] {
            let file = variable(named_by)
                .or_else(|| Some(format!("{}/.aws/{default}", variable("HOME")?)));
            profile.extend(
                file.map(|file| read(&file, &name))
                    .transpose()?
                    .unwrap_or_default(),
            );
        }
        let setting = |variables: &[&str], key: &str| {
            variables
                .iter()
                .find_map(|name| variable(name))
                .or(profile.get(key).cloned())
        };
        // Halves from different places would never fit together.
        let keys = match Keys::among(&|key| variable(&key.to_uppercase()))? {
            None => Keys::among(&|key| profile.get(key).cloned())?,
            keys => keys,
        };
        let asks_metadata = profile
            .get("credential_source")
            .is_some_and(|source| source == "Ec2InstanceMetadata")
            && !profile.contains_key("role_arn")
            && variable("AWS_EC2_METADATA_DISABLED")
                .is_none_or(|value| !value.eq_ignore_ascii_case("true"));
        if keys.is_none() && !asks_metadata {
            let name = printable(name.as_bytes());
            return Err(refused(format!(
                "there are no keys for S3, in the environment or in the profile `{name}`"
            )));
        }
        let region =
            setting(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region").unwrap_or("us-east-1".into());
        if !region
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
        {
            return Err(Error::Store(
                StoreErrorKind::Region,
                format!("`{}` is not a region", printable(region.as_bytes())),
            ));
        }
        Ok(Self {
            keys,
            region,
            endpoint: setting(
                &["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"],
                "endpoint_url",
            ),
            certificates: setting(&["AWS_CA_BUNDLE"], "ca_bundle").map(PathBuf::from),
        })
    }
}

impl Keys {
    fn among(settings: &dyn Fn(&str) -> Option<String>) -> Result<Option<Self>, Error> {
        let names = [
            "aws_access_key_id",
            "aws_secret_access_key",
            "aws_session_token",
        ];
        let values = names.map(settings);
        // They go into a header.
        let is_odd = |value: &Option<String>| {
            value
                .iter()
                .any(|value| !value.bytes().all(|byte| byte.is_ascii_graphic()))
        };
        match (values.iter().position(is_odd), values) {
            (Some(odd), _) => Err(refused(format!(
                "{} has a space, or a character that is not ASCII",
                names[odd]
            ))),
            (_, [Some(id), Some(secret), token]) => Ok(Some(Self { id, secret, token })),
            (_, [None, None, _]) => Ok(None),
            _ => Err(refused(
                "only one of the access key id and the secret access key is set",
            )),
        }
    }
}

/// No message quotes the file, since it holds secrets.
fn read(file: &str, name: &str) -> Result<Profile, Error> {
    let (bad, mut bytes) = (
        |cause: String| refused(format!("{}: {cause}", printable(file.as_bytes()))),
        Vec::new(),
    );
    match std::fs::File::open(file)
        .and_then(|file| file.take(MAX_FILE_LENGTH + 1).read_to_end(&mut bytes))
    {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(Profile::new()),
        Err(error) => Err(bad(os_message(&error))),
        Ok(length) if length as u64 > MAX_FILE_LENGTH => {
            Err(bad("it is larger than the limit of 1 MiB".into()))
        }
        Ok(_) => Ok(parse(
            &text::decode(&bytes).map_err(|cause| bad(cause.to_string()))?,
            name,
        )),
    }
}

/// An endpoint for S3 alone may be nested in the profile, or in the `services` section that it names.
fn parse(text: &str, name: &str) -> Profile {
    let mut sections: HashMap<Vec<&str>, Profile> = HashMap::new();
    // A key with no value opens a group of the lines that are indented further.
    let (mut section, mut group) = (Vec::new(), None::<(usize, String)>);
    for line in text
        .lines()
        .filter(|line| !line.trim_start().starts_with(['#', ';']))
    {
        let indent = line.len() - line.trim_start().len();
        if let Some((title, _)) = line
            .trim_start()
            .strip_prefix('[')
            .and_then(|rest| rest.split_once(']'))
        {
            (section, group) = (title.split_whitespace().collect(), None);
        } else if let Some((key, value)) = line.split_once('=') {
            let (key, value) = (key.trim().to_lowercase(), value.trim().to_owned());
            group = group.filter(|(outer, _)| indent > *outer);
            match &group {
                None if value.is_empty() => group = Some((indent, key)),
                None => drop(
                    sections
                        .entry(section.clone())
                        .or_default()
                        .insert(key, value),
                ),
                Some((_, outer)) => drop(
                    sections
                        .entry(section.clone())
                        .or_default()
                        .insert(format!("{outer}.{key}"), value),
                ),
            }
        }
    }
    let words = |kind: &'static [&str], name| {
        [kind, &str::split_whitespace(name).collect::<Vec<_>>()].concat()
    };
    let own = [words(&[], name), words(&["profile"], name)];
    let mut profile: Profile = own
        .iter()
        .filter_map(|title| sections.get(title))
        .flat_map(Profile::clone)
        .collect();
    let services = profile
        .get("services")
        .and_then(|name| sections.get(&vec!["services", name]));
    let for_s3 = services
        .into_iter()
        .chain([&profile])
        .find_map(|settings| settings.get("s3.endpoint_url"))
        .cloned();
    profile.extend(for_s3.map(|url| ("endpoint_url".to_owned(), url)));
    profile
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(
        variables: &[(&str, &str)],
        credentials: &[u8],
        config: &str,
    ) -> Result<Credentials, Error> {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join(".aws")).unwrap();
        std::fs::write(home.path().join(".aws/credentials"), credentials).unwrap();
        std::fs::write(home.path().join(".aws/config"), config).unwrap();
        let all = [variables, &[("HOME", home.path().to_str().unwrap())]].concat();
        Credentials::find(&|name| {
            all.iter()
                .find(|(key, _)| *key == name)
                .map(|(_, value)| value.to_string())
        })
    }

    #[test]
    fn variables_come_before_the_files_and_a_profile_is_read_however_it_was_saved() {
        let keys = "[default]\r\naws_access_key_id=d\r\naws_secret_access_key=ds\r\n [work] \r\n AWS_ACCESS_KEY_ID = w \r\n aws_secret_access_key = w/s=\r\n";
        let wide: Vec<u8> = format!("\u{feff}{keys}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let config = "[profile work]\nregion = eu-west-1\nservices = own\n# region = no\n[services own]\nsqs =\n  endpoint_url = http://no\ns3 =\n  endpoint_url = http://yes\n";
        let seen = |variables: &[(&str, &str)]| {
            let Credentials {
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
