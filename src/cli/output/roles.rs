//! Roles and selections, as text.

use super::text::{self, Tense};
use crate::config::selection::SelectedPaths;
use crate::replica::{Profile, Role, WithheldKind};
use crate::sync::{ReplicaReport, RoleChange};

/// The most paths of a selection that are named.
const MAX_NAMED: usize = 8;

/// Returns `name`, followed by the `role` unless that is the usual one.
pub fn name_with_role(name: &str, role: Role) -> String {
    if role == Role::TwoWay {
        return name.to_owned();
    }
    format!("{name} ({role})")
}

/// Returns the words for the ways in which a replica differs on purpose, unless there are none.
pub fn differences(replica: &ReplicaReport) -> Option<String> {
    let mut words = Vec::new();
    if replica.role != Role::TwoWay {
        words.push(replica.role.name());
    }
    if replica.is_partial {
        words.push("partial");
    }
    if replica.is_read_only {
        words.push("read-only");
    }
    (!words.is_empty()).then(|| words.join(", "))
}

/// Says that a replica has got another role, and what that releases.
pub fn describe_change(replica: &ReplicaReport, change: RoleChange, tense: Tense) -> String {
    let (becomes, releases) = match tense {
        Tense::Past => ("is now", "released"),
        Tense::Conditional => ("would become", "would release"),
    };
    let mut line = format!(
        "{} {becomes} {}, and was {}.",
        replica.label(),
        replica.role,
        change.former
    );

    let mut released = Vec::new();
    if change.own_changes > 0 {
        let changes = text::count(change.own_changes, "change", "changes");
        released.push(format!("{changes} of its own"));
    }
    if change.held_back > 0 {
        let changes = text::count(change.held_back, "change", "changes");
        released.push(format!("{changes} from elsewhere"));
    }
    if !released.is_empty() {
        line.push_str(&format!(
            " That {releases} {} that it had held back.",
            text::list(&released)
        ));
    }
    line
}

/// Returns a sentence on each way in which the replica with `profile` differs on purpose.
pub fn describe(profile: &Profile) -> Vec<String> {
    let mut lines = Vec::new();
    if profile.is_read_only {
        lines.push(
            "It is on read-only media, so its state is in your own state directory.".to_owned(),
        );
    }
    let of_role = match profile.role {
        Role::TwoWay => None,
        Role::SendOnly => {
            Some("It is send-only: its changes spread, and its files are never written.")
        }
        Role::ReceiveOnly => Some(
            "It is receive-only: changes here stay here, until `refluent revert` puts them back.",
        ),
        Role::Mirror => Some("It is a mirror: changes here are put back at each sync, and kept."),
        Role::Archive => Some(
            "It is an archive: changes here stay here, and what is deleted elsewhere stays too.",
        ),
    };
    lines.extend(of_role.map(str::to_owned));

    if profile.selection.is_partial() {
        let not_held = text::count(
            profile.withheld[WithheldKind::Unselected],
            "path is",
            "paths are",
        );
        lines.push(format!(
            "It holds {}; {not_held} not here.",
            describe_selection(&profile.selection)
        ));
    }
    lines
}

fn describe_selection(selection: &SelectedPaths) -> String {
    let paths_that_are = |selected: bool| {
        let choices = selection
            .choices()
            .filter(|&(path, it)| it == selected && !path.is_root());
        let mut paths: Vec<String> = choices.map(|(path, _)| path.to_string()).collect();
        if paths.len() > MAX_NAMED {
            let more = paths.split_off(MAX_NAMED).len();
            paths.push(format!("{more} more"));
        }
        paths
    };
    let (selected, left_out) = (paths_that_are(true), paths_that_are(false));

    let mut words = if selection.selects(&Default::default()) {
        "everything".to_owned()
    } else if selected.is_empty() {
        "only what is made here".to_owned()
    } else {
        format!("only {}", text::list(&selected))
    };
    if !left_out.is_empty() {
        words.push_str(&format!(" but {}", text::list(&left_out)));
    }
    words
}
