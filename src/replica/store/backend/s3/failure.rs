//! What a failed request means, and how to tell a person about it.
//!
//! Each message is printed after the name of the store, which is what "it" refers to.

use rustls::CertificateError;

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::error_text::{RequestKind, quote, root_cause};
use crate::replica::store::backend::s3::http_recorder::{S3Response, certificate_error};

/// S3's codes for a stalled upload, and for a conditional write that met another write.
const RETRYABLE_CODES: &[&str] = &[
    "RequestTimeout",
    "ConditionalRequestConflict",
    "OperationAborted",
];
/// S3's codes for a bucket that does not exist.
const NO_BUCKET_CODES: &[&str] = &["NoSuchBucket", "InvalidBucketName"];
/// S3's codes for a bucket in another region.
const WRONG_REGION_CODES: &[&str] = &[
    "PermanentRedirect",
    "AuthorizationHeaderMalformed",
    "IllegalLocationConstraintException",
];
/// S3's codes for a refused session token. They come with the status 400.
const BAD_TOKEN_CODES: &[&str] = &["ExpiredToken", "InvalidToken"];
/// The codes of services that take no bucket in the path of a URL.
const PATH_STYLE_CODES: &[&str] = &[
    "SecondLevelDomainForbidden",
    "PathStyleDomainForbidden",
    "VirtualHostDomainRequired",
    "InvalidPathAccess",
];
/// S3's code for a request that was signed at the wrong time.
const WRONG_TIME_CODES: &[&str] = &["RequestTimeTooSkewed"];
/// The seconds by which S3 lets our clock differ from its own.
const ALLOWED_CLOCK_ERROR: u64 = 15 * 60;
/// The HTTP status for a range that begins after the end of the object.
const RANGE_NOT_SATISFIABLE: u16 = 416;

/// A request that has failed.
pub struct FailedRequest {
    pub kind: RequestKind,
    pub error: object_store::Error,
    /// S3's last answer. It is `None` if no answer came.
    pub response: Option<S3Response>,
}

impl FailedRequest {
    fn has_code(&self, codes: &[&str]) -> bool {
        match &self.response {
            Some(S3Response {
                code: Some(code), ..
            }) => codes.contains(&code.as_str()),
            _ => false,
        }
    }

    fn status(&self) -> Option<u16> {
        self.response.as_ref().map(|response| response.status)
    }

    /// Whether the object is not there, or ends before the requested range begins.
    pub fn is_absence(&self) -> bool {
        if matches!(self.error, object_store::Error::NotFound { .. }) {
            // A missing bucket has the same HTTP status as a missing object.
            return !self.has_code(&["NoSuchBucket"]);
        }
        self.status() == Some(RANGE_NOT_SATISFIABLE)
    }

    /// Whether the request may well succeed if we repeat it. These are the cases that
    /// `object_store` does not repeat by itself.
    pub fn is_worth_retrying(&self) -> bool {
        self.has_code(RETRYABLE_CODES) || self.is_listing_with_broken_body()
    }

    /// Whether a page of a listing came with a status of success, and could not be read.
    fn is_listing_with_broken_body(&self) -> bool {
        // A key that `object_store` cannot represent gives `InvalidPath`, and would fail again.
        self.kind == RequestKind::List
            && matches!(self.error, object_store::Error::Generic { .. })
            && self.response.as_ref().is_some_and(S3Response::is_success)
    }

    /// Whether the server did not accept the keys, or what they were to do.
    pub fn is_denial(&self) -> bool {
        matches!(self.status(), Some(401 | 403)) || self.has_code(BAD_TOKEN_CODES)
    }

    /// If the request was refused because our clock, which says `now`, is wrong, returns the message
    /// for that. Not every server has a code for it.
    fn explain_wrong_clock(&self, now: i64) -> Option<String> {
        let server_time = self.response.as_ref()?.server_time;
        if let Some(server_time) = server_time
            && server_time.abs_diff(now) >= ALLOWED_CLOCK_ERROR
            && matches!(self.status(), Some(400 | 401 | 403))
        {
            let amount = describe_duration(server_time.abs_diff(now));
            let direction = if now > server_time {
                "ahead of"
            } else {
                "behind"
            };
            return Some(format!(
                "it refuses our requests, as this machine's clock is {amount} {direction} its own"
            ));
        }
        if self.has_code(WRONG_TIME_CODES) {
            return Some(
                "it refuses our requests, as this machine's clock differs from its own".into(),
            );
        }
        None
    }

    /// Returns the error for a request about `key`. `now` is the time by our clock.
    pub fn into_error(self, key: &str, now: i64) -> Error {
        if let Some(reason) = certificate_error(&self.error) {
            return Error::Store(StoreErrorKind::Certificate, explain_certificate(&reason));
        }
        if let Some(text) = self.explain_wrong_clock(now) {
            return Error::Store(StoreErrorKind::Clock, text);
        }
        if self.has_code(PATH_STYLE_CODES) {
            let text = format!(
                "it takes only virtual-hosted addressing ({})",
                self.reason()
            );
            return Error::Store(StoreErrorKind::Addressing, text);
        }
        if self.has_code(NO_BUCKET_CODES) {
            let text = "its bucket does not exist".to_owned();
            return Error::Store(StoreErrorKind::NoBucket, text);
        }
        if let Some(response) = &self.response
            && (self.has_code(WRONG_REGION_CODES) || response.is_redirect_without_target)
        {
            let mut text = "its bucket is in another region".to_owned();
            if let Some(region) = &response.region {
                text += &format!(", {region}");
            }
            return Error::Store(StoreErrorKind::Region, text);
        }
        let reason = self.reason();
        let occasion = self.kind.occasion(key);
        if self.is_denial() {
            let text = format!("access is denied ({reason}) {occasion}");
            return Error::Store(StoreErrorKind::Denied, text);
        }
        let text = format!("a request to it failed ({reason}) {occasion}");
        Error::Store(StoreErrorKind::Unavailable, text)
    }

    /// Returns the most exact description that there is. It holds no URL and no secret.
    pub fn reason(&self) -> String {
        let Some(response) = &self.response else {
            return root_cause(&self.error).message;
        };
        match (&response.code, &response.message) {
            (Some(code), Some(message)) => format!("{code}: {message}"),
            (Some(code), None) => code.clone(),
            (None, _) if response.is_success() => root_cause(&self.error).message,
            (None, _) => format!("HTTP status {}", response.status),
        }
    }
}

/// Says why a server's certificate was refused.
fn explain_certificate(reason: &CertificateError) -> String {
    use CertificateError::*;
    let untrusted = "is not signed by anybody whom this machine trusts";
    let cause = match reason {
        Expired | ExpiredContext { .. } => "has expired, unless this machine's clock is wrong",
        NotValidYet | NotValidYetContext { .. } => {
            "is not valid yet, so this machine's clock may be wrong"
        }
        NotValidForName | NotValidForNameContext { .. } => {
            "is for another name than the endpoint's"
        }
        UnknownIssuer => untrusted,
        // That is how `openssl req -x509` makes one. rustls has no variant of its own for it.
        Other(error) if error.to_string() == "CaUsedAsEndEntity" => untrusted,
        other => &format!("is not trusted ({})", quote(&other.to_string())),
    };
    format!("its certificate {cause}")
}

/// Returns a time of at least some minutes, in the unit that suits it.
fn describe_duration(seconds: u64) -> String {
    let minutes = seconds.saturating_add(30) / 60;
    match minutes {
        0..120 => format!("{minutes} minutes"),
        120..2880 => format!("{} hours", (minutes + 30) / 60),
        _ => format!("{} days", (minutes + 720) / 1440),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failed(kind: RequestKind, status: u16, code: Option<&str>) -> FailedRequest {
        FailedRequest {
            kind,
            error: object_store::Error::Generic {
                store: "S3",
                source: "status code: 403 <Code>NoSuchBucket</Code>".into(),
            },
            response: Some(S3Response {
                status,
                code: code.map(str::to_owned),
                ..S3Response::default()
            }),
        }
    }

    #[test]
    fn the_response_decides_and_the_text_of_the_error_does_not() {
        let error = failed(RequestKind::Read, 500, None).into_error("heads/x", 0);
        assert!(error.retry_may_help());
        assert_eq!(
            error.to_string(),
            "a request to it failed (HTTP status 500) while reading heads/x"
        );
        let expired = failed(RequestKind::Write, 400, Some("ExpiredToken")).into_error("k", 0);
        assert!(matches!(expired, Error::Store(StoreErrorKind::Denied, _)));
        assert!(failed(RequestKind::Read, 416, None).is_absence());
    }

    #[test]
    fn a_wrong_clock_is_named_whatever_code_the_server_has_for_it() {
        let message = |status, code, now| {
            let mut failure = failed(RequestKind::List, status, Some(code));
            failure.response.as_mut().unwrap().server_time = Some(1_000_000);
            failure.into_error("heads/", now).to_string()
        };
        assert!(message(403, "RequestTimeTooSkewed", 1_003_600).contains("60 minutes ahead of"));
        assert!(message(400, "AuthorizationHeaderMalformed", 0).contains("12 days behind"));
        assert!(message(403, "AccessDenied", 1_000_100).contains("access is denied"));
        assert!(!message(503, "SlowDown", 0).contains("clock"));
    }

    #[test]
    fn only_a_listing_is_retried_after_a_success_with_a_broken_body() {
        assert!(failed(RequestKind::List, 200, None).is_worth_retrying());
        assert!(!failed(RequestKind::Read, 200, None).is_worth_retrying());
        assert!(!failed(RequestKind::List, 403, None).is_worth_retrying());
    }
}
