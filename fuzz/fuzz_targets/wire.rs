//! Fuzzes what either end of an ssh link may send to the other.

#![no_main]

use refluent::internals::{check_wire_bytes, wire_samples};

libfuzzer_sys::fuzz_target!(
    init: refluent_fuzz::seed_corpus("wire", wire_samples()),
    |bytes: &[u8]| check_wire_bytes(bytes)
);
