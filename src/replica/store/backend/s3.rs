//! Reaching S3, and telling what its errors mean.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, Certificate, ClientOptions, ObjectStore, RetryConfig};

use crate::replica::store::backend::credentials::{Credentials, refused};
use crate::replica::{Error, StoreErrorKind};
use crate::tree::names::printable;

/// Two clients: one that gives up on silence, and one for long uploads, during which the server is silent.
pub fn connect(
    bucket: &str,
    prefix: &str,
    timeout: Duration,
) -> Result<[Arc<dyn ObjectStore>; 2], Error> {
    let Credentials {
        keys,
        region,
        endpoint,
        certificates,
    } = Credentials::find(&|name| std::env::var(name).ok())?;
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(50),
        max_backoff: Duration::from_secs(5),
        base: 3.0,
    };
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(bucket)
        .with_region(region)
        .with_retry(RetryConfig {
            backoff,
            max_retries: 6,
            retry_timeout: timeout * 2,
        });
    let mut options = ClientOptions::new()
        .with_timeout_disabled()
        .with_connect_timeout(timeout);
    if let Some(keys) = keys {
        builder = builder
            .with_access_key_id(keys.id)
            .with_secret_access_key(keys.secret);
        builder = keys
            .token
            .into_iter()
            .fold(builder, AmazonS3Builder::with_token);
    }
    let endpoint = endpoint.map(|endpoint| checked(&endpoint)).transpose()?;
    let is_http = endpoint
        .as_ref()
        .is_some_and(|endpoint| endpoint.starts_with("http:"));
    if let Some(file) = certificates.filter(|_| !is_http) {
        let bundle = std::fs::read(&file)
            .ok()
            .and_then(|pem| Certificate::from_pem_bundle(&pem).ok());
        let bundle = bundle.ok_or_else(|| {
            refused(format!(
                "cannot read the certificates in {}",
                file.display()
            ))
        })?;
        options = bundle
            .into_iter()
            .fold(options, ClientOptions::with_root_certificate);
    }
    options = options
        .with_allow_http(is_http)
        .with_no_system_certificates(is_http);
    builder = endpoint
        .into_iter()
        .fold(builder, AmazonS3Builder::with_endpoint);
    let build = |options: ClientOptions| -> Result<Arc<dyn ObjectStore>, Error> {
        let prefix = object_store::path::Path::parse(prefix).map_err(refused)?;
        Ok(Arc::new(PrefixStore::new(
            builder
                .clone()
                .with_client_options(options)
                .build()
                .map_err(refused)?,
            prefix,
        )))
    };
    Ok([
        build(options.clone().with_read_timeout(timeout))?,
        build(options)?,
    ])
}

/// The crate panics on a URL that it cannot use.
fn checked(endpoint: &str) -> Result<String, Error> {
    let is_plain = |url: &url::Url| {
        let has_odd_host = url
            .host_str()
            .is_none_or(|host| host.contains(['"', '`', '{', '}']));
        ["http", "https"].contains(&url.scheme())
            && !has_odd_host
            && url.authority().rfind('@').is_none()
            && url.query().or(url.fragment()).is_none()
            && url.as_str().len() < 2000
    };
    let url = url::Url::parse(endpoint).ok().filter(is_plain);
    url.map(|url| url.as_str().trim_end_matches('/').to_owned())
        .ok_or_else(|| {
            refused("the endpoint is not of the form https://HOST[:PORT] or http://HOST[:PORT]")
        })
}

/// What a failed request says. The crate keeps the status and the body only in its text.
pub struct Answer {
    text: String,
    status: Option<u16>,
}

impl Answer {
    pub fn of(error: &object_store::Error) -> Self {
        let causes = std::iter::successors(Some(error as &dyn std::error::Error), |error| {
            error.source()
        });
        let text = causes
            .map(ToString::to_string)
            .collect::<Vec<_>>()
            .join("\n");
        let status = text
            .split_once("status code: ")
            .and_then(|(_, rest)| rest.get(..3)?.parse().ok());
        Self { text, status }
    }

    fn element(&self, name: &str) -> Option<String> {
        let (content, _) = self
            .text
            .split_once(&format!("<{name}>"))?
            .1
            .split_once('<')?;
        Some(printable(
            content.chars().take(200).collect::<String>().as_bytes(),
        ))
    }

    fn has_code(&self, codes: &[&str]) -> bool {
        self.element("Code")
            .is_some_and(|code| codes.contains(&code.as_str()))
    }

    /// Whether the object is not there, or ends before the range begins.
    pub fn is_absence(&self, error: &object_store::Error) -> bool {
        let not_found = matches!(error, object_store::Error::NotFound { .. })
            && !self.has_code(&["NoSuchBucket"]);
        not_found || self.status == Some(416) || self.text.contains("Wanted range starting at")
    }

    /// What S3 asks to have retried, and the crate does not retry: a stalled upload, a conditional
    /// write that met another, and a success whose body is broken.
    pub fn is_worth_a_retry(&self) -> bool {
        let is_broken = ["invalid list response", "Error getting list response body"]
            .iter()
            .any(|words| self.text.contains(words));
        is_broken
            || self.has_code(&[
                "RequestTimeout",
                "ConditionalRequestConflict",
                "OperationAborted",
            ])
    }

    /// The last cause, such as the system's own words.
    pub fn cause(&self) -> String {
        let last = self.text.lines().last().unwrap_or_default();
        printable(
            last.split(" (os error")
                .next()
                .unwrap_or_default()
                .chars()
                .take(200)
                .collect::<String>()
                .as_bytes(),
        )
    }

    /// The rest of a body is left out, since it can repeat the request with its token.
    pub fn explain(&self) -> Error {
        let said = match (self.element("Code"), self.element("Message"), self.status) {
            (Some(code), Some(message), _) => format!("{code}: {message}"),
            (Some(code), None, _) => code,
            (None, _, Some(status)) => format!("HTTP status {status}"),
            (None, _, None) => self.cause(),
        };
        let wrong_region = [
            "PermanentRedirect",
            "AuthorizationHeaderMalformed",
            "IllegalLocationConstraintException",
        ];
        let (refusal, text) = if self.has_code(&["NoSuchBucket", "InvalidBucketName"]) {
            (StoreErrorKind::NoBucket, "its bucket does not exist".into())
        } else if self.has_code(&wrong_region) || self.text.contains("redirect without LOCATION") {
            let right = self
                .element("Region")
                .map(|region| format!(", {region}"))
                .unwrap_or_default();
            (
                StoreErrorKind::Region,
                format!("its bucket is in another region{right}"),
            )
        } else if matches!(self.status, Some(401 | 403))
            || self.has_code(&["ExpiredToken", "InvalidToken"])
        {
            (StoreErrorKind::Denied, format!("access is denied ({said})"))
        } else {
            (
                StoreErrorKind::Unavailable,
                format!("a request to it failed ({said})"),
            )
        };
        Error::Store(refusal, text)
    }
}
