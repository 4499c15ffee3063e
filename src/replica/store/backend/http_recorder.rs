//! An HTTP client that notes what S3 answered.
//!
//! The errors of `object_store` keep the status and the body of a response in private types. So we
//! give it a client of our own, which passes everything on, and saves what we need of each response
//! in a task-local variable.

use std::cell::RefCell;

use async_trait::async_trait;
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};

use crate::tree::names::printable;

/// How many characters of a server's own words are kept.
const MAX_QUOTED_CHARS: usize = 200;

tokio::task_local! {
    /// The latest HTTP response within the operation that [`with_last_response`] is running.
    static LAST_RESPONSE: RefCell<Option<S3Response>>;
}

/// The parts of a response that tell why a request failed.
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
}

impl S3Response {
    /// Whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// Fills in the fields that come from S3's XML description of an error.
    fn read_error_body(&mut self, body: &[u8]) {
        let xml = String::from_utf8_lossy(body);
        self.code = xml_element(&xml, "Code");
        self.message = xml_element(&xml, "Message");
        self.region = xml_element(&xml, "Region");
    }
}

/// Returns the text of the first element called `name`.
fn xml_element(xml: &str, name: &str) -> Option<String> {
    let (_, rest) = xml.split_once(&format!("<{name}>"))?;
    let (text, _) = rest.split_once('<')?;
    Some(quote(text))
}

/// Returns the start of a `text` that came from a server, escaped so that it is safe to print on a
/// terminal.
pub fn quote(text: &str) -> String {
    let start: String = text.chars().take(MAX_QUOTED_CHARS).collect();
    printable(start.as_bytes())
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

/// The factory of [`RecordingClient`]s that `object_store` is given.
#[derive(Debug)]
pub struct RecordingConnector;

impl HttpConnector for RecordingConnector {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let inner = ReqwestConnector::default().connect(options)?;
        Ok(HttpClient::new(RecordingClient { inner }))
    }
}

/// The usual HTTP client, with each response noted in [`LAST_RESPONSE`].
#[derive(Debug)]
struct RecordingClient {
    inner: HttpClient,
}

#[async_trait]
impl HttpService for RecordingClient {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        set_last_response(None);
        // Our only POST deletes many keys. It can report errors in a body with the status 200.
        let is_bulk_delete = request.method() == "POST";
        let response = self.inner.execute(request).await?;

        let status = response.status();
        // 304, "Not Modified", is in the range of redirections but is not one.
        let is_redirect = status.is_redirection() && status != 304;
        let mut noted = S3Response {
            status: status.as_u16(),
            is_redirect_without_target: is_redirect && !response.headers().contains_key("location"),
            ..S3Response::default()
        };
        if status.is_success() && !is_bulk_delete {
            set_last_response(Some(noted));
            return Ok(response);
        }

        // Reading the body consumes it, so the response is rebuilt from its parts afterwards.
        let (parts, body) = response.into_parts();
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
        noted.read_error_body(&body);
        set_last_response(Some(noted));
        Ok(HttpResponse::from_parts(parts, body.into()))
    }
}
