//! Reading one line of a `.gitignore` exactly as git does.
//!
//! Our own files differ from that in some corners, and must go on meaning what they have meant. In git, a
//! backslash also escapes within brackets, three stars are as good as two, and a pattern with a mistake
//! matches nothing.

use super::class::posix_class;
use super::pattern::{Glob, Segment, Token};

/// The bytes that have a meaning in a pattern.
const WILDCARDS: &[u8] = b"*?[\\";

/// Returns the patterns on `line`: none if it is blank, a comment or a mistake, and else nearly always one.
pub fn parse_git_line(line: &[u8]) -> Vec<Glob> {
    if line.starts_with(b"#") {
        return Vec::new();
    }
    let line = without_trailing_spaces(line);
    let is_negated = line.starts_with(b"!");
    let line = line.strip_prefix(b"!").unwrap_or(line);
    let is_only_for_dirs = line.ends_with(b"/");
    let pattern = line.strip_suffix(b"/").unwrap_or(line);

    let mut readings = Vec::new();
    if pattern.contains(&b'/') {
        let anchored = pattern.strip_prefix(b"/").unwrap_or(pattern);
        readings.extend(
            spell_out_stars_after_start(anchored)
                .iter()
                .filter_map(|one| parse_segments(one)),
        );
    } else if let Some((tokens, [])) = parse_name(pattern) {
        readings.push(vec![Segment::AnyNames, Segment::Name(tokens)]);
    }
    let to_glob = |segments| Glob {
        segments,
        is_only_for_dirs,
        is_negated,
    };
    readings.into_iter().map(to_glob).collect()
}

/// Returns `line` without the spaces at its end, except for one that a backslash escapes.
fn without_trailing_spaces(line: &[u8]) -> &[u8] {
    let mut end = 0;
    let mut position = 0;
    while let Some(&byte) = line.get(position) {
        position += if byte == b'\\' { 2 } else { 1 };
        if byte != b' ' {
            end = position.min(line.len());
        }
    }
    &line[..end]
}

/// Returns patterns that together match what `pattern` does, and in which `**` is always a whole name.
///
/// Git cuts off the start of a pattern up to its first wildcard, so `a**/b` is read as `a` and then `**/b`.
fn spell_out_stars_after_start(pattern: &[u8]) -> Vec<Vec<u8>> {
    let literal_length = pattern
        .iter()
        .take_while(|byte| !WILDCARDS.contains(byte))
        .count();
    let (start, rest) = pattern.split_at(literal_length);
    let stars = rest.iter().take_while(|&&byte| byte == b'*').count();
    if stars < 2 || start.is_empty() || start.ends_with(b"/") {
        return vec![pattern.to_vec()];
    }
    match &rest[stars..] {
        [] => vec![[start, b"*"].concat(), [start, b"*/**"].concat()],
        [b'/', end @ ..] => {
            let mut patterns = spell_out_without_name(start, end);
            patterns.push([start, b"*/**/", end].concat());
            patterns
        }
        [b'\\', b'/', end @ ..] => vec![[start, b"*/**/", end].concat()],
        _ => vec![pattern.to_vec()],
    }
}

/// Returns the patterns for `start` followed at once by `end`, which comes after a `**/` that matches nothing.
fn spell_out_without_name(start: &[u8], mut end: &[u8]) -> Vec<Vec<u8>> {
    // Further `**/` may match nothing too.
    while let [b'*', b'*', ..] = end
        && let Some(after) = after_stars(end).strip_prefix(b"/")
    {
        end = after;
    }
    match after_stars(end) {
        [] if end.len() >= 2 => vec![[start, b"*"].concat()],
        _ => vec![[start, end].concat()],
    }
}

fn after_stars(pattern: &[u8]) -> &[u8] {
    &pattern[pattern.iter().take_while(|&&byte| byte == b'*').count()..]
}

/// Reads a pattern for a whole path. Returns `None` if it has a mistake.
fn parse_segments(mut pattern: &[u8]) -> Option<Vec<Segment>> {
    let any_name = || Segment::Name(vec![Token::AnyBytes]);
    let mut segments = Vec::new();
    loop {
        let (tokens, rest) = parse_name(pattern)?;
        let is_any_names =
            tokens.len() >= 2 && tokens.iter().all(|token| matches!(token, Token::AnyBytes));
        if !is_any_names {
            segments.push(Segment::Name(tokens));
        } else if rest.starts_with(b"/") {
            segments.push(Segment::AnyNames);
        } else {
            // At the end, and before an escaped slash, it stands for at least one name.
            segments.extend([Segment::AnyNames, any_name()]);
        }
        match rest {
            [b'/', after @ ..] | [b'\\', b'/', after @ ..] => pattern = after,
            _ => return Some(segments),
        }
    }
}

/// Reads the pattern for one name. Returns its tokens and the rest, from the next slash on.
fn parse_name(mut pattern: &[u8]) -> Option<(Vec<Token>, &[u8])> {
    let mut tokens = Vec::new();
    loop {
        let (token, rest) = match pattern {
            [] | [b'/', ..] | [b'\\', b'/', ..] => return Some((tokens, pattern)),
            [b'\\'] => return None,
            [b'\\', escaped, rest @ ..] => (Token::Byte(*escaped), rest),
            [b'*', rest @ ..] => (Token::AnyBytes, rest),
            [b'?', rest @ ..] => (Token::AnyByte, rest),
            [b'[', rest @ ..] => parse_class(rest)?,
            [byte, rest @ ..] => (Token::Byte(*byte), rest),
        };
        tokens.push(token);
        pattern = rest;
    }
}

/// Reads a class from just after its `[`. Returns it and the rest, or `None` if it has a mistake.
fn parse_class(text: &[u8]) -> Option<(Token, &[u8])> {
    let is_negated = matches!(text, [b'!' | b'^', ..]);
    let mut rest = &text[usize::from(is_negated)..];
    let mut is_listed = [false; 256];
    // The byte at which a range would start, if a dash came next.
    let mut range_start: Option<u8> = None;
    // In the first place, `]` stands for itself.
    loop {
        if let (Some(first), [b'-', after @ ..]) = (range_start, rest)
            && !matches!(after, [] | [b']', ..])
        {
            let (last, after) = take_byte(after)?;
            for byte in first..=last {
                is_listed[usize::from(byte)] = true;
            }
            range_start = None;
            rest = after;
        } else if let Some((name, after)) = take_class_name(rest) {
            list_posix_class(name, &mut is_listed)?;
            range_start = None;
            rest = after;
        } else {
            let (byte, after) = take_byte(rest)?;
            is_listed[usize::from(byte)] = true;
            range_start = Some(byte);
            rest = after;
        }
        if let [b']', after @ ..] = rest {
            let members = is_listed.map(|is_listed| is_listed != is_negated);
            return Some((Token::Class(Box::new(members)), after));
        }
    }
}

/// Returns the byte that `text` starts with, which may be escaped, and the rest.
fn take_byte(text: &[u8]) -> Option<(u8, &[u8])> {
    match text {
        [] | [b'\\'] => None,
        [b'\\', byte, rest @ ..] | [byte, rest @ ..] => Some((*byte, rest)),
    }
}

/// If `text` starts with `[:NAME:]`, returns the name and the rest.
fn take_class_name(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let inner = text.strip_prefix(b"[:")?;
    let end = inner.iter().position(|&byte| byte == b']')?;
    Some((inner[..end].strip_suffix(b":")?, &inner[end + 1..]))
}

/// Lists the bytes of the POSIX class `name`. Returns `None` if there is no such class.
fn list_posix_class(name: &[u8], is_listed: &mut [bool; 256]) -> Option<()> {
    for &(first, last) in posix_class(str::from_utf8(name).ok()?)? {
        // Git's white space lacks the vertical tab and the form feed.
        let members =
            (first..=last).filter(|member| name != b"space" || !matches!(member, '\x0b' | '\x0c'));
        for member in members {
            is_listed[member as usize] = true;
        }
    }
    Some(())
}
