//! Turning the input's lists of commands into the algebra's sets, which checks them.

use refluent_algebra::{CanonicalSet, Command, LinkedSet, Links, NotCanonical, Union};

use super::error::AlgebraError;
use super::input::{Input, InputLink, Label};
use super::witness::Witness;

/// Canonical and refluent sets, on a filesystem that may have links.
pub struct SetsWithLinks {
    /// The name of each of the `sets`.
    pub names: Vec<String>,
    pub sets: Vec<LinkedSet<Label>>,
    pub links: Links,
}

impl SetsWithLinks {
    /// Returns the sets of `input`, if each is canonical and together they are refluent.
    pub fn check(input: Input) -> Result<Self, AlgebraError> {
        let links = check_links(&input.links)?;
        let names = input.names;
        let sets = build_each(&names, input.sets, |commands| links.canonical(commands))?;
        if let Err(cause) = links.check_refluent(&sets) {
            return Err(Witness::not_refluent(&names, &cause).into());
        }
        Ok(Self { names, sets, links })
    }
}

/// Canonical sets on a plain tree, which is where the paper defines most of its algorithms.
pub struct SetsOnTree {
    /// The name of each of the `sets`.
    pub names: Vec<String>,
    pub sets: Vec<CanonicalSet<Label>>,
}

impl SetsOnTree {
    /// Returns the sets of `input`, if each is canonical and its links make no difference to them.
    ///
    /// `needed_by` is the verb or the flag that an error about the links blames.
    pub fn check(input: Input, needed_by: &str) -> Result<Self, AlgebraError> {
        if input.links.is_empty() {
            let names = input.names;
            let sets = build_each(&names, input.sets, CanonicalSet::new)?;
            return Ok(Self { names, sets });
        }
        let SetsWithLinks { names, sets, links } = SetsWithLinks::check(input)?;
        match links.as_tree(&sets) {
            Some(sets) => Ok(Self { names, sets }),
            None => Err(AlgebraError::usage(
                format!(
                    "`{needed_by}` needs a tree, \
                     but here one changed node lies below another through a link"
                ),
                "check, canonize, merge and merge --keep take any links",
            )),
        }
    }

    /// Returns all the commands of all the sets, if those are refluent.
    pub fn union(&self) -> Result<Union<'_, Label>, Witness> {
        Union::new(&self.sets).map_err(|cause| Witness::not_refluent(&self.names, &cause))
    }
}

/// Returns `links` in the algebra's form, if they make no loop.
pub fn check_links(links: &[InputLink]) -> Result<Links, AlgebraError> {
    let pairs = links
        .iter()
        .map(|link| (link.source.clone(), link.target.clone()));
    Links::new(pairs).map_err(|error| {
        AlgebraError::usage(
            error.to_string(),
            "links must not lead back to themselves or above",
        )
    })
}

/// Makes a set of each of `lists` with `build`, or returns the witness of the first that fails.
pub fn build_each<Set>(
    names: &[String],
    lists: Vec<Vec<Command<Label>>>,
    build: impl Fn(Vec<Command<Label>>) -> Result<Set, NotCanonical>,
) -> Result<Vec<Set>, Witness> {
    let mut sets = Vec::new();
    for (name, commands) in names.iter().zip(lists) {
        match build(commands) {
            Ok(set) => sets.push(set),
            Err(cause) => return Err(Witness::not_canonical(name, &cause)),
        }
    }
    Ok(sets)
}
