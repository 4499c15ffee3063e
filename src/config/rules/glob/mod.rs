//! Matching paths against the lines of an ignore file.
//!
//! `parse` reads one line into a `Glob`, and a [`GlobList`] finds the last one that matches a path.
//!
//! The crates for this compile wildcards to regular expressions, whose caches can take gigabytes for
//! a few thousand rules. Here the rules take room in proportion to their text, and matching takes
//! none. The tests check that the results are those of the crate `ignore`.

mod class;
mod git_syntax;
mod list;
mod parse;
mod pattern;
#[cfg(test)]
mod tests;

pub use git_syntax::parse_git_line;
pub use list::GlobList;
pub use parse::parse_line;
