//! The phases of taking steps, as types.

use std::io;
use std::sync::Arc;

use crate::platform::{Flush, Root};
use crate::replica::folder::apply::{Applier, Recovery, relock};
use crate::replica::folder::layout::RunId;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::state::{Journal, Metadata, State, Unlocked, Update};
use crate::replica::{ApplyOptions, ApplyResult, Error, Piece, Signature};
use crate::tree::{Change, Delta, Path, Time};

/// How each step will be taken.
pub struct ApplyPlan {
    applier: Applier,
    was_owed: Delta,
    reuse_local: bool,
}

impl ApplyPlan {
    pub fn new(
        root: Arc<Root>,
        scan: Arc<ScanContext>,
        state: &State,
        steps: &Delta,
        was_owed: &Delta,
        options: &ApplyOptions,
    ) -> Result<Self, Error> {
        Ok(Self {
            applier: Applier::new(root, scan, state, steps, was_owed, options)?,
            was_owed: was_owed.clone(),
            reuse_local: options.reuse_local,
        })
    }

    pub fn unlocked(&self) -> &[Unlocked] {
        &self.applier.unlocked
    }

    pub fn wanted(&self) -> Vec<usize> {
        self.applier.wanted()
    }

    pub fn dry_run(self) -> ApplyResult {
        self.applier.foresee(&self.was_owed)
    }
}

/// A run that is collecting content.
pub struct Staging(Option<ApplyPlan>);

impl Staging {
    pub fn begin(plan: ApplyPlan) -> Result<(Self, Vec<usize>), Error> {
        let wanted = plan.applier.begin();
        Ok((Self(Some(plan)), wanted))
    }

    pub fn stage_from_local(&self, state: &State, wanted: &mut Vec<usize>) -> Result<(), Error> {
        self.applier().help_itself(state, wanted)
    }

    pub fn signatures(&mut self, steps: &[usize]) -> Vec<Option<Signature>> {
        self.applier_mut().signatures(steps)
    }

    pub fn receive(&self, step: usize, piece: &Piece<'_>) {
        self.applier().receive(step, piece);
    }

    pub fn seal(mut self, clock: impl FnOnce() -> io::Result<Time>) -> io::Result<Sealed> {
        let mut journal = None;
        if !self.applier().is_idle {
            journal = Some(self.applier_mut().seal(clock)?);
        }
        Ok(Sealed(self, journal))
    }

    fn applier(&self) -> &Applier {
        &self.0.as_ref().expect("it has not been executed").applier
    }

    fn applier_mut(&mut self) -> &mut Applier {
        &mut self.0.as_mut().expect("it has not been executed").applier
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        if let Some(plan) = &self.0
            && (plan.reuse_local || plan.applier.discard().is_ok())
        {
            relock(&plan.applier.root, &plan.applier.unlocked).ok();
        }
    }
}

/// A run whose staged content is durable.
pub struct Sealed(Staging, Option<Journal>);

impl Sealed {
    pub fn journal(&self) -> Option<Journal> {
        self.1.clone()
    }

    pub fn steps(&self) -> &Delta {
        &self.0.applier().steps
    }

    pub fn execute(mut self) -> io::Result<ExecutedRun> {
        let plan = self.0.0.take().expect("it has not been executed");
        let executed = plan.applier.execute(&plan.was_owed)?;
        Ok(ExecutedRun {
            run: plan.applier.run,
            result: executed.applied,
            kept: executed.kept,
            flush: executed.flush,
            taken: TakenSteps(plan.applier),
        })
    }
}

/// What came of a run.
pub struct ExecutedRun {
    pub run: RunId,
    pub result: ApplyResult,
    pub kept: Vec<Change>,
    pub flush: Flush,
    pub taken: TakenSteps,
}

/// The steps that were taken.
pub struct TakenSteps(Applier);

impl TakenSteps {
    pub fn refresh_stat_cache(&self, clock: Time) {
        self.0.vouch(clock);
    }

    pub fn updates(&self) -> impl Iterator<Item = Update> {
        self.0.updates()
    }
}

/// What an interrupted run had kept.
pub struct Recovered {
    pub run: RunId,
    pub kept: Vec<Change>,
}

pub fn recover(
    root: &Root,
    saved: &Metadata,
    steps: &Delta,
    leftovers: &[Path],
) -> io::Result<Option<Recovered>> {
    let kept = Recovery { root, saved, steps }.run(leftovers)?;
    Ok(kept.map(|(run, kept)| Recovered { run, kept }))
}
