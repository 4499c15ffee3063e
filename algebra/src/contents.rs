//! Structure first, contents after: the hook of the paper's conclusion.

use crate::{CanonicalSet, Command, Union, Value};

impl<'a, F: Clone + Ord> Union<'a, F> {
    /// Lets the caller merge file values, once `merger` has decided the structure.
    ///
    /// Wherever `merger` puts a file and the replicas submitted two or more, `merge` gets the kept
    /// command (with the path, and the base as its input) and all those files, sorted. It returns the
    /// merged file, or `None` to leave the command as it is. The result is canonical and applies
    /// wherever `merger` does, so [`CanonicalSet::steps_to`] takes it. O(n log n).
    pub fn merge_contents(
        &self,
        merger: &CanonicalSet<F>,
        mut merge: impl FnMut(&Command<F>, &[&'a F]) -> Option<F>,
    ) -> CanonicalSet<F> {
        let merged = merger.iter().map(|kept| {
            let position = kept.after.file().and_then(|_| self.position(kept));
            let rivals = position.map_or(&[][..], |position| {
                &self.commands[self.nodes[self.node_of[position]].commands.clone()]
            });
            let files: Vec<&'a F> = rivals
                .iter()
                .filter_map(|command| command.after.file())
                .collect();
            let after = (files.len() > 1).then(|| merge(kept, &files)).flatten();
            Command::new(
                kept.path.clone(),
                kept.before.clone(),
                after.map_or_else(|| kept.after.clone(), Value::File),
            )
        });
        // Only an edit can have become null, and no command is above or below an edit.
        CanonicalSet::proven(merged.filter(|command| !command.is_null()).collect())
    }
}
