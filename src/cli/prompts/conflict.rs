//! Asking a person how to settle each conflict, for `sync --interactive`.

use super::recorded_answers::RecordedAnswers;
use super::{conflict_diffs, conflict_menu};
use crate::cli::output::stderr;
use crate::merge::{Answer, Question};
use crate::platform::console;
use crate::report::error::ExplainedError;
use crate::sync::Read;

/// A dialogue at the terminal, with one question for each conflict.
pub struct ConflictPrompt {
    /// The names by which the replicas are shown, in the order of the sync.
    labels: Vec<String>,
    mode: PromptMode,
    /// How the previous question was answered, unless the person has just gone back.
    last_decision: Option<Decision>,
    answers: RecordedAnswers,
}

/// Which questions are still put to the person.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PromptMode {
    /// All of them.
    AskEach,
    /// Only those to which the last decision gives no clear answer.
    RepeatLastDecision,
    /// None, because the person has quit.
    Quit,
}

/// An answer, in terms that can be applied to another conflict.
enum Decision {
    KeepBoth,
    /// Take what the replicas at these positions have.
    SideWith(Vec<usize>),
}

/// What a person can type at the prompt.
enum Reply {
    /// Take the choice at this position, counted from zero.
    Choose(usize),
    KeepBoth,
    ShowDiffs,
    /// Return to the previous question.
    Back,
    /// Repeat the last decision for this conflict, and for each later one that it clearly fits.
    SameForTheRest,
    Quit,
}

impl ConflictPrompt {
    /// Returns a prompt about the replicas with `labels`. It fails if there is no terminal.
    pub fn new(labels: Vec<String>) -> Result<Self, ExplainedError> {
        if !console::stdin_is_terminal() {
            return Err(ExplainedError::usage(
                "--interactive needs a terminal",
                "in a script, decide conflicts with --prefer",
            ));
        }
        Ok(Self {
            labels,
            mode: PromptMode::AskEach,
            last_decision: None,
            answers: RecordedAnswers::default(),
        })
    }

    /// Returns the answer to `question`, and records it. `read` gives the content of a version.
    pub fn answer(&mut self, question: &Question, read: Read<'_>) -> Answer {
        let answer = match self.answer_without_asking(question) {
            Some(answer) => answer,
            None => self.ask(question, read),
        };
        self.answers.record(question, answer);
        answer
    }

    /// Ends the dialogue. Returns the answers, or `None` if the person has quit.
    pub fn finish(&mut self) -> Option<RecordedAnswers> {
        if self.mode == PromptMode::Quit {
            return None;
        }
        Some(std::mem::take(&mut self.answers))
    }

    fn answer_without_asking(&self, question: &Question) -> Option<Answer> {
        match self.mode {
            PromptMode::AskEach => None,
            PromptMode::RepeatLastDecision => self.apply_last_decision(question),
            // The dry run that asks the questions cannot be stopped from here. Any answer will do,
            // since `finish` discards them all.
            PromptMode::Quit => Some(Answer::KeepBoth),
        }
    }

    /// Returns the answer to `question` that goes the same way as the last, if exactly one does.
    fn apply_last_decision(&self, question: &Question) -> Option<Answer> {
        let favoured = match self.last_decision.as_ref()? {
            Decision::KeepBoth => return Some(Answer::KeepBoth),
            Decision::SideWith(replicas) => replicas,
        };
        let mut agreeing = Vec::new();
        for (position, choice) in question.choices.iter().enumerate() {
            let sources = &choice.outcome.from;
            if sources.iter().any(|source| favoured.contains(source)) {
                agreeing.push(position);
            }
        }
        match agreeing[..] {
            [only] => Some(Answer::Choose(only)),
            _ => None,
        }
    }

    /// Shows the choices, and prompts until the person types something that answers the question.
    fn ask(&mut self, question: &Question, read: Read<'_>) -> Answer {
        conflict_menu::print(question, &self.labels);
        let repeated_answer = self.apply_last_decision(question);
        loop {
            let can_repeat = repeated_answer.is_some();
            let Some(reply) = read_reply(question.choices.len(), can_repeat) else {
                continue;
            };
            match reply {
                Reply::ShowDiffs => conflict_diffs::print(question, &self.labels, read),
                Reply::Choose(position) => {
                    let sources = &question.choices[position].outcome.from;
                    self.last_decision = Some(Decision::siding_with(sources));
                    return Answer::Choose(position);
                }
                Reply::KeepBoth => {
                    self.last_decision = Some(Decision::KeepBoth);
                    return Answer::KeepBoth;
                }
                Reply::Back => {
                    self.last_decision = None;
                    self.mode = PromptMode::AskEach;
                    return Answer::Back;
                }
                Reply::SameForTheRest => {
                    if let Some(answer) = repeated_answer {
                        self.mode = PromptMode::RepeatLastDecision;
                        return answer;
                    }
                }
                Reply::Quit => {
                    self.mode = PromptMode::Quit;
                    return Answer::KeepBoth;
                }
            }
        }
    }
}

impl Decision {
    /// Returns the decision that is implied by choosing the version of `sources`.
    fn siding_with(sources: &[usize]) -> Self {
        // The version came from a replica that is not in this sync, so there is no side to take.
        if sources.is_empty() {
            return Self::KeepBoth;
        }
        Self::SideWith(sources.to_vec())
    }
}

/// Prompts once. Returns `None` if what was typed means nothing; the end of input means to quit.
fn read_reply(choice_count: usize, can_repeat: bool) -> Option<Reply> {
    let repeat_offer = if can_repeat {
        ", a (same answer for the rest)"
    } else {
        ""
    };
    stderr::write(&format!(
        "1-{choice_count}, k, d (diff), b (back){repeat_offer}, q (quit)? "
    ));
    match console::read_line() {
        Ok(Some(line)) => parse_reply(line.trim(), choice_count),
        Ok(None) => Some(Reply::Quit),
        Err(error) => {
            tracing::debug!(%error, "cannot read an answer; quitting");
            Some(Reply::Quit)
        }
    }
}

fn parse_reply(text: &str, choice_count: usize) -> Option<Reply> {
    match text {
        "k" => Some(Reply::KeepBoth),
        "d" => Some(Reply::ShowDiffs),
        "b" => Some(Reply::Back),
        "a" => Some(Reply::SameForTheRest),
        "q" => Some(Reply::Quit),
        _ => match text.parse::<usize>() {
            Ok(number) if (1..=choice_count).contains(&number) => Some(Reply::Choose(number - 1)),
            _ => None,
        },
    }
}
