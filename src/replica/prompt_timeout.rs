//! How long we wait for a program that may be asking the person something.

use std::time::Duration;

/// The shortest time that we wait while a person may be typing a password, or touching a key.
const PROMPT_TIMEOUT: Duration = Duration::from_secs(180);

/// Returns `timeout`, made long enough for a person to answer if there may be `prompts`.
pub fn allow_for_prompts(timeout: Duration, prompts: bool) -> Duration {
    if prompts {
        return timeout.max(PROMPT_TIMEOUT);
    }
    timeout
}
