//! `sync -i`: asking a person about each conflict.

use std::cell::RefCell;
use std::collections::HashMap;
use std::io::{IsTerminal, Write};
use std::rc::Rc;

use crate::cli::failure::Failure;
use crate::cli::{warn, words};
use crate::merge::{Answer, Choice, ConflictSide, Question, is_whole_tree};
use crate::sync::{Ask, Read};
use crate::tree::{Content, Entry, Path};

#[derive(Default)]
pub struct Interview {
    labels: Vec<String>,
    answers: HashMap<Path, Vec<(Question, Answer)>>,
    /// The replicas whose version was last chosen; none for keeping both.
    last: Option<Vec<usize>>,
    repeating: bool,
    pub has_quit: bool,
}

impl Interview {
    pub fn start(labels: Vec<String>) -> Result<Rc<RefCell<Self>>, Failure> {
        if !std::io::stdin().is_terminal() {
            return Err(Failure::usage(
                "--interactive needs a terminal",
                "in a script, decide conflicts with --prefer",
            ));
        }
        Ok(Rc::new(RefCell::new(Self {
            labels,
            ..Self::default()
        })))
    }

    /// For the preview, in which the questions are asked while nothing is locked or changed.
    pub fn asking(this: &Rc<RefCell<Self>>) -> Ask {
        let this = this.clone();
        Box::new(move |question, read| {
            let mut this = this.borrow_mut();
            let answer = if this.has_quit {
                Answer::KeepBoth
            } else {
                this.ask(question, read)
            };
            this.answers
                .entry(question.path.clone())
                .or_default()
                .push((question.clone(), answer));
            answer
        })
    }

    /// For the sync itself. Where a question is no longer what the person saw, everything is kept.
    pub fn replaying(this: &Rc<RefCell<Self>>) -> Ask {
        let answers = std::mem::take(&mut this.borrow_mut().answers);
        Box::new(move |question, _| {
            let mut given = answers.get(&question.path).into_iter().flatten().rev();
            given
                .find(|(asked, answer)| asked == question && *answer != Answer::Back)
                .map_or(Answer::KeepBoth, |(_, answer)| *answer)
        })
    }

    /// The choice that goes the same way as the last answer.
    fn again(&self, question: &Question) -> Option<Answer> {
        let last = self.last.as_ref()?;
        let agreeing: Vec<usize> = (0..question.choices.len())
            .filter(|&n| {
                question.choices[n]
                    .outcome
                    .from
                    .iter()
                    .any(|from| last.contains(from))
            })
            .collect();
        match agreeing[..] {
            _ if last.is_empty() => Some(Answer::KeepBoth),
            [only] => Some(Answer::Choose(only)),
            _ => None,
        }
    }

    fn ask(&mut self, question: &Question, read: Read<'_>) -> Answer {
        if let Some(answer) = self.again(question).filter(|_| self.repeating) {
            return answer;
        }
        warn(format_args!("\nConflict at {}", question.path));
        for (number, choice) in (1..).zip(&question.choices) {
            warn(format_args!(
                "  {number}  {}{}",
                self.describe(&choice.outcome),
                self.consequences(choice)
            ));
        }
        warn("  k  Keep both: content beats deletion, and other versions become conflict copies");
        loop {
            let again = if self.again(question).is_some() {
                ", a (same answer for the rest)"
            } else {
                ""
            };
            write!(
                std::io::stderr(),
                "1-{}, k, d (diff), b (back){again}, q (quit)? ",
                question.choices.len()
            )
            .ok();
            let mut line = String::new();
            let reply = if let Ok(1..) = std::io::stdin().read_line(&mut line) {
                line.trim()
            } else {
                "q"
            };
            let (answer, last) = match (
                reply,
                reply.parse::<usize>().ok().and_then(|number| {
                    Some((
                        number - 1.min(number),
                        question.choices.get(number.checked_sub(1)?)?,
                    ))
                }),
            ) {
                (_, Some((position, choice))) => {
                    (Answer::Choose(position), Some(choice.outcome.from.clone()))
                }
                ("k", _) => (Answer::KeepBoth, Some(Vec::new())),
                ("b", _) => (Answer::Back, None),
                ("q", _) => (Answer::KeepBoth, None),
                ("a", _) if let Some(answer) = self.again(question) => (answer, self.last.clone()),
                ("d", _) => {
                    self.show_diffs(question, read);
                    continue;
                }
                _ => continue,
            };
            (self.last, self.repeating, self.has_quit) = (
                last,
                reply == "a" || self.repeating && reply != "b",
                reply == "q",
            );
            return answer;
        }
    }

    fn who(&self, members: &[usize]) -> String {
        words::who(members, &self.labels)
    }

    fn describe(&self, ConflictSide { entry, from, .. }: &ConflictSide) -> String {
        let who = self.who(from);
        match entry {
            Entry::Empty => format!("Delete it, as on {who}"),
            Entry::Dir(..) => format!("Keep the directory, as on {who}"),
            Entry::File(file) if is_whole_tree(entry) => {
                format!(
                    "Keep the directory from {who} ({})",
                    words::time(file.mtime.seconds)
                )
            }
            Entry::File(file) => {
                format!(
                    "Keep the version from {who} ({}, {})",
                    words::time(file.mtime.seconds),
                    words::size_of(entry)
                )
            }
        }
    }

    fn consequences(&self, Choice { outcome, discards }: &Choice) -> String {
        let (mut parts, mut below): (Vec<String>, Vec<(bool, &[usize])>) = Default::default();
        for claim in discards.iter().filter(|claim| {
            claim.entry.file().is_some() || claim.entry.is_dir() && claim.path == outcome.path
        }) {
            match claim.path == outcome.path {
                true => parts.push(format!(
                    "discards the {} from {}",
                    if claim.entry.is_dir() {
                        "directory"
                    } else {
                        "version"
                    },
                    self.who(&claim.from)
                )),
                false => below.push((claim.is_new, &claim.from)),
            }
        }
        below.sort();
        parts.extend(below.chunk_by(|a, b| a == b).map(|same| {
            let (one, many) = if same[0].0 {
                ("new file", "new files")
            } else {
                ("edited file", "edited files")
            };
            format!(
                "removes {} from {}",
                words::count(same.len() as u64, one, many),
                self.who(same[0].1)
            )
        }));
        parts
            .iter()
            .map(|part| format!("\n       {part}"))
            .collect()
    }

    /// The first version against each of the others, or by itself if there is no other.
    fn show_diffs(&self, question: &Question, read: Read<'_>) {
        let files = question
            .choices
            .iter()
            .map(|choice| &choice.outcome)
            .filter(|claim| claim.entry.file().is_some());
        let text = |claim: &ConflictSide| match claim.entry.content()? {
            Content::Symlink(target) => {
                Some(format!("-> {}\n", crate::tree::names::printable(target)))
            }
            Content::Regular { .. } => crate::config::text::decode(&read(claim)?).ok(),
        };
        let mut versions: Vec<(String, Option<String>)> = files
            .map(|claim| (self.who(&claim.from), text(claim)))
            .collect();
        if versions.len() < 2 {
            let lost = question
                .choices
                .iter()
                .flat_map(|choice| &choice.discards)
                .filter(|claim| claim.path != question.path && claim.entry.file().is_some());
            lost.for_each(|claim| warn(format_args!("{} ({})", claim.path, self.who(&claim.from))));
            versions.insert(0, ("nothing".into(), Some(String::new())));
        }
        for (who, other) in &versions[1..] {
            match (&versions[0].1, other) {
                (Some(first), Some(other)) => {
                    let patch = diffy::DiffOptions::new()
                        .set_original_filename(versions[0].0.clone())
                        .set_modified_filename(who.clone())
                        .create_patch(first, other);
                    warn(patch.to_string().replace('\t', "    ").trim_end());
                }
                _ => warn(format_args!(
                    "The versions from {} and {who} cannot be compared as text.",
                    versions[0].0
                )),
            }
        }
    }
}
