//! What a delta does, in one line: `added plan.txt, renamed recipes/ to kitchen/, deleted 12 files`.

use std::collections::BTreeMap;

use super::text::{self, Tense};
use crate::git::enclosing_dot_git;
use crate::report::changes::ChangeVerb;
use crate::report::summarize::{SummaryDetail, SummaryLine, summarize};
use crate::tree::moves::split_off_renames;
use crate::tree::tally::Counts;
use crate::tree::{Change, Delta, Path};

/// The most paths that are named after one verb. Any more are counted.
const MAX_NAMED: usize = 4;

/// The most changes among which renamed directories with edits in them are looked for. Among more,
/// only those are found that have stayed the same.
const MAX_CHANGES_FOR_RENAMES: usize = 10_000;

/// Whether paths are named if they are few.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Names,
    /// They are always counted, as a list of them follows.
    CountsOnly,
}

/// What happens to some paths. They are told in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verb {
    Add,
    Change,
    Rename,
    Delete,
}

/// All the paths that one verb applies to.
#[derive(Default)]
struct Group {
    /// The first of them, as text. If there are too many to name, it has one more than that.
    names: Vec<String>,
    counts: Counts,
    last_git_dir: Option<Path>,
}

/// What happens to some paths, such as `deleted 12 files`.
pub struct Phrase {
    pub verb: Verb,
    pub objects: String,
}

/// Returns a phrase for each kind of change in `delta`. There is none if no change is noticeable.
pub fn phrases(delta: &Delta, detail: Detail) -> Vec<Phrase> {
    let mut phrases = Vec::new();
    for (verb, group) in group_by_verb(delta) {
        let objects = if detail == Detail::Names && (1..=MAX_NAMED).contains(&group.names.len()) {
            text::list(&group.names)
        } else {
            text::files_and_directories(group.counts)
        };
        phrases.push(Phrase { verb, objects });
    }
    phrases
}

/// Returns all that `delta` does as one plain text.
pub fn plain_sentence(delta: &Delta, tense: Tense) -> String {
    let mut parts = Vec::new();
    for phrase in phrases(delta, Detail::Names) {
        parts.push(format!("{} {}", phrase.verb.word(tense), phrase.objects));
    }
    if parts.is_empty() {
        return "no change".to_owned();
    }
    match tense {
        Tense::Past => parts.join(", "),
        Tense::Conditional => format!("would {}", parts.join(", ")),
    }
}

fn group_by_verb(delta: &Delta) -> BTreeMap<Verb, Group> {
    let mut groups: BTreeMap<Verb, Group> = BTreeMap::new();
    let mut rest = delta.clone();
    if delta.len() <= MAX_CHANGES_FOR_RENAMES {
        let renames;
        (renames, rest) = split_off_renames(delta);
        for rename in renames {
            let group = groups.entry(Verb::Rename).or_default();
            group.add_rename(&rename.from, &rename.to, rename.is_dir);
        }
    }
    for line in summarize(&rest, SummaryDetail::CollapseOver(MAX_NAMED)) {
        if let Some(git_dir) = enclosing_dot_git(&line.change.path) {
            groups
                .entry(Verb::Change)
                .or_default()
                .add_repository(&git_dir);
            continue;
        }
        let verb = match ChangeVerb::of(&line) {
            ChangeVerb::New => Verb::Add,
            ChangeVerb::Deleted => Verb::Delete,
            ChangeVerb::Moved => Verb::Rename,
            _ => Verb::Change,
        };
        let group = groups.entry(verb).or_default();
        match line.moved_from {
            Some(from) => group.add_rename(from, &line.change.path, is_dir(line.change)),
            None => group.add(&line, &rest),
        }
    }
    groups
}

/// Whether `change` leaves a directory, or removes one.
fn is_dir(change: &Change) -> bool {
    change.after.is_dir() || (change.after.is_empty() && change.before.is_dir())
}

impl Group {
    fn add_rename(&mut self, from: &Path, to: &Path, is_dir: bool) {
        self.count(is_dir);
        let slash = if is_dir { "/" } else { "" };
        self.name(|| format!("{from}{slash} to {to}{slash}"));
    }

    /// Adds a git directory once, however much has changed in it. Its files mean little to people.
    fn add_repository(&mut self, git_dir: &Path) {
        if self.last_git_dir.as_ref() != Some(git_dir) {
            let is_dir = true;
            self.count(is_dir);
            self.name(|| format!("{git_dir}/"));
            self.last_git_dir = Some(git_dir.clone());
        }
    }

    /// Adds the paths that `line` stands for in the summary of `delta`.
    fn add(&mut self, line: &SummaryLine<'_>, delta: &Delta) {
        let path = &line.change.path;
        self.count(is_dir(line.change));
        if !is_dir(line.change) {
            return self.name(|| path.to_string());
        }
        let inside = &delta.within(path)[1..];
        if line.paths_inside == 0 {
            // The lines of what comes with a new directory name it well enough.
            if inside.is_empty() || !line.change.makes_dir() {
                self.name(|| format!("{path}/"));
            }
            return;
        }
        let directories = inside.iter().filter(|change| is_dir(change)).count();
        let files = line.paths_inside.saturating_sub(directories) as u64;
        self.counts.directories += directories as u64;
        self.counts.files += files;
        self.name(|| format!("{path}/ ({})", text::count(files, "file", "files")));
    }

    fn count(&mut self, is_dir: bool) {
        if is_dir {
            self.counts.directories += 1;
        } else {
            self.counts.files += 1;
        }
    }

    fn name(&mut self, describe: impl FnOnce() -> String) {
        if self.names.len() <= MAX_NAMED {
            self.names.push(describe());
        }
    }
}

impl Verb {
    pub fn word(self, tense: Tense) -> &'static str {
        let (present, past) = match self {
            Self::Add => ("add", "added"),
            Self::Change => ("change", "changed"),
            Self::Rename => ("rename", "renamed"),
            Self::Delete => ("delete", "deleted"),
        };
        match tense {
            Tense::Past => past,
            Tense::Conditional => present,
        }
    }
}
