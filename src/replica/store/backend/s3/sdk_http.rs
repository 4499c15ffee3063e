//! The HTTP client with which `aws-config` asks for keys.
//!
//! It is the same kind as that for S3, so it trusts the same certificates and uses the same proxy.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use aws_smithy_runtime_api::client::http::{
    HttpClient, HttpConnector, HttpConnectorFuture, HttpConnectorSettings, SharedHttpConnector,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use aws_smithy_runtime_api::client::runtime_components::RuntimeComponents;

use crate::replica::error::Error;
use crate::replica::store::backend::s3::shared_files::bad_settings;
use crate::replica::store::backend::s3::tls;

/// An error of any type, as `aws-config` takes it.
type AnyError = Box<dyn std::error::Error + Send + Sync>;

/// A client that is set up by its first request. Most ways to get keys make none.
#[derive(Clone, Debug)]
pub struct SdkHttp {
    certificate_file: Option<PathBuf>,
    timeout: Duration,
    client: Arc<OnceLock<Result<reqwest::Client, Error>>>,
}

impl SdkHttp {
    /// Returns a client that gives up on a request after `timeout`.
    pub fn new(certificate_file: Option<PathBuf>, timeout: Duration) -> Self {
        Self {
            certificate_file,
            timeout,
            client: Arc::default(),
        }
    }

    fn build_client(&self) -> Result<reqwest::Client, Error> {
        let tls = tls::client_config(self.certificate_file.as_deref())?;
        let builder = reqwest::Client::builder()
            .tls_backend_preconfigured(tls)
            // Tokens go in headers of Amazon's own, which a redirection would pass on.
            .redirect(reqwest::redirect::Policy::none())
            .timeout(self.timeout);
        builder.build().map_err(bad_settings)
    }

    async fn send(&self, request: HttpRequest) -> Result<HttpResponse, AnyError> {
        let client = self.client.get_or_init(|| self.build_client()).clone()?;
        let mut outgoing = client.request(request.method().parse()?, request.uri());
        for (name, value) in request.headers() {
            outgoing = outgoing.header(name, value);
        }
        // These services take no streams, so the whole body is at hand.
        let body = request.body().bytes().unwrap_or_default().to_vec();
        let incoming = outgoing.body(body).send().await?;

        let status = incoming.status().as_u16().try_into()?;
        let headers = incoming.headers().clone().try_into()?;
        let mut response = HttpResponse::new(status, incoming.bytes().await?.into());
        *response.headers_mut() = headers;
        Ok(response)
    }
}

impl HttpConnector for SdkHttp {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let client = self.clone();
        HttpConnectorFuture::new(
            async move { client.send(request).await.map_err(ConnectorError::io) },
        )
    }
}

impl HttpClient for SdkHttp {
    fn http_connector(
        &self,
        _: &HttpConnectorSettings,
        _: &RuntimeComponents,
    ) -> SharedHttpConnector {
        SharedHttpConnector::new(self.clone())
    }
}
