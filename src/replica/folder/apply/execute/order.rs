//! The order in which the real names change.
//!
//! A directory is made before anything in it, and removed after everything in it, as the algebra of
//! commands requires. Beyond that, new names come before old ones go, unless the options say
//! otherwise, so that a run which is stopped leaves too much in the tree rather than too little.

use std::io;

use crate::replica::calls::ApplyOrder;
use crate::replica::folder::apply::atomic::swap_atomic_dirs;
use crate::replica::folder::apply::cleanup::discard_staged;
use crate::replica::folder::apply::execute::executor::Executor;
use crate::replica::folder::apply::execute::in_place::{
    date_new_dirs, finish_in_place, restrict_dirs,
};
use crate::replica::folder::apply::execute::moves::make_moves;
use crate::replica::folder::apply::execute::repository::change_repository;
use crate::replica::folder::apply::guarding_rules::{is_still_there, keep_guarding_rules};
use crate::replica::folder::apply::repositories::adapt_pointers;
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::unlock::relock;

/// Does all that can be done. After an error, recovery must look at the temporaries.
pub fn take_steps(mut executor: Executor<'_, '_>) -> io::Result<()> {
    let plan = executor.plan;
    restrict_dirs(plan, executor.statuses);
    // In either order the atomic directories are swapped before the old names go, which would
    // otherwise take the removals inside them one by one. A second swap finds nothing to do.
    if plan.options.order == ApplyOrder::RemoveFirst {
        swap_atomic_dirs(plan, executor.statuses, executor.keeper)?;
        remove_old_names(&mut executor)?;
    }
    executor.create_new_names(ordinary_steps(plan))?;
    make_moves(plan, executor.statuses);
    swap_atomic_dirs(plan, executor.statuses, executor.keeper)?;
    executor.replace_files(ordinary_steps(plan))?;
    executor.move_unsynced();
    if plan.options.order == ApplyOrder::CreateFirst {
        remove_old_names(&mut executor)?;
    }
    // Git too changes a work tree before its index.
    for steps in &plan.repositories {
        change_repository(&mut executor, steps)?;
    }
    adapt_pointers(plan, executor.statuses);
    discard_staged(plan, |step| !executor.statuses.is_done(step))?;
    date_new_dirs(plan, executor.statuses);
    relock(&plan.root, &plan.unlocked)?;
    finish_in_place(plan, executor.statuses);
    Ok(())
}

fn remove_old_names(executor: &mut Executor<'_, '_>) -> io::Result<()> {
    let plan = executor.plan;
    keep_guarding_rules(plan, executor.statuses, |path| is_still_there(plan, path));
    executor.remove_old_names(ordinary_steps(plan))
}

/// Returns the steps other than those at git's own files in a repository.
fn ordinary_steps(plan: &RunPlan) -> impl DoubleEndedIterator<Item = usize> + Clone {
    plan.all_steps()
        .filter(|&step| !plan.is_in_repository(step))
}
