//! Scenarios run against the real binary: build these trees, do this, expect those trees.

mod agent_log;
mod algebra;
mod choosing;
mod collection;
mod files;
mod growth;
mod guide;
mod harness;
mod ignoring;
mod interruptions;
mod logging;
mod merge_rules;
mod merging;
mod output;
mod past;
mod random;
mod remote;
mod roots;
mod state;
mod store_retention;
mod store_versions;
mod stores;
mod system;
mod terminal;
mod watching;
