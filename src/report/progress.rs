//! The view of what a sync is doing while it runs.

use serde::Serialize;

use crate::sync::Event;

/// One thing that a running sync has done, or has begun to do.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(tag = "event", rename_all = "kebab-case")]
pub enum ProgressView {
    /// The replicas have begun to look for their changes.
    Scanning,
    /// Content is about to be transferred.
    Transferring { total_bytes: u64 },
    /// This many more bytes of it have arrived.
    Transferred { bytes: u64 },
    /// The replicas have begun to flush what has arrived, and to put it in place.
    Applying,
}

impl From<Event> for ProgressView {
    fn from(event: Event) -> Self {
        match event {
            Event::Scanning => Self::Scanning,
            Event::Transferring(total_bytes) => Self::Transferring { total_bytes },
            Event::Transferred(bytes) => Self::Transferred { bytes },
            Event::Applying => Self::Applying,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_event_is_an_object_that_begins_with_its_name() {
        let json = |event| serde_json::to_string(&ProgressView::from(event)).unwrap();
        assert_eq!(json(Event::Scanning), r#"{"event":"scanning"}"#);
        assert_eq!(
            json(Event::Transferring(7)),
            r#"{"event":"transferring","total_bytes":7}"#
        );
    }
}
