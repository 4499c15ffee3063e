//! The traits of `replica/traits.rs` for a store, from its scan until it begins to take steps.
//! `transaction.rs` has the rest.

use crate::config::rules::{self, RuleFile};
use crate::history::{Lineage, Round, RoundId};
use crate::replica::calls::{
    Access, ApplyOptions, Encryption, GcOptions, GcResult, Inspection, Recording, ScanOptions,
    ScanResult, VerifyResult,
};
use crate::replica::content::{ContentRequest, PieceSink};
use crate::replica::error::Error;
use crate::replica::id::ReplicaId;
use crate::replica::problem::Problem;
use crate::replica::profile::{Pause, Profile};
use crate::replica::store::confirm::confirm;
use crate::replica::store::gc;
use crate::replica::store::handle::FoundStore;
use crate::replica::store::inspect::{conflict_copies, inspect};
use crate::replica::store::rule_files::{settings_among, usable_rule_files};
use crate::replica::store::send::read_starts;
use crate::replica::store::state::StoreState;
use crate::replica::store::transaction::StoreTransaction;
use crate::replica::store::verify::verify;
use crate::replica::traits::{
    ApplyTransaction, CommitSource, ContentSampler, ContentSource, HistorySource, RecordedReplica,
    Replica, ScannedReplica,
};
use crate::tree::{Delta, Hash, Path};

/// A store that exists.
///
/// It never changes by itself, so it has no changes to find or to record. Its agreed tree is that
/// of its round, without the files whose content it owes.
pub struct StoreReplica {
    state: StoreState,
    pub(super) encryption: Encryption,
    /// The warnings from opening the store, such as skipped heads. Every scan reports them.
    notices: Vec<Problem>,
}

/// A store during one pass of a sync, from its scan until it takes steps.
struct StorePass<'a> {
    replica: &'a mut StoreReplica,
}

impl StoreReplica {
    pub fn new(
        found: FoundStore,
        wants_encryption: bool,
        access: Access,
        notices: Vec<Problem>,
    ) -> Self {
        let encryption = if found.objects.codec.is_encrypted() {
            Encryption::Encrypted
        } else if wants_encryption {
            Encryption::PlainDespitePassphrase
        } else {
            Encryption::Plain
        };
        Self {
            state: StoreState::new(found, access),
            encryption,
            notices,
        }
    }

    /// Brings what the store owes up to date, and describes the store as a scan would.
    fn describe(&mut self, options: &ScanOptions) -> Result<ScanResult, Error> {
        if options.check_content {
            self.state.check_all_content()?;
        }
        self.state.update_owed()?;
        let mut copies = Vec::new();
        if options.list_copies {
            copies = conflict_copies(&self.state.agreed_tree()?);
        }
        let heads = &self.state.heads;
        let rule_files = usable_rule_files(&heads.rule_files);
        Ok(ScanResult {
            owed: heads.combined.owed.clone(),
            agreed_files: heads.combined.file_count,
            rules: rules::digest(&rule_files),
            settings: settings_among(&rule_files)?,
            is_polled: true,
            copies,
            problems: self.notices.clone(),
            ..ScanResult::default()
        })
    }
}

impl HistorySource for StoreReplica {
    fn profile(&self) -> &Profile {
        &self.state.profile
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        let tips = self.state.heads.combined.tips();
        self.state.catalog.lock().lineage(&tips, have)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        let mut catalog = self.state.catalog.lock();
        ids.iter().map(|&id| catalog.round(id)).collect()
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        Ok(self.state.agreed_tree()?.restricted(paths, deep))
    }
}

impl Replica for StoreReplica {
    fn encryption(&self) -> Encryption {
        self.encryption
    }

    fn scan(
        &mut self,
        options: &ScanOptions,
    ) -> Result<(Box<dyn ScannedReplica + '_>, ScanResult), Error> {
        let result = self.describe(options)?;
        Ok((Box::new(StorePass { replica: self }), result))
    }

    /// No rule is named, since a store holds whatever it is sent.
    fn inspect(&mut self, _asked: &Path, _is_dir: bool) -> Result<Inspection, Error> {
        self.state.update_owed()?;
        let tree = self.state.agreed_tree()?;
        let owed = &self.state.heads.combined.owed;
        Ok(inspect(self.state.catalog.get_mut(), &tree, owed))
    }

    fn verify(&self) -> Result<VerifyResult, Error> {
        verify(&self.state.objects, &self.state.heads.combined)
    }

    fn gc(&mut self, options: GcOptions) -> Result<GcResult, Error> {
        let state = &mut self.state;
        if !state.is_writable {
            return Err(Error::out_of_turn());
        }
        state.update_owed()?;
        let result = gc::collect(&state.objects, &mut state.heads, options);
        // Even a `gc` that fails may have published a head.
        state.refresh_profile();
        result
    }

    /// Fails, since a store has no list of peers to remove one from.
    fn forget(&mut self, _peer: ReplicaId) -> Result<(), Error> {
        Err(Error::out_of_turn())
    }
}

impl HistorySource for StorePass<'_> {
    fn profile(&self) -> &Profile {
        self.replica.profile()
    }

    fn lineage(&self, have: &[RoundId]) -> Result<Lineage, Error> {
        self.replica.lineage(have)
    }

    fn rounds(&self, ids: &[RoundId]) -> Result<Vec<Round>, Error> {
        self.replica.rounds(ids)
    }

    fn look_up(&self, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        self.replica.look_up(paths, deep)
    }
}

impl ContentSource for StorePass<'_> {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        self.replica.state.find(hashes)
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        self.replica.state.send(requests, sink)
    }
}

impl CommitSource for StorePass<'_> {}

impl ContentSampler for StorePass<'_> {
    fn read_starts(&self, requests: &[ContentRequest]) -> Result<Vec<Option<Vec<u8>>>, Error> {
        let state = &self.replica.state;
        read_starts(&state.objects, &state.catalog, requests)
    }
}

impl ScannedReplica for StorePass<'_> {
    fn rescan(&mut self, options: &ScanOptions) -> Result<ScanResult, Error> {
        self.replica.describe(options)
    }

    fn rule_files(&self) -> Result<Vec<RuleFile>, Error> {
        Ok(usable_rule_files(&self.replica.state.heads.rule_files))
    }

    fn confirm(&mut self, files: &Delta) -> Result<Vec<bool>, Error> {
        confirm(&mut self.replica.state, files)
    }

    /// Fails, since a store has no changes that a guard could stop.
    fn pause(self: Box<Self>, _pause: Pause) -> Result<(), Error> {
        Err(Error::out_of_turn())
    }

    fn record<'a>(
        self: Box<Self>,
        recording: Option<Recording>,
    ) -> Result<Box<dyn RecordedReplica + 'a>, Error>
    where
        Self: 'a,
    {
        // A store's scan finds no changes, so a sync never has any to record.
        match recording {
            None => Ok(self),
            Some(_) => Err(Error::out_of_turn()),
        }
    }
}

impl RecordedReplica for StorePass<'_> {
    fn store_merged(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        self.replica.state.upload_merged(contents)
    }

    /// Of the options only `left_out` matters, since a store renames nothing and always reuses what
    /// it has.
    fn begin_apply<'a>(
        self: Box<Self>,
        steps: &Delta,
        options: &ApplyOptions,
    ) -> Result<(Box<dyn ApplyTransaction + 'a>, Vec<usize>), Error>
    where
        Self: 'a,
    {
        let transaction = StoreTransaction::begin(&mut self.replica.state, steps, options)?;
        let wanted = transaction.wanted_steps();
        Ok((Box::new(transaction), wanted))
    }
}
