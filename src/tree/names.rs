//! The names that have a meaning to us: those of state, temporaries and conflict copies.

use std::borrow::Cow;

use refluent_algebra::Path;

use crate::tree::entry::{Content, Hash};

/// The directory that holds a replica's state. It is never synced, at any depth, since a folder
/// inside one replica may be a replica of another set.
pub const STATE_DIR: &str = ".refluent";

/// The file in [`STATE_DIR`] that names the format of the state. Every release reads it before
/// anything else.
pub const FORMAT_FILE: &str = "format";
/// The name of the object whose presence marks a directory or an S3 prefix as a store.
pub const STORE_MARKER: &str = "refluent-store";
/// The start of the name of each temporary file of ours.
pub const TEMPORARY_PREFIX: &str = ".refluent-tmp-";

/// The most names in a path that is synced. Each call on a path costs time for all its names.
pub const MAX_DEPTH: usize = 512;

/// What stands between the stem and the tag in a conflict copy's name, `STEM.conflict-TAG.EXT`.
const COPY_MARK: &[u8] = b".conflict-";
/// The number of hexadecimal digits in a conflict copy's tag, which is a short hash of its content.
const TAG_LENGTH: usize = 8;
/// What stands between the start of a stem that was too long, and the short hash of all of it.
const SHORTENED_MARK: &[u8] = b"~";
/// The most bytes that common filesystems allow in a name.
const MAX_NAME_LENGTH: usize = 255;
/// The most bytes in an extension, with its dot. A longer one counts as part of the stem, so that
/// there is always a stem to shorten.
const MAX_EXTENSION_LENGTH: usize = 32;

/// Whether `name` is that of a state directory or a temporary. Case is ignored, as some filesystems
/// ignore it.
pub fn is_reserved(name: &[u8]) -> bool {
    if name.eq_ignore_ascii_case(STATE_DIR.as_bytes()) {
        return true;
    }
    let prefix = TEMPORARY_PREFIX.as_bytes();
    name.get(..prefix.len())
        .is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}

/// Whether `path` has too many names to be synced.
pub fn is_too_deep(path: &Path) -> bool {
    path.names().nth(MAX_DEPTH).is_some()
}

/// Whether `path` is `top`, or below it.
pub fn is_within(path: &Path, top: &Path) -> bool {
    path == top || top.is_above(path)
}

/// Returns `path`, and then each directory above it, up to the root.
pub fn self_and_ancestors(path: &Path) -> impl Iterator<Item = Path> + use<> {
    std::iter::successors(Some(path.clone()), Path::parent)
}

/// Returns the directories above `path`, from its parent up to the root.
pub fn ancestors(path: &Path) -> impl Iterator<Item = Path> + use<> {
    std::iter::successors(path.parent(), Path::parent)
}

/// Reads a path that a sync may act on: one that is below the root, and has no reserved name.
///
/// This is a security boundary. Received paths are decoded with it, so that another machine cannot
/// make us write outside the folder, or into its state.
pub fn parse_synced(bytes: &[u8]) -> Result<Path, &'static str> {
    const REFUSAL: &str = "a path is absolute, reserved, or leads out of the folder";
    let Ok(path) = Path::parse(bytes) else {
        return Err(REFUSAL);
    };
    if path.is_root() || bytes.starts_with(b"/") || path.names().any(is_reserved) {
        return Err(REFUSAL);
    }
    Ok(path)
}

/// Returns any bytes as text that is safe for a terminal, escaped as paths are.
pub fn printable(bytes: &[u8]) -> String {
    let mut parts = Vec::new();
    for name in bytes.split(|&byte| byte == b'/') {
        match Path::root().join(name) {
            Ok(path) => parts.push(path.to_string()),
            // It is empty, `.` or `..`, or it has a NUL.
            Err(_) => parts.push(name.escape_ascii().to_string()),
        }
    }
    parts.join("/")
}

/// Returns the path beside `path` for a version that lost a conflict: `STEM.conflict-TAG.EXT`.
///
/// The tag depends only on `content` and `attempt`, so replicas that settle the same conflict
/// independently choose the same name. It replaces any tag that the name has. `attempt` starts at
/// 0, and the caller counts it up while the name is taken.
///
/// A stem that leaves no room for the tag is shortened, and then ends in a hash of the whole stem.
pub fn copy_path(path: &Path, content: &Content, attempt: u32) -> Path {
    let (stem, extension) = match CopyName::parse(path.name()) {
        Some(copy) => (copy.stem, copy.extension),
        None => split_extension(path.name()),
    };
    let stem = stem_in_copies(stem, extension);
    let tag = tag_for(content, attempt);
    let name = [&stem, COPY_MARK, tag.as_bytes(), extension].concat();
    let dir = path.parent().unwrap_or_else(Path::root);
    dir.join(name)
        .expect("the parts of a valid name make a valid name")
}

/// Whether `name` is that of a conflict copy.
pub fn is_copy(name: &[u8]) -> bool {
    CopyName::parse(name).is_some()
}

/// Returns the tag in the name of a conflict copy, or `None` for any other name.
pub fn copy_tag(name: &[u8]) -> Option<&[u8]> {
    Some(CopyName::parse(name)?.tag)
}

/// Returns the name that a conflict copy is a copy of. Any other name is returned as it is.
pub fn original_name(name: &[u8]) -> Cow<'_, [u8]> {
    match CopyName::parse(name) {
        Some(copy) => Cow::Owned([copy.stem, copy.extension].concat()),
        None => Cow::Borrowed(name),
    }
}

/// Returns the one of `tops` that is `path` or holds it. They must be sorted, with none below another.
pub fn top_around<'a>(tops: &'a [Path], path: &Path) -> Option<&'a Path> {
    let nearest = tops[..tops.partition_point(|top| top <= path)].last();
    nearest.filter(|top| is_within(path, top))
}

/// Returns those of `paths` that are below no other, sorted.
pub fn uppermost(mut paths: Vec<Path>) -> Vec<Path> {
    paths.sort();
    paths.dedup_by(|later, earlier| is_within(later, earlier));
    paths
}

/// Returns `word` as it has to be typed in a shell. Only a NUL cannot be quoted, and printable text
/// has none.
pub fn shell_word(word: &str) -> Cow<'_, str> {
    shlex::try_quote(word).unwrap_or(word.into())
}

/// Returns the path that `path` is a conflict copy of. Any other path is returned as it is.
///
/// If the copy's name was shortened, so is the result. Compare it with a [`path_in_copies`].
pub fn original_path(path: &Path) -> Path {
    // Taking out the tag may leave `.` or `..`, which is no name.
    with_name(path, &original_name(path.name()))
}

/// Returns the [`original_path`] of the conflict copies of `path`. That is `path` itself, unless
/// its name is so long that theirs are shortened.
pub fn path_in_copies(path: &Path) -> Path {
    let (stem, extension) = split_extension(path.name());
    match stem_in_copies(stem, extension) {
        Cow::Borrowed(_) => path.clone(),
        Cow::Owned(shortened) => with_name(path, &[&shortened, extension].concat()),
    }
}

/// Like [`path_in_copies`], for the copies that format 1 made. It cut a long stem and added no hash,
/// so several paths can have one result.
pub fn path_in_old_copies(path: &Path) -> Path {
    let (stem, extension) = split_extension(path.name());
    let shortened = shorten(stem, room_for_stem(extension));
    with_name(path, &[shortened, extension].concat())
}

/// Whether the name of the conflict copy at `path` is so long that it may have been shortened.
pub fn may_be_shortened(path: &Path) -> bool {
    path.name().len() > MAX_NAME_LENGTH - char::MAX_LEN_UTF8
}

/// Whether the name of the conflict copy at `path` is shortened, by its length and its hash.
pub fn is_marked_as_shortened(path: &Path) -> bool {
    let Some(copy) = CopyName::parse(path.name()) else {
        return false;
    };
    let Some((start, hash)) = copy.stem.split_last_chunk::<TAG_LENGTH>() else {
        return false;
    };
    may_be_shortened(path)
        && start.ends_with(SHORTENED_MARK)
        && hash.iter().all(u8::is_ascii_hexdigit)
}

/// Returns the path beside `path` that is named `STEM (LABEL).EXT`, with a `number` above 1 after the
/// label. What some filesystem might refuse in `label` becomes a hyphen.
pub fn labelled_path(path: &Path, label: &str, number: u32) -> Path {
    /// The most characters of a label.
    const MAX_LABEL_LENGTH: usize = 24;

    let harmless = |character: char| {
        if character.is_alphanumeric() {
            character
        } else {
            '-'
        }
    };
    let mut label: String = label.chars().take(MAX_LABEL_LENGTH).map(harmless).collect();
    if number > 1 {
        label = format!("{label} {number}");
    }
    let (stem, extension) = split_extension(path.name());
    let ending = [format!(" ({label})").as_bytes(), extension].concat();
    let room = MAX_NAME_LENGTH - ending.len();
    let stem = if stem.len() > room {
        shorten(stem, room)
    } else {
        stem
    };
    with_name(path, &[stem, &ending].concat())
}

/// Returns the path beside `path` that has this `name`, or `path` itself if that is no valid name.
fn with_name(path: &Path, name: &[u8]) -> Path {
    let dir = path.parent().unwrap_or_else(Path::root);
    dir.join(name).unwrap_or_else(|_| path.clone())
}

/// Returns how many bytes the stem of a conflict copy's name may have beside this `extension`.
fn room_for_stem(extension: &[u8]) -> usize {
    MAX_NAME_LENGTH - COPY_MARK.len() - TAG_LENGTH - extension.len()
}

/// Returns `stem` as the name of a conflict copy has it: whole, or as `START~HASH`.
fn stem_in_copies<'a>(stem: &'a [u8], extension: &[u8]) -> Cow<'a, [u8]> {
    let room = room_for_stem(extension);
    if stem.len() <= room {
        return Cow::Borrowed(stem);
    }
    let start = shorten(stem, room - SHORTENED_MARK.len() - TAG_LENGTH);
    let hash = Hash::from(blake3::hash(stem));
    let short_hash = format!("{hash:.TAG_LENGTH$}");
    Cow::Owned([start, SHORTENED_MARK, short_hash.as_bytes()].concat())
}

/// The parts of a conflict copy's name, `STEM.conflict-TAG.EXT`.
struct CopyName<'a> {
    stem: &'a [u8],
    tag: &'a [u8],
    /// The extension with its dot, or nothing.
    extension: &'a [u8],
}

impl<'a> CopyName<'a> {
    /// Returns the parts of `name`, or `None` if it is not that of a conflict copy.
    fn parse(name: &'a [u8]) -> Option<Self> {
        // A name with no extension is tried first, since `split_extension` would take its
        // `.conflict-TAG` for one.
        if let Some(copy) = Self::from_parts(name, b"") {
            return Some(copy);
        }
        let (tagged_stem, extension) = split_extension(name);
        Self::from_parts(tagged_stem, extension)
    }

    /// Returns the parts, if `tagged_stem` is `STEM.conflict-TAG`.
    fn from_parts(tagged_stem: &'a [u8], extension: &'a [u8]) -> Option<Self> {
        let (marked_stem, tag) = tagged_stem.split_last_chunk::<TAG_LENGTH>()?;
        let stem = marked_stem.strip_suffix(COPY_MARK)?;
        let is_digit = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f');
        if stem.is_empty() || !tag.iter().all(is_digit) {
            return None;
        }
        Some(Self {
            stem,
            tag,
            extension,
        })
    }
}

/// Returns the tag for a conflict copy that holds `content`.
fn tag_for(content: &Content, attempt: u32) -> String {
    let mut hasher = blake3::Hasher::new();
    match content {
        Content::Regular { hash, .. } => hasher.update(b"f").update(&hash.0),
        Content::Symlink(target) => hasher.update(b"l").update(target),
    };
    hasher.update(&attempt.to_le_bytes());
    let hash = Hash::from(hasher.finalize());
    format!("{hash:.TAG_LENGTH$}")
}

/// Returns the stem of `name` and its extension, which starts with the dot or is empty.
///
/// A dot at the very start or the very end of a name does not start an extension.
fn split_extension(name: &[u8]) -> (&[u8], &[u8]) {
    if let Some(last_dot) = name.iter().rposition(|&byte| byte == b'.') {
        let (stem, extension) = name.split_at(last_dot);
        if !stem.is_empty() && (2..=MAX_EXTENSION_LENGTH).contains(&extension.len()) {
            return (stem, extension);
        }
    }
    (name, b"")
}

/// Returns at most `max_length` bytes from the start of `text`, and splits no UTF-8 character.
fn shorten(text: &[u8], max_length: usize) -> &[u8] {
    if text.len() <= max_length {
        return text;
    }
    // A character has up to three bytes after its first, and those look like 0b10xxxxxx.
    for end in (max_length - 3..=max_length).rev() {
        let starts_character = text[end] & 0xc0 != 0x80;
        if starts_character {
            return &text[..end];
        }
    }
    &text[..max_length]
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
    fn long_names_with_one_prefix_have_different_copies_that_lead_back_to_them() {
        let [first, second] = ["1", "2"].map(|end| format!("{}{end}.md", "n".repeat(240)));
        assert_ne!(copy(&first, 1), copy(&second, 1));
        assert_eq!(copy(&copy(&first, 2), 1), copy(&first, 1));
        let copy: Path = copy(&first, 1).parse().unwrap();
        assert!(is_marked_as_shortened(&copy));
        assert_eq!(
            original_path(&copy),
            path_in_copies(&first.parse().unwrap())
        );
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
