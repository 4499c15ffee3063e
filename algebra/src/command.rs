//! Values and commands, and the relations between two commands.

use crate::Path;

/// What a node holds. `F` is whatever tells one file's content from another's.
///
/// The order is the paper's: empty, then files, then the directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value<F> {
    /// Nothing is there. This is not a file of length zero.
    Empty,
    /// A file, with its content.
    File(F),
    /// A directory. Its children are nodes of their own.
    Dir,
}

impl<F> Value<F> {
    /// Whether this is [`Value::Empty`].
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Empty)
    }

    /// Whether this is [`Value::Dir`].
    pub fn is_dir(&self) -> bool {
        matches!(self, Self::Dir)
    }

    /// The content, if this is a file.
    pub fn file(&self) -> Option<&F> {
        match self {
            Self::File(content) => Some(content),
            _ => None,
        }
    }

    /// The type alone.
    pub(crate) fn kind(&self) -> Value<()> {
        match self {
            Self::Empty => Value::Empty,
            Self::File(_) => Value::File(()),
            Self::Dir => Value::Dir,
        }
    }
}

/// A change to one node, with the value that it expects to find there (Definition 1).
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Command<F> {
    /// The node.
    pub path: Path,
    /// The input value: the precondition.
    pub before: Value<F>,
    /// The output value.
    pub after: Value<F>,
}

impl<F> Command<F> {
    /// The command that turns `before` into `after` at `path`.
    pub fn new(path: Path, before: Value<F>, after: Value<F>) -> Self {
        Self {
            path,
            before,
            after,
        }
    }

    /// The command that undoes this one.
    #[must_use]
    pub fn inverse(&self) -> Self
    where
        F: Clone,
    {
        Self::new(self.path.clone(), self.after.clone(), self.before.clone())
    }

    /// Whether it raises the type of the value: empty to file or directory, or file to directory.
    pub fn is_constructor(&self) -> bool {
        self.before.kind() < self.after.kind()
    }

    /// Whether it lowers the type of the value.
    pub fn is_destructor(&self) -> bool {
        self.before.kind() > self.after.kind()
    }

    /// Whether this must be executed before `other`, on its parent or child (Definition 2).
    pub fn precedes(&self, other: &Self) -> bool {
        (self.clears_way_for(other) && other.path.is_parent_of(&self.path))
            || (self.makes_room_for(other) && self.path.is_parent_of(&other.path))
    }

    /// Whether this and a command on a child can be executed in one order or the other.
    pub(crate) fn is_related_to(&self, child: &Self) -> bool {
        self.makes_room_for(child) || child.clears_way_for(self)
    }

    fn clears_way_for(&self, parent: &Self) -> bool {
        self.is_destructor()
            && self.after.is_empty()
            && parent.is_destructor()
            && parent.before.is_dir()
    }

    fn makes_room_for(&self, child: &Self) -> bool {
        self.is_constructor()
            && self.after.is_dir()
            && child.is_constructor()
            && child.before.is_empty()
    }
}

impl<F: PartialEq> Command<F> {
    /// Whether it changes nothing.
    pub fn is_null(&self) -> bool {
        self.before == self.after
    }

    /// Whether it replaces a file by a different file.
    pub fn is_edit(&self) -> bool {
        matches!((&self.before, &self.after), (Value::File(old), Value::File(new)) if old != new)
    }

    /// Whether no merger can hold both commands (Definition 8): they differ on one node, or the
    /// upper one leaves no directory and the lower one leaves something.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let buries = |upper: &Self, lower: &Self| {
            !upper.after.is_dir() && !lower.after.is_empty() && upper.path.is_above(&lower.path)
        };
        (self.path == other.path && self != other) || buries(self, other) || buries(other, self)
    }
}
