//! Which files in a folder hold rules or settings.

use crate::tree::{Path, names};

/// The file in the root with the ignore rules that all replicas share.
pub const IGNORE_FILE: &str = ".refluentignore";

/// The file in the root with the settings that all replicas share.
pub const SETTINGS_FILE: &str = ".refluent.toml";

/// Git's file of ignore rules, in any directory. It counts only if the settings say so.
pub const GIT_IGNORE_FILE: &str = ".gitignore";

/// Whether `path` is the shared ignore file or settings file, or a conflict copy of one. These are
/// synced whatever the rules say.
pub fn is_always_synced(path: &Path) -> bool {
    let original_name = names::original_name(path.name());
    let has_our_name =
        *original_name == *IGNORE_FILE.as_bytes() || *original_name == *SETTINGS_FILE.as_bytes();
    has_our_name && path.depth() == 1
}

/// Whether `path` is a file in the root whose rules or settings apply: the shared ignore file, a
/// conflict copy of it, or the shared settings file.
///
/// The rules in a conflict copy apply until a person has dealt with it, so that losing a conflict
/// does not send what they exclude. The settings in a conflict copy do not apply.
pub fn is_in_force(path: &Path) -> bool {
    let is_copy_of_settings =
        path.name().ends_with(b".toml") && path.name() != SETTINGS_FILE.as_bytes();
    is_always_synced(path) && !is_copy_of_settings
}

/// Whether a change at `path` could change the rules or the settings.
pub fn is_rule_file(path: &Path) -> bool {
    is_always_synced(path) || path.name() == GIT_IGNORE_FILE.as_bytes()
}
