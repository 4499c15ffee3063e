//! What a person is told at once while replicas are being reached, whatever the command.

use std::sync::Arc;

/// Something that has happened on the way to a replica. All its text is safe to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Announcement {
    /// A login is taking a while, and ssh has printed this line.
    SshSaid { host: String, line: String },
    /// Our program is being sent to a machine that has none. `is_for_preview` is whether the command
    /// was to write nothing.
    Installing {
        host: String,
        bytes: u64,
        is_for_preview: bool,
    },
    /// Our program has been copied to `path`, in the home directory on `host`.
    Installed { host: String, path: String },
    /// Something about the settings that are remembered.
    Note(String),
}

/// A callback for announcements. It may be called from several threads at once.
#[derive(Clone)]
pub struct Announcer(pub Arc<dyn Fn(Announcement) + Send + Sync>);

impl Announcer {
    pub fn announce(&self, announcement: Announcement) {
        (self.0)(announcement);
    }
}

impl Default for Announcer {
    /// Returns an announcer that only logs.
    fn default() -> Self {
        Self(Arc::new(|announcement| tracing::debug!(?announcement)))
    }
}
