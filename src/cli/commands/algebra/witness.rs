//! Why sets are not canonical or not refluent: as JSON for programs, and in words for people.

use refluent_algebra::{NotCanonical, NotRefluent, Path};
use serde_json::json;

use crate::cli::algebra::input::quoted;
use crate::cli::algebra::output;
use crate::cli::failure::Exit;
use crate::cli::{Output, warn};

pub struct Witness {
    problem: &'static str,
    sets: Vec<String>,
    paths: Vec<Path>,
    message: String,
}

impl Witness {
    pub fn not_canonical(name: &str, witness: &NotCanonical) -> Self {
        let message = format!("set {} is not canonical: {witness}", quoted(name));
        Self {
            problem: "not-canonical",
            sets: vec![name.into()],
            paths: witness.paths(),
            message,
        }
    }

    pub fn not_refluent(names: &[String], witness: NotRefluent) -> Self {
        let [first, second] = witness.sets.map(|set| &names[set]);
        let message = format!(
            "the sets are not refluent: {}",
            witness.describe(&quoted(first), &quoted(second))
        );
        Self {
            problem: "not-refluent",
            sets: vec![first.clone(), second.clone()],
            paths: witness.paths.into(),
            message,
        }
    }

    pub fn report(self, out: &mut Output) -> Exit {
        let paths: Vec<String> = self.paths.iter().map(output::path).collect();
        out.line(
            json!({ "ok": false, "problem": self.problem, "sets": self.sets, "paths": paths, "message": self.message }),
        );
        warn(format_args!("error: {}", self.message));
        Exit::OutOfStep
    }
}
