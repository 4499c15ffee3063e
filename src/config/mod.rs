//! Settings, ignore rules and the decoding of text files.

mod environment;
pub mod patterns;
pub mod rules;
pub mod settings;
pub mod text;

pub use environment::PASSPHRASE_VARIABLE;
