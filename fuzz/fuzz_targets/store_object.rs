//! Fuzzes a store's marker and objects, in every format.

#![no_main]

use refluent::internals::{check_store_object, store_object_samples};

libfuzzer_sys::fuzz_target!(
    init: refluent_fuzz::seed_corpus("store_object", store_object_samples()),
    |bytes: &[u8]| check_store_object(bytes)
);
