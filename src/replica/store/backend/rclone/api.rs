//! Single calls to rclone's remote control API, for one remote.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use reqwest::header::{CONTENT_TYPE, RANGE};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use url::Url;

use crate::format::store::MAX_OBJECT_SIZE;
use crate::platform::Env;
use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::error_text::{quote, root_cause};
use crate::replica::store::backend::pacing::LONG_UPLOAD_SIZE;
use crate::replica::store::backend::rclone::process::{Rclone, USER};

/// The calls on one remote. Every path is relative to the remote's root.
pub struct Api {
    rclone: Arc<Rclone>,
    /// The remote as rclone takes it: `NAME:`, or `NAME:/` if paths are absolute.
    root: String,
    /// The client that gives up when rclone is silent for too long.
    ordinary: Client,
    /// The client for long uploads. rclone says nothing until it has passed the whole body on.
    long_uploads: Client,
    timeout: Duration,
    env: Env,
}

/// Why a call has failed.
pub enum Failure {
    /// The service says that there is no such object or directory.
    NotFound,
    /// rclone or the service has failed, for this reason.
    Failed(String),
    /// rclone cannot be started.
    NotStarted(Error),
}

/// One name in a directory.
#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Entry {
    pub name: String,
    /// Its length in bytes, or -1 if the service does not say.
    pub size: i64,
    /// The time in RFC 3339, or nothing if it was not asked for.
    #[serde(default)]
    pub mod_time: String,
    pub is_dir: bool,
}

/// The body of an answer that reports an error.
#[derive(Deserialize)]
struct ErrorBody {
    error: String,
}

impl Failure {
    /// Returns the error that a person sees. `occasion` says what we were doing.
    pub fn into_error(self, occasion: &str) -> Error {
        let reason = match self {
            Self::NotStarted(error) => return error,
            Self::NotFound => "not found".to_owned(),
            Self::Failed(reason) => reason,
        };
        let text = format!("a request through rclone failed ({reason}) {occasion}");
        Error::Store(StoreErrorKind::Unavailable, text)
    }
}

impl Api {
    /// Returns the calls on `root`. `timeout` is how long its service may be silent.
    pub fn new(
        rclone: &Arc<Rclone>,
        root: String,
        timeout: Duration,
        env: &Env,
    ) -> Result<Self, Error> {
        let builder = || Client::builder().no_proxy().tls_certs_only([]);
        let cannot_build = |error| Error::failed("set up an HTTP client", None, error);
        Ok(Self {
            rclone: Arc::clone(rclone),
            root,
            ordinary: builder()
                .read_timeout(timeout)
                .build()
                .map_err(cannot_build)?,
            long_uploads: builder().build().map_err(cannot_build)?,
            timeout,
            env: env.clone(),
        })
    }

    /// Returns what rclone knows of the remote. This is where it logs in.
    pub async fn describe<T: DeserializeOwned>(&self) -> Result<T, Failure> {
        self.call("fsinfo", json!({ "fs": self.root })).await
    }

    /// Returns the entries of one directory, as often as the service lists each.
    pub async fn list(&self, dir: &str, with_times: bool) -> Result<Vec<Entry>, Failure> {
        #[derive(Deserialize)]
        struct Listing {
            list: Vec<Entry>,
        }
        // Without `useServerModTime`, some services take a request for each object's time.
        let arguments = json!({
            "fs": self.root,
            "remote": dir,
            "opt": { "noModTime": !with_times, "noMimeType": true },
            "_config": { "UseServerModTime": true },
        });
        match self.call::<Listing>("list", arguments).await {
            Ok(listing) => Ok(listing.list),
            Err(Failure::NotFound) => Ok(Vec::new()),
            Err(failure) => Err(failure),
        }
    }

    /// Returns the bytes of a file, or those in `range`.
    pub async fn download(
        &self,
        path: &str,
        range: Option<Range<u64>>,
    ) -> Result<Vec<u8>, Failure> {
        let served_path = format!("[{}]/{path}", self.root);
        let mut request = self.request(&self.ordinary, Method::GET, &served_path, &[])?;
        if let Some(range) = range {
            let last = range.end.saturating_sub(1);
            request = request.header(RANGE, format!("bytes={}-{last}", range.start));
        }
        let response = self.send(request).await?;
        if response.content_length() > Some(MAX_OBJECT_SIZE) {
            return Ok(Vec::new());
        }
        self.read_body(response).await
    }

    /// Writes a file in place, and makes the directories above it.
    pub async fn upload(&self, path: &str, bytes: &[u8]) -> Result<(), Failure> {
        let (dir, name) = path.rsplit_once('/').unwrap_or(("", path));
        // No content can hold its own hash, so this boundary is not in it.
        let boundary = blake3::hash(bytes).to_string();
        let start = format!(
            "--{boundary}\r\nContent-Disposition: form-data; name=\"file\"; filename=\"{name}\"\r\n\r\n"
        );
        let end = format!("\r\n--{boundary}--\r\n");
        let client = if bytes.len() > LONG_UPLOAD_SIZE {
            &self.long_uploads
        } else {
            &self.ordinary
        };
        let query = [("fs", self.root.as_str()), ("remote", dir)];
        let request = self
            .request(client, Method::POST, "operations/uploadfile", &query)?
            .header(
                CONTENT_TYPE,
                format!("multipart/form-data; boundary={boundary}"),
            )
            .body([start.as_bytes(), bytes, end.as_bytes()].concat());
        self.read_body(self.send(request).await?).await?;
        Ok(())
    }

    /// Renames a file. If `to` exists and is not to be replaced, both files stay.
    pub async fn rename(&self, from: &str, to: &str, replace: bool) -> Result<(), Failure> {
        // Without `IgnoreTimes`, a file of the same size may pass for the same file, and stay.
        let arguments = json!({
            "srcFs": self.root,
            "srcRemote": from,
            "dstFs": self.root,
            "dstRemote": to,
            "_config": { "IgnoreTimes": replace, "IgnoreExisting": !replace },
        });
        self.call::<Value>("movefile", arguments).await?;
        Ok(())
    }

    /// Deletes a file. One that is gone already is no failure.
    pub async fn delete(&self, path: &str) -> Result<(), Failure> {
        let arguments = json!({ "fs": self.root, "remote": path });
        match self.call::<Value>("deletefile", arguments).await {
            Ok(_) | Err(Failure::NotFound) => Ok(()),
            Err(failure) => Err(failure),
        }
    }

    /// Calls `operations/NAME`, and returns its answer.
    async fn call<T: DeserializeOwned>(&self, name: &str, arguments: Value) -> Result<T, Failure> {
        let request = self
            .request(
                &self.ordinary,
                Method::POST,
                &format!("operations/{name}"),
                &[],
            )?
            .header(CONTENT_TYPE, "application/json")
            .body(arguments.to_string());
        let body = self.read_body(self.send(request).await?).await?;
        serde_json::from_slice(&body).map_err(|error| Failure::Failed(quote(&error.to_string())))
    }

    /// Returns a request to rclone that has its password.
    fn request(
        &self,
        client: &Client,
        method: Method,
        path: &str,
        query: &[(&str, &str)],
    ) -> Result<RequestBuilder, Failure> {
        let listener = self.rclone.listener(self.timeout, &self.env);
        let listener = listener.map_err(Failure::NotStarted)?;
        let url = Url::parse(&format!("http://127.0.0.1:{}", listener.port));
        let mut url = url.map_err(|error| Failure::Failed(error.to_string()))?;
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.extend(path.split('/'));
        }
        url.query_pairs_mut().extend_pairs(query);
        let request = client.request(method, url);
        Ok(request.basic_auth(USER, Some(listener.password)))
    }

    /// Sends `request`, and returns the response if that reports success.
    async fn send(&self, request: RequestBuilder) -> Result<Response, Failure> {
        let response = request.send().await.map_err(|error| self.broken(&error))?;
        let status = response.status();
        if status.is_success() {
            return Ok(response);
        }
        let body = self.read_body(response).await?;
        match serde_json::from_slice::<ErrorBody>(&body) {
            Ok(_) if status == StatusCode::NOT_FOUND => Err(Failure::NotFound),
            Ok(ErrorBody { error }) => Err(Failure::Failed(quote(&error))),
            // If rclone finds a file and cannot open it, it sends a bare 404 whatever the cause.
            Err(_) if status == StatusCode::NOT_FOUND => Err(Failure::Failed(
                "the service would not send the object".into(),
            )),
            Err(_) => Err(Failure::Failed(format!("HTTP status {}", status.as_u16()))),
        }
    }

    async fn read_body(&self, response: Response) -> Result<Vec<u8>, Failure> {
        match response.bytes().await {
            Ok(bytes) => Ok(bytes.into()),
            Err(error) => Err(self.broken(&error)),
        }
    }

    /// Returns the failure for an exchange with rclone that has not come to its end.
    fn broken(&self, error: &reqwest::Error) -> Failure {
        if error.is_timeout() {
            let seconds = self.timeout.as_secs();
            return Failure::Failed(format!("it was silent for {seconds} seconds"));
        }
        let mut reason = root_cause(error).message;
        if let Some(line) = self.rclone.last_log_line() {
            reason += &format!("; rclone said: {line}");
        }
        Failure::Failed(reason)
    }
}
