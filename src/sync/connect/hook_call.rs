//! What a hook is told.

use crate::config::settings::HookKind;
use crate::sync::error::Error;
use crate::sync::index::ReplicaIndex;
use crate::sync::report::SyncReport;

/// One hook that is about to run.
pub struct HookCall<'a> {
    pub kind: HookKind,
    /// The replica whose hook it is.
    pub replica: ReplicaIndex,
    /// What has come of the sync so far.
    pub result: Result<&'a SyncReport, &'a Error>,
}

/// A function that writes the standard input of a hook.
pub type HookInput = fn(&HookCall<'_>) -> String;
