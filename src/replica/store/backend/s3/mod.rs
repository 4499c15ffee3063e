//! A store in S3, or in a service that speaks its protocol.
//!
//! | file | job |
//! |---|---|
//! | `shared_files`, `settings` | which endpoint, region and profile apply |
//! | `keys`, `key_chain`, `sdk_http` | getting keys, and new ones when they expire or change |
//! | `tls`, `http_recorder`, `clients` | the HTTP clients |
//! | `requests`, `failure` | the requests, their retries, and their errors |

mod clients;
mod failure;
mod http_recorder;
mod key_chain;
mod keys;
mod requests;
mod sdk_http;
mod settings;
mod shared_files;
mod tls;

pub use requests::S3Service;
pub use settings::{S3Settings, environment_endpoint, with_environment_first};
