//! Rounds and their ancestry, and the difference between any two of them. No I/O.

mod fold;
mod give_up;
mod graph;
mod line;
mod loaded;
mod records;
mod round;
mod seen;
#[cfg(test)]
mod tests;
mod writer_records;
mod writers;

pub use fold::Fold;
pub use give_up::{GiveUp, GiveUps};
pub use graph::{Graph, Lineage};
pub use line::Line;
pub use loaded::{History, RoundSource, TreeView};
pub use records::{ids_from_records, ids_to_records};
pub use round::{Author, Note, Round, RoundId};
pub use seen::{UNFINISHED_MERGE, Unseen};
pub use writers::{PathWriters, ShortId, Writer, WriterRole, WriterSet};
