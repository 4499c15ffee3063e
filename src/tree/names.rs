//! The names that mean something to us: state, temporaries and conflict copies.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::tree::{Content, Hash, Path};

/// Holds a replica's state. At any depth it is never synced, since a folder may be a replica of another set.
pub const STATE_DIR: &str = ".refluent";
/// The object that makes a directory or a prefix a store.
pub const STORE_MARKER: &str = "refluent-store";
pub const TEMPORARY_PREFIX: &str = ".refluent-tmp-";

const COPY_MARK: &[u8] = b".conflict-";
const TAG_LENGTH: usize = 8;
const MAX_NAME: usize = 255;
/// Anything longer after a dot is part of the stem, so that there is always a stem to cut.
const MAX_EXTENSION: usize = 32;

/// Case is ignored, as some filesystems ignore it.
pub fn is_reserved(name: &[u8]) -> bool {
    let prefix = TEMPORARY_PREFIX.as_bytes();
    name.eq_ignore_ascii_case(STATE_DIR.as_bytes())
        || name
            .get(..prefix.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

pub fn is_within(path: &Path, top: &Path) -> bool {
    path == top || top.is_above(path)
}

/// Reads a path that a sync may act on.
pub fn parse_synced(bytes: &[u8]) -> Result<Path, &'static str> {
    match Path::parse(bytes) {
        Ok(path)
            if !path.is_root() && !bytes.starts_with(b"/") && !path.names().any(is_reserved) =>
        {
            Ok(path)
        }
        _ => Err("a path is absolute, reserved, or leads out of the folder"),
    }
}

/// For `#[serde(with)]` on a path that is the root, or one that a sync may act on.
pub mod serde_path {
    use super::*;

    pub fn serialize<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
        path.to_bytes().serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Path, D::Error> {
        let bytes = Vec::<u8>::deserialize(deserializer)?;
        if bytes.is_empty() {
            Ok(Path::root())
        } else {
            parse_synced(&bytes).map_err(de::Error::custom)
        }
    }
}

/// A path that is validated when it is decoded.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct WirePath(#[serde(with = "serde_path")] pub Path);

impl From<Path> for WirePath {
    fn from(path: Path) -> Self {
        Self(path)
    }
}

/// The path beside `path` for a losing version: `STEM.conflict-TAG.EXT`.
///
/// The tag depends on the content alone, so groups that settle a conflict apart agree on it. It
/// replaces any tag that the name has. Each further `attempt` gives another name.
pub fn copy_path(path: &Path, content: &Content, attempt: u32) -> Path {
    let mut hasher = blake3::Hasher::new();
    match content {
        Content::Regular { hash, .. } => hasher.update(b"f").update(&hash.0),
        Content::Symlink(target) => hasher.update(b"l").update(target),
    };
    let tag = format!(
        "{:.TAG_LENGTH$}",
        Hash::from(hasher.update(&attempt.to_le_bytes()).finalize())
    );
    let (stem, extension) = split_copy(path.name()).unwrap_or_else(|| split_extension(path.name()));
    let room = MAX_NAME - COPY_MARK.len() - TAG_LENGTH - extension.len();
    let name = [cut(stem, room), COPY_MARK, tag.as_bytes(), extension].concat();
    path.parent()
        .unwrap_or_default()
        .join(name)
        .expect("the parts of a valid name make a valid name")
}

pub fn is_copy(name: &[u8]) -> bool {
    split_copy(name).is_some()
}

/// The tag in the name of a conflict copy.
pub fn tag(name: &[u8]) -> Option<&[u8]> {
    let (stem, _) = split_copy(name)?;
    name.get(stem.len() + COPY_MARK.len()..)?.get(..TAG_LENGTH)
}

/// The name that a conflict copy is a copy of; any other name as it is.
pub fn original(name: &[u8]) -> std::borrow::Cow<'_, [u8]> {
    split_copy(name).map_or(name.into(), |(stem, extension)| {
        [stem, extension].concat().into()
    })
}

/// `path`, then each directory above it, up to the root.
pub fn upwards(path: &Path) -> impl Iterator<Item = Path> + use<> {
    std::iter::successors(Some(path.clone()), Path::parent)
}

/// The directories above `path`, the nearest first.
pub fn ancestors(path: &Path) -> impl Iterator<Item = Path> + use<> {
    std::iter::successors(path.parent(), Path::parent)
}

/// The path that `path` is a conflict copy of, or else itself.
pub fn original_path(path: &Path) -> Path {
    path.parent()
        .unwrap_or_default()
        .join(original(path.name()))
        .unwrap_or_else(|_| path.clone())
}

/// The stem and the extension of a conflict copy's name.
fn split_copy(name: &[u8]) -> Option<(&[u8], &[u8])> {
    [(name, &name[..0]), split_extension(name)]
        .into_iter()
        .find_map(|(tagged, extension)| {
            let (marked, tag) = tagged.split_last_chunk::<TAG_LENGTH>()?;
            let stem = marked
                .strip_suffix(COPY_MARK)
                .filter(|stem| !stem.is_empty())?;
            tag.iter()
                .all(|digit| matches!(digit, b'0'..=b'9' | b'a'..=b'f'))
                .then_some((stem, extension))
        })
}

fn split_extension(name: &[u8]) -> (&[u8], &[u8]) {
    let dot = name.iter().rposition(|&byte| byte == b'.');
    name.split_at(
        dot.filter(|&dot| dot > 0 && (2..=MAX_EXTENSION).contains(&(name.len() - dot)))
            .unwrap_or(name.len()),
    )
}

/// At most `room` bytes, and no part of a UTF-8 character.
fn cut(text: &[u8], room: usize) -> &[u8] {
    if text.len() <= room {
        return text;
    }
    &text[..(room - 3..=room)
        .rev()
        .find(|&end| text[end] & 0xc0 != 0x80)
        .unwrap_or(room)]
}

/// Any bytes as text that is safe for a terminal, escaped as paths are.
pub fn printable(bytes: &[u8]) -> String {
    let part = |name: &[u8]| match Path::root().join(name) {
        Ok(path) => path.to_string(),
        Err(_) => name.escape_ascii().to_string(),
    };
    bytes
        .split(|&byte| byte == b'/')
        .map(part)
        .collect::<Vec<_>>()
        .join("/")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn copy(name: &str, version: u8) -> String {
        let copy = copy_path(
            &name.parse().unwrap(),
            &Content::Symlink([version].into()),
            0,
        );
        assert!(is_copy(copy.name()));
        String::from_utf8(copy.to_bytes()).unwrap()
    }

    #[test]
    fn the_tag_goes_before_the_extension_and_replaces_an_older_tag() {
        let tag = &copy("f", 1)[1..];
        for (name, stem, extension) in [
            ("d/a.txt", "d/a", ".txt"),
            (".rc", ".rc", ""),
            ("a.tar.gz", "a.tar", ".gz"),
            ("a.", "a.", ""),
        ] {
            assert_eq!(copy(name, 1), format!("{stem}{tag}{extension}"));
            assert_eq!(copy(&copy(name, 2), 1), copy(name, 1));
        }
    }

    #[test]
    fn a_long_name_is_cut_between_characters() {
        for name in [
            "€".repeat(85),
            format!("a{}.md", "é".repeat(125)),
            format!("a.{}", "x".repeat(253)),
        ] {
            assert!((252..=255).contains(&copy(&name, 1).len()));
        }
    }
}
