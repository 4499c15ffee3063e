//! Merging reflogs, which list the values that a ref has had. The reflog of `refs/stash` is the list of
//! stashes.

use std::collections::HashSet;

use gix_hash::ObjectId;
use gix_ref::file::log::LineRef;

/// One line of a reflog, without its line end.
#[derive(Clone, Copy)]
struct Line<'a> {
    bytes: &'a [u8],
    /// The value that the ref got.
    new_id: ObjectId,
    time: i64,
}

/// Returns a reflog with each line of `winner` and of the `others`, in the order of their times. The
/// last line of `winner` stays the last, as it has the value of the ref.
///
/// Returns `None` if one of them is damaged.
pub fn merge(winner: &[u8], others: &[&[u8]]) -> Option<Vec<u8>> {
    let mut own_lines = parse(winner)?;
    let mut seen: HashSet<&[u8]> = own_lines.iter().map(|line| line.bytes).collect();
    let last_line = own_lines.pop();
    let mut added = Vec::new();
    for other in others {
        let lines = parse(other)?.into_iter();
        added.extend(lines.filter(|line| seen.insert(line.bytes)));
    }
    let mut merged = Vec::new();
    for line in interleave(own_lines, added).into_iter().chain(last_line) {
        merged.extend_from_slice(line.bytes);
        merged.push(b'\n');
    }
    Some(merged)
}

/// A list of stashes.
pub struct Stashes {
    /// The bytes of its reflog.
    pub log: Vec<u8>,
    /// The value of its ref, or `None` if it is empty.
    pub newest: Option<ObjectId>,
}

/// Returns the stashes that one of `sides` has added to `base`, and those that none has dropped.
///
/// Returns `None` if one of them is damaged.
pub fn merge_stashes(base: &[u8], sides: &[&[u8]]) -> Option<Stashes> {
    let sides: Vec<Vec<Line<'_>>> = sides
        .iter()
        .map(|side| parse(side))
        .collect::<Option<_>>()?;
    // Dropping a stash rewrites the line after it, so stashes are told apart by their ids alone.
    let mut left_out = HashSet::new();
    let ids_by_side: Vec<HashSet<ObjectId>> = sides
        .iter()
        .map(|lines| lines.iter().map(|line| line.new_id).collect())
        .collect();
    for line in parse(base)? {
        if !ids_by_side.iter().all(|ids| ids.contains(&line.new_id)) {
            left_out.insert(line.new_id);
        }
    }
    let mut lines = Vec::new();
    for mut side in sides {
        side.retain(|line| left_out.insert(line.new_id));
        lines = interleave(lines, side);
    }

    let mut stashes = Stashes {
        log: Vec::new(),
        newest: None,
    };
    for line in lines {
        // Each line starts with the value that the ref had before.
        let previous = stashes
            .newest
            .unwrap_or(line.new_id.kind().null())
            .to_string();
        stashes.log.extend_from_slice(previous.as_bytes());
        stashes
            .log
            .extend_from_slice(line.bytes.get(previous.len()..)?);
        stashes.log.push(b'\n');
        stashes.newest = Some(line.new_id);
    }
    Some(stashes)
}

/// Returns the value that the last line of `log` gives its ref.
pub fn last_value(log: &[u8]) -> Option<ObjectId> {
    Some(parse(log)?.last()?.new_id)
}

/// Returns `lines` with the `added` ones among them by their times. Each list keeps its own order,
/// even if a clock was wrong.
fn interleave<'a>(lines: Vec<Line<'a>>, added: Vec<Line<'a>>) -> Vec<Line<'a>> {
    let mut all = Vec::with_capacity(lines.len() + added.len());
    let mut added = added.into_iter().peekable();
    for line in lines {
        while let Some(earlier) = added.next_if(|other| other.time < line.time) {
            all.push(earlier);
        }
        all.push(line);
    }
    all.extend(added);
    all
}

fn parse(log: &[u8]) -> Option<Vec<Line<'_>>> {
    let mut lines = Vec::new();
    for bytes in log.split(|&byte| byte == b'\n') {
        if bytes.is_empty() {
            continue;
        }
        let parsed = LineRef::from_bytes(bytes).ok()?;
        lines.push(Line {
            bytes,
            new_id: ObjectId::from_hex(parsed.new_oid).ok()?,
            time: parsed.signature.seconds(),
        });
    }
    Some(lines)
}
