//! Pairing removals with creations of the same thing, so that it is renamed and not copied.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::replica::folder::apply::{Action, Applier};
use crate::tree::{Change, Content, Entry, File, LinkGroup};

impl Applier {
    pub(super) fn find_moves(&mut self) {
        let (removes, creates) = (
            |step: &Change| step.after.is_empty(),
            |step: &Change| step.before.is_empty(),
        );
        if self.steps.iter().any(removes) && self.steps.iter().any(creates) {
            self.find_moved_dirs();
            self.find_moved_files(|file| Some((file.mtime, file.mode)));
            self.find_moved_files(|_| None::<()>);
        }
    }

    pub(super) fn is_inside_moved_dir(&self, step: usize) -> bool {
        let moved = |step: usize| {
            matches!(
                self.jobs[step].action,
                Action::Carried | Action::MoveFrom(_)
            )
        };
        self.parent(step).is_some_and(moved)
    }

    fn is_source(&self, step: usize) -> bool {
        self.jobs[step].action == Action::Remove && self.is_waiting(step)
    }

    /// Not below a directory that replaces a file: that is made after the moves.
    fn is_target(&self, step: usize) -> bool {
        self.jobs[step].action == Action::Put
            && self.is_waiting(step)
            && self.steps[self.top(step)].before.is_empty()
    }

    fn find_moved_dirs(&mut self) {
        let (steps, digests) = (self.steps.clone(), self.digests());
        let mut sources: HashMap<(usize, u128), Vec<usize>> = HashMap::new();
        for (&step, &digest) in digests.iter().rev() {
            // A directory must be writable to get a new parent.
            let movable = steps[step].before.permissions() & 0o200 != 0
                && self.scan_context.is_plain(&steps[step].path);
            if self.is_source(step) && movable && !self.jobs[step].is_atomic {
                sources
                    .entry((self.scan_context.volume_of(&steps[step].path), digest))
                    .or_default()
                    .push(step);
            }
        }
        for (&target, &digest) in &digests {
            let (key, to) = (
                (self.scan_context.volume_of(&steps[target].path), digest),
                steps.span(&steps[target].path),
            );
            let Some(candidates) = sources.get_mut(&key).filter(|_| {
                !self.jobs[target].is_atomic && to.clone().all(|step| self.is_target(step))
            }) else {
                continue;
            };
            let mut spans = std::iter::from_fn(|| candidates.pop())
                .map(|source| steps.span(&steps[source].path));
            if let Some(from) = spans.find(|from| {
                from.len() == to.len() && from.clone().all(|step| self.is_source(step))
            }) {
                from.clone()
                    .chain(to)
                    .for_each(|step| self.jobs[step].action = Action::Carried);
                self.jobs[target].action = Action::MoveFrom(from.start as u32);
            }
        }
    }

    /// For each directory that is removed or created with something in it, a digest of all that it holds.
    fn digests(&self) -> std::collections::BTreeMap<usize, u128> {
        let (mut digests, mut bytes) = (std::collections::BTreeMap::new(), Vec::new());
        for (step, change) in self.steps.iter().enumerate().rev() {
            let entry = if change.after.is_empty() {
                &change.before
            } else {
                &change.after
            };
            bytes.clear();
            bytes = postcard::to_extend(entry, bytes).unwrap_or_default();
            let own = digests.get_mut(&step).map(|inside: &mut u128| {
                bytes.extend(inside.to_le_bytes());
                *inside = xxh3_128_with_seed(&bytes, 0);
            });
            if let Some(parent) = self.parent(step) {
                bytes.extend(change.path.name());
                let inside = digests.entry(parent).or_default();
                *inside = inside.wrapping_add(xxh3_128_with_seed(&bytes, own.map_or(1, |()| 2)));
            }
        }
        digests
    }

    /// Pairs files of equal content that also agree in `detail`. Empty files say nothing about where they came from.
    fn find_moved_files<K: Eq + std::hash::Hash>(&mut self, detail: impl Fn(&File) -> K) {
        let steps = self.steps.clone();
        let key =
            |work: &Self, step: usize, entry| -> Option<(usize, &Content, Option<LinkGroup>, K)> {
                let file = Entry::file(entry)
                    .filter(|_| !work.jobs[step].is_atomic)
                    .filter(|file| file.content.regular().is_none_or(|(_, size)| size > 0))?;
                Some((
                    work.scan_context.volume_of(&steps[step].path),
                    &file.content,
                    file.link,
                    detail(file),
                ))
            };
        let mut sources: HashMap<_, Vec<usize>> = HashMap::new();
        for step in (0..steps.len()).rev().filter(|&step| self.is_source(step)) {
            if let Some(key) = key(self, step, &steps[step].before) {
                sources.entry(key).or_default().push(step);
            }
        }
        for target in 0..steps.len() {
            let key = key(self, target, &steps[target].after).filter(|_| self.is_target(target));
            let Some(source) = key.and_then(|key| sources.get_mut(&key)?.pop()) else {
                continue;
            };
            let same_mode = steps[source].before.mode() == steps[target].after.mode();
            // A new mode would reach its other names, or call for links to others that have that mode.
            if same_mode
                || (steps[target].after.link().is_none()
                    && self
                        .root
                        .stat(&steps[source].path)
                        .is_ok_and(|stat| !stat.linked))
            {
                self.jobs[source].action = Action::Carried;
                self.jobs[target].action = Action::MoveFrom(source as u32);
            }
        }
    }
}
