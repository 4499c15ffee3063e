//! Collecting in a store.

pub mod run;
