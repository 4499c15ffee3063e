mod marker;
mod notifier;

pub use marker::is_watched;
pub use notifier::{Notifier, Scope};
