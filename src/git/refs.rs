//! Reading refs, both loose and packed.

use gix_hash::{Kind as HashKind, ObjectId};
use gix_ref::file::loose;
use gix_ref::{FullName, packed};

use crate::tree::{Path, names};

/// What a ref points to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Object(ObjectId),
    /// Another ref, by its path from the git directory.
    Ref(Path),
}

/// One ref in the file of packed refs.
pub struct PackedRef {
    /// Its path from the git directory, which starts with `refs`.
    pub name: Path,
    pub id: ObjectId,
}

impl Target {
    /// Reads the `bytes` of a loose ref or of a `HEAD`. Returns `None` if they are neither.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        // The name serves only for messages, which we do not show.
        let name = FullName::try_from("HEAD").ok()?;
        let digits = bytes.iter().take_while(|byte| byte.is_ascii_hexdigit());
        let hash_kind = if digits.count() == HashKind::Sha256.len_in_hex() {
            HashKind::Sha256
        } else {
            HashKind::Sha1
        };
        match loose::Reference::try_from_path(name, bytes, hash_kind)
            .ok()?
            .target
        {
            gix_ref::Target::Object(id) => Some(Self::Object(id)),
            gix_ref::Target::Symbolic(name) => Some(Self::Ref(Path::parse(name.as_bstr()).ok()?)),
        }
    }

    pub fn object(&self) -> Option<ObjectId> {
        match self {
            Self::Object(id) => Some(*id),
            Self::Ref(_) => None,
        }
    }
}

/// Returns the bytes of a loose ref that points to `id`.
pub fn loose_bytes(id: ObjectId) -> Vec<u8> {
    format!("{id}\n").into_bytes()
}

/// Returns the refs in the `bytes` of a file of packed refs, or `None` if that is damaged.
pub fn parse_packed(bytes: &[u8], hash_kind: HashKind) -> Option<Vec<PackedRef>> {
    let mut refs = Vec::new();
    for parsed in packed::Iter::new(bytes, hash_kind).ok()? {
        let packed = parsed.ok()?;
        let name = names::parse_synced(packed.name.as_bstr()).ok()?;
        if name.depth() < 2 || name.names().next() != Some(b"refs") {
            return None;
        }
        let id = ObjectId::from_hex(packed.target).ok()?;
        refs.push(PackedRef { name, id });
    }
    Some(refs)
}

/// Returns the `bytes` of a file of packed refs, without the refs for whose names `is_deleted` holds.
pub fn without_packed(bytes: &[u8], is_deleted: impl Fn(&[u8]) -> bool) -> Vec<u8> {
    let mut remaining = Vec::with_capacity(bytes.len());
    let mut is_left_out = false;
    for line in bytes.split_inclusive(|&byte| byte == b'\n') {
        // A line that starts with `^` belongs to the tag before it.
        if !line.starts_with(b"^") {
            let name = line.trim_ascii_end().splitn(2, |&byte| byte == b' ').nth(1);
            is_left_out = name.is_some_and(&is_deleted);
        }
        if !is_left_out {
            remaining.extend_from_slice(line);
        }
    }
    remaining
}
