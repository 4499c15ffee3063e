//! Giving content to other replicas: from the tree, the merge bases or the kept versions.

mod file;
mod find;
mod sender;

pub use file::{read_whole_file, send_file};
pub use find::find_cheaply;
pub use sender::ContentSender;
