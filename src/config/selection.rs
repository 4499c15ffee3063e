//! The paths that a replica has chosen to hold.

use std::collections::BTreeMap;

use crate::tree::Path;
use crate::tree::names::{is_within, original_path, self_and_ancestors};

/// Which paths a replica takes when they arrive. The default is all.
///
/// It is a set of *choices*. Each says whether a path is selected, with all that is below it, and the
/// nearest one above a path applies.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SelectedPaths {
    /// Once any choice has been made, there is one for the root.
    choices: BTreeMap<Path, bool>,
}

impl SelectedPaths {
    /// Returns the selection of `paths` and nothing else.
    pub fn only(paths: &[Path]) -> Self {
        let mut selection = Self::default();
        selection.set(&Path::root(), false);
        for path in paths {
            selection.set(path, true);
        }
        selection
    }

    /// Returns the selection that these `choices` make.
    pub fn from_choices(choices: impl IntoIterator<Item = (Path, bool)>) -> Self {
        Self {
            choices: choices.into_iter().collect(),
        }
    }

    /// Returns each path for which there is a choice, with whether it is selected. They are sorted.
    pub fn choices(&self) -> impl Iterator<Item = (&Path, bool)> {
        let choices = self.choices.iter();
        choices.map(|(path, &is_selected)| (path, is_selected))
    }

    /// Whether it leaves anything out.
    pub fn is_partial(&self) -> bool {
        self.choices.values().any(|is_selected| !is_selected)
    }

    /// Whether it leaves anything out, or may have done so once.
    pub fn was_ever_chosen(&self) -> bool {
        !self.choices.is_empty()
    }

    /// Whether `path` is selected. A conflict copy goes by its original, unless it has a choice itself.
    pub fn selects(&self, path: &Path) -> bool {
        if self.choices.is_empty() {
            return true;
        }
        let choice_at = |path: Path| {
            let own = self.choices.get(&path);
            own.or_else(|| self.choices.get(&original_path(&path)))
        };
        let nearest = self_and_ancestors(path).find_map(choice_at);
        nearest.copied().unwrap_or(true)
    }

    /// Whether some path at or below `top` is selected.
    pub fn selects_any_within(&self, top: &Path) -> bool {
        let choices = self.choices_within(top);
        self.selects(top) || choices.iter().any(|(_, is_selected)| *is_selected)
    }

    /// Whether `top` and all that is below it are selected.
    pub fn selects_all_within(&self, top: &Path) -> bool {
        let mut choices = self.choices();
        self.selects(top) && choices.all(|(path, is_selected)| is_selected || !top.is_above(path))
    }

    /// Selects `path` with all that is below it, or leaves all that out.
    pub fn set(&mut self, path: &Path, is_selected: bool) {
        if self.choices.is_empty() && is_selected {
            return;
        }
        self.remove_within(path);
        if path.is_root() || self.selects(path) != is_selected {
            self.choices.insert(path.clone(), is_selected);
        }
        self.choices.entry(Path::root()).or_insert(true);
    }

    /// Has the choices at and below `from` go along with its rename to `to`.
    pub fn follow_rename(&mut self, from: &Path, to: &Path) {
        for (old_path, is_selected) in self.remove_within(from) {
            if let Some(new_path) = old_path.rebase(from, to) {
                self.choices.insert(new_path, is_selected);
            }
        }
    }

    fn choices_within(&self, top: &Path) -> Vec<(Path, bool)> {
        let later = self.choices.range(top..);
        let within = later.take_while(|(path, _)| is_within(path, top));
        within
            .map(|(path, &is_selected)| (path.clone(), is_selected))
            .collect()
    }

    fn remove_within(&mut self, top: &Path) -> Vec<(Path, bool)> {
        let removed = self.choices_within(top);
        for (path, _) in &removed {
            self.choices.remove(path);
        }
        removed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn path(text: &str) -> Path {
        text.parse().unwrap()
    }

    #[test]
    fn the_nearest_choice_above_a_path_applies() {
        let mut selection = SelectedPaths::only(&[path("a/b")]);
        selection.set(&path("a/b/big"), false);

        assert!(selection.selects(&path("a/b/c")));
        assert!(!selection.selects(&path("a/b/big/c")));
        assert!(!selection.selects(&path("a/bc")));
        assert!(!selection.selects(&path("a")));
        assert!(selection.selects_any_within(&path("a")));
    }

    #[test]
    fn selecting_the_root_ends_all_other_choices() {
        let mut selection = SelectedPaths::only(&[path("a")]);
        selection.set(&Path::root(), true);

        assert!(!selection.is_partial());
        assert!(selection.was_ever_chosen());
    }

    #[test]
    fn choices_go_along_with_a_rename() {
        let mut selection = SelectedPaths::only(&[path("a/b")]);
        selection.follow_rename(&path("a"), &path("c"));

        assert!(selection.selects(&path("c/b")));
        assert!(!selection.selects(&path("a/b")));
    }
}
