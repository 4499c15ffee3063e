//! What a delta does, in one line and in colour.

use super::color::{CYAN, GREEN, PLAIN, RED, Styled, YELLOW};
use super::text::Tense;
pub use crate::report::wording::totals::Detail;
use crate::report::wording::totals::{self, Verb};
use crate::tree::Delta;

/// Returns a phrase for each kind of change in `delta`. There is none if no change is noticeable.
pub fn phrases(delta: &Delta, tense: Tense, detail: Detail) -> Vec<Styled> {
    let mut phrases = Vec::new();
    for phrase in totals::phrases(delta, detail) {
        let style = match phrase.verb {
            Verb::Add => GREEN,
            Verb::Change => YELLOW,
            Verb::Rename => CYAN,
            Verb::Delete => RED,
        };
        let verb = Styled::new(style, phrase.verb.word(tense));
        phrases.push(verb.then(PLAIN, format!(" {}", phrase.objects)));
    }
    phrases
}

/// Returns `phrases` as one text.
pub fn sentence(phrases: Vec<Styled>, tense: Tense) -> Styled {
    if phrases.is_empty() {
        return Styled::plain("no change");
    }
    let joined = Styled::join(phrases, ", ");
    match tense {
        Tense::Past => joined,
        Tense::Conditional => Styled::plain("would ").followed_by(joined),
    }
}
