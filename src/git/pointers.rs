//! The two files that tie a linked work tree to its repository: its `.git`, and the `gitdir` in its
//! checkout. Each holds the path of the other.
//!
//! Git writes absolute paths there, which would lead every replica to the first one. So a path within the
//! folder is synced as a relative one.

use crate::git::parts::DOT_GIT;
use crate::tree::Path;
use crate::tree::names::{is_within, self_and_ancestors};

/// What a `.git` file has before the path.
const DOT_GIT_PREFIX: &[u8] = b"gitdir: ";
/// The name of the file in a linked checkout that has the path of its work tree's `.git`.
pub const GITDIR: &str = "gitdir";

/// Whether `path` has the name of one of the two.
pub fn has_pointer_name(path: &Path) -> bool {
    path.name() == DOT_GIT.as_bytes() || path.name() == GITDIR.as_bytes()
}

/// Returns the path as it is written in the pointer at `path`, which holds `bytes`.
pub fn written_target<'a>(path: &Path, bytes: &'a [u8]) -> Option<&'a [u8]> {
    Some(bytes.strip_prefix(prefix_of(path))?.trim_ascii_end())
}

/// Returns where in the folder the pointer at `path` leads, or `None` if it leads elsewhere. It holds
/// `bytes`, and `root` is the absolute path of the folder.
pub fn target(root: &[u8], path: &Path, bytes: &[u8]) -> Option<Path> {
    let mut rest = written_target(path, bytes)?;
    let mut target = path.parent()?;
    if rest.starts_with(b"/") {
        let below_root = rest.strip_prefix(root.strip_suffix(b"/").unwrap_or(root))?;
        rest = below_root.strip_prefix(b"/")?;
        target = Path::root();
    }
    for name in rest.split(|&byte| byte == b'/') {
        target = match name {
            b"" | b"." => target,
            b".." => target.parent()?,
            _ => target.join(name).ok()?,
        };
    }
    Some(target)
}

/// Returns where in the folder the synced form of a pointer leads, or `None` if it leads elsewhere.
pub fn relative_target(path: &Path, bytes: &[u8]) -> Option<Path> {
    if written_target(path, bytes)?.starts_with(b"/") {
        return None;
    }
    target(b"/", path, bytes)
}

/// Returns what is synced of the pointer at `path`, which holds `bytes`.
pub fn synced_form(root: &[u8], path: &Path, bytes: Vec<u8>) -> Vec<u8> {
    let is_absolute = written_target(path, &bytes).is_some_and(|text| text.starts_with(b"/"));
    let Some(target) = target(root, path, &bytes).filter(|_| is_absolute) else {
        return bytes;
    };
    let mut relative = Vec::new();
    for dir in self_and_ancestors(path).skip(1) {
        if is_within(&target, &dir) {
            let names: Vec<&[u8]> = target.names().skip(dir.depth()).collect();
            relative.extend(names.join(&b'/'));
            break;
        }
        relative.extend(b"../");
    }
    [prefix_of(path), &relative, b"\n"].concat()
}

/// Returns the bytes of a pointer at `path` that leads to `target` by an absolute path.
pub fn absolute_form(root: &[u8], path: &Path, target: &Path) -> Vec<u8> {
    let root = root.strip_suffix(b"/").unwrap_or(root);
    [prefix_of(path), root, b"/", &target.to_bytes(), b"\n"].concat()
}

fn prefix_of(path: &Path) -> &'static [u8] {
    if path.name() == DOT_GIT.as_bytes() {
        DOT_GIT_PREFIX
    } else {
        b""
    }
}
