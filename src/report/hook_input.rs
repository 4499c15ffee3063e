//! The JSON document that a hook gets on its standard input.

use serde::Serialize;

use super::error::ErrorView;
use super::sync::SyncView;
use crate::sync::HookCall;

/// What `sync --json --verbose` prints, after two keys that say who is reading it.
#[derive(Serialize)]
struct HookInput<T> {
    /// The hook's key in the settings.
    hook: &'static str,
    /// The position of the hook's own replica among those of the sync.
    replica: usize,
    #[serde(flatten)]
    result: T,
}

/// Returns the document for `call`, on one line.
pub fn hook_input(call: &HookCall<'_>) -> String {
    match call.result {
        Ok(report) => {
            let verbose = true;
            to_line(call, SyncView::new(report, verbose))
        }
        Err(error) => {
            let error = error.clone().into();
            to_line(call, ErrorView { error })
        }
    }
}

fn to_line(call: &HookCall<'_>, result: impl Serialize) -> String {
    let input = HookInput {
        hook: call.kind.name(),
        replica: call.replica.position(),
        result,
    };
    serde_json::to_string(&input).expect("a view holds only text, numbers and other views") + "\n"
}
