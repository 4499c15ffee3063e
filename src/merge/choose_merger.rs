//! Choosing the merger. Every way of choosing ends as a priority order for the algebra.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use refluent_algebra::{CanonicalSet, Command, Resolution, Union};

use crate::merge::policy::{
    Answer, Choice, ConflictSide, MergePolicy, Preference, Question, ReplicaChanges,
};
use crate::tree::names::is_within;
use crate::tree::{Change, Content, Entry, Path, Time};

pub type Cmd<'a> = Command<&'a Content>;
type Commands<'u, 'a> = BTreeSet<&'u Cmd<'a>>;

pub struct Contest<'u, 'a> {
    pub union: &'u Union<'u, &'a Content>,
    /// Every side's changes, sorted by path.
    pub all: &'u [&'a Change],
    pub voices: &'u [ReplicaChanges],
}

impl<'u, 'a> Contest<'u, 'a> {
    /// The merger, and the commands that were chosen against. Those get no conflict copy.
    pub fn decide(
        &self,
        policy: &MergePolicy<'_>,
    ) -> (CanonicalSet<&'a Content>, Commands<'u, 'a>) {
        let mut overruled = match policy.ask {
            Some(ask) => self.interview(ask),
            None => self.outranked_files(policy.preferences),
        };
        let tier = |command: &Cmd<'a>| -> Vec<bool> {
            let replicas = policy
                .preferences
                .iter()
                .filter(|preference| matches!(preference, Preference::Replica(_)));
            replicas
                .map(|&preference| {
                    self.from(command)
                        .any(|member| preference == Preference::Replica(member))
                })
                .collect()
        };
        let merger = self.union.merger_by_priority(|c| {
            (
                !overruled.contains(c),
                tier(c),
                c.content_priority(self.mtime(c)),
            )
        });
        let resolution = self.union.resolution();
        for kept in merger.iter().filter(|kept| tier(kept).contains(&true)) {
            overruled.extend(
                resolution
                    .would_discard(kept)
                    .into_iter()
                    .flatten()
                    .filter(|loser| tier(loser) < tier(kept)),
            );
        }
        (merger, overruled)
    }

    /// Of the sides' entries for this command, the latest.
    fn entry(&self, command: &Cmd<'a>) -> Option<&'a Entry> {
        let node = self.all[self
            .all
            .partition_point(|change| change.path < command.path)..]
            .iter();
        let same = node
            .take_while(|change| change.path == command.path)
            .filter(|change| change.after.value() == command.after);
        same.map(|change| &change.after)
            .max_by_key(|entry| entry.file().map(|file| file.mtime))
    }

    fn mtime(&self, command: &Cmd<'a>) -> Option<Time> {
        Some(self.entry(command)?.file()?.mtime)
    }

    fn from(&self, command: &Cmd<'a>) -> impl Iterator<Item = usize> {
        let made = move |voice: &&ReplicaChanges| {
            voice
                .delta
                .at(&command.path)
                .is_some_and(|change| change.after.value() == command.after)
        };
        self.voices.iter().filter(made).map(|voice| voice.member)
    }

    /// Times say nothing about deletions or directories, so files are first ranked among themselves.
    fn outranked_files(&self, preferences: &[Preference]) -> Commands<'u, 'a> {
        let compare = |a: &Cmd<'a>, b: &Cmd<'a>| {
            let by = |preference: &Preference| match *preference {
                Preference::Replica(member) => self
                    .from(a)
                    .any(|from| from == member)
                    .cmp(&self.from(b).any(|from| from == member)),
                Preference::Newer => self.mtime(a).cmp(&self.mtime(b)),
                Preference::Older => self.mtime(b).cmp(&self.mtime(a)),
            };
            preferences
                .iter()
                .map(by)
                .fold(Ordering::Equal, Ordering::then)
        };
        let files: Vec<&Cmd<'a>> = self
            .union
            .iter()
            .filter(|command| !preferences.is_empty() && command.after.file().is_some())
            .collect();
        let losers = files.chunk_by(|a, b| a.path == b.path).flat_map(|node| {
            let best = node.iter().copied().max_by(|a, b| compare(a, b));
            node.iter()
                .copied()
                .filter(move |file| best.is_some_and(|best| compare(file, best).is_lt()))
        });
        losers.collect()
    }

    /// Asks from the top down, so that one answer about a directory settles all that hangs on it.
    fn interview(&self, ask: &dyn Fn(&Question) -> Answer) -> Commands<'u, 'a> {
        let (commands, mut resolution): (Vec<&Cmd<'a>>, _) =
            (self.union.iter().collect(), self.union.resolution());
        let contested: Vec<&Path> = self
            .union
            .conflicts()
            .map(|[upper, _]| &upper.path)
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
        let (mut answered, mut next): (Vec<Answered<'u, 'a>>, usize) = (Vec::new(), 0);
        while let Some(&path) = contested.get(next) {
            let span = &commands[commands.partition_point(|command| command.path < *path)..];
            let span = &span[..span.partition_point(|command| is_within(&command.path, path))];
            let kept_dir = answered
                .last()
                .and_then(|last| last.kept_dir)
                .filter(|dir| dir.is_above(path));
            let mut options = options(&resolution, span, kept_dir.is_some());
            // In the order of the replicas, so that one number keeps its meaning.
            options.sort_by_key(|(winner, _)| {
                winner
                    .and_then(|winner| self.from(winner).min())
                    .unwrap_or(usize::MAX)
            });
            if options.len() < 2 {
                next += 1;
                continue;
            }
            let choices = options.iter().map(|(winner, discards)| Choice {
                outcome: winner
                    .map_or_else(|| self.kept_directory(span), |winner| self.claim(winner)),
                discards: discards.iter().map(|command| self.claim(command)).collect(),
            });
            let answer = ask(&Question {
                path: path.clone(),
                choices: choices.collect(),
            });
            let mut step = Answered {
                position: next,
                chose: false,
                kept_dir,
                discarded: Vec::new(),
            };
            match (
                answer,
                if let Answer::Choose(n) = answer {
                    options.into_iter().nth(n)
                } else {
                    None
                },
            ) {
                (Answer::Back, _) => {
                    if let Some(last) = answered.pop() {
                        next = last.position;
                        last.chose.then(|| resolution.undo());
                    }
                    continue;
                }
                (_, Some((winner, discarded))) => {
                    let chose = winner.is_some_and(|winner| resolution.choose(winner).is_ok());
                    let kept_dir = kept_dir.or(winner.is_none().then_some(path));
                    (step, next) = (
                        Answered {
                            chose,
                            kept_dir,
                            discarded,
                            ..step
                        },
                        next + 1,
                    );
                }
                (_, None) => {
                    next += contested[next..].partition_point(|other| is_within(other, path))
                }
            }
            answered.push(step);
        }
        answered
            .into_iter()
            .flat_map(|step| step.discarded)
            .collect()
    }

    fn claim(&self, command: &Cmd<'a>) -> ConflictSide {
        let entry = self.entry(command).cloned().unwrap_or(Entry::Empty);
        ConflictSide {
            path: command.path.clone(),
            is_new: command.before.is_empty(),
            version: super::atomic::describe(&entry),
            entry,
            from: self.from(command).collect(),
        }
    }

    /// Leaving a directory as it is, which those want who put something in it.
    fn kept_directory(&self, span: &[&Cmd<'a>]) -> ConflictSide {
        let puts = span
            .iter()
            .filter(|command| command.path != span[0].path && !command.after.is_empty());
        let from: BTreeSet<usize> = puts.flat_map(|command| self.from(command)).collect();
        ConflictSide {
            path: span[0].path.clone(),
            is_new: false,
            version: super::atomic::describe(&Entry::Dir(
                crate::tree::Mode::UNSET,
                crate::tree::Attributes::NONE,
            )),
            entry: Entry::Dir(crate::tree::Mode::UNSET, crate::tree::Attributes::NONE),
            from: from.into_iter().collect(),
        }
    }
}

struct Answered<'u, 'a> {
    position: usize,
    /// Whether the resolution has a choice to undo.
    chose: bool,
    /// Below this directory, which was kept, content wins without a question.
    kept_dir: Option<&'u Path>,
    discarded: Vec<&'u Cmd<'a>>,
}

/// A command to keep, or none to keep the directory; and what that discards.
type Way<'u, 'a> = (Option<&'u Cmd<'a>>, Vec<&'u Cmd<'a>>);

/// The ways to settle the first node of `span`, which holds the commands at and below it.
fn options<'u, 'a>(
    resolution: &Resolution<'_, 'u, &'a Content>,
    span: &[&'u Cmd<'a>],
    content_wins: bool,
) -> Vec<Way<'u, 'a>> {
    let (own, below) = span.split_at(span.partition_point(|command| command.path == span[0].path));
    let own: Vec<&Cmd<'a>> = own
        .iter()
        .copied()
        .filter(|command| resolution.is_available(command))
        .collect();
    let candidates = own
        .iter()
        .filter(|command| !(content_wins && command.after.is_empty()));
    let mut ways: Vec<Way<'u, 'a>> = candidates
        .filter_map(|&winner| Some((Some(winner), resolution.would_discard(winner).ok()?)))
        .collect();
    // A deletion above has been answered already.
    ways.iter_mut()
        .for_each(|(_, discards)| discards.retain(|command| command.path >= span[0].path));
    if span[0].before.is_dir()
        && below
            .iter()
            .any(|command| !command.after.is_empty() && resolution.is_available(command))
    {
        ways.push((None, own));
    }
    ways
}
