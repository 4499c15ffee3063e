//! Scenarios run against the real binary: build these trees, do this, expect those trees.

mod algebra;
mod files;
mod harness;
mod ignoring;
mod interruptions;
mod merging;
mod output;
mod random;
mod remote;
mod roots;
mod state;
mod system;
mod terminal;
