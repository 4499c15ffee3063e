//! The ignore rules that apply in one directory.

use std::sync::Arc;

use super::file_names::is_always_synced;
use super::layer::{Layer, MatchedLine, NormalizedPath, Rule};
use super::tracked::TrackedPaths;
use crate::git::{DOT_GIT, MODULES, Part};
use crate::tree::Path;

/// All the rules that apply to the entries of one directory.
#[derive(Clone, Default)]
pub struct Rules {
    /// This replica's rules, as one [`Layer`] for each file. The first layer that matches decides.
    /// Local rules come first, then shared ones from the deepest up, and then git's likewise.
    layers: Vec<Arc<Layer>>,
    /// Other replicas' rules, which this sync may bring. A path that any one of them excludes is
    /// [held back](Verdict::HeldBack), so that it is not sent just before the rule arrives.
    arriving: Vec<Arc<Layer>>,
    /// What git tracks in the work tree that the directory is in.
    tracked: Option<Arc<TrackedPaths>>,
    /// The rule of git's that excludes the directory or one above it. It is synced only for the sake of the
    /// tracked files in it.
    excluded_above: Option<(Arc<Layer>, MatchedLine)>,
    /// The git directory that the directory is, or is in.
    git_dir: Option<Path>,
}

/// What the rules say about one path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// No rule excludes it.
    Synced,
    /// One of this replica's rules excludes it.
    Ignored,
    /// A rule of another replica would exclude it. It waits until the rules have been synced.
    HeldBack,
}

impl Rules {
    /// Adds rules of this replica. The caller adds the local rules first, and then those of each
    /// directory from the root down, with `info/exclude` before the `.gitignore`.
    pub fn push(&mut self, layer: Arc<Layer>) {
        let first_overridden = self.layers.iter().position(|other| layer.overrides(other));
        let position = first_overridden.unwrap_or(self.layers.len());
        self.layers.insert(position, layer);
    }

    /// Adds rules that another replica has, and that this sync may bring.
    pub fn push_arriving(&mut self, layer: Arc<Layer>) {
        self.arriving.push(layer);
    }

    pub fn is_empty(&self) -> bool {
        self.layers.is_empty() && self.arriving.is_empty()
    }

    /// Returns these rules for the top of a work tree in which git has `tracked` these paths. Git's rules
    /// from above do not reach into it.
    pub fn in_work_tree(&self, tracked: Arc<TrackedPaths>) -> Self {
        Self {
            tracked: Some(tracked),
            ..self.without_those_of_git()
        }
    }

    /// Returns these rules for `git_dir`. Git's rules do not reach into it, and no rule takes out a part that
    /// the repository needs.
    pub fn in_git_dir(&self, git_dir: &Path) -> Self {
        Self {
            git_dir: Some(git_dir.clone()),
            ..self.without_those_of_git()
        }
    }

    /// Returns the rules for the subdirectory `dir`, if git excludes that and it is synced only because
    /// something in it is tracked.
    pub fn in_excluded_dir(&self, dir: &Path) -> Option<Self> {
        if self.tracked.is_none() || self.excluded_above.is_some() {
            return None;
        }
        let is_dir = true;
        let (layer, line) = self.deciding_line(&NormalizedPath::new(dir), is_dir)?;
        if !line.excludes || !layer.is_git() {
            return None;
        }
        Some(Self {
            excluded_above: Some((layer.clone(), line)),
            ..self.clone()
        })
    }

    /// Returns what the rules say about `path`, an entry of this directory. The directory itself is
    /// taken to be synced.
    pub fn verdict(&self, path: &Path, is_dir: bool) -> Verdict {
        if self.is_empty() || self.is_beyond_all_rules(path) {
            return Verdict::Synced;
        }
        let normalized = NormalizedPath::new(path);
        if self.excluding_line(path, &normalized, is_dir).is_some() {
            return Verdict::Ignored;
        }
        let holds_back = |layer: &Arc<Layer>| {
            layer.excludes(&normalized, is_dir) && self.applies(layer, path, is_dir)
        };
        if self.arriving.iter().any(holds_back) {
            return Verdict::HeldBack;
        }
        Verdict::Synced
    }

    /// Whether the rule of this replica that decides about `path` is one that starts with `!`.
    pub fn includes_again(&self, path: &Path, is_dir: bool) -> bool {
        let deciding = self.deciding_line(&NormalizedPath::new(path), is_dir);
        deciding.is_some_and(|(_, line)| !line.excludes)
    }

    /// Whether git tracks `path`, as far as the rules know.
    pub fn is_tracked(&self, path: &Path, is_dir: bool) -> bool {
        self.tracked
            .as_ref()
            .is_some_and(|tracked| tracked.contains(path, is_dir))
    }

    /// Returns the rule of this replica that excludes `path`, an entry of this directory.
    pub(super) fn excluding_rule(&self, path: &Path, is_dir: bool) -> Option<Rule> {
        if self.layers.is_empty() || self.is_beyond_all_rules(path) {
            return None;
        }
        let (layer, line) = self.excluding_line(path, &NormalizedPath::new(path), is_dir)?;
        layer.rule_at(line)
    }

    fn without_those_of_git(&self) -> Self {
        let ours = |layers: &[Arc<Layer>]| {
            layers
                .iter()
                .filter(|layer| !layer.is_git())
                .cloned()
                .collect()
        };
        Self {
            layers: ours(&self.layers),
            arriving: ours(&self.arriving),
            ..Self::default()
        }
    }

    fn is_beyond_all_rules(&self, path: &Path) -> bool {
        let is_needed_in = |git_dir: &Path| {
            let holds_submodules = git_dir.is_parent_of(path) && path.name() == MODULES.as_bytes();
            holds_submodules || Part::of(git_dir, path).is_essential()
        };
        is_always_synced(path) || self.git_dir.as_ref().is_some_and(is_needed_in)
    }

    /// Returns the line of this replica's rules that excludes `path`, which is `normalized` for patterns.
    fn excluding_line(
        &self,
        path: &Path,
        normalized: &NormalizedPath,
        is_dir: bool,
    ) -> Option<(&Arc<Layer>, MatchedLine)> {
        let (layer, line) = self.deciding_line(normalized, is_dir)?;
        (line.excludes && self.applies(layer, path, is_dir)).then_some((layer, line))
    }

    /// Returns the line of this replica's rules that decides about `path`, whether or not git tracks that.
    fn deciding_line(
        &self,
        path: &NormalizedPath,
        is_dir: bool,
    ) -> Option<(&Arc<Layer>, MatchedLine)> {
        for layer in &self.layers {
            if layer.is_git()
                && let Some((above, line)) = &self.excluded_above
            {
                return Some((above, *line));
            }
            if let Some(line) = layer.last_match(path, is_dir) {
                return Some((layer, line));
            }
        }
        None
    }

    /// Whether `layer` can exclude `path`. Git's rules spare what it tracks, and its own files.
    fn applies(&self, layer: &Layer, path: &Path, is_dir: bool) -> bool {
        if !layer.is_git() {
            return true;
        }
        let is_in_dot_git = path.names().any(|name| name == DOT_GIT.as_bytes());
        !is_in_dot_git && !self.is_tracked(path, is_dir)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::rules::file::RuleFile;
    use crate::config::rules::file_names::IGNORE_FILE;

    /// Whether the rules in `text` exclude `path`. A `/` at its end makes it a directory.
    fn ignores(text: &str, path: &str) -> bool {
        let file = RuleFile::decode(IGNORE_FILE.parse().unwrap(), text.as_bytes()).unwrap();
        let mut rules = Rules::default();
        rules.push(Layer::new(file).unwrap());
        let is_dir = path.ends_with('/');
        let path = path.trim_end_matches('/').parse().unwrap();
        rules.verdict(&path, is_dir) == Verdict::Ignored
    }

    #[test]
    fn patterns_mean_what_they_mean_to_git() {
        let cases = [
            ("*.o", "d/a.o", "a.of"),
            ("/top", "top", "d/top"),
            ("build/", "d/build/", "build"),
            ("a/**/z", "a/b/c/z", "b/a/z"),
            ("*.log\n!keep.log", "x.log", "keep.log"),
            ("{a,b}", "{a,b}", "a"),
            ("[{]x", "{x", "\\x"),
            ("\\#x\n#y", "#x", "#y"),
            ("end\\ ", "end ", "end"),
            (".*", ".hidden", ".refluentignore"),
            (".env", ".env.conflict-0123abcd", ".env.conflict-x"),
            ("*conflict*", "conflict", "f.conflict-0123abcd.txt"),
        ];
        for (rules, ignored, synced) in cases {
            assert!(ignores(rules, ignored), "{rules:?}");
            assert!(!ignores(rules, synced), "{rules:?}");
        }
    }
}
