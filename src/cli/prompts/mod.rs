//! Questions to the person at the terminal.

pub mod conflict;
