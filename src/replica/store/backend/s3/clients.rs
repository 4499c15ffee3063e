//! Setting up the clients for one prefix of one bucket.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use object_store::aws::AmazonS3Builder;
use object_store::prefix::PrefixStore;
use object_store::{BackoffConfig, ObjectStore, RetryConfig};
use url::Url;

use crate::config::locations::AddressingStyle;
use crate::replica::error::Error;
use crate::replica::store::backend::s3::http_recorder::RecordingClient;
use crate::replica::store::backend::s3::keys::Keys;
use crate::replica::store::backend::s3::settings::S3Settings;
use crate::replica::store::backend::s3::shared_files::bad_settings;
use crate::replica::store::backend::s3::tls;

/// The clients for one store. No request has a limit on its total time here, since a large download
/// may rightly take long.
pub struct S3Clients {
    /// The client that gives up when the server is silent for too long. It deletes one key at a time.
    pub ordinary: Box<dyn ObjectStore>,
    /// The same, but it deletes many keys in one request.
    pub bulk_deletes: Box<dyn ObjectStore>,
    /// The client for long uploads. It has no read timeout, since a server sends nothing until it
    /// has the whole body.
    pub long_uploads: Box<dyn ObjectStore>,
}

impl S3Clients {
    /// Returns the clients. `timeout` is how long a server may be silent.
    pub fn new(
        bucket: &str,
        prefix: &str,
        settings: &S3Settings,
        keys: &Arc<Keys>,
        timeout: Duration,
    ) -> Result<Self, Error> {
        let is_virtual = settings.addressing_style == Some(AddressingStyle::Virtual);
        let mut builder = AmazonS3Builder::new()
            .with_bucket_name(bucket)
            .with_region(&settings.region)
            .with_virtual_hosted_style_request(is_virtual)
            .with_credentials(keys.clone())
            .with_retry(retry_config(timeout));
        let mut endpoint = settings.endpoint.clone();
        if let Some(url) = &mut endpoint {
            if is_virtual {
                put_bucket_in_host(url, bucket)?;
            }
            builder = builder.with_endpoint(url.as_str().trim_end_matches('/'));
        }

        // Loading the system's certificates takes time, and plain HTTP needs none.
        let mut tls = None;
        if !settings.is_plain_http() {
            tls = Some(tls::client_config(settings.certificate_file.as_deref())?);
        }
        let http = || http_builder(endpoint.as_ref(), tls.clone()).connect_timeout(timeout);
        let with_read_timeout = http().read_timeout(timeout).build().map_err(bad_settings)?;
        let without_read_timeout = http().build().map_err(bad_settings)?;

        let prefix = object_store::path::Path::parse(prefix).map_err(bad_settings)?;
        let build = |builder: AmazonS3Builder, http| -> Result<Box<dyn ObjectStore>, Error> {
            let builder = builder.with_http_connector(RecordingClient(http));
            let bucket = builder.build().map_err(bad_settings)?;
            Ok(Box::new(PrefixStore::new(bucket, prefix.clone())))
        };
        let one_at_a_time = builder.clone().with_disable_bulk_delete(true);
        Ok(Self {
            ordinary: build(one_at_a_time, with_read_timeout.clone())?,
            bulk_deletes: build(builder.clone(), with_read_timeout)?,
            long_uploads: build(builder, without_read_timeout)?,
        })
    }
}

/// Turns `endpoint` into the address of `bucket`, for virtual-hosted addressing.
fn put_bucket_in_host(endpoint: &mut Url, bucket: &str) -> Result<(), Error> {
    let Some(domain) = endpoint.domain() else {
        return Err(bad_settings(
            "virtual-hosted addressing needs an endpoint with a name, and not an IP address",
        ));
    };
    let host = format!("{bucket}.{domain}");
    let changed = endpoint.set_host(Some(&host));
    changed.map_err(|error| bad_settings(format!("`{host}` cannot be a host: {error}")))
}

/// Returns a builder of HTTP clients. With no `tls`, it is for plain HTTP.
fn http_builder(
    endpoint: Option<&Url>,
    tls: Option<rustls::ClientConfig>,
) -> reqwest::ClientBuilder {
    let user_agent = concat!("refluent/", env!("CARGO_PKG_VERSION"));
    let mut builder = reqwest::Client::builder()
        .user_agent(user_agent)
        .http1_only();
    // RFC 6761 gives these names to this machine, but not every resolver knows that.
    if let Some(domain) = endpoint.and_then(Url::domain)
        && domain.ends_with(".localhost")
    {
        builder = builder.resolve(domain, SocketAddr::from((Ipv4Addr::LOCALHOST, 0)));
    }
    match tls {
        Some(tls) => builder.tls_backend_preconfigured(tls).https_only(true),
        None => builder.tls_certs_only([]),
    }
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
