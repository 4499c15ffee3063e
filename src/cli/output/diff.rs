//! Differences as text: a unified diff for each text file, and a line for anything else.

use super::changes::style_of;
use super::color::{BOLD, CYAN, GREEN, PLAIN, RED, Styled};
use super::stdout::Output;
use super::text;
use crate::ops::{Contents, Difference};
use crate::report::changes::ChangeVerb;
use crate::report::diff::text_diff;
use crate::tree::{Change, Entry, Path};

/// Prints one difference.
pub fn print(difference: &Difference, output: &mut Output) {
    match difference {
        Difference::Renamed { from, to, is_dir } => {
            let slash = if *is_dir { "/" } else { "" };
            let paths = format!(" {from}{slash} to {to}{slash}");
            output.styled_line(&Styled::new(CYAN, "renamed").then(PLAIN, paths));
        }
        Difference::Repository(dir) => {
            output.line(format_args!("The git repository in {dir}/ has changed."));
        }
        Difference::Changed {
            old_path,
            change,
            contents,
        } => match text_diff(contents) {
            Some(sections) if !sections.is_empty() => {
                print_patch(old_path, change, &sections, output)
            }
            _ => output.styled_line(&describe(change, contents)),
        },
    }
}

/// Prints the `sections` of a unified diff under a heading, as git does.
fn print_patch(old_path: &Path, change: &Change, sections: &str, output: &mut Output) {
    let name = |prefix: &str, path: &Path, entry: &Entry| match entry.file() {
        Some(_) => format!("{prefix}/{path}"),
        None => "/dev/null".to_owned(),
    };
    let old_name = name("a", old_path, &change.before);
    let new_name = name("b", &change.path, &change.after);
    output.styled_line(&Styled::new(BOLD, format!("--- {old_name}")));
    output.styled_line(&Styled::new(BOLD, format!("+++ {new_name}")));
    for line in sections.split_terminator('\n') {
        let style = match line.as_bytes().first() {
            Some(b'+') => GREEN,
            Some(b'-') => RED,
            Some(b'@') => CYAN,
            _ => PLAIN,
        };
        output.styled_line(&Styled::line_of_file(style, line));
    }
}

/// Returns a line about a change whose `contents` have no lines to show.
fn describe(change: &Change, contents: &Contents) -> Styled {
    let Change {
        path,
        before,
        after,
    } = change;
    let verb = ChangeVerb::of_change(change);
    let sides = [before, after]
        .into_iter()
        .filter(|entry| !entry.is_empty());
    let sides: Vec<String> = if verb == ChangeVerb::Mode {
        sides
            .map(|entry| format!("{:04o}", entry.permissions()))
            .collect()
    } else {
        sides.map(text::size_or_type).collect()
    };
    let remark = match contents {
        Contents::Same => "",
        Contents::Read { old, new } if old.is_empty() && new.is_empty() => "",
        Contents::Read { .. } => "; it cannot be compared as text",
        Contents::TooLarge => "; it is too large to compare",
        Contents::NotKept => "; its earlier content is not at hand",
    };
    let details = format!(" {path} ({}{remark})", sides.join(" -> "));
    Styled::new(style_of(verb), <&str>::from(verb)).then(PLAIN, details)
}
