//! A run that has been planned.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::platform::{Env, OwnerNames, Root};
use crate::replica::calls::{ApplyOptions, ApplyOrder, ApplyResult};
use crate::replica::error::Error;
use crate::replica::folder::apply::atomic::find_atomic_dirs;
use crate::replica::folder::apply::carry_along::plan_unsynced_moves;
use crate::replica::folder::apply::earlier_copies::find_earlier_copies;
use crate::replica::folder::apply::guarding_rules::{
    find_guarding_rules, keep_guarding_rules, keep_guarding_rules_in_atomic_dirs,
};
use crate::replica::folder::apply::outcome::result_of;
use crate::replica::folder::apply::plan::actions::{choose_actions, skip_dirs_that_would_be_empty};
use crate::replica::folder::apply::plan::links::{count_names_by_group, plan_hard_links};
use crate::replica::folder::apply::plan::moves::plan_moves;
use crate::replica::folder::apply::plan::only_copies::spare_only_copies;
use crate::replica::folder::apply::plan::open_files::{spare_open_databases, spare_open_files};
use crate::replica::folder::apply::plan::places::choose_places;
use crate::replica::folder::apply::plan::repositories::plan_repositories;
use crate::replica::folder::apply::plan::validate::{check_parents, look_up_old_versions};
use crate::replica::folder::apply::room::lacking_room;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::status::{Status, Statuses};
use crate::replica::folder::apply::still_ignored::predict_moves;
use crate::replica::folder::layout::RunId;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{CachedStat, State, UnlockedDir};
use crate::tree::Delta;

/// A run that has been planned, and has written nothing. It can be staged, or shown as a dry run.
pub struct ApplyPlan {
    plan: RunPlan,
    /// Each step is waiting, unless planning has found that it cannot or need not be taken.
    statuses: Statuses,
}

impl ApplyPlan {
    /// Plans how to take `steps`, which must start from the agreed tree in `state`.
    ///
    /// `scan` is from the latest scan, and `was_owed` are the steps that were owed until now.
    pub fn new(
        root: Arc<Root>,
        scan: Arc<ScanContext>,
        state: &State,
        steps: &Delta,
        was_owed: &Delta,
        options: &ApplyOptions,
    ) -> Result<Self, Error> {
        let agreed_stats = look_up_old_versions(state, steps)?;
        let mut plan = RunPlan {
            run: new_run_id(root.env())?,
            names_by_link_group: count_names_by_group(&scan),
            owner_names: OwnerNames::default(),
            root,
            scan,
            tag: state.saved.tag,
            options: options.clone(),
            steps: steps.clone(),
            was_owed: was_owed.clone(),
            decisions: Vec::with_capacity(steps.len()),
            agreed_stats,
            places: BTreeMap::new(),
            atomic_dirs: Vec::new(),
            repositories: Vec::new(),
            unsynced_moves: Vec::new(),
            guarding_rules: Vec::new(),
            earlier_copies: HashMap::new(),
            unlocked: Vec::new(),
            is_idle: false,
        };
        let mut statuses = choose_actions(&mut plan);
        check_parents(&plan, state)?;
        skip_dirs_that_would_be_empty(&plan, &mut statuses);
        spare_only_copies(&plan, &mut statuses);
        plan.is_idle = !plan.all_steps().any(|step| statuses.is_waiting(step));

        // Each of these refines what the ones before it have decided.
        let atomic_dirs = plan_repositories(&mut plan);
        find_atomic_dirs(&mut plan, atomic_dirs, &mut statuses, state)?;
        if !plan.is_idle {
            plan.unsynced_moves = plan_unsynced_moves(&plan.steps, &plan.scan);
        }
        plan.guarding_rules = find_guarding_rules(&plan);
        keep_guarding_rules_in_atomic_dirs(&plan, &mut statuses);
        if options.order == ApplyOrder::CreateFirst {
            plan_moves(&mut plan, &statuses);
        }
        plan_hard_links(&mut plan, &statuses);
        spare_open_files(&plan, &mut statuses);
        spare_open_databases(&plan, &mut statuses);
        choose_places(&mut plan, &mut statuses);
        plan.earlier_copies = find_earlier_copies(&plan, &statuses);

        tracing::debug!(
            steps = steps.len(),
            order = ?options.order,
            is_idle = plan.is_idle,
            atomic_dirs = plan.atomic_dirs.len(),
            unlocked_dirs = plan.unlocked.len(),
            "planned a run"
        );
        Ok(Self { plan, statuses })
    }

    /// Returns the read-only directories that staging will make writable, sorted by path.
    pub fn unlocked(&self) -> &[UnlockedDir] {
        &self.plan.unlocked
    }

    /// Whether the run can go on from what an interrupted one had copied.
    pub fn resumes_a_copy(&self) -> bool {
        !self.plan.earlier_copies.is_empty()
    }

    /// Returns the steps that would need content if the run were staged.
    pub fn wanted(&self) -> Vec<usize> {
        self.plan
            .all_steps()
            .filter(|&step| self.plan.needs_content(step) && self.statuses.is_waiting(step))
            .collect()
    }

    /// Returns how many bytes the root's filesystem lacks for the run.
    pub fn lacking_room(&self) -> u64 {
        lacking_room(&self.plan, &self.statuses)
    }

    /// Returns the result that the run would have if nothing went wrong.
    pub fn dry_run(self) -> ApplyResult {
        let Self {
            mut plan,
            mut statuses,
        } = self;
        plan.unsynced_moves = predict_moves(&plan);
        keep_guarding_rules(&plan, &mut statuses, |path| !plan.takes_along(path));
        for (step, change) in plan.steps.iter().enumerate() {
            let unknown = plan.scan.unknown_at_or_above(&change.path);
            if unknown.is_some_and(|unknown| plan.takes_along(&unknown.path)) {
                statuses.set(step, Status::Done(CachedStat::default()));
            }
            if !statuses.is_waiting(step) {
                continue;
            }
            let removes_dir = change.before.is_dir() && change.after.is_empty();
            let status = if removes_dir && plan.leaves_something_in(&change.path) {
                Status::Skipped("it holds something that is not synced")
            } else {
                Status::Done(CachedStat::default())
            };
            statuses.set(step, status);
        }
        result_of(&plan, &statuses)
    }

    /// Hands the plan and the statuses over to the next phase.
    pub(in super::super) fn into_parts(self) -> (RunPlan, Statuses) {
        (self.plan, self.statuses)
    }
}

fn new_run_id(env: &Env) -> Result<RunId, Error> {
    let time = env.now();
    let random = env.random().map_err(Error::io("get random bytes"))?;
    Ok(RunId {
        time,
        token: u32::from_le_bytes(random),
    })
}
