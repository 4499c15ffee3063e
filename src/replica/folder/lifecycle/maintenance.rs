//! What a folder does between rounds: forgetting replicas, and collecting.

use crate::replica::folder::gc::Collector;
use crate::replica::folder::lifecycle::Folder;
use crate::replica::folder::state::Writes;
use crate::replica::legacy::Chores;
use crate::replica::{Access, Error, GcResult};

/// How often old versions and history are looked for, unasked.
const COLLECT_EVERY: i64 = 3600;

impl Folder {
    pub(super) fn is_time_to_collect(&self) -> bool {
        let Some(retention) = self
            .scan_context
            .as_ref()
            .filter(|_| self.access == Access::Write)
            .map(|scan_context| scan_context.settings.retention(None))
        else {
            return false;
        };
        self.next.collected.is_none_or(|(time, then)| {
            then != retention
                || self.root.env().now().abs_diff(time)
                    >= COLLECT_EVERY.min(retention.seconds) as u64
        })
    }

    pub fn do_chores(&mut self, chores: &Chores) -> Result<GcResult, Error> {
        self.next
            .profile
            .peers
            .retain(|known| !chores.forget.contains(&known.id));
        self.next.profile.paused = chores.pause.or(self.next.profile.paused);
        self.save(Writes::default())?;
        if !chores.collect {
            return Ok(GcResult::default());
        }
        let collected = self.collect(chores.retention_days, true)?;
        self.state.shrink().map(|()| collected)
    }

    pub(super) fn collect(&mut self, days: Option<u32>, thorough: bool) -> Result<GcResult, Error> {
        let (settings, mut saved) = (&self.scan_context()?.settings, self.next.clone());
        let collector = Collector {
            root: &self.root,
            state: &self.state,
            settings,
            retention: settings.retention(days),
            thorough,
        };
        let mut collected = collector.expire_versions()?;
        saved.collected = Some((self.root.env().now(), settings.retention(None)));
        self.state.transaction(|| {
            collected.rounds = collector.fold_history(&mut saved.profile)?;
            self.state.write(&saved, Writes::default())
        })?;
        (self.state.saved, self.next) = (saved.clone(), saved);
        Ok(collected)
    }
}
