//! Which files in a folder hold rules or settings.

use crate::tree::{Path, names};

/// The file with ignore rules that all replicas share. Any directory may have one.
pub const IGNORE_FILE: &str = ".refluentignore";

/// The file in the root with the settings that all replicas share.
pub const SETTINGS_FILE: &str = ".refluent.toml";

/// Git's file of ignore rules, in any directory. It counts only if the settings say so.
pub const GIT_IGNORE_FILE: &str = ".gitignore";

/// Whether `name` is that of a shared ignore file, or of a conflict copy of one.
pub fn is_ignore_file(name: &[u8]) -> bool {
    name.starts_with(IGNORE_FILE.as_bytes())
        && *names::original_name(name) == *IGNORE_FILE.as_bytes()
}

/// Whether `path` is a shared ignore file or the shared settings file, or a conflict copy of one.
/// These are synced whatever the rules say, if their directory is.
pub fn is_always_synced(path: &Path) -> bool {
    let is_settings = *names::original_name(path.name()) == *SETTINGS_FILE.as_bytes();
    is_ignore_file(path.name()) || (is_settings && path.depth() == 1)
}

/// Whether `path` is a file whose rules or settings apply: a shared ignore file, a conflict copy of
/// one, or the shared settings file.
///
/// The rules in a conflict copy apply until a person has dealt with it, so that losing a conflict
/// does not send what they exclude. The settings in a conflict copy do not apply.
pub fn is_in_force(path: &Path) -> bool {
    let is_settings = path.name() == SETTINGS_FILE.as_bytes() && path.depth() == 1;
    is_settings || is_ignore_file(path.name())
}

/// Whether `path` is a file of ignore rules that moves and goes with its directory: a `.gitignore`,
/// or a shared ignore file below the root.
pub fn is_rule_file_of_dir(path: &Path) -> bool {
    path.name() == GIT_IGNORE_FILE.as_bytes() || (is_ignore_file(path.name()) && path.depth() > 1)
}

/// Whether a change at `path` could change the rules or the settings.
pub fn is_rule_file(path: &Path) -> bool {
    is_always_synced(path) || path.name() == GIT_IGNORE_FILE.as_bytes()
}
