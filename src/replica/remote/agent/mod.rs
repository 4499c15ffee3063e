//! The agent: the refluent that a sync starts on another machine, to serve one folder at a time.

mod answers;
mod channel;
mod folders;
mod log_forwarding;
mod opener;
mod passes;
mod serve;
#[cfg(test)]
mod tests;

pub use serve::serve;
