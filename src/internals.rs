//! What this repository's simulation and fuzzers need of the library. It is not an API.

pub use crate::platform::Env;
pub use crate::replica::folder::{check_state_record, state_record_samples};
pub use crate::replica::remote::fuzzing::{check_wire_bytes, wire_samples};
#[cfg(any(test, feature = "internals"))]
pub use crate::replica::store::fuzzing::{check_store_object, store_object_samples};
