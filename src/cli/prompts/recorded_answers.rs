//! The answers that a person gave during a dry run, kept for the real sync that follows it.

use std::collections::HashMap;

use crate::merge::{Answer, Question};
use crate::tree::Path;

/// Every question about a conflict that was asked, with its answer, by the path of the conflict.
#[derive(Default)]
pub struct RecordedAnswers(HashMap<Path, Vec<AnsweredQuestion>>);

/// A question as the person saw it, and what they answered.
struct AnsweredQuestion {
    question: Question,
    answer: Answer,
}

impl RecordedAnswers {
    /// Remembers `answer`, unless it only asks for the previous question again.
    pub fn record(&mut self, question: &Question, answer: Answer) {
        if answer == Answer::Back {
            return;
        }
        let at_path = self.0.entry(question.path.clone()).or_default();
        at_path.push(AnsweredQuestion {
            question: question.clone(),
            answer,
        });
    }

    /// Returns the last answer that was given to exactly this question.
    ///
    /// If files have changed since the dry run, the question is no longer one that the person saw.
    /// Then every version is kept, so that no work is discarded unseen.
    pub fn replay(&self, question: &Question) -> Answer {
        let at_path = self.0.get(&question.path).map_or(&[][..], Vec::as_slice);
        for answered in at_path.iter().rev() {
            if answered.question == *question {
                return answered.answer;
            }
        }
        tracing::debug!(path = %question.path, "the conflict is new or has changed; keeping both");
        Answer::KeepBoth
    }
}
