//! Settings, ignore rules and the decoding of text files.

pub mod patterns;
pub mod rules;
pub mod settings;
pub mod text;
