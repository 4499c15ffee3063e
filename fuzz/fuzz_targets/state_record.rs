//! Fuzzes the records of a folder's state, in every format, and their upgrade.

#![no_main]

use refluent::internals::{check_state_record, state_record_samples};

libfuzzer_sys::fuzz_target!(
    init: refluent_fuzz::seed_corpus("state_record", state_record_samples()),
    |bytes: &[u8]| check_state_record(bytes)
);
