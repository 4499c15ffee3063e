//! Stamping files that have just got their names, which spares the next scan a read and a write for each.

use rayon::prelude::*;

use crate::platform::Kind;
use crate::replica::folder::apply::{Action, Applier, Progress};
use crate::replica::folder::read;
use crate::replica::folder::state::CachedStat;
use crate::tree::Time;

impl Applier {
    /// The rename gave each a new ctime, which vouches only for content that is read after it. `clock`
    /// is the root filesystem's time now. What was edited meanwhile is left to the next scan.
    pub fn vouch(&self, clock: Time) {
        let is_placed = |&step: &usize| {
            self.jobs[step].action == Action::Put
                && self.scan_context.volume_of(&self.steps[step].path) == 0
                && matches!(
                    *self.progress(step),
                    Progress::Done(CachedStat { trusted: false, .. })
                )
        };
        let placed = (0..self.steps.len())
            .filter(|&step| self.top(step) == step)
            .filter(is_placed);
        read::cacheable(placed.map(|step| (step, &self.steps[step].after)))
            .into_par_iter()
            .for_each(|step| {
                let change = &self.steps[step];
                let Ok((content, stat)) = read::content(&self.root, &change.path, Kind::Regular)
                else {
                    return;
                };
                if let Progress::Done(stamp) = &mut *self.progress(step)
                    && Some(&content) == change.after.content()
                    && (stat.inode, stat.permissions()) == (stamp.inode, stamp.permissions)
                {
                    *stamp = CachedStat::of(&stat, Some(clock));
                }
            });
    }
}
