//! `refluent algebra`: the paper's algorithms, on sets of commands that are written in JSON.
//!
//! The words here are the paper's, which `docs/algebra.md` explains. A *command* changes the value
//! at one path. A set of them is *canonical* if it could be the net change to one filesystem, and
//! sets are *refluent* if they could all be changes to the same one. A *merger* is a canonical
//! selection from all their commands to which no other can be added.

mod arguments;
mod document;
mod error;
mod graphviz;
mod input;
mod json;
mod merge;
mod quote;
mod run;
mod sets;
mod witness;

pub use arguments::Arguments;
pub use run::run;
