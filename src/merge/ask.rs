//! Putting conflicts to a person, and working out which commands the answers discard.
//!
//! Questions go from the top of the tree down, so that one answer about a directory settles all
//! that depends on it.

use std::collections::BTreeSet;

use refluent_algebra::Resolution;

use super::candidates::{Candidates, CommandSet, ContentCommand};
use super::question::{Answer, Choice, ConflictSide, Question};
use super::stand_in::conflict_version;
use crate::tree::names::is_within;
use crate::tree::{Attributes, Content, Entry, Mode, Path};

/// Asks about each conflict that earlier answers leave open. Returns the discarded commands.
pub fn ask_about_conflicts<'a>(
    candidates: &Candidates<'a>,
    ask: &dyn Fn(Question) -> Answer,
) -> CommandSet<'a> {
    let conflicts = candidates.union.conflicts();
    let contested: BTreeSet<&Path> = conflicts.map(|[upper, _]| &upper.path).collect();
    let mut dialogue = Dialogue {
        candidates,
        commands: candidates.union.iter().collect(),
        contested: contested.into_iter().collect(),
        resolution: candidates.union.resolution(),
        answered: Vec::new(),
    };
    let mut position = 0;
    while position < dialogue.contested.len() {
        position = dialogue.ask_at(position, ask);
    }
    let answered = dialogue.answered.into_iter();
    answered.flat_map(|answer| answer.discarded).collect()
}

/// The questions of one merge, and the answers so far.
struct Dialogue<'c, 'a> {
    candidates: &'c Candidates<'a>,
    /// All commands, sorted by path.
    commands: Vec<&'a ContentCommand<'a>>,
    /// The paths that may need a question, sorted: for each two commands that conflict, the path of
    /// the one that is nearer the root.
    contested: Vec<&'a Path>,
    /// Tracks which commands the choices so far have ruled out, and can undo a choice.
    resolution: Resolution<'a, 'a, &'a Content>,
    answered: Vec<AnsweredQuestion<'a>>,
}

/// The effects of one answer, kept so that it can be taken back.
struct AnsweredQuestion<'a> {
    /// The position of the question's path in [`Dialogue::contested`].
    position: usize,
    /// Whether the answer added a choice to [`Dialogue::resolution`].
    changed_resolution: bool,
    /// A directory at or above the path that the person has chosen to keep. Below it, content beats
    /// deletion without a question.
    kept_dir: Option<&'a Path>,
    discarded: Vec<&'a ContentCommand<'a>>,
}

/// One way to settle a contested path: a [`Choice`], in the algebra's terms.
struct Alternative<'a> {
    /// The command to keep, or `None` to leave the directory at that path as it is.
    winner: Option<&'a ContentCommand<'a>>,
    discarded: Vec<&'a ContentCommand<'a>>,
}

impl<'a> Dialogue<'_, 'a> {
    /// Asks about the contested path at `position`, if there is still a choice to make there.
    /// Returns the position to go on from.
    fn ask_at(&mut self, position: usize, ask: &dyn Fn(Question) -> Answer) -> usize {
        let path = self.contested[position];
        let last_kept_dir = self.answered.last().and_then(|answer| answer.kept_dir);
        let kept_dir = last_kept_dir.filter(|dir| dir.is_above(path));
        let mut alternatives = self.alternatives(path, kept_dir.is_some());
        if alternatives.len() < 2 {
            return position + 1;
        }

        let mut answered = AnsweredQuestion {
            position,
            changed_resolution: false,
            kept_dir,
            discarded: Vec::new(),
        };
        let next_position = match ask(self.question(path, &alternatives)) {
            Answer::Back => {
                // At the first question there is nothing to take back, so it is asked again.
                return self.take_back_last_answer().unwrap_or(position);
            }
            Answer::Choose(number) if number < alternatives.len() => {
                let chosen = alternatives.swap_remove(number);
                answered.discarded = chosen.discarded;
                match chosen.winner {
                    Some(winner) => {
                        // `choose` refuses only a discarded command, and none was offered.
                        answered.changed_resolution = self.resolution.choose(winner).is_ok();
                    }
                    None => answered.kept_dir = kept_dir.or(Some(path)),
                }
                position + 1
            }
            Answer::Choose(_) | Answer::KeepBoth => {
                // Nothing is discarded, and nothing below this path is asked about.
                let remaining = &self.contested[position..];
                position + remaining.partition_point(|other| is_within(other, path))
            }
        };
        self.answered.push(answered);
        next_position
    }

    /// Undoes the last answer, if there is one, and returns the position of its question.
    fn take_back_last_answer(&mut self) -> Option<usize> {
        let last = self.answered.pop()?;
        if last.changed_resolution {
            self.resolution.undo();
        }
        Some(last.position)
    }

    /// Returns the commands at `path`.
    fn commands_at(&self, path: &Path) -> &[&'a ContentCommand<'a>] {
        let start = self.commands.partition_point(|other| other.path < *path);
        let end = self.commands.partition_point(|other| other.path <= *path);
        &self.commands[start..end]
    }

    /// Returns the commands that put something below `path`.
    fn puts_below(&self, path: &Path) -> impl Iterator<Item = &'a ContentCommand<'a>> {
        let start = self.commands.partition_point(|other| other.path <= *path);
        let later = self.commands[start..].iter().copied();
        later
            .take_while(move |command| path.is_above(&command.path))
            .filter(|command| !command.after.is_empty())
    }

    /// Returns the ways to settle `path` that earlier answers leave open.
    fn alternatives(&self, path: &Path, is_in_kept_dir: bool) -> Vec<Alternative<'a>> {
        let at_path = self.commands_at(path);
        let mut available = at_path.to_vec();
        available.retain(|command| self.resolution.is_available(command));

        let mut alternatives = Vec::new();
        for &winner in &available {
            if is_in_kept_dir && winner.after.is_empty() {
                continue;
            }
            if let Ok(mut discarded) = self.resolution.would_discard(winner) {
                // A deletion above this path has been asked about already.
                discarded.retain(|command| command.path >= *path);
                alternatives.push(Alternative {
                    winner: Some(winner),
                    discarded,
                });
            }
        }

        // One more way is to keep the directory that was here, for the sake of what another side
        // put in it. That discards every command at this path.
        let was_dir = at_path.iter().any(|command| command.before.is_dir());
        let mut puts_below = self.puts_below(path);
        if was_dir && puts_below.any(|command| self.resolution.is_available(command)) {
            alternatives.push(Alternative {
                winner: None,
                discarded: available,
            });
        }

        // In the order of the replicas, so that a number means the same from question to question.
        // Keeping the directory has no author, and comes last.
        alternatives
            .sort_by_key(|alternative| self.first_author(alternative).unwrap_or(usize::MAX));
        alternatives
    }

    /// Returns the first of the replicas that made the command which `alternative` keeps.
    fn first_author(&self, alternative: &Alternative<'a>) -> Option<usize> {
        self.candidates.authors(alternative.winner?).min()
    }

    fn question(&self, path: &Path, alternatives: &[Alternative<'a>]) -> Question {
        let mut choices = Vec::new();
        for alternative in alternatives {
            let outcome = match alternative.winner {
                Some(winner) => self.describe_command(winner),
                None => self.describe_kept_dir(path),
            };
            let discarded = alternative.discarded.iter();
            let discards = discarded.map(|command| self.describe_command(command));
            choices.push(Choice {
                outcome,
                discards: discards.collect(),
            });
        }
        Question {
            path: path.clone(),
            former_paths: Vec::new(),
            choices,
        }
    }

    fn describe_command(&self, command: &ContentCommand<'a>) -> ConflictSide {
        let entry = self.candidates.entry(command).unwrap_or(&Entry::Empty);
        ConflictSide {
            path: command.path.clone(),
            is_new: command.before.is_empty(),
            version: conflict_version(entry),
            from: self.candidates.authors(command).collect(),
        }
    }

    /// Describes the choice of leaving the directory `path` as it is. No command does that, so it
    /// is attributed to the replicas that put something in the directory.
    fn describe_kept_dir(&self, path: &Path) -> ConflictSide {
        let mut authors = BTreeSet::new();
        for command in self.puts_below(path) {
            authors.extend(self.candidates.authors(command));
        }
        let dir = Entry::Dir(Mode::UNSET, Attributes::NONE);
        ConflictSide {
            path: path.clone(),
            is_new: false,
            version: conflict_version(&dir),
            from: authors.into_iter().collect(),
        }
    }
}
