//! Rounds and their ancestry, and the difference between any two of them. No I/O.

mod checkpoint;
mod graph;
mod loaded;
mod records;
mod round;
#[cfg(test)]
mod tests;

pub use checkpoint::{build_checkpoint, find_round_to_checkpoint, whole_tree};
pub use graph::{Graph, Lineage};
pub use loaded::{History, RoundSource, TreeView};
pub use records::{ids_from_records, ids_to_records};
pub use round::{Author, Note, Round, RoundId};
