//! Events and results, as they are shown.

pub mod summarize;
