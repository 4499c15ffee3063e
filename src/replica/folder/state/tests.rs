//! Tests of the agreed tree's records, and of upgrading state under every kind of failure.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::{fs, io};

use proptest::collection::vec;
use proptest::prelude::*;

use crate::format::round::{RoundV1, RoundV2};
use crate::format::state::records::MetadataV2;
use crate::format::state::samples::{metadata_v1, samples};
use crate::format::state::v1::{KeptRunV1, RoundHeaderV1};
use crate::format::state::versioned::{FIRST_STATE_FORMAT, STATE_FORMAT};
use crate::history::{Note, Round};
use crate::platform::{Env, Faults, Operation, Root};
use crate::replica::error::Error;
use crate::replica::folder::state::agreed_update::AgreedUpdate;
use crate::replica::folder::state::database::{Database, Table};
use crate::replica::folder::state::dir_record::{AgreedEntry, CachedStat};
use crate::replica::folder::state::folder_state::{State, Writes};
use crate::replica::folder::state::fuzzing::{check_state_record, state_record_samples, store_raw};
use crate::replica::folder::state::kept_run::KeptRun;
use crate::replica::folder::state::lock::StateLock;
use crate::replica::folder::state::metadata::Metadata;
use crate::replica::folder::state::sqlite::Sqlite;
use crate::replica::folder::state::upgrade::upgrade_database;
use crate::replica::root_path::RootPath;
use crate::tree::testing::{Tree, config, diff, entry_at, part_of, paths, trees};
use crate::tree::{Attributes, Delta, Entry, Mode, Path};

fn metadata() -> Metadata {
    MetadataV2::from(metadata_v1()).into()
}

fn origin() -> Round {
    Round::origin([1; 16], Note::at(5))
}

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn the_agreed_tree_holds_what_it_was_given(
        versions in vec(trees(), 1..4),
        wanted in vec(paths(), 0..6),
        deep: bool,
    ) {
        let mut state = State::create_in_memory(metadata(), &origin()).unwrap();
        let mut tree = Tree::new();
        for next in versions {
            let delta = diff(&tree, &next);
            let mut updates = delta.iter().map(|change| AgreedUpdate {
                path: change.path.clone(),
                was_dir: change.before.is_dir(),
                new: AgreedEntry { entry: change.after.clone(), cached_stat: CachedStat::default() },
            });
            let writes = Writes { agreed: Some(&mut updates), ..Writes::default() };
            state.save(metadata(), writes).unwrap();
            tree = next;
        }

        let agreed = state.agreed();
        let whole = agreed.creations(&[Path::root()], true).unwrap();
        prop_assert_eq!(whole, diff(&Tree::new(), &tree));
        let part = agreed.creations(&wanted, deep).unwrap();
        prop_assert_eq!(part, diff(&Tree::new(), &part_of(&tree, &wanted, deep)));
        for (path, found) in wanted.iter().zip(agreed.look_up(&wanted).unwrap()) {
            prop_assert_eq!(found.entry, entry_at(&tree, path));
        }
        let file_count = tree.values().filter(|entry| !entry.is_dir()).count();
        prop_assert_eq!(agreed.file_count().unwrap(), file_count as u64);
    }
}

#[test]
fn the_samples_and_slightly_wrong_ones_pass_the_checks_for_fuzzing() {
    for sample in state_record_samples() {
        check_state_record(&sample);
        for position in (0..sample.len()).step_by(sample.len() / 12 + 1) {
            check_state_record(&sample[..position]);
            let mut changed = sample.clone();
            changed[position] ^= 1 << (position % 8);
            check_state_record(&changed);
        }
    }
}

/// A temporary folder with state.
struct Folder(tempfile::TempDir);

/// All that can be read from a folder's state.
#[derive(Debug, PartialEq)]
struct Contents {
    metadata: Metadata,
    agreed: Delta,
    file_count: u64,
    owed: Delta,
    kept: Vec<KeptRun>,
    rounds: Vec<RoundV2>,
}

impl Folder {
    fn empty() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        fs::create_dir(folder.file("")).unwrap();
        folder
    }

    /// Returns a folder with state of format 1 that has a record of every kind.
    fn of_format_1() -> Self {
        let folder = Self::empty();
        fs::write(folder.file("format"), "refluent state 1\n").unwrap();
        fs::write(folder.file("state.db"), "").unwrap();

        let samples = samples(FIRST_STATE_FORMAT).into_iter();
        let sample: BTreeMap<_, _> = samples.map(|sample| (sample.name, sample.bytes)).collect();
        let mut records = vec![
            (b"mreplica".to_vec(), sample["metadata"].clone()),
            (b"mowed".to_vec(), sample["owed"].clone()),
            (b"mfiles".to_vec(), sample["file-count"].clone()),
            (b"d".to_vec(), sample["directory"].clone()),
            (b"ddir".to_vec(), vec![0]),
            (b"kfirst".to_vec(), sample["kept"].clone()),
        ];
        for name in ["round", "checkpoint"] {
            let record: RoundV1 = postcard::from_bytes(&sample[name]).unwrap();
            let header = RoundHeaderV1 {
                parents: record.parents.clone(),
                time: record.note.time,
            };
            let id = Round::from(record).id().0.0;
            let header = postcard::to_stdvec(&header).unwrap();
            records.push((Table::RoundHeader.key(&id), header));
            records.push((Table::Round.key(&id), sample[name].clone()));
        }

        let sqlite = folder.sqlite();
        let fill = || {
            sqlite.create_table()?;
            for (key, bytes) in &records {
                store_raw(&sqlite, FIRST_STATE_FORMAT, key, bytes);
            }
            Ok(())
        };
        sqlite.transaction(fill).unwrap();
        folder
    }

    /// Adds a list of kept versions of several megabytes, which is more than SQLite's cache holds.
    fn add_long_record(&self) {
        let mut tree = Tree::new();
        let entry = Entry::Dir(Mode::UNSET, Attributes::NONE);
        for number in 0..3000 {
            let path = Path::parse(format!("{number}{}", "x".repeat(2000))).unwrap();
            tree.insert(path, entry.clone());
        }
        let record = KeptRunV1 {
            run: metadata_v1().journal.unwrap().run,
            versions: diff(&tree, &Tree::new()).into(),
        };
        let bytes = postcard::to_stdvec(&record).unwrap();
        store_raw(&self.sqlite(), FIRST_STATE_FORMAT, b"klong", &bytes);
    }

    /// Returns a folder whose state directory has these files.
    fn with_files(files: &BTreeMap<String, Vec<u8>>) -> Self {
        let folder = Self::empty();
        for (name, bytes) in files {
            fs::write(folder.file(name), bytes).unwrap();
        }
        folder
    }

    fn file(&self, name: &str) -> std::path::PathBuf {
        let root = self.0.path().canonicalize().unwrap();
        root.join(".refluent").join(name)
    }

    fn files(&self) -> BTreeMap<String, Vec<u8>> {
        read_files(&self.file(""))
    }

    fn sqlite(&self) -> Sqlite {
        Sqlite::open(&self.file("state.db"), &Env::system()).unwrap()
    }

    fn has_old_format_file(&self) -> bool {
        fs::read(self.file("format")).unwrap() == b"refluent state 1\n"
    }

    fn has_old_database(&self) -> bool {
        Database::open(self.sqlite()).unwrap().is_outdated()
    }

    fn root(&self, env: &Env) -> Root {
        Root::open(self.0.path(), env).unwrap()
    }

    fn root_path(&self) -> RootPath {
        RootPath::resolve(self.0.path()).unwrap()
    }

    fn open_for_reading(&self) -> Result<State, Error> {
        State::open_for_reading(&self.root(&Env::system()), &self.root_path()).map(Option::unwrap)
    }

    fn open_for_writing(&self, env: &Env) -> Result<State, Error> {
        let lock = StateLock::take(&self.root(&Env::system()).into(), &self.root_path())?;
        State::open_for_writing(&self.root(env), &self.root_path(), &lock).map(Option::unwrap)
    }

    fn contents(&self) -> Contents {
        contents(&self.open_for_reading().unwrap()).unwrap()
    }

    /// Asserts that the state reads as `expected`, both now and after an upgrade that succeeds.
    fn assert_upgrades_to(&self, expected: &Contents) {
        assert!(self.contents() == *expected);
        self.open_for_writing(&Env::system()).unwrap();
        assert!(!self.has_old_format_file() && !self.has_old_database());
        assert!(self.contents() == *expected);
    }
}

fn read_files(dir: &std::path::Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(dir).unwrap() {
        let entry = entry.unwrap();
        if entry.file_type().unwrap().is_file() {
            let name = entry.file_name().into_string().unwrap();
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}

fn contents(state: &State) -> Result<Contents, Error> {
    let mut rounds = Vec::new();
    for (id, _) in state.lineage()? {
        rounds.push(RoundV2::from(&state.round(id)?));
    }
    Ok(Contents {
        metadata: state.saved.clone(),
        agreed: state.agreed().creations(&[Path::root()], true)?,
        file_count: state.agreed().file_count()?,
        owed: state.owed()?,
        kept: state.kept_runs()?,
        rounds,
    })
}

/// Faults that come from a function, which is told how many operations there have been before.
struct FaultsFrom<F> {
    operations: AtomicUsize,
    decide: F,
}

impl<F: Fn(usize) -> io::Result<()> + Send + Sync> Faults for FaultsFrom<F> {
    fn before(&self, _: Operation) -> io::Result<()> {
        (self.decide)(self.operations.fetch_add(1, Ordering::SeqCst))
    }
}

fn env_with_faults(decide: impl Fn(usize) -> io::Result<()> + Send + Sync + 'static) -> Env {
    let faults = FaultsFrom {
        operations: AtomicUsize::new(0),
        decide,
    };
    Env {
        faults: Some(Arc::new(faults)),
        ..Env::system()
    }
}

#[test]
fn old_state_is_read_and_previewed_without_changing_a_byte() {
    let folder = Folder::of_format_1();
    let files = folder.files();
    let state = folder.open_for_reading().unwrap();
    assert_eq!(state.saved, metadata());

    let mut copy = state.copy_in_memory().unwrap();
    let writes = Writes {
        owed: Some(&state.owed().unwrap()),
        ..Writes::default()
    };
    copy.save(metadata(), writes).unwrap();
    assert_eq!(contents(&copy).unwrap(), contents(&state).unwrap());
    drop(state);
    assert!(folder.files() == files);
}

#[test]
fn an_upgrade_that_fails_at_any_operation_loses_nothing() {
    let original = Folder::of_format_1();
    let expected = original.contents();
    let mut stopped_between_the_two_steps = 0;
    for first_failure in 0.. {
        let folder = Folder::with_files(&original.files());
        let env = env_with_faults(move |operation| {
            if operation >= first_failure {
                return Err(io::ErrorKind::StorageFull.into());
            }
            Ok(())
        });
        let Err(error) = folder.open_for_writing(&env) else {
            break;
        };
        assert!(error.retry_may_help(), "{error}");
        assert!(folder.has_old_database());
        stopped_between_the_two_steps += usize::from(!folder.has_old_format_file());
        folder.assert_upgrades_to(&expected);
    }
    assert!(stopped_between_the_two_steps > 0);
}

/// The files are copied before each operation, which gives what a kill at that moment would leave.
#[test]
fn an_upgrade_that_is_killed_at_any_operation_loses_nothing() {
    let original = Folder::of_format_1();
    let expected = original.contents();
    let old_database = original.files()["state.db"].clone();

    let moments = Arc::new(parking_lot::Mutex::new(Vec::new()));
    let state_dir = original.file("");
    let recorded = moments.clone();
    let env = env_with_faults(move |_| {
        let files = read_files(&state_dir);
        let mut recorded = recorded.lock();
        if recorded.last() != Some(&files) {
            recorded.push(files);
        }
        Ok(())
    });
    original.open_for_writing(&env).unwrap();
    original.assert_upgrades_to(&expected);

    let mut killed_between_the_two_steps = 0;
    for files in moments.lock().iter() {
        let folder = Folder::with_files(files);
        if folder.has_old_format_file() {
            assert!(files["state.db"] == old_database);
        } else if folder.has_old_database() {
            killed_between_the_two_steps += 1;
        }
        folder.assert_upgrades_to(&expected);
    }
    assert!(killed_between_the_two_steps > 0);
}

/// A nearly full disk must not keep a person from `gc`, which upgrades before it frees anything.
#[test]
fn an_upgrade_needs_little_room_however_large_the_database_is() {
    const PAGE_SIZE: usize = 4096;
    const SPARE_PAGES: usize = 4;
    let folder = Folder::of_format_1();
    folder.add_long_record();
    let expected = folder.contents();
    // What earlier transactions have left of the journal would hide how much the upgrade needs.
    fs::write(folder.file("state.db-journal"), b"").unwrap();
    let page_count = folder.files()["state.db"].len() / PAGE_SIZE;
    assert!(page_count > 1000);

    let mut database = Database::open(folder.sqlite()).unwrap();
    let limit = format!("PRAGMA max_page_count = {}", page_count + SPARE_PAGES);
    database.sqlite.execute(&limit).unwrap();
    upgrade_database(&mut database).unwrap();
    assert!(folder.files()["state.db-journal"].len() < 16 * PAGE_SIZE);
    folder.assert_upgrades_to(&expected);
}

#[test]
fn a_bad_page_in_a_record_that_no_sync_reads_does_not_stop_the_upgrade() {
    let folder = Folder::of_format_1();
    folder.add_long_record();
    let mut bytes = fs::read(folder.file("state.db")).unwrap();
    // The long record fills nearly all of the file.
    let middle = (bytes.len() / 2).next_multiple_of(4096);
    bytes[middle..middle + 4096].fill(0);
    fs::write(folder.file("state.db"), bytes).unwrap();

    let preview = folder.open_for_reading().unwrap().copy_in_memory().unwrap();
    let upgraded = folder.open_for_writing(&Env::system()).unwrap();
    for state in [preview, upgraded] {
        assert!(state.owed().is_ok());
        assert!(matches!(state.kept_runs(), Err(Error::Damaged(_))));
    }
}

#[test]
fn a_damaged_record_stays_damaged_and_does_not_stop_the_upgrade() {
    let folder = Folder::of_format_1();
    let damage = b"not a record with a checksum";
    folder.sqlite().write_part(b"kfirst", 0, damage).unwrap();
    let state = folder.open_for_writing(&Env::system()).unwrap();
    assert!(state.owed().is_ok());
    assert!(matches!(state.kept_runs(), Err(Error::Damaged(_))));
}

#[test]
fn a_record_with_a_wrong_part_number_is_damaged_whether_it_is_named_or_listed() {
    for key in ["mowed", "kfirst"] {
        for wrong_number in ["1", "-1", "''", "x'00'"] {
            let folder = Folder::of_format_1();
            let damage = format!(
                "UPDATE records SET part = {wrong_number} WHERE key = CAST('{key}' AS BLOB)"
            );
            folder.sqlite().execute(&damage).unwrap();
            let result = contents(&folder.open_for_reading().unwrap());
            assert!(matches!(result, Err(Error::Damaged(_))), "{damage}");
        }
    }
}

#[test]
fn state_with_damaged_metadata_is_not_upgraded() {
    let folder = Folder::of_format_1();
    store_raw(&folder.sqlite(), FIRST_STATE_FORMAT, b"mreplica", b"short");
    let result = folder.open_for_writing(&Env::system());
    assert!(matches!(result, Err(Error::Damaged(_))));
    assert!(folder.has_old_format_file() && folder.has_old_database());
}

#[test]
fn a_database_that_has_lost_its_format_is_damaged_and_not_old() {
    let folder = Folder::of_format_1();
    folder.open_for_writing(&Env::system()).unwrap();
    folder.sqlite().delete(b"mformat").unwrap();
    let result = folder.open_for_writing(&Env::system());
    assert!(matches!(result, Err(Error::Damaged(_))));
}

#[test]
fn whatever_is_newer_is_too_new_and_is_left_alone() {
    let original = Folder::of_format_1();
    original.open_for_writing(&Env::system()).unwrap();
    let assert_too_new = |folder: &Folder| {
        let files = folder.files();
        for opened in [
            folder.open_for_reading().and_then(|state| contents(&state)),
            folder
                .open_for_writing(&Env::system())
                .and_then(|state| contents(&state)),
        ] {
            let is_too_new = matches!(
                opened,
                Err(Error::TooNew {
                    found: 3,
                    supported: 2
                })
            );
            assert!(is_too_new, "{opened:?}");
        }
        assert!(folder.files() == files);
    };

    for table in Table::ALL {
        for key in original
            .sqlite()
            .keys_starting_with(&[table as u8])
            .unwrap()
        {
            let folder = Folder::with_files(&original.files());
            store_raw(&folder.sqlite(), STATE_FORMAT, &key, &[STATE_FORMAT + 1, 9]);
            assert_too_new(&folder);
        }
    }

    let folder = Folder::with_files(&original.files());
    fs::write(folder.file("format"), "refluent state 3\n").unwrap();
    assert_too_new(&folder);

    // The database alone is enough, whatever has become of the format file.
    store_raw(&folder.sqlite(), STATE_FORMAT, b"mformat", &[3]);
    for text in ["refluent state 1\n", "reflu"] {
        fs::write(folder.file("format"), text).unwrap();
        assert_too_new(&folder);
    }
    fs::remove_file(folder.file("format")).unwrap();
    assert_too_new(&folder);
}
