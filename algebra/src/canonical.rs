//! Canonical sets: checking, ordering, inverting and composing them (Algorithms 2 to 4).

use std::{error::Error, fmt, slice};

use crate::{Command, Path, up_pointers};

/// The difference between two filesystems: no null command, one command a node, and commands on
/// comparable nodes linked by a chain of [`Command::precedes`] (Definition 3).
///
/// It is held sorted by path.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CanonicalSet<F>(Vec<Command<F>>);

/// The witness that some commands are not, or do not reduce to, a canonical set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NotCanonical {
    /// A command acts on the root.
    Root,
    /// The command on this node changes nothing.
    Null(Path),
    /// This node has more than one command.
    Repeated(Path),
    /// There are commands on both nodes, but not on every node between them.
    Gap {
        /// The upper node.
        above: Path,
        /// The lower node.
        below: Path,
    },
    /// The commands on a parent and its child cannot be executed in either order.
    Unrelated {
        /// The upper node.
        parent: Path,
        /// The lower node.
        child: Path,
    },
    /// In a log, a command on this node expects a value that the one before it did not leave.
    Mismatch(Path),
}

impl<F: PartialEq> CanonicalSet<F> {
    /// Checks that the commands, in any order, form a canonical set (Algorithm 2).
    ///
    /// Linear, after a sort that is itself linear on sorted input.
    pub fn new(commands: impl IntoIterator<Item = Command<F>>) -> Result<Self, NotCanonical> {
        let mut commands: Vec<_> = commands.into_iter().collect();
        commands.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        check_nodes(&commands)?;
        for (command, up) in commands
            .iter()
            .zip(up_pointers(commands.iter().map(|c| &c.path)))
        {
            if let Some(upper) = up.map(|position| &commands[position]) {
                check_pair(upper, command, upper.path.is_parent_of(&command.path))?;
            }
        }
        Ok(Self(commands))
    }

    /// Reduces commands, in the order they were executed, to their net effect (Algorithm 4).
    /// This is the operation-based update detector. It costs one stable sort.
    ///
    /// An error shows that the log breaks every filesystem. As in the paper, the converse does not
    /// hold: a log that is merely out of order may still reduce to a canonical set.
    pub fn from_log(log: impl IntoIterator<Item = Command<F>>) -> Result<Self, NotCanonical> {
        Self::new(net_effect(log)?)
    }

    /// The effect of this set followed by `later`. Linear.
    pub fn then(&self, later: &Self) -> Result<Self, NotCanonical>
    where
        F: Clone,
    {
        Self::from_log(self.iter().chain(later).cloned())
    }

    /// Whether the set holds exactly this command. Logarithmic.
    pub fn contains(&self, command: &Command<F>) -> bool {
        self.get(&command.path) == Some(command)
    }
}

/// The conditions of Definition 3 that concern one node at a time, on sorted commands.
pub(crate) fn check_nodes<F: PartialEq>(commands: &[Command<F>]) -> Result<(), NotCanonical> {
    if commands
        .first()
        .is_some_and(|command| command.path.is_root())
    {
        return Err(NotCanonical::Root);
    }
    if let Some(null) = commands.iter().find(|command| command.is_null()) {
        return Err(NotCanonical::Null(null.path.clone()));
    }
    match commands
        .windows(2)
        .find(|pair| pair[0].path == pair[1].path)
    {
        Some(pair) => Err(NotCanonical::Repeated(pair[0].path.clone())),
        None => Ok(()),
    }
}

/// The condition on a command and the nearest command above it, which is `adjacent` if on its parent.
pub(crate) fn check_pair<F>(
    upper: &Command<F>,
    lower: &Command<F>,
    adjacent: bool,
) -> Result<(), NotCanonical> {
    match (adjacent, upper.is_related_to(lower)) {
        (true, true) => Ok(()),
        (true, false) => Err(NotCanonical::Unrelated {
            parent: upper.path.clone(),
            child: lower.path.clone(),
        }),
        (false, _) => Err(NotCanonical::Gap {
            above: upper.path.clone(),
            below: lower.path.clone(),
        }),
    }
}

/// One command for each node that the log changed, sorted.
pub(crate) fn net_effect<F: PartialEq>(
    log: impl IntoIterator<Item = Command<F>>,
) -> Result<Vec<Command<F>>, NotCanonical> {
    let mut log: Vec<_> = log.into_iter().collect();
    log.sort_by(|a, b| a.path.cmp(&b.path));
    let mut net: Vec<Command<F>> = Vec::with_capacity(log.len());
    for command in log {
        match net.last_mut().filter(|last| last.path == command.path) {
            Some(last) if last.after == command.before => last.after = command.after,
            Some(_) => return Err(NotCanonical::Mismatch(command.path)),
            None => net.push(command),
        }
    }
    net.retain(|command| !command.is_null());
    Ok(net)
}

impl<F> CanonicalSet<F> {
    /// For commands that are sorted and that a theorem shows to be canonical.
    pub(crate) fn proven(commands: Vec<Command<F>>) -> Self {
        Self(commands)
    }

    /// The number of commands.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Whether there is no command.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The commands, sorted by path.
    pub fn iter(&self) -> slice::Iter<'_, Command<F>> {
        self.0.iter()
    }

    /// The command on a node. Logarithmic.
    pub fn get(&self, path: &Path) -> Option<&Command<F>> {
        self.0
            .binary_search_by(|command| command.path.cmp(path))
            .ok()
            .map(|found| &self.0[found])
    }

    /// The commands in an order in which they can be executed (Algorithm 3): constructors from the
    /// top down, then the rest from the bottom up. Linear.
    pub fn ordered(&self) -> impl Iterator<Item = &Command<F>> {
        in_execution_order(&self.0)
    }

    /// The set that undoes this one. Linear.
    #[must_use]
    pub fn inverse(&self) -> Self
    where
        F: Clone,
    {
        Self(self.iter().map(Command::inverse).collect())
    }
}

/// Algorithm 3, on commands in which parents come before their children.
pub(crate) fn in_execution_order<F>(commands: &[Command<F>]) -> impl Iterator<Item = &Command<F>> {
    let constructors = commands.iter().filter(|command| command.is_constructor());
    constructors.chain(
        commands
            .iter()
            .rev()
            .filter(|command| !command.is_constructor()),
    )
}

impl NotCanonical {
    /// The nodes whose commands show it.
    pub fn paths(&self) -> Vec<Path> {
        match self.clone() {
            Self::Root => vec![Path::root()],
            Self::Null(path) | Self::Repeated(path) | Self::Mismatch(path) => vec![path],
            Self::Gap { above, below }
            | Self::Unrelated {
                parent: above,
                child: below,
            } => vec![above, below],
        }
    }
}

impl<F> Default for CanonicalSet<F> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<F> IntoIterator for CanonicalSet<F> {
    type Item = Command<F>;
    type IntoIter = std::vec::IntoIter<Command<F>>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl<'a, F> IntoIterator for &'a CanonicalSet<F> {
    type Item = &'a Command<F>;
    type IntoIter = slice::Iter<'a, Command<F>>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl fmt::Display for NotCanonical {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => write!(f, "a command acts on the root"),
            Self::Null(path) => write!(f, "the command on {path} changes nothing"),
            Self::Repeated(path) => write!(f, "there is more than one command on {path}"),
            Self::Gap { above, below } => {
                write!(
                    f,
                    "there are commands on {above} and {below}, but not on every node between"
                )
            }
            Self::Unrelated { parent, child } => {
                write!(
                    f,
                    "the commands on {parent} and {child} cannot be executed in either order"
                )
            }
            Self::Mismatch(path) => {
                write!(
                    f,
                    "a command on {path} expects a value that the one before it did not leave"
                )
            }
        }
    }
}

impl Error for NotCanonical {}
