//! An HTTP client that notes what S3 answered.
//!
//! The errors of `object_store` keep the status and the body of a response in private types. So we
//! give it a client of our own, which passes everything on, and saves what we need of each response
//! in a task-local variable.

use std::cell::RefCell;

use async_trait::async_trait;
use jiff::fmt::rfc2822::DateTimeParser;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
};
use reqwest::StatusCode;
use reqwest::header::{DATE, HeaderMap};

use crate::replica::store::backend::error_text::{error_chain, quote};

tokio::task_local! {
    /// The latest HTTP response within the operation that [`with_last_response`] is running.
    static LAST_RESPONSE: RefCell<Option<S3Response>>;
}

/// The parts of a response that `object_store` does not pass on.
///
/// The rest of the body is left out, since it can repeat the request with its session token.
#[derive(Default)]
pub struct S3Response {
    pub status: u16,
    /// Whether it redirects without saying where to, as S3 does for a bucket in another region.
    pub is_redirect_without_target: bool,
    /// S3's name for the error, such as `NoSuchBucket`.
    pub code: Option<String>,
    /// S3's explanation of the error.
    pub message: Option<String>,
    /// The region in which S3 says that the bucket is.
    pub region: Option<String>,
    /// The time by the server's clock, in seconds since 1970. It is noted only for an error.
    pub server_time: Option<i64>,
    /// Whether a deletion has only hidden an object, as it does in a bucket that keeps versions.
    pub has_delete_marker: bool,
}

impl S3Response {
    /// Whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Fills in the fields that come from S3's XML description of an error or of a bulk delete.
    fn read_body(&mut self, body: &[u8]) {
        let xml = String::from_utf8_lossy(body);
        self.code = xml_element(&xml, "Code");
        self.message = xml_element(&xml, "Message");
        self.region = xml_element(&xml, "Region");
        self.has_delete_marker = xml.contains("<DeleteMarker>true<");
    }
}

/// Returns the text of the first element called `name`.
fn xml_element(xml: &str, name: &str) -> Option<String> {
    let (_, rest) = xml.split_once(&format!("<{name}>"))?;
    let (text, _) = rest.split_once('<')?;
    Some(quote(text))
}

/// Returns the time in the `Date` header, in seconds since 1970.
fn server_time(headers: &HeaderMap) -> Option<i64> {
    let date = headers.get(DATE)?.as_bytes();
    Some(
        DateTimeParser::new()
            .parse_timestamp(date)
            .ok()?
            .as_second(),
    )
}

/// Returns why the server's certificate was refused, if that is the cause of `error`.
pub fn certificate_error(
    error: &(dyn std::error::Error + 'static),
) -> Option<rustls::CertificateError> {
    error_chain(error).find_map(|cause| match cause.downcast_ref()? {
        rustls::Error::InvalidCertificate(reason) => Some(reason.clone()),
        _ => None,
    })
}

/// Runs `operation`, and also returns the answer to its last HTTP request, if that got one.
/// The operation must make its requests one after another.
pub async fn with_last_response<T>(operation: impl Future<Output = T>) -> (T, Option<S3Response>) {
    let recorded = async {
        let result = operation.await;
        (result, LAST_RESPONSE.with(RefCell::take))
    };
    LAST_RESPONSE.scope(RefCell::new(None), recorded).await
}

fn set_last_response(response: Option<S3Response>) {
    let outcome = LAST_RESPONSE.try_with(|last| last.replace(response));
    if outcome.is_err() {
        tracing::debug!("an HTTP request was made outside of any recorded operation");
    }
}

/// An HTTP client that notes each response in [`LAST_RESPONSE`].
#[derive(Clone, Debug)]
pub struct RecordingClient(pub reqwest::Client);

impl HttpConnector for RecordingClient {
    /// Returns this client, which has its options already.
    fn connect(&self, _options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait]
impl HttpService for RecordingClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        set_last_response(None);
        // Our only POST deletes many keys. It can report errors in a body with the status 200.
        let is_bulk_delete = request.method() == "POST";
        let response = match self.0.call(request).await {
            Ok(response) => response,
            // `object_store` repeats a request that could not connect, which cannot help here.
            Err(error) if certificate_error(&error).is_some() => {
                return Err(HttpError::new(HttpErrorKind::Unknown, error));
            }
            Err(error) => return Err(error),
        };

        let status = response.status();
        // 304, "Not Modified", is in the range of redirections but is not one.
        let is_redirect = status.is_redirection() && status != 304;
        let mut noted = S3Response {
            status: status.as_u16(),
            is_redirect_without_target: is_redirect && !response.headers().contains_key("location"),
            ..S3Response::default()
        };
        if status.is_success() && !is_bulk_delete {
            let marker = response.headers().get("x-amz-delete-marker");
            noted.has_delete_marker = marker.is_some_and(|value| value == "true");
            set_last_response(Some(noted));
            return Ok(response);
        }

        // Reading the body consumes it, so the response is rebuilt from its parts afterwards.
        let (mut parts, body) = response.into_parts();
        let body = match body.bytes().await {
            Ok(body) => body,
            Err(error) if status.is_success() => return Err(error),
            // Only the body tells a missing object from a missing bucket.
            Err(error) if status == 404 => return Err(error),
            // The status alone is enough to decide on a retry.
            Err(error) => {
                tracing::debug!(%status, %error, "cannot read the body of an error from S3");
                Default::default()
            }
        };
        noted.read_body(&body);
        noted.server_time = server_time(&parts.headers);
        set_last_response(Some(noted));
        // `object_store` repeats a request after any 5xx, but what is not implemented stays so.
        if status == StatusCode::NOT_IMPLEMENTED {
            parts.status = StatusCode::BAD_REQUEST;
        }
        Ok(HttpResponse::from_parts(parts, body.into()))
    }
}
