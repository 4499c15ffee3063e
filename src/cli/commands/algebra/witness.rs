//! Why sets are not canonical or not refluent.

use refluent_algebra::{NotCanonical, NotRefluent};
use serde::Serialize;

use super::json::path_text;
use super::quote::quoted;

/// The sets and paths that show the input to be invalid.
#[derive(Serialize)]
pub struct Witness {
    problem: Violation,
    /// The name of the set that is not canonical, or those of two sets that are not refluent.
    sets: Vec<String>,
    /// The paths of the commands that are at fault.
    paths: Vec<String>,
    /// The same in words, for people.
    pub message: String,
}

/// The property that the input lacks.
#[derive(Serialize)]
#[serde(rename_all = "kebab-case")]
enum Violation {
    /// One set could not be the net change to any filesystem.
    NotCanonical,
    /// Two sets could not both be changes to the same filesystem.
    NotRefluent,
}

impl Witness {
    /// Returns the witness that the set called `name` is not canonical.
    pub fn not_canonical(name: &str, cause: &NotCanonical) -> Self {
        Self {
            problem: Violation::NotCanonical,
            sets: vec![name.to_owned()],
            paths: cause.paths().iter().map(path_text).collect(),
            message: format!("set {} is not canonical: {cause}", quoted(name)),
        }
    }

    /// Returns the witness that two of the sets, which are called `names`, are not refluent.
    pub fn not_refluent(names: &[String], cause: &NotRefluent) -> Self {
        let first = &names[cause.sets[0]];
        let second = &names[cause.sets[1]];
        let reason = cause.describe(&quoted(first), &quoted(second));
        Self {
            problem: Violation::NotRefluent,
            sets: vec![first.clone(), second.clone()],
            paths: cause.paths.iter().map(path_text).collect(),
            message: format!("the sets are not refluent: {reason}"),
        }
    }
}

/// The document that says whether the sets are canonical and refluent, and if not, why.
#[derive(Serialize)]
pub struct CheckView<'a> {
    ok: bool,
    #[serde(flatten)]
    witness: Option<&'a Witness>,
}

impl<'a> CheckView<'a> {
    /// Returns the document for sets that are valid unless there is a `witness` against them.
    pub fn new(witness: Option<&'a Witness>) -> Self {
        Self {
            ok: witness.is_none(),
            witness,
        }
    }
}
