//! Properties of merging, on random trees and histories in memory. Every run tries the same cases.

mod attributes;
mod folding;
mod histories;
mod metadata;
mod moves;
mod recording;
mod sides;
mod support;
mod text;
mod world;
