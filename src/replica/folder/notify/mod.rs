//! Watching a folder through the kernel's events, so that a scan needs to cover only what has been
//! touched. The events say where to look, and only the disk says what is true.

mod marker;
mod notifier;
mod tracker;

pub use marker::is_watched;
pub use notifier::Notifier;
