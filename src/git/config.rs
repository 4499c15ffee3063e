//! The little that we need of a repository's `config`: its format, and its sections for a merge.
//!
//! Nothing in it is ever run, and no file that it includes is read.

use std::collections::HashSet;

use gix_hash::Kind as HashKind;

/// What a `config` says about how the repository is stored.
pub struct Format {
    pub hash_kind: HashKind,
    /// Whether its version, its hash and its way of storing refs are ones that we can read.
    pub is_known: bool,
    /// Whether git writes the paths between it and its linked work trees as relative ones.
    pub has_relative_worktrees: bool,
}

impl Format {
    /// Reads the keys that git itself writes when it makes a repository.
    pub fn of(config: &[u8]) -> Self {
        let mut format = Self {
            hash_kind: HashKind::Sha1,
            is_known: true,
            has_relative_worktrees: false,
        };
        for section in sections(config) {
            let header = section.header.to_ascii_lowercase();
            for line in section.lines {
                let mut setting = line.to_ascii_lowercase();
                setting.retain(|byte| !byte.is_ascii_whitespace() && *byte != b'"');
                let comment = setting.iter().position(|byte| b"#;".contains(byte));
                setting.truncate(comment.unwrap_or(setting.len()));
                if let Some(equals) = setting.iter().position(|&byte| byte == b'=') {
                    format.note(&header, &setting[..equals], &setting[equals + 1..]);
                }
            }
        }
        format
    }

    fn note(&mut self, header: &[u8], key: &[u8], value: &[u8]) {
        match (header, key, value) {
            (b"[core]", b"repositoryformatversion", b"0" | b"1")
            | (b"[extensions]", b"objectformat", b"sha1")
            | (b"[extensions]", b"refstorage", b"files") => {}
            (b"[extensions]", b"objectformat", b"sha256") => self.hash_kind = HashKind::Sha256,
            (b"[extensions]", b"relativeworktrees", b"true") => self.has_relative_worktrees = true,
            (b"[core]", b"repositoryformatversion", _)
            | (b"[extensions]", b"objectformat" | b"refstorage", _) => self.is_known = false,
            _ => {}
        }
    }
}

/// A header such as `[branch "main"]`, with the lines below it. The lines before the first have none.
struct Section<'a> {
    header: &'a [u8],
    lines: Vec<&'a [u8]>,
}

/// Returns the `config` with the changes that each of `sides` has made to `base`, section by section.
///
/// `merge_lines` merges one section that several sides have changed. If it cannot, this returns `None`.
pub fn merge(
    base: &[u8],
    sides: &[&[u8]],
    merge_lines: impl Fn(&[u8], &[&[u8]]) -> Option<Vec<u8>>,
) -> Option<Vec<u8>> {
    let base = sections(base);
    let sides: Vec<Vec<Section<'_>>> = sides.iter().map(|side| sections(side)).collect();
    let mut seen = HashSet::new();
    let mut merged = Vec::new();
    for header in sides.iter().flatten().map(|section| section.header) {
        if !seen.insert(header) {
            continue;
        }
        let old = text_of(&base, header);
        let mut versions: Vec<Vec<u8>> = sides.iter().map(|side| text_of(side, header)).collect();
        versions.retain(|version| *version != old);
        versions.sort();
        versions.dedup();
        // An edit beats a deletion.
        if versions.len() > 1 {
            versions.retain(|version| !version.is_empty());
        }
        let versions: Vec<&[u8]> = versions.iter().map(Vec::as_slice).collect();
        match versions[..] {
            [] => merged.extend(old),
            [only] => merged.extend_from_slice(only),
            _ => merged.extend(merge_lines(&old, &versions)?),
        }
    }
    Some(merged)
}

/// Returns the text of all the sections that have this `header`, with a line end after each line.
fn text_of(sections: &[Section<'_>], header: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    for section in sections.iter().filter(|section| section.header == header) {
        let header_line = (!header.is_empty()).then_some(header);
        for line in header_line.iter().chain(&section.lines) {
            text.extend_from_slice(line);
            text.push(b'\n');
        }
    }
    text
}

fn sections(config: &[u8]) -> Vec<Section<'_>> {
    let mut sections = Vec::new();
    let mut section = Section {
        header: b"",
        lines: Vec::new(),
    };
    let mut is_continued = false;
    for line in config.split_inclusive(|&byte| byte == b'\n') {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        if !is_continued && line.trim_ascii_start().starts_with(b"[") {
            let next = Section {
                header: line.trim_ascii(),
                lines: Vec::new(),
            };
            sections.push(std::mem::replace(&mut section, next));
        } else {
            section.lines.push(line);
        }
        is_continued = line.trim_ascii_end().ends_with(b"\\");
    }
    sections.push(section);
    sections
}
