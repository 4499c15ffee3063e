//! Writing the difference between two texts in the unified format.

use std::ops::Range;

use crate::merge::{Hunk, diff_lines};

/// How many unchanged lines are shown before and after each change.
const CONTEXT_LINES: usize = 3;

/// Returns the sections of a unified diff from `old` to `new`, each under its `@@` line.
pub fn unified_diff(old: &str, new: &str) -> String {
    let hunks = diff_lines(old.as_bytes(), new.as_bytes());
    let old_lines: Vec<&str> = old.split_inclusive('\n').collect();
    let new_lines: Vec<&str> = new.split_inclusive('\n').collect();
    let share_context =
        |earlier: &Hunk, later: &Hunk| later.old.start - earlier.old.end < 2 * CONTEXT_LINES;
    let mut diff = String::new();
    for section in hunks.chunk_by(share_context) {
        write_section(section, &old_lines, &new_lines, &mut diff);
    }
    diff
}

/// Appends `hunks`, which are close together, to `diff`, with the lines around and between them.
fn write_section(hunks: &[Hunk], old_lines: &[&str], new_lines: &[&str], diff: &mut String) {
    let (Some(first), Some(last)) = (hunks.first(), hunks.last()) else {
        return;
    };
    let lines_before = CONTEXT_LINES.min(first.old.start);
    let lines_after = CONTEXT_LINES.min(old_lines.len() - last.old.end);
    let old = first.old.start - lines_before..last.old.end + lines_after;
    let new = first.new.start - lines_before..last.new.end + lines_after;
    diff.push_str(&format!("@@ -{} +{} @@\n", position(&old), position(&new)));

    let mut shown_up_to = old.start;
    for hunk in hunks {
        write_lines(' ', &old_lines[shown_up_to..hunk.old.start], diff);
        write_lines('-', &old_lines[hunk.old.clone()], diff);
        write_lines('+', &new_lines[hunk.new.clone()], diff);
        shown_up_to = hunk.old.end;
    }
    write_lines(' ', &old_lines[shown_up_to..old.end], diff);
}

/// Returns `lines` as an `@@` line gives them: the first, counted from one, and their number.
fn position(lines: &Range<usize>) -> String {
    match lines.len() {
        0 => format!("{},0", lines.start),
        1 => format!("{}", lines.start + 1),
        count => format!("{},{count}", lines.start + 1),
    }
}

/// Appends `lines` to `diff`, each after `sign`.
fn write_lines(sign: char, lines: &[&str], diff: &mut String) {
    for line in lines {
        diff.push(sign);
        diff.push_str(line);
        if !line.ends_with('\n') {
            diff.push_str("\n\\ No newline at end of file\n");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_format_is_that_of_other_tools() {
        let long: String = (0..30).map(|number| format!("<{number}>\n")).collect();
        let edited = long
            .replace("<1>\n", "")
            .replace("<7>", "seven")
            .replace("<20>", "<20>\nmore")
            .replace("<29>\n", "<29>");
        for (old, new) in [(&*long, &*edited), ("", "a\n"), ("a\nb", ""), ("a", "b")] {
            let expected = diffy::create_patch(old, new).to_string();
            let headings = "--- original\n+++ modified\n";
            assert_eq!(format!("{headings}{}", unified_diff(old, new)), expected);
        }
    }
}
