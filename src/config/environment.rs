//! The names of environment variables that more than one part of the program must know.

/// The variable that holds the passphrase of encrypted stores. It is removed from the environment
/// of the programs that we start, so that the secret does not leak to them.
pub const PASSPHRASE_VARIABLE: &str = "REFLUENT_PASSPHRASE";

/// The variable that holds the name of a hook while that runs. A sync that finds it runs no hooks.
pub const HOOK_VARIABLE: &str = "REFLUENT_HOOK";
