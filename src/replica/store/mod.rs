//! A replica in an object store: rounds and content, with no tree of files and no lock.
//!
//! A store holds a *marker*, which gives its format and keys; *packs* of content; *segments*, which
//! hold rounds and say where content is; and *heads*, each of which names the segments of one
//! state. Only the marker is ever rewritten. `docs/store-format.md` describes them all.
//!
//! Three words recur. To *publish* is to write a head, which is what makes a sync's work visible to
//! other machines. To *seal* is to encrypt and authenticate. A *receipt* is a small object that
//! lists the blobs of one uploaded pack, so that an interrupted upload can resume.
//!
//! From the bottom up:
//!
//! - `backend` moves bytes to and from a directory, S3 or rclone, and `route` picks the way there.
//! - `name`, `head`, `segment` and `marker` are the objects, and `codec` encodes and seals them.
//! - `objects` reads and writes them by name, and `heads` and `catalog` make one state of them.
//! - `upload`, `download`, `send`, `verify` and `gc` work on content.
//! - `claim` and `create` make a store, and `handle` finds one.
//! - `open`, `replica` and `transaction` implement the traits that a sync talks to.

mod backend;
mod catalog;
mod cipher;
mod claim;
mod codec;
mod combine_heads;
mod confirm;
mod create;
mod download;
#[cfg(any(test, feature = "internals"))]
pub mod fuzzing;
mod gc;
mod handle;
mod head;
mod heads;
mod index;
mod inspect;
mod marker;
mod marker_copies;
mod name;
mod objects;
mod open;
mod open_pack;
mod options;
mod passphrase;
mod problems;
mod read_heads;
mod receipts;
mod records;
mod replica;
mod route;
mod rule_files;
mod segment;
mod send;
mod state;
#[cfg(test)]
mod tests;
mod timeline;
mod transaction;
mod upgrade;
mod upload;
mod verify;
mod write_segments;

pub use backend::NetworkOptions;
pub use handle::Store;
pub use open::open;
pub use options::{Remembered, StoreOptions};
pub use passphrase::{Passphrase, Prompt};
