//! Paths, ordered by component so that every subtree is contiguous.

use std::{error::Error, fmt, str::FromStr, sync::Arc};

/// No name holds this byte and every other byte is greater, so comparing bytes compares components.
const SEPARATOR: u8 = 0;

/// The address of a node: a sequence of names, each any bytes but `/` and NUL.
///
/// Paths are ordered by component: `a` < `a/x` < `a.b`. Cloning does not copy the bytes.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Path(Arc<[u8]>);

/// Why some bytes are not a path or a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InvalidPath {
    /// A name is empty, as in `a//b` or `a/`.
    EmptyName,
    /// A name is `.` or `..`.
    DotName,
    /// A name holds a NUL or a `/`.
    ForbiddenByte,
}

impl Path {
    /// The directory above all nodes. It always exists, and no command acts on it.
    pub fn root() -> Self {
        Self::default()
    }

    /// Reads names separated by `/`. One leading `/` is allowed and means nothing.
    pub fn parse(text: impl AsRef<[u8]>) -> Result<Self, InvalidPath> {
        let text = text.as_ref();
        let text = text.strip_prefix(b"/").unwrap_or(text);
        if !text.is_empty() {
            text.split(|&byte| byte == b'/').try_for_each(check_name)?;
        }
        Ok(Self(
            text.iter()
                .map(|&byte| if byte == b'/' { SEPARATOR } else { byte })
                .collect(),
        ))
    }

    /// The child of this path that has the given name.
    pub fn join(&self, name: impl AsRef<[u8]>) -> Result<Self, InvalidPath> {
        check_name(name.as_ref())?;
        Ok(self.extended(name.as_ref()))
    }

    /// Where this path would be if `from` were moved to `to`; `None` unless it is at or below `from`.
    pub fn rebase(&self, from: &Self, to: &Self) -> Option<Self> {
        if self == from {
            return Some(to.clone());
        }
        from.is_above(self)
            .then(|| to.extended(&self.0[from.child_offset()..]))
    }

    /// Whether this is [`Path::root`].
    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// The path without its last name; `None` for the root.
    pub fn parent(&self) -> Option<Self> {
        (!self.is_root()).then(|| Self(self.parent_bytes().into()))
    }

    /// The last name; empty for the root.
    pub fn name(&self) -> &[u8] {
        self.0
            .rsplit(|&byte| byte == SEPARATOR)
            .next()
            .unwrap_or_default()
    }

    /// The names from the top down.
    pub fn names(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.0
            .split(|&byte| byte == SEPARATOR)
            .filter(|name| !name.is_empty())
    }

    /// The number of names.
    pub fn depth(&self) -> usize {
        self.names().count()
    }

    /// Whether this is a proper ancestor of `other`.
    #[inline]
    pub fn is_above(&self, other: &Self) -> bool {
        match other.0.get(self.0.len()) {
            Some(&next) => self.is_root() || (next == SEPARATOR && other.0.starts_with(&self.0)),
            None => false,
        }
    }

    /// Whether this is directly above `other`.
    #[inline]
    pub fn is_parent_of(&self, other: &Self) -> bool {
        self.is_above(other) && !other.0[self.child_offset()..].contains(&SEPARATOR)
    }

    /// The names joined by `/`, with no leading `/`.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0
            .iter()
            .map(|&byte| if byte == SEPARATOR { b'/' } else { byte })
            .collect()
    }

    /// The first bytes as a number. Where two differ, they compare as the paths do.
    #[inline]
    pub(crate) fn sort_prefix(&self) -> u128 {
        match self.0.first_chunk() {
            Some(bytes) => u128::from_be_bytes(*bytes),
            None => {
                let mut padded = [0; 16];
                padded[..self.0.len()].copy_from_slice(&self.0);
                u128::from_be_bytes(padded)
            }
        }
    }

    /// This path with its first `count` names replaced by `top`.
    pub(crate) fn tail_under(&self, count: usize, top: &Self) -> Self {
        match self
            .0
            .splitn(count + 1, |&byte| byte == SEPARATOR)
            .nth(count)
        {
            Some(tail) if !tail.is_empty() => top.extended(tail),
            _ => top.clone(),
        }
    }

    fn parent_bytes(&self) -> &[u8] {
        &self.0[..self
            .0
            .iter()
            .rposition(|&byte| byte == SEPARATOR)
            .unwrap_or(0)]
    }

    /// Where the next name starts in a path below this one.
    fn child_offset(&self) -> usize {
        self.0.len() + usize::from(!self.is_root())
    }

    fn extended(&self, tail: &[u8]) -> Self {
        let separator: &[u8] = if self.is_root() { &[] } else { &[SEPARATOR] };
        Self(
            self.0
                .iter()
                .chain(separator)
                .chain(tail)
                .copied()
                .collect(),
        )
    }
}

fn check_name(name: &[u8]) -> Result<(), InvalidPath> {
    match name {
        b"" => Err(InvalidPath::EmptyName),
        b"." | b".." => Err(InvalidPath::DotName),
        _ if name.iter().any(|&byte| byte == b'/' || byte == 0) => Err(InvalidPath::ForbiddenByte),
        _ => Ok(()),
    }
}

impl FromStr for Path {
    type Err = InvalidPath;

    fn from_str(text: &str) -> Result<Self, InvalidPath> {
        Self::parse(text)
    }
}

/// Safe for a terminal: `\`, control characters and bytes that are not UTF-8 are escaped.
impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.to_bytes().utf8_chunks() {
            for c in chunk.valid().chars() {
                let reorders_text = matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
                if c == '\\' || c.is_control() || reorders_text {
                    write!(f, "{}", c.escape_default())?;
                } else {
                    write!(f, "{c}")?;
                }
            }
            write!(f, "{}", chunk.invalid().escape_ascii())?;
        }
        Ok(())
    }
}

impl fmt::Debug for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{self}")
    }
}

impl fmt::Display for InvalidPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::EmptyName => "a name in the path is empty",
            Self::DotName => "a name in the path is `.` or `..`",
            Self::ForbiddenByte => "a name in the path holds a NUL or a `/`",
        })
    }
}

impl Error for InvalidPath {}
