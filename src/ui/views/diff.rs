//! Two texts side by side.

use std::ops::Range;

use crate::config::text::decode;
use crate::merge::{Hunk, diff_lines};

/// How many unchanged lines are shown before and after each change.
const CONTEXT_LINES: usize = 2;

/// One row of the table. One with no line on either side stands for unchanged lines that are left out.
#[derive(Default)]
pub struct DiffRow {
    pub left: Option<DiffLine>,
    pub right: Option<DiffLine>,
    pub is_change: bool,
}

/// A line, with its number counted from one.
pub struct DiffLine {
    pub number: usize,
    pub text: String,
}

/// Returns `bytes` as text, unless they seem to be something else.
pub fn as_text(bytes: &[u8]) -> Option<String> {
    match decode(bytes) {
        Ok(text) => Some(text).filter(|text| !text.contains('\0')),
        // It is in some older encoding. Read as Latin-1, different bytes stay different.
        Err(_) if !bytes.contains(&0) => Some(bytes.iter().copied().map(char::from).collect()),
        Err(_) => None,
    }
}

/// Returns the rows that show how `left` and `right` differ. How lines end makes no difference.
pub fn side_by_side(left: &str, right: &str) -> Vec<DiffRow> {
    let sides = Sides {
        left: left.lines().collect(),
        right: right.lines().collect(),
    };
    let with_newlines = |lines: &[&str]| {
        lines
            .iter()
            .flat_map(|line| [*line, "\n"])
            .collect::<String>()
    };
    let hunks = diff_lines(
        with_newlines(&sides.left).as_bytes(),
        with_newlines(&sides.right).as_bytes(),
    );
    let share_context =
        |earlier: &Hunk, later: &Hunk| later.old.start - earlier.old.end <= 2 * CONTEXT_LINES;

    let mut rows = Vec::new();
    for section in hunks.chunk_by(share_context) {
        if !rows.is_empty() {
            rows.push(DiffRow::default());
        }
        let mut unchanged_from = section[0].old.start.saturating_sub(CONTEXT_LINES);
        for hunk in section {
            let unchanged = hunk.old.start - unchanged_from;
            sides.add_rows(
                unchanged_from..hunk.old.start,
                hunk.new.start - unchanged..hunk.new.start,
                false,
                &mut rows,
            );
            sides.add_rows(hunk.old.clone(), hunk.new.clone(), true, &mut rows);
            unchanged_from = hunk.old.end;
        }
        let last = &section[section.len() - 1];
        let after = CONTEXT_LINES.min(sides.left.len() - last.old.end);
        sides.add_rows(
            last.old.end..last.old.end + after,
            last.new.end..last.new.end + after,
            false,
            &mut rows,
        );
    }
    rows
}

/// The lines of both texts.
struct Sides<'a> {
    left: Vec<&'a str>,
    right: Vec<&'a str>,
}

impl Sides<'_> {
    /// Adds rows that have the lines at the positions `left` beside those at `right`.
    fn add_rows(
        &self,
        mut left: Range<usize>,
        mut right: Range<usize>,
        is_change: bool,
        rows: &mut Vec<DiffRow>,
    ) {
        while !left.is_empty() || !right.is_empty() {
            rows.push(DiffRow {
                left: left.next().map(|position| line(&self.left, position)),
                right: right.next().map(|position| line(&self.right, position)),
                is_change,
            });
        }
    }
}

fn line(lines: &[&str], position: usize) -> DiffLine {
    DiffLine {
        number: position + 1,
        text: lines[position].to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(left: &str, right: &str) -> Vec<(usize, usize, bool)> {
        let number = |line: &Option<DiffLine>| line.as_ref().map_or(0, |line| line.number);
        side_by_side(left, right)
            .iter()
            .map(|row| (number(&row.left), number(&row.right), row.is_change))
            .collect()
    }

    #[test]
    fn lines_that_are_the_same_stand_beside_each_other() {
        assert_eq!(
            numbers("a\nb\n", "new\na\nB"),
            [(0, 1, true), (1, 2, false), (2, 3, true)]
        );
        assert_eq!(numbers("a\r\nb", "a\nb\n"), []);
        assert_eq!(numbers("", "a"), [(0, 1, true)]);
    }

    #[test]
    fn unchanged_lines_between_two_changes_are_left_out() {
        let rows = numbers("x\n1\n2\n3\n4\n5\ny\n", "X\n1\n2\n3\n4\n5\nY\n");
        assert_eq!(rows[2..5], [(3, 3, false), (0, 0, false), (5, 5, false)]);
    }
}
