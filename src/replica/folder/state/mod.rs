//! What a replica remembers, in its state directory.

mod agreed;
mod database;
mod directory;

pub use agreed::{Agreed, CachedStat, Listing, Node, Record, Row, Update, child};
use database::{Database, Table, undecodable};
pub use directory::{Lock, check_root_length};
use serde::{Deserialize, Serialize};

use crate::config::settings::Retention;
use crate::history::{Lineage, Round, RoundId};
use crate::platform::Root;
use crate::replica::folder::hash_filter::HashFilter;
use crate::replica::folder::layout::{RunId, Tag};
use crate::replica::{Error, Profile, RootPath};
use crate::tree::names::serde_path;
use crate::tree::{Delta, Hash, Path};

pub struct State {
    database: Database,
    pub saved: Metadata,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Metadata {
    pub profile: Profile,
    pub home: Home,
    pub tag: Tag,
    /// Set while the owed steps are being applied.
    pub journal: Option<Journal>,
    /// Directories that we made writable, to write in them.
    pub unlocked: Vec<Unlocked>,
    /// Steps of an interrupted run that may have been done, until a scan has seen their paths.
    pub in_doubt: Delta,
    /// The patterns of the merge rules whose bases have been stashed.
    pub stashed_for: Vec<String>,
    /// When old versions were last collected, and under which settings.
    pub collected: Option<(i64, Retention)>,
}

/// A move changes the path and a restore the inode. If both changed, this is a clone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Home {
    pub path: std::ffi::OsString,
    pub inode: u64,
}

/// With the owed steps, enough to tell what each temporary holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Journal {
    pub run: RunId,
    /// The steps that may exchange a staged file with a real one, ascending.
    pub exchanging: Vec<usize>,
    /// For a local edit, whose steps are not the owed ones.
    pub steps: Option<Delta>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Unlocked {
    #[serde(with = "serde_path")]
    pub path: Path,
    /// What it goes back to.
    pub permissions: u16,
}

/// The parents and the time of a round, which can be read without its changes.
type Header = (Vec<RoundId>, i64);

/// What one transaction writes besides [`Metadata`].
#[derive(Default)]
pub struct Writes<'a> {
    /// Sorted by path.
    pub agreed: Option<&'a mut dyn Iterator<Item = Update>>,
    pub owed: Option<&'a Delta>,
    pub rounds: &'a [Round],
    /// The versions that a run kept, as their removals.
    pub kept: Option<(RunId, Delta)>,
    /// Waits for the flush of what these describe. The transaction commits only if that succeeds.
    pub flushed: Option<&'a dyn Fn() -> Result<(), Error>>,
}

impl State {
    /// `None` if the folder has no state.
    pub fn open(root: &Root, site: &RootPath, read_only: bool) -> Result<Option<Self>, Error> {
        let Some(file) = directory::find_database(root, site)? else {
            return Ok(None);
        };
        let database = Database::open(&file)?;
        if read_only {
            database.freeze()?;
        }
        Ok(Some(Self {
            saved: database.get(Table::Meta, b"replica")?,
            database,
        }))
    }

    /// Gives the folder new state, all at once, and sets aside whatever state it had. With no
    /// folder, the state is in memory.
    pub fn create(
        folder: Option<(&Root, &RootPath)>,
        saved: Metadata,
        origin: &Round,
    ) -> Result<Self, Error> {
        let database = folder.map_or_else(Database::in_memory, |(root, site)| {
            Database::open(&directory::begin_database(root, site)?)
        })?;
        let state = Self { database, saved };
        state.database.transaction(|| {
            state.database.create_table()?;
            state.agreed().create()?;
            state.write(
                &state.saved,
                Writes {
                    owed: Some(&Delta::default()),
                    rounds: std::slice::from_ref(origin),
                    ..Writes::default()
                },
            )
        })?;
        let Some((root, site)) = folder else {
            return Ok(state);
        };
        drop(state.database);
        Ok(Self {
            database: Database::open(&directory::install_database(root, site)?)?,
            saved: state.saved,
        })
    }

    pub fn copy_in_memory(&self) -> Result<Self, Error> {
        Ok(Self {
            database: self.database.copy_in_memory()?,
            saved: self.saved.clone(),
        })
    }

    pub fn shrink(&self) -> Result<(), Error> {
        self.database.shrink()
    }

    pub fn agreed(&self) -> Agreed<'_> {
        Agreed(&self.database)
    }

    /// Ends the snapshot that read-only state is opened with.
    pub fn thaw(&self) {
        self.database.thaw();
    }

    /// Runs many reads, or writes, as one transaction.
    pub fn transaction<T>(&self, reads: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
        self.database.transaction(reads)
    }

    pub fn owed(&self) -> Result<Delta, Error> {
        self.database.get(Table::Meta, b"owed")
    }

    pub fn lineage(&self) -> Result<Lineage, Error> {
        let entry = |name: Vec<u8>| {
            let id = name[..]
                .try_into()
                .map_err(|_| Error::Damaged("a round has no id".into()))?;
            Ok((
                RoundId(Hash(id)),
                self.database.get::<Header>(Table::Parents, &name)?.0,
            ))
        };
        self.transaction(|| {
            self.database
                .names(Table::Parents)?
                .into_iter()
                .map(entry)
                .collect()
        })
    }

    pub fn time_of(&self, id: RoundId) -> Result<i64, Error> {
        Ok(self.database.get::<Header>(Table::Parents, &id.0.0)?.1)
    }

    fn put_round(&self, round: &Round) -> Result<(), Error> {
        self.database.put(
            Table::Parents,
            &round.id().0.0,
            &(round.parents(), round.note().time),
        )?;
        self.database.put(Table::Round, &round.id().0.0, round)
    }

    pub fn replace_rounds(&self, old: &[RoundId], checkpoint: &Round) -> Result<(), Error> {
        for id in old {
            self.database.delete(Table::Parents, &id.0.0)?;
            self.database.delete(Table::Round, &id.0.0)?;
        }
        self.put_round(checkpoint)
    }

    pub fn set_kept(&self, run: RunId, versions: &Delta) -> Result<(), Error> {
        let dir = run.kept_dir();
        if versions.is_empty() {
            self.database.delete(Table::Kept, dir.name())
        } else {
            self.database.put(Table::Kept, dir.name(), &(run, versions))
        }
    }

    pub fn round(&self, id: RoundId) -> Result<Round, Error> {
        let round: Round = self.database.get(Table::Round, &id.0.0)?;
        if round.id() == id {
            Ok(round)
        } else {
            Err(Error::Damaged(format!("round {id} does not match its id")))
        }
    }

    /// Each run that kept something, oldest first, with the removals of what it kept.
    pub fn kept(&self) -> Result<Vec<(RunId, Delta)>, Error> {
        self.transaction(|| {
            self.database
                .names(Table::Kept)?
                .iter()
                .map(|name| self.database.get(Table::Kept, name))
                .collect()
        })
    }

    /// Likewise, but only the runs that may have kept one of `hashes`. A hash is stored as it is, and
    /// looking for its bytes is much quicker than decoding.
    pub fn kept_with(&self, hashes: &HashFilter<'_>) -> Result<Vec<(RunId, Delta)>, Error> {
        let promising = |name: &Vec<u8>| {
            let bytes = self.database.get_bytes(Table::Kept, name)?;
            hashes
                .occurs_in(&bytes)
                .then(|| postcard::from_bytes(&bytes).map_err(undecodable))
                .transpose()
        };
        self.transaction(|| {
            self.database
                .names(Table::Kept)?
                .iter()
                .map(promising)
                .filter_map(Result::transpose)
                .collect()
        })
    }

    /// Reads everything, so that any damage shows.
    pub fn check(&self) -> Result<(), Error> {
        self.transaction(|| {
            self.database.check()?;
            self.agreed().walk(&Path::root(), |_, _| Ok(true))?;
            self.agreed().file_count()?;
            self.owed()?.commands()?;
            self.kept()?;
            let (lineage, mut graph) = (self.lineage()?, crate::history::Graph::default());
            for (id, parents) in &lineage {
                if self.round(*id)?.parents() != parents {
                    return Err(Error::Damaged(format!("round {id} has the wrong parents")));
                }
            }
            graph.extend(lineage)?;
            self.round(self.saved.profile.at).map(drop)
        })
    }

    /// One durable transaction.
    pub fn save(&mut self, saved: Metadata, writes: Writes<'_>) -> Result<(), Error> {
        let flushed = writes.flushed.unwrap_or(&|| Ok(()));
        self.database
            .transaction(|| self.write(&saved, writes).and_then(|()| flushed()))?;
        self.saved = saved;
        Ok(())
    }

    /// Within a transaction.
    pub fn write(&self, saved: &Metadata, writes: Writes<'_>) -> Result<(), Error> {
        self.agreed().update(writes.agreed.into_iter().flatten())?;
        if let Some(owed) = writes.owed {
            self.database.put(Table::Meta, b"owed", owed)?;
        }
        writes
            .rounds
            .iter()
            .try_for_each(|round| self.put_round(round))?;
        writes
            .kept
            .iter()
            .try_for_each(|(run, versions)| self.set_kept(*run, versions))?;
        self.database.put(Table::Meta, b"replica", saved)
    }
}
