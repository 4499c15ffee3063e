//! The options of an undo.

use crate::sync::Target;

/// What the caller of an undo can choose.
#[derive(Default)]
pub struct UndoOptions {
    /// The replica whose changes are to be taken back. By default, all are.
    pub from: Option<Target>,
    /// Whether to leave the files as they are whose earlier content is gone, and undo the rest.
    pub skip_missing: bool,
    pub allow_mass_delete: bool,
    /// Whether it is refused if any replica changes between its plan and its run.
    pub only_as_previewed: bool,
}
