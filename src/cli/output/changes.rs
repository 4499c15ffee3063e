//! Changes, one on a line or as JSON.

use serde_json::{Value, json};

use crate::cli::{json, words};
use crate::report::summarize::{Item, outline};
use crate::tree::{Change, Delta};

/// A subtree with more paths than this is one line.
const FOLD_OVER: usize = 10;

fn verb(Item { change, from, .. }: &Item<'_>) -> &'static str {
    let Change { before, after, .. } = change;
    match (before.is_empty(), after.is_empty()) {
        _ if from.is_some() => "moved",
        (true, _) => "new",
        (_, true) => "deleted",
        _ if before.is_dir() != after.is_dir() => "replaced",
        _ if change.is_command() => "edited",
        _ if before.mode() != after.mode() => "mode",
        _ => "link",
    }
}

pub fn lines(delta: &Delta, every_path: bool) -> Vec<String> {
    let line = |item: &Item<'_>| {
        let Change {
            path,
            before,
            after,
        } = item.change;
        let slash = if after.is_dir() || (after.is_empty() && before.is_dir()) {
            "/"
        } else {
            ""
        };
        let from = item
            .from
            .map(|from| format!("{from}{slash} -> "))
            .unwrap_or_default();
        let inside = if item.inside > 0 {
            format!(
                " ({} inside)",
                words::count(item.inside as u64, "path", "paths")
            )
        } else {
            String::new()
        };
        format!("{:<9}{from}{path}{slash}{inside}", verb(item))
    };
    outline(delta, if every_path { usize::MAX } else { FOLD_OVER })
        .iter()
        .map(line)
        .collect()
}

pub fn to_json(delta: &Delta) -> Value {
    let one = |item: &Item<'_>| {
        let mut step = json::change(item.change);
        (step["action"], step["from"]) = (json!(verb(item)), json!(item.from.map(json::path)));
        step
    };
    outline(delta, usize::MAX).iter().map(one).collect()
}
