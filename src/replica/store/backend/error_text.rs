//! The text of errors that come from a server or from another crate.

use std::error::Error as StdError;
use std::io;

use crate::platform::error::{os_code, os_message};
use crate::replica::error::Cause;
use crate::tree::names::printable;

/// How many characters of a server's own words are kept.
const MAX_QUOTED_CHARS: usize = 300;

/// What a request was meant to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RequestKind {
    Read,
    Write,
    List,
    Delete,
}

impl RequestKind {
    /// Returns the words that follow "cannot".
    pub fn action(self) -> &'static str {
        match self {
            Self::Read => "read it",
            Self::Write => "write it",
            Self::List => "list it",
            Self::Delete => "delete from it",
        }
    }

    /// Returns the words that end a message about a request for `key`.
    pub fn occasion(self, key: &str) -> String {
        let participle = match self {
            Self::Read => "reading",
            Self::Write => "writing",
            Self::List => "listing",
            Self::Delete => "deleting",
        };
        format!("while {participle} {key}")
    }
}

/// Returns the start of a `text` that came from a server, escaped so that it is safe to print on a
/// terminal.
pub fn quote(text: &str) -> String {
    let start: String = text.chars().take(MAX_QUOTED_CHARS).collect();
    printable(start.as_bytes())
}

/// Returns `error` and each of its sources, the outermost first.
pub fn error_chain<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    std::iter::successors(Some(error), |&error| {
        // An `io::Error` does not count the error that it wraps as its source.
        match error
            .downcast_ref::<io::Error>()
            .and_then(io::Error::get_ref)
        {
            Some(wrapped) => Some(wrapped as &(dyn StdError + 'static)),
            None => error.source(),
        }
    })
}

/// Returns the last error in the chain of sources, which is often the operating system's. Unlike
/// the errors around it, it does not quote the URL. Its text is shortened and made printable.
pub fn root_cause(error: &(dyn StdError + 'static)) -> Cause {
    let deepest = error_chain(error).last().unwrap_or(error);
    match deepest.downcast_ref::<io::Error>() {
        Some(error) => Cause {
            message: quote(&os_message(error)),
            os_code: os_code(error),
        },
        None => Cause {
            message: quote(&deepest.to_string()),
            os_code: None,
        },
    }
}
