//! The view of how a replica differs from an earlier state, or a file from its conflict copies.

use serde::Serialize;

use super::changes::{ChangeVerb, ChangeView, EntryType, StepView};
use super::strings;
use super::unified_diff::unified_diff;
use crate::config::text::decode_with_line_ends;
use crate::ops::{Contents, Difference};
use crate::tree::Path;

/// All the differences.
#[derive(Debug, Serialize)]
pub struct DiffView {
    /// The round that the disk was compared with.
    pub round: String,
    pub changes: Vec<DifferenceView>,
}

/// One difference. Its `from` is the old path of what has moved, or the original of a conflict copy.
#[derive(Debug, Serialize)]
pub struct DifferenceView {
    #[serde(flatten)]
    pub step: StepView,
    /// The sections of a unified diff, if the contents differ and both are text.
    pub diff: Option<String>,
    /// Whether the content of one side could not be had.
    pub missing: bool,
}

impl From<&Difference> for DifferenceView {
    fn from(difference: &Difference) -> Self {
        match difference {
            Difference::Renamed { from, to, is_dir } => {
                let kind = if *is_dir {
                    EntryType::Directory
                } else {
                    EntryType::File
                };
                Self::without_contents(to, None, kind, ChangeVerb::Moved, Some(from))
            }
            Difference::Repository(dir) => {
                let kind = EntryType::Directory;
                Self::without_contents(dir, Some(kind), kind, ChangeVerb::Edited, None)
            }
            Difference::Changed {
                old_path,
                change,
                contents,
            } => {
                let other_path = Some(old_path).filter(|path| **path != change.path);
                let step = StepView {
                    change: change.into(),
                    action: ChangeVerb::of_change(change),
                    from: other_path.map(strings::from_path),
                };
                Self {
                    step,
                    diff: text_diff(contents),
                    missing: matches!(contents, Contents::NotKept),
                }
            }
        }
    }
}

impl DifferenceView {
    fn without_contents(
        path: &Path,
        before: Option<EntryType>,
        after: EntryType,
        action: ChangeVerb,
        from: Option<&Path>,
    ) -> Self {
        let change = ChangeView {
            path: strings::from_path(path),
            before,
            after: Some(after),
        };
        let from = from.map(strings::from_path);
        Self {
            step: StepView {
                change,
                action,
                from,
            },
            diff: None,
            missing: false,
        }
    }
}

/// Returns the sections of a unified diff, if both `contents` have been read and are text.
pub fn text_diff(contents: &Contents) -> Option<String> {
    let Contents::Read { old, new } = contents else {
        return None;
    };
    let decode = |bytes: &[u8]| {
        let log = |error: &_| tracing::debug!(%error, "a version is not text");
        decode_with_line_ends(bytes).inspect_err(log).ok()
    };
    Some(unified_diff(&decode(old)?, &decode(new)?))
}
