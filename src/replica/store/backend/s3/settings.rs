//! Which endpoint, region and profile apply to a store in S3.
//!
//! What is remembered for the store's location comes first, then the `AWS_*` variables, and then the
//! profile.

use std::path::PathBuf;

use url::Url;

use crate::config::locations::{AMAZON_ENDPOINT, AddressingStyle, LocationSettings};
use crate::platform::{fs, host};
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::runtime::block_on;
use crate::replica::store::backend::s3::shared_files::{SharedFiles, bad_settings, variable};
use crate::tree::names::printable;

/// The variables for each setting. The first that is set applies.
const ENDPOINT_VARIABLES: &[&str] = &["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
const REGION_VARIABLES: &[&str] = &["AWS_REGION", "AWS_DEFAULT_REGION"];
const PROFILE_VARIABLES: &[&str] = &["AWS_PROFILE", "AWS_DEFAULT_PROFILE"];
const CERTIFICATE_VARIABLE: &str = "AWS_CA_BUNDLE";
/// The profile that applies if none is named. It need not exist.
const DEFAULT_PROFILE: &str = "default";
/// An endpoint's URL must be shorter than this many bytes.
const ENDPOINT_LENGTH_LIMIT: usize = 2000;

/// How a store in S3 is reached. It holds no secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct S3Settings {
    /// The URL of the service, if it is not Amazon's.
    pub endpoint: Option<Url>,
    pub region: String,
    pub profile: String,
    /// Whether keys in the environment come before those of the profile.
    pub prefers_environment_keys: bool,
    /// A PEM file with further certificates to trust.
    pub certificate_file: Option<PathBuf>,
    /// It is `None` if nobody has chosen. The bucket then goes in the path, unless that is refused.
    pub addressing_style: Option<AddressingStyle>,
}

impl S3Settings {
    /// Returns the settings for a store about which this much is `remembered`.
    pub fn find(remembered: &LocationSettings) -> Result<Self, Error> {
        let files = block_on(SharedFiles::read())?;
        let named_profile = remembered.profile.clone();
        let named_profile = named_profile.or_else(|| first_variable(PROFILE_VARIABLES));
        let profile = named_profile.unwrap_or_else(|| DEFAULT_PROFILE.to_owned());
        if profile != DEFAULT_PROFILE && !files.has_profile(&profile) {
            let name = printable(profile.as_bytes());
            return Err(bad_settings(format!("there is no AWS profile `{name}`")));
        }

        // If a profile is remembered, the environment may well be meant for another service.
        let from_environment = |names| match remembered.profile {
            Some(_) => None,
            None => first_variable(names),
        };
        let endpoint = (remembered.endpoint.clone())
            .or_else(|| from_environment(ENDPOINT_VARIABLES))
            .or_else(|| files.s3_setting(&profile, "endpoint_url"))
            .or_else(|| files.setting(&profile, "endpoint_url"));
        let region = (remembered.region.clone())
            .or_else(|| from_environment(REGION_VARIABLES))
            .or_else(|| files.setting(&profile, "region"))
            .unwrap_or_else(|| "us-east-1".to_owned());
        check_region(&region)?;
        let certificate_file = (remembered.ca_bundle.clone())
            .or_else(|| variable(CERTIFICATE_VARIABLE))
            .or_else(|| files.setting(&profile, "ca_bundle"));
        let addressing_style = match remembered.addressing_style {
            Some(style) => Some(style),
            None => parse_addressing_style(files.s3_setting(&profile, "addressing_style"))?,
        };
        Ok(Self {
            endpoint: parse_endpoint(endpoint.as_deref())?,
            region,
            prefers_environment_keys: remembered.profile.is_none() && has_environment_keys(),
            profile,
            certificate_file: certificate_file.map(|file| host::expand_tilde(file.as_ref())),
            addressing_style,
        })
    }

    /// Returns the endpoint as a person would write it.
    pub fn endpoint_text(&self) -> &str {
        match &self.endpoint {
            Some(url) => url.as_str().trim_end_matches('/'),
            None => AMAZON_ENDPOINT,
        }
    }

    /// Whether the endpoint asks for HTTP with no TLS.
    pub fn is_plain_http(&self) -> bool {
        let endpoint = self.endpoint.as_ref();
        endpoint.is_some_and(|url| url.scheme() == "http")
    }

    /// Returns what must be remembered to reach the store in the same way from any shell.
    pub fn to_remember(&self) -> LocationSettings {
        let mut settings = LocationSettings {
            endpoint: Some(self.endpoint_text().to_owned()),
            region: Some(self.region.clone()),
            addressing_style: self.addressing_style,
            ..LocationSettings::default()
        };
        if !self.prefers_environment_keys {
            settings.profile = Some(self.profile.clone());
        }
        if let Some(file) = &self.certificate_file
            && !self.is_plain_http()
            && let Ok(file) = fs::absolute(file)
        {
            settings.ca_bundle = file.to_str().map(str::to_owned);
        }
        settings
    }
}

/// Returns the endpoint that the environment names, if it names one that could be used.
pub fn environment_endpoint() -> Option<Url> {
    parse_endpoint(first_variable(ENDPOINT_VARIABLES).as_deref()).ok()?
}

/// Returns `remembered` without the settings about which the environment has something to say.
pub fn with_environment_first(remembered: &LocationSettings) -> LocationSettings {
    if first_variable(ENDPOINT_VARIABLES).is_some() || first_variable(PROFILE_VARIABLES).is_some() {
        return LocationSettings::default();
    }
    let mut settings = remembered.clone();
    if has_environment_keys() {
        settings.profile = None;
    }
    settings.region = first_variable(REGION_VARIABLES).or(settings.region);
    settings.ca_bundle = variable(CERTIFICATE_VARIABLE).or(settings.ca_bundle);
    settings
}

fn has_environment_keys() -> bool {
    first_variable(&["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"]).is_some()
}

fn first_variable(names: &[&str]) -> Option<String> {
    names.iter().find_map(|name| variable(name))
}

/// Fails if `region` could not be part of a host name. It is pasted into Amazon's, so a `/` or a
/// `.` in it could send requests elsewhere.
fn check_region(region: &str) -> Result<(), Error> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    if !region.is_empty() && region.bytes().all(is_allowed) {
        return Ok(());
    }
    let text = format!("`{}` is not a region", printable(region.as_bytes()));
    Err(Error::Store(StoreErrorKind::Region, text))
}

fn parse_addressing_style(text: Option<String>) -> Result<Option<AddressingStyle>, Error> {
    match text.as_deref() {
        None | Some("auto") => Ok(None),
        Some("path") => Ok(Some(AddressingStyle::Path)),
        Some("virtual") => Ok(Some(AddressingStyle::Virtual)),
        Some(_) => Err(bad_settings(
            "the profile's addressing_style is not auto, path or virtual",
        )),
    }
}

/// Parses an endpoint strictly, since `object_store` panics on a URL that it cannot use.
/// The error does not repeat the endpoint, which may have a password in it.
fn parse_endpoint(endpoint: Option<&str>) -> Result<Option<Url>, Error> {
    let Some(endpoint) = endpoint.filter(|&endpoint| endpoint != AMAZON_ENDPOINT) else {
        return Ok(None);
    };
    match Url::parse(endpoint) {
        Ok(url) if is_usable_endpoint(&url) => Ok(Some(url)),
        _ => Err(bad_settings(
            "the endpoint is not of the form https://HOST[:PORT] or http://HOST[:PORT]",
        )),
    }
}

/// Whether `url` is plain enough for `object_store`: HTTP or HTTPS, with no user name, password,
/// query or fragment, and no odd character in its host.
fn is_usable_endpoint(url: &Url) -> bool {
    let Some(host) = url.host_str() else {
        return false;
    };
    ["http", "https"].contains(&url.scheme())
        && !host.contains(['"', '`', '{', '}'])
        && !url.authority().contains('@')
        && url.query().is_none()
        && url.fragment().is_none()
        && url.as_str().len() < ENDPOINT_LENGTH_LIMIT
}
