//! What kind of service is behind a remote of rclone.

use std::collections::{HashMap, HashSet};

use serde::Deserialize;

use crate::replica::error::{Error, StoreErrorKind};
use crate::replica::store::backend::listing::ListingDelay;
use crate::replica::store::backend::rclone::api::{Entry, Failure};
use crate::tree::names::printable;

/// How rclone's descriptions of file servers start. Any other service is taken to list late.
const FILE_SERVERS: [&str; 6] = [
    "Local file system",
    "sftp://",
    "ftp://",
    "ftps://",
    "smb://",
    "webdav root",
];

/// What rclone says about a remote.
#[derive(Deserialize)]
pub struct RemoteInfo {
    #[serde(rename = "String")]
    description: String,
    #[serde(rename = "Features")]
    features: HashMap<String, bool>,
}

impl RemoteInfo {
    fn has(&self, feature: &str) -> bool {
        self.features.get(feature) == Some(&true)
    }

    pub fn listing_delay(&self) -> ListingDelay {
        let is_its_start = |start: &&str| self.description.starts_with(start);
        if FILE_SERVERS.iter().any(is_its_start) {
            ListingDelay::Unlikely
        } else {
            ListingDelay::Likely
        }
    }

    /// Whether two entries of a directory can have the same name, as on Google Drive.
    pub fn allows_duplicates(&self) -> bool {
        self.has("DuplicateFiles")
    }

    /// Whether a file has to be written under another name first, lest a reader see a part of it.
    /// Buckets, and drives that know files by an id, show a file only once it is whole.
    pub fn needs_temporary_names(&self) -> bool {
        self.has("Move") && !self.has("BucketBased") && !self.allows_duplicates()
    }

    /// Whether the service has a trash or old versions, which `rclone cleanup` empties.
    pub fn has_trash(&self) -> bool {
        self.has("CleanUp")
    }
}

/// Returns the error for a `remote` that rclone could not open.
pub fn explain_failure_to_open(remote: &str, failure: Failure) -> Error {
    if let Failure::Failed(reason) = &failure
        && reason.contains("didn't find section in config file")
    {
        let remote = printable(remote.as_bytes());
        let text = format!("rclone has no remote called `{remote}`");
        return Error::Store(StoreErrorKind::Rclone, text);
    }
    failure.into_error("while logging in")
}

/// Fails if one of the `entries` of `dir` that `matters` has the same name as another.
///
/// rclone sees only one of two such directories, and not the same on every machine. What is in the
/// other would be missing without a word, and `gc` would delete all that it needs.
pub fn refuse_duplicates(
    dir: &str,
    entries: &[Entry],
    matters: impl Fn(&Entry) -> bool,
) -> Result<(), Error> {
    let mut seen = HashSet::new();
    for entry in entries {
        if matters(entry) && !seen.insert(&entry.name) {
            let path = format!("{dir}/{}", entry.name);
            let path = printable(path.trim_start_matches('/').as_bytes());
            let text = format!("the service has more than one `{path}`");
            return Err(Error::Store(StoreErrorKind::Duplicates, text));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_file_server_is_trusted_to_list_at_once() {
        let delay = |description: &str| {
            let info = RemoteInfo {
                description: description.to_owned(),
                features: HashMap::new(),
            };
            info.listing_delay()
        };
        assert_eq!(delay("sftp://me@nas:22/"), ListingDelay::Unlikely);
        assert_eq!(delay("Google drive root ''"), ListingDelay::Likely);
        assert_eq!(delay("Encrypted drive 'secret:'"), ListingDelay::Likely);
    }
}
