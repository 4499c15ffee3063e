//! The view of where one replica stands.

use serde::Serialize;

use super::changes::ChangeView;
use super::problem::ProblemView;
use super::strings;
use crate::config::rules::Rule;
use crate::ops::Status;
use crate::replica::Peer;
use crate::tree::Path;

/// Where one replica stands.
#[derive(Debug, Serialize)]
pub struct StatusView {
    pub location: String,
    pub id: String,
    pub name: String,
    /// The round that the replica is at.
    pub round: String,
    /// Whether a watcher runs on it.
    pub watched: bool,
    /// Whether a watcher has paused it, because too many of its files were damaged.
    pub paused: bool,
    pub role: &'static str,
    /// Whether it holds only some paths.
    pub partial: bool,
    /// What has changed there since the last sync, and the changes that it keeps to itself.
    pub changes: Vec<ChangeView>,
    /// The changes of others that its role leaves undone.
    pub held_back: Vec<ChangeView>,
    /// The steps that the next sync is to do there.
    pub owed: Vec<ChangeView>,
    pub conflict_copies: Vec<String>,
    pub problems: Vec<ProblemView>,
    pub kept: KeptView,
    /// The uppermost ignored paths on the disk.
    pub ignored: Vec<PathRuleView>,
    /// The path that was asked about, unless that is the root.
    pub asked: Option<PathRuleView>,
    /// The other replicas that it knows of.
    pub known: Vec<PeerView>,
}

impl From<&Status> for StatusView {
    fn from(status: &Status) -> Self {
        let profile = &status.profile;
        let inspection = &status.inspection;
        let mut ignored = Vec::new();
        for (path, rule) in &inspection.ignored {
            ignored.push(PathRuleView::new(path, Some(rule)));
        }
        let mut asked = None;
        if !status.asked.is_root() {
            let rule = inspection.asked_rule.as_ref();
            asked = Some(PathRuleView::new(&status.asked, rule));
        }
        Self {
            location: strings::from_bytes(&status.root.spelling),
            id: profile.id.to_string(),
            name: status.name.clone(),
            round: profile.at.to_string(),
            watched: inspection.is_watched,
            paused: profile.paused.is_some(),
            role: profile.role.name(),
            partial: profile.selection.is_partial(),
            held_back: inspection.held_back.iter().map(ChangeView::from).collect(),
            changes: inspection.changes.iter().map(ChangeView::from).collect(),
            owed: inspection.owed.iter().map(ChangeView::from).collect(),
            conflict_copies: inspection.copies.iter().map(strings::from_path).collect(),
            problems: ProblemView::list(&inspection.problems),
            kept: KeptView {
                versions: inspection.kept_versions,
                bytes: inspection.kept_bytes,
            },
            ignored,
            asked,
            known: status.peers.iter().map(Into::into).collect(),
        }
    }
}

/// How many versions a replica has kept, and the room that they take.
#[derive(Debug, Serialize)]
pub struct KeptView {
    pub versions: u64,
    pub bytes: u64,
}

/// A path, and the ignore rule that excludes it if one does.
#[derive(Debug, Serialize)]
pub struct PathRuleView {
    pub path: String,
    pub rule: Option<RuleView>,
}

impl PathRuleView {
    fn new(path: &Path, rule: Option<&Rule>) -> Self {
        Self {
            path: strings::from_path(path),
            rule: rule.map(RuleView::from),
        }
    }
}

/// An ignore rule, and where it is written.
#[derive(Debug, Serialize)]
pub struct RuleView {
    /// The file that has it, or nothing for a rule that is built in.
    pub file: String,
    /// The line in `file`, counted from one. It is zero for a rule that is built in.
    pub line: usize,
    pub pattern: String,
}

impl From<&Rule> for RuleView {
    fn from(rule: &Rule) -> Self {
        let (file, line) = match &rule.source {
            Some(source) => (strings::from_path(&source.file), source.line),
            None => (String::new(), 0),
        };
        Self {
            file,
            line,
            pattern: rule.pattern.clone(),
        }
    }
}

/// Another replica that this one knows of.
#[derive(Debug, Serialize)]
pub struct PeerView {
    pub id: String,
    pub name: String,
    pub location: String,
    /// Its role when the two were last in one sync.
    pub role: &'static str,
    /// When the two were last in one sync.
    pub last_met: String,
    /// Whether the location leads to that replica from this machine.
    pub from_this_machine: bool,
}

impl From<&(String, Peer)> for PeerView {
    fn from((name, peer): &(String, Peer)) -> Self {
        Self {
            id: peer.id.to_string(),
            name: name.clone(),
            location: strings::from_bytes(&peer.location.to_bytes()),
            role: peer.role.name(),
            last_met: strings::from_time(peer.met),
            from_this_machine: peer.is_reachable_from_here(),
        }
    }
}
