//! Properties of merging, on random trees and histories in memory. Every run tries the same cases.

mod attributes;
mod histories;
mod recording;
mod sides;
mod support;
mod text;
