//! Every algorithm against brute force over the paper's definitions, on small seeded inputs.

mod brute;
mod choosing;
mod late;
mod links;
mod merging;
mod paper;
mod paths;
mod random;
mod scale;
mod sets;
