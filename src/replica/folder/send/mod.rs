//! Giving content to other replicas: from the tree, the merge bases or the kept versions.

mod find;
mod sender;

pub use find::find_cheaply;
pub use sender::ContentSender;
