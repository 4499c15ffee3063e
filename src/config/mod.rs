//! What people write to configure us: settings, ignore rules, and how locations are reached. No I/O.

mod environment;
pub mod filter;
pub mod locations;
pub mod odd_characters;
pub mod patterns;
pub mod rules;
pub mod selection;
pub mod settings;
pub mod text;
pub mod validate;

pub use environment::{HOOK_VARIABLE, PASSPHRASE_VARIABLE};
