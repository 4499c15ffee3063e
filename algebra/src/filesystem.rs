//! A filesystem in memory: it applies commands, and says why one breaks it.

use std::{collections::BTreeMap, error::Error, fmt, ops::Bound};

use crate::{CanonicalSet, Command, Path, Value};

/// A value at every node, such that whatever is not empty lies in a directory.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Filesystem<F>(BTreeMap<Path, Value<F>>);

/// Why a command cannot be applied.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Broken {
    /// The command acts on the root.
    Root,
    /// This node does not hold the command's input value.
    Precondition(Path),
    /// The command puts something at this node, whose parent is not a directory.
    NoParent(Path),
    /// The command removes a directory that still holds something.
    NotEmpty {
        /// The directory.
        path: Path,
        /// The first node in it.
        child: Path,
    },
}

impl<F> Filesystem<F> {
    /// The filesystem in which every node is empty.
    pub fn new() -> Self {
        Self(BTreeMap::new())
    }

    /// The value at a node. Logarithmic.
    pub fn get(&self, path: &Path) -> &Value<F> {
        self.0.get(path).unwrap_or(if path.is_root() {
            &Value::Dir
        } else {
            &Value::Empty
        })
    }

    /// The nodes that are not empty, sorted by path.
    pub fn iter(&self) -> impl Iterator<Item = (&Path, &Value<F>)> {
        self.0.iter()
    }
}

impl<F: Clone + PartialEq> Filesystem<F> {
    /// Applies one command, or changes nothing and says why not. Logarithmic.
    pub fn apply(&mut self, command: &Command<F>) -> Result<(), Broken> {
        let Command {
            path,
            before,
            after,
        } = command;
        let parent = path.parent().ok_or(Broken::Root)?;
        if self.get(path) != before {
            return Err(Broken::Precondition(path.clone()));
        }
        if !after.is_empty() && !self.get(&parent).is_dir() {
            return Err(Broken::NoParent(path.clone()));
        }
        let next = self
            .0
            .range((Bound::Excluded(path), Bound::Unbounded))
            .next();
        if let Some((child, _)) = next.filter(|(next, _)| !after.is_dir() && path.is_above(next)) {
            return Err(Broken::NotEmpty {
                path: path.clone(),
                child: child.clone(),
            });
        }
        self.put(path, after);
        Ok(())
    }

    /// Applies commands in the order given, or changes nothing and says why one of them breaks.
    /// For a set, pass [`CanonicalSet::ordered`].
    pub fn apply_all<'a>(
        &mut self,
        commands: impl IntoIterator<Item = &'a Command<F>>,
    ) -> Result<(), Broken>
    where
        F: 'a,
    {
        let mut done: Vec<&Command<F>> = Vec::new();
        for command in commands {
            if let Err(broken) = self.apply(command) {
                done.iter()
                    .rev()
                    .for_each(|command| self.put(&command.path, &command.before));
                return Err(broken);
            }
            done.push(command);
        }
        Ok(())
    }

    /// The set that turns this filesystem into `newer`: the state-based update detector
    /// (Theorem 6). Linear in the two filesystems.
    pub fn diff(&self, newer: &Self) -> CanonicalSet<F> {
        let removals = self
            .iter()
            .map(|(path, old)| Command::new(path.clone(), old.clone(), Value::Empty));
        let creations = newer
            .iter()
            .map(|(path, new)| Command::new(path.clone(), Value::Empty, new.clone()));
        let net = crate::canonical::net_effect(removals.chain(creations));
        CanonicalSet::proven(net.expect("a creation expects the empty value that a removal leaves"))
    }

    fn put(&mut self, path: &Path, value: &Value<F>) {
        match value {
            Value::Empty => self.0.remove(path),
            _ => self.0.insert(path.clone(), value.clone()),
        };
    }
}

impl<F> Default for Filesystem<F> {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Display for Broken {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => write!(f, "the command acts on the root"),
            Self::Precondition(path) => {
                write!(f, "{path} does not hold the value that the command expects")
            }
            Self::NoParent(path) => write!(f, "the parent of {path} is not a directory"),
            Self::NotEmpty { path, child } => write!(f, "the directory {path} still holds {child}"),
        }
    }
}

impl Error for Broken {}
