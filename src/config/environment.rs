//! The names of environment variables that more than one part of the program must know.

/// The variable that holds the passphrase of encrypted stores. The programs that we start do not
/// get it.
pub const PASSPHRASE_VARIABLE: &str = "REFLUENT_PASSPHRASE";
