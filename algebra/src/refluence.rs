//! Algorithm 6: whether canonical sets can all have come from one filesystem.

use std::{error::Error, fmt};

use crate::{Command, Path};

/// The witness that no filesystem accepts all the sets. Sets are named by their position.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct NotRefluent {
    /// Two sets that are not refluent even as a pair.
    pub sets: [usize; 2],
    /// For each of the two, the node of the command that shows it. Either they are one node, and
    /// the input values differ, or the first is above the second.
    pub paths: [Path; 2],
    /// The condition of Theorem 13 that fails.
    pub cause: Disagreement,
}

/// The ways in which two sets can disagree about the filesystem that they came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Disagreement {
    /// They expect different values at one node.
    Input,
    /// No set has a command on the parent of the lower node.
    Gap,
    /// The first finds no directory at the parent; the second uses one there without making it.
    NoDirectory,
    /// The second finds something at the child; the first changes the parent without removing it.
    LeftBehind,
}

/// A command and the position of the set that it came from.
pub(crate) struct Submitted<'a, F> {
    pub set: usize,
    pub command: &'a Command<F>,
}

/// The commands of all the sets, sorted by path and then by set.
pub(crate) fn submit<'a, F>(
    sets: impl IntoIterator<Item = impl IntoIterator<Item = &'a Command<F>>>,
) -> Vec<Submitted<'a, F>> {
    let mut submitted = Vec::new();
    for (set, commands) in sets.into_iter().enumerate() {
        submitted.extend(
            commands
                .into_iter()
                .map(|command| Submitted { set, command }),
        );
    }
    // The stable sort finds the sorted runs and merges them.
    submitted.sort_by(|a, b| a.command.path.cmp(&b.command.path));
    submitted
}

fn witness<F>(
    first: &Submitted<'_, F>,
    second: &Submitted<'_, F>,
    cause: Disagreement,
) -> NotRefluent {
    let paths = [first.command.path.clone(), second.command.path.clone()];
    NotRefluent {
        sets: [first.set, second.set],
        paths,
        cause,
    }
}

/// Condition (a), on the commands of one node.
pub(crate) fn check_node<F: PartialEq>(node: &[Submitted<'_, F>]) -> Result<(), NotRefluent> {
    match node[1..]
        .iter()
        .find(|other| other.command.before != node[0].command.before)
    {
        Some(other) => Err(witness(&node[0], other, Disagreement::Input)),
        None => Ok(()),
    }
}

/// Conditions (b) to (d), on the commands of a node and of its nearest ancestor, each sorted by set.
pub(crate) fn check_edge<F>(
    upper: &[Submitted<'_, F>],
    lower: &[Submitted<'_, F>],
    adjacent: bool,
) -> Result<(), NotRefluent> {
    let lacks =
        |node: &[Submitted<'_, F>], set: usize| node.binary_search_by_key(&set, |s| s.set).is_err();
    if !adjacent {
        return Err(witness(&upper[0], &lower[0], Disagreement::Gap));
    }
    if !upper[0].command.before.is_dir()
        && let Some(stray) = lower.iter().find(|child| lacks(upper, child.set))
    {
        return Err(witness(&upper[0], stray, Disagreement::NoDirectory));
    }
    if !lower[0].command.before.is_empty()
        && let Some(stray) = upper.iter().find(|parent| lacks(lower, parent.set))
    {
        return Err(witness(stray, &lower[0], Disagreement::LeftBehind));
    }
    Ok(())
}

impl NotRefluent {
    /// The witness in words, with the two sets called `first` and `second`.
    pub fn describe(&self, first: &str, second: &str) -> String {
        let [upper, lower] = &self.paths;
        match self.cause {
            Disagreement::Input => {
                format!("{first} and {second} expect different values at {upper}")
            }
            Disagreement::Gap => {
                format!(
                    "{first} changes {upper} and {second} changes {lower}, but no set changes the parent of {lower}"
                )
            }
            Disagreement::NoDirectory => {
                format!(
                    "{first} finds no directory at {upper}, but {second} changes {lower} without making one"
                )
            }
            Disagreement::LeftBehind => {
                format!(
                    "{second} finds something at {lower}, but {first} changes {upper} without removing it"
                )
            }
        }
    }
}

impl fmt::Display for NotRefluent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, second] = self.sets.map(|set| format!("set {set}"));
        f.write_str(&self.describe(&first, &second))
    }
}

impl Error for NotRefluent {}
