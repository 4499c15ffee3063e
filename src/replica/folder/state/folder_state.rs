//! A folder's state as a whole: its metadata, agreed tree, owed steps, rounds and kept versions.

use crate::format::delta::DeltaV1;
use crate::format::round::RoundV2;
use crate::format::state::records::{KeptRunV2, MetadataV2, RoundHeaderV2};
use crate::format::state::versioned::EncodedRecord;
use crate::history::{Graph, Lineage, Round, RoundId, ids_from_records, ids_to_records};
use crate::platform::Root;
use crate::replica::error::Error;
use crate::replica::folder::hash_filter::HashFilter;
use crate::replica::folder::state::agreed::AgreedTree;
use crate::replica::folder::state::agreed_update::{AgreedUpdate, create_empty_tree, update_tree};
use crate::replica::folder::state::claim::check_no_unseen_writer;
use crate::replica::folder::state::database::{
    Database, METADATA_RECORD, OWED_RECORD, Table, undecodable,
};
use crate::replica::folder::state::dir_record::Row;
use crate::replica::folder::state::kept_run::KeptRun;
use crate::replica::folder::state::lock::StateLock;
use crate::replica::folder::state::metadata::Metadata;
use crate::replica::folder::state::sqlite::Sqlite;
use crate::replica::folder::state::upgrade::upgrade_database;
use crate::replica::folder::state::{files, open, withheld};
use crate::replica::root_path::RootPath;
use crate::replica::withheld::{RoleUpdate, WithheldKind};
use crate::tree::{Change, Delta, Hash, Path};

/// All that a folder remembers, in its database or in a copy of that in memory.
pub struct State {
    database: Database,
    /// The metadata as the database has it.
    pub saved: Metadata,
}

/// What one save writes besides the [`Metadata`]. The default is nothing.
#[derive(Default)]
pub struct Writes<'a> {
    /// Changes to the agreed tree, sorted by path.
    pub agreed: Option<&'a mut dyn Iterator<Item = AgreedUpdate>>,
    /// The steps that are now owed, in place of those that were.
    pub owed: Option<&'a Delta>,
    /// The new role and selection, and the changes to the withheld steps.
    pub role_update: Option<&'a RoleUpdate>,
    /// Rounds to add to the history.
    pub rounds: &'a [Round],
    /// Rounds to take out of the history. None that stays may descend from one of them.
    pub dropped_rounds: &'a [RoundId],
    /// The seen time at which the added rounds count as stored.
    pub rounds_stored_at: i64,
    /// The versions that a run has kept.
    pub kept: Option<KeptRun>,
    /// Waits until the files that these writes describe are flushed. [`State::save`] commits only
    /// if that succeeds, so the state never says more than the disk holds.
    pub flushed: Option<&'a dyn Fn() -> Result<(), Error>>,
}

impl State {
    /// Opens the folder's state only to read it, or returns `None` if it has none.
    ///
    /// Older formats are read as they are. All reads see one moment, and until
    /// [`State::release_snapshot`] a sync that wants to save has to wait. State that is shared is
    /// copied instead.
    pub fn open_for_reading(root: &Root, root_path: &RootPath) -> Result<Option<Self>, Error> {
        let version = files::database_version(root);
        let copied = match Self::open_snapshot(root, root_path) {
            Ok(Some(state)) if root.filesystem.is_network || state.saved.home.is_shared() => {
                state.copy_in_memory().map(Some)
            }
            Ok(not_shared) => return Ok(not_shared),
            Err(error) => Err(error),
        };
        // A writer on another mount does not wait for us, so what we have read may be torn. It must
        // neither be used, nor be called damaged.
        check_no_unseen_writer(root, root_path)?;
        if files::database_version(root) != version {
            return Err(Error::Busy);
        }
        copied
    }

    fn open_snapshot(root: &Root, root_path: &RootPath) -> Result<Option<Self>, Error> {
        match open::open_snapshot(root, root_path)? {
            Some(database) => Self::load(database).map(Some),
            None => Ok(None),
        }
    }

    /// Opens the folder's state and brings it to today's format, or returns `None` if it has none.
    pub fn open_for_writing(
        root: &Root,
        root_path: &RootPath,
        _lock: &StateLock,
    ) -> Result<Option<Self>, Error> {
        Self::open_and_upgrade(root, root_path)
    }

    /// Does as [`State::open_for_writing`], without the proof that the lock is held.
    pub(super) fn open_and_upgrade(
        root: &Root,
        root_path: &RootPath,
    ) -> Result<Option<Self>, Error> {
        match open::open_and_upgrade(root, root_path)? {
            Some(database) => Self::load(database).map(Some),
            None => Ok(None),
        }
    }

    /// Returns the state that `database` holds.
    pub(super) fn load(database: Database) -> Result<Self, Error> {
        let saved = open::read_metadata(&database)?;
        Ok(Self { database, saved })
    }

    /// Gives a locked folder new state, with an empty agreed tree and only the round `origin`.
    /// Whatever state it had is set aside.
    pub fn create_on_disk(
        root: &Root,
        root_path: &RootPath,
        saved: Metadata,
        origin: &Round,
    ) -> Result<Self, Error> {
        let fill = |database: &Database| write_first_records(database, &saved, origin);
        let database = open::create_database(root, root_path, fill)?;
        Ok(Self { database, saved })
    }

    /// Returns new state that is never written to a disk, for a preview.
    pub fn create_in_memory(saved: Metadata, origin: &Round) -> Result<Self, Error> {
        let database = Database::new(Sqlite::in_memory()?);
        write_first_records(&database, &saved, origin)?;
        Ok(Self { database, saved })
    }

    /// Returns a copy that can be changed freely, and is never written to a disk.
    pub fn copy_in_memory(&self) -> Result<Self, Error> {
        let mut database = self.database.copy_in_memory()?;
        upgrade_database(&mut database)?;
        Ok(Self {
            database,
            saved: self.saved.clone(),
        })
    }

    /// Lets writers in again after [`State::open_for_reading`]. Nothing more may be read after
    /// that.
    pub fn release_snapshot(&self) {
        self.database.sqlite.roll_back();
    }

    /// Runs `body` as one transaction. For many reads, that is also much quicker than one for each.
    pub fn transaction<T>(&self, body: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.database.sqlite.transaction(body)
    }

    pub fn agreed(&self) -> AgreedTree<'_> {
        AgreedTree::new(&self.database)
    }

    /// Returns the steps that lead from the agreed tree to the one that the folder intends to have.
    pub fn owed(&self) -> Result<Delta, Error> {
        let record: DeltaV1 = self.database.get(Table::Single, OWED_RECORD)?;
        Ok(record.0)
    }

    /// Returns the withheld steps of one `kind` at `paths` and, if `deep`, below them.
    pub fn withheld(&self, kind: WithheldKind, paths: &[Path], deep: bool) -> Result<Delta, Error> {
        if self.saved.profile.withheld[kind] == 0 {
            return Ok(Delta::default());
        }
        self.transaction(|| withheld::read(&self.database, kind, paths, deep))
    }

    /// Returns the withheld steps of one `kind` that are directly in `dir`.
    pub fn withheld_in(&self, kind: WithheldKind, dir: &Path) -> Result<Vec<Change>, Error> {
        withheld::read_dir(&self.database, kind, dir)
    }

    /// Returns all the withheld steps of one `kind`. A record that is lost counts as damage.
    pub fn all_withheld(&self, kind: WithheldKind) -> Result<Delta, Error> {
        let deep = true;
        let steps = self.withheld(kind, &[Path::root()], deep)?;
        if steps.len() as u64 != self.saved.profile.withheld[kind] {
            return Err(Error::Damaged(
                "a record of withheld steps is missing".into(),
            ));
        }
        Ok(steps)
    }

    /// Returns the parents of every stored round, without reading the rounds' changes.
    pub fn lineage(&self) -> Result<Lineage, Error> {
        let mut lineage = Lineage::new();
        self.database.for_each(Table::RoundHeader, |name, record| {
            let header = record.decode_round_header().map_err(undecodable)?;
            lineage.push((parse_round_name(name)?, ids_from_records(&header.parents)));
            Ok(())
        })?;
        Ok(lineage)
    }

    /// Whether a round is stored, as it is or as a checkpoint.
    pub fn has_round(&self, id: RoundId) -> Result<bool, Error> {
        self.database.has(Table::RoundHeader, &round_name(id))
    }

    /// Returns the parents of a round and when it was made, in seconds since 1970, without reading
    /// its changes.
    pub fn parents_and_time(&self, id: RoundId) -> Result<(Vec<RoundId>, i64), Error> {
        let header = self.round_header(id)?;
        Ok((ids_from_records(&header.parents), header.time))
    }

    /// Returns the seen time at which this folder got a round.
    pub fn stored_at(&self, id: RoundId) -> Result<i64, Error> {
        Ok(self.round_header(id)?.stored_at)
    }

    fn round_header(&self, id: RoundId) -> Result<RoundHeaderV2, Error> {
        let record = self
            .database
            .get_encoded(Table::RoundHeader, &round_name(id))?;
        record.decode_round_header().map_err(undecodable)
    }

    /// Reads a round, and checks it against its id. A round that is missing counts as damage.
    pub fn round(&self, id: RoundId) -> Result<Round, Error> {
        let record = self.database.get_encoded(Table::Round, &round_name(id))?;
        let round = Round::from(record.decode_round().map_err(undecodable)?);
        if round.id() != id {
            return Err(Error::Damaged(format!("round {id} does not match its id")));
        }
        Ok(round)
    }

    /// Returns each run that kept something, the oldest first.
    pub fn kept_runs(&self) -> Result<Vec<KeptRun>, Error> {
        self.decode_kept_runs(|_| true)
    }

    /// Returns the runs that may have kept content with one of `hashes`, the oldest first.
    pub fn kept_runs_with(&self, hashes: &HashFilter<'_>) -> Result<Vec<KeptRun>, Error> {
        // A hash is stored as it is, and looking for its bytes is much quicker than decoding.
        self.decode_kept_runs(|record| hashes.occurs_in(record.body()))
    }

    fn decode_kept_runs(
        &self,
        is_wanted: impl Fn(&EncodedRecord) -> bool,
    ) -> Result<Vec<KeptRun>, Error> {
        self.transaction(|| {
            let mut runs: Vec<KeptRun> = Vec::new();
            for name in self.database.names(Table::Kept)? {
                let encoded = self.database.get_encoded(Table::Kept, &name)?;
                if is_wanted(&encoded) {
                    runs.push(encoded.decode_kept_run().map_err(undecodable)?.into());
                }
            }
            runs.sort_by_key(|kept| (kept.serial, kept.run));
            Ok(runs)
        })
    }

    /// Reads everything, so that any damage shows.
    pub fn check(&self) -> Result<(), Error> {
        self.transaction(|| {
            self.database.sqlite.check_integrity()?;
            let enter_every_dir = |_: &Path, _: &Row<'_>| Ok(true);
            self.agreed().walk(&Path::root(), enter_every_dir)?;
            self.agreed().file_count()?;
            self.owed()?.commands()?;
            for kind in WithheldKind::ALL {
                self.all_withheld(kind)?.commands()?;
            }
            self.kept_runs()?;
            self.check_history()
        })
    }

    /// Checks that each round matches its header, and that none is missing.
    fn check_history(&self) -> Result<(), Error> {
        let lineage = self.lineage()?;
        for (id, parents) in &lineage {
            if self.round(*id)?.parents() != parents {
                return Err(Error::Damaged(format!("round {id} has the wrong parents")));
            }
        }
        Graph::default().extend(lineage)?;
        self.round(self.saved.profile.at)?;
        Ok(())
    }

    /// Stores `metadata` and `writes` in one durable transaction.
    pub fn save(&mut self, mut metadata: Metadata, writes: Writes<'_>) -> Result<(), Error> {
        let wait_for_flush = writes.flushed;
        self.transaction(|| {
            self.write(&mut metadata, writes)?;
            match wait_for_flush {
                Some(wait_for_flush) => wait_for_flush(),
                None => Ok(()),
            }
        })?;
        self.saved = metadata;
        Ok(())
    }

    /// Stores `metadata` and `writes` within the caller's transaction. The caller must set
    /// [`State::saved`] once that has been committed. A role update goes into `metadata` first.
    pub fn write(&self, metadata: &mut Metadata, writes: Writes<'_>) -> Result<(), Error> {
        if let Some(update) = writes.role_update {
            let profile = &mut metadata.profile;
            profile.role = update.role;
            profile.selection.clone_from(&update.selection);
            for kind in WithheldKind::ALL {
                let growth = withheld::apply_shift(&self.database, kind, &update.shifts[kind])?;
                profile.withheld[kind] = profile.withheld[kind].saturating_add_signed(growth);
            }
        }
        if let Some(updates) = writes.agreed {
            update_tree(&self.database, updates)?;
        }
        if let Some(owed) = writes.owed {
            put_owed(&self.database, owed)?;
        }
        self.replace_rounds(writes.dropped_rounds, &[])?;
        for round in writes.rounds {
            put_round(&self.database, round, writes.rounds_stored_at)?;
        }
        if let Some(kept) = &writes.kept {
            self.set_kept(kept)?;
        }
        put_metadata(&self.database, metadata)
    }

    /// Deletes the rounds `removed` and stores `checkpoints`, within the caller's transaction.
    pub fn replace_rounds(&self, removed: &[RoundId], checkpoints: &[Round]) -> Result<(), Error> {
        for &id in removed {
            self.database.delete(Table::RoundHeader, &round_name(id))?;
            self.database.delete(Table::Round, &round_name(id))?;
        }
        for checkpoint in checkpoints {
            // It is as old as the round that it stands for.
            put_round(&self.database, checkpoint, self.stored_at(checkpoint.id())?)?;
        }
        Ok(())
    }

    /// Replaces the list of versions that a run kept, within the caller's transaction.
    pub fn set_kept(&self, kept: &KeptRun) -> Result<(), Error> {
        let dir = kept.run.kept_dir();
        if kept.versions.is_empty() {
            return self.database.delete(Table::Kept, dir.name());
        }
        self.database
            .put(Table::Kept, dir.name(), &KeptRunV2::from(kept))
    }

    /// Gives the space of deleted records back to the filesystem.
    pub fn shrink(&self) -> Result<(), Error> {
        self.database.sqlite.shrink()
    }
}

/// Fills an empty database, in one transaction.
fn write_first_records(
    database: &Database,
    metadata: &Metadata,
    origin: &Round,
) -> Result<(), Error> {
    database.sqlite.transaction(|| {
        database.initialize()?;
        create_empty_tree(database)?;
        put_owed(database, &Delta::default())?;
        // An origin is older than everything else, whatever the clocks have said.
        let stored_at = i64::MIN;
        put_round(database, origin, stored_at)?;
        put_metadata(database, metadata)
    })
}

fn put_metadata(database: &Database, metadata: &Metadata) -> Result<(), Error> {
    database.put(Table::Single, METADATA_RECORD, &MetadataV2::from(metadata))
}

fn put_owed(database: &Database, owed: &Delta) -> Result<(), Error> {
    database.put(Table::Single, OWED_RECORD, &DeltaV1(owed.clone()))
}

fn put_round(database: &Database, round: &Round, stored_at: i64) -> Result<(), Error> {
    let name = round_name(round.id());
    let header = RoundHeaderV2 {
        parents: ids_to_records(round.parents()),
        time: round.note().time,
        stored_at,
    };
    database.put(Table::RoundHeader, &name, &header)?;
    database.put(Table::Round, &name, &RoundV2::from(round))
}

/// Returns the name of a round's two records: the bytes of its id.
fn round_name(id: RoundId) -> [u8; 32] {
    let RoundId(Hash(bytes)) = id;
    bytes
}

fn parse_round_name(name: &[u8]) -> Result<RoundId, Error> {
    match name.try_into() {
        Ok(bytes) => Ok(RoundId(Hash(bytes))),
        Err(_) => Err(Error::Damaged("a round has no id".into())),
    }
}
