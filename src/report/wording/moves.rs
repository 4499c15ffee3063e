//! The moves that a sync has followed, as text.

use super::text::{self, Tense};
use crate::merge::FollowedMove;
use crate::report::changes::ChangeVerb;
use crate::tree::Path;

/// Says what was carried where because of one move.
///
/// Details are on further lines, each indented by four spaces.
pub fn describe(followed: &FollowedMove, tense: Tense) -> String {
    let slash = if followed.is_dir { "/" } else { "" };
    let shown = |path: &Path| format!("{path}{slash}");
    let from = shown(&followed.from);
    let to = shown(&followed.to);

    let mut description = format!("Moved: {from} to {to}");
    if followed.other_names.is_empty() {
        description.push('.');
    } else {
        let others: Vec<String> = followed.other_names.iter().map(shown).collect();
        let others = text::list(&others);
        description += &format!(" in one place, and to {others} in another. The name {to} stays.");
    }
    if followed.carried.is_empty() {
        return description;
    }
    let verb = match tense {
        Tense::Past => "went",
        Tense::Conditional => "would go",
    };
    if !followed.is_dir {
        return format!("{description} The change that was made to it elsewhere {verb} along.");
    }
    let carried = text::list_below(&followed.carried, |change| {
        let action: &str = ChangeVerb::of_change(change).into();
        let path = &change.path;
        format!("{action:<9}{path} -> {}", followed.new_path_of(path))
    });
    format!("{description} The changes that were made in it elsewhere {verb} along:{carried}")
}
