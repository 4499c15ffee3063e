//! Every algorithm against brute force over the paper's definitions, on small seeded inputs.

mod brute;
mod merging;
mod paths;
mod random;
mod sets;
