//! Deciding whether a request is the user's own, and telling the browser what a response may do.
//!
//! Other users of this machine can reach the port, and other sites can make the browser send requests to
//! it. The token keeps out both. It is in the path and not in a cookie, since a browser sends a cookie to
//! every port of a host.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

/// What a page may load and do. Nothing inline runs, and nothing comes from elsewhere.
const PAGE_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

/// The headers of every response, unless it has its own.
const HEADERS: [(&str, &str); 6] = [
    ("content-security-policy", PAGE_POLICY),
    ("x-content-type-options", "nosniff"),
    // With `no-referrer`, a browser would send our own forms with `Origin: null`.
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
    ("cross-origin-resource-policy", "same-origin"),
    ("cross-origin-opener-policy", "same-origin"),
];

/// What a request must show.
pub struct Access {
    pub port: u16,
    pub token: String,
}

impl Access {
    /// Returns why `request` is refused, if it is.
    fn objection(&self, request: &Request) -> Option<&'static str> {
        let header = |name| request.headers().get(name).map(HeaderValue::as_bytes);
        // Any other name is a site that has pointed itself at this machine.
        let Some(host) = header(header::HOST).filter(|host| self.is_own_host(host)) else {
            return Some("This page answers only under the address that `refluent ui` printed.");
        };
        let own_origin = [b"http://", host].concat();
        let only_reads = [Method::GET, Method::HEAD].contains(request.method());
        let is_from_here = match header(header::ORIGIN) {
            Some(origin) => origin == own_origin,
            None => only_reads,
        };
        if !is_from_here {
            return Some("This request does not come from the page itself.");
        }
        let token = request.uri().path().split('/').nth(1).unwrap_or_default();
        // Comparing these hashes takes the same time wherever they differ.
        if blake3::hash(token.as_bytes()) != blake3::hash(self.token.as_bytes()) {
            return Some(
                "Open the whole URL that `refluent ui` printed. It is a new one at each start.",
            );
        }
        None
    }

    fn is_own_host(&self, host: &[u8]) -> bool {
        /// The port that a browser leaves out.
        const DEFAULT_PORT: u16 = 80;

        ["127.0.0.1", "localhost"].iter().any(|name| {
            host == format!("{name}:{}", self.port).as_bytes()
                || (self.port == DEFAULT_PORT && host == name.as_bytes())
        })
    }
}

/// Passes on the requests that are the user's own, and adds the headers to every response.
pub async fn guard(State(access): State<Arc<Access>>, request: Request, next: Next) -> Response {
    let mut response = match access.objection(&request) {
        Some(objection) => (StatusCode::FORBIDDEN, objection).into_response(),
        None => next.run(request).await,
    };
    for (name, value) in HEADERS {
        let entry = response.headers_mut().entry(HeaderName::from_static(name));
        entry.or_insert(HeaderValue::from_static(value));
    }
    response
}
