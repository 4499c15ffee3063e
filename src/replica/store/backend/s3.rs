//! Setting up the clients for S3.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, Certificate, ClientOptions, ObjectStore, RetryConfig};
use url::Url;

use crate::platform;
use crate::platform::error::os_message;
use crate::replica::error::Error;
use crate::replica::store::backend::credentials::{S3Settings, bad_settings};
use crate::replica::store::backend::http_recorder::RecordingConnector;

/// An endpoint's URL must be shorter than this many bytes.
const ENDPOINT_LENGTH_LIMIT: usize = 2000;

/// The two clients for one prefix of one bucket.
pub struct S3Clients {
    /// The client that gives up when the server is silent for too long.
    pub ordinary: Arc<dyn ObjectStore>,
    /// The client for long uploads. It has no read timeout, since a server sends nothing until it
    /// has the whole body.
    pub long_uploads: Arc<dyn ObjectStore>,
}

/// Returns clients with the person's settings for S3. `timeout` is how long a server may be silent.
pub fn build_clients(bucket: &str, prefix: &str, timeout: Duration) -> Result<S3Clients, Error> {
    let settings = S3Settings::find(&text_variable)?;
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(bucket)
        .with_region(settings.region)
        .with_retry(retry_config(timeout))
        .with_http_connector(RecordingConnector);
    if let Some(keys) = settings.keys {
        builder = builder
            .with_access_key_id(keys.id)
            .with_secret_access_key(keys.secret);
        if let Some(token) = keys.session_token {
            builder = builder.with_token(token);
        }
    }
    let mut is_plain_http = false;
    if let Some(endpoint) = settings.endpoint {
        let url = parse_endpoint(&endpoint)?;
        is_plain_http = url.scheme() == "http";
        builder = builder.with_endpoint(url.as_str().trim_end_matches('/'));
    }

    // No request has a limit on its total time here, since a large download may rightly take long.
    // Plain HTTP is allowed only if the endpoint asks for it.
    let mut options = ClientOptions::new()
        .with_timeout_disabled()
        .with_connect_timeout(timeout)
        .with_allow_http(is_plain_http)
        .with_no_system_certificates(is_plain_http);
    if let Some(file) = settings.certificate_file
        && !is_plain_http
    {
        for certificate in read_certificates(&file)? {
            options = options.with_root_certificate(certificate);
        }
    }
    let options_with_read_timeout = options.clone().with_read_timeout(timeout);
    Ok(S3Clients {
        ordinary: build_client(builder.clone(), options_with_read_timeout, prefix)?,
        long_uploads: build_client(builder, options, prefix)?,
    })
}

/// Returns the value of an environment variable, if it is set and is UTF-8.
fn text_variable(name: &str) -> Option<String> {
    platform::invocation::variable(name)?.into_string().ok()
}

fn retry_config(timeout: Duration) -> RetryConfig {
    RetryConfig {
        backoff: BackoffConfig {
            init_backoff: Duration::from_millis(50),
            max_backoff: Duration::from_secs(5),
            base: 3.0,
        },
        max_retries: 6,
        retry_timeout: timeout * 2,
    }
}

fn build_client(
    builder: AmazonS3Builder,
    options: ClientOptions,
    prefix: &str,
) -> Result<Arc<dyn ObjectStore>, Error> {
    let prefix = object_store::path::Path::parse(prefix).map_err(bad_settings)?;
    let builder = builder.with_client_options(options);
    let bucket = builder.build().map_err(bad_settings)?;
    Ok(Arc::new(PrefixStore::new(bucket, prefix)))
}

fn read_certificates(file: &Path) -> Result<Vec<Certificate>, Error> {
    let unreadable = |cause: String| {
        let file = file.display();
        bad_settings(format!("cannot read the certificates in {file}: {cause}"))
    };
    let pem = platform::fs::read(file).map_err(|error| unreadable(os_message(&error)))?;
    Certificate::from_pem_bundle(&pem).map_err(|error| unreadable(error.to_string()))
}

/// Parses an endpoint strictly, since `object_store` panics on a URL that it cannot use.
/// The error does not repeat the endpoint, which may have a password in it.
fn parse_endpoint(endpoint: &str) -> Result<Url, Error> {
    match Url::parse(endpoint) {
        Ok(url) if is_usable_endpoint(&url) => Ok(url),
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
