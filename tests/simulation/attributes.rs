//! Attributes with a tag that this version does not know, as a later version would write them.
//! They must be passed on unchanged.

use refluent::internals::{
    Access, Attribute, Attributes, Change, Delta, Entry, File, Note, Opened, Recording, Replica,
    RootPath, Round, ScanOptions, SyncOptions, open_folder, parse_synced,
};

use crate::sandbox::{ReplicaName, STORE, Sandbox, assert_in_sync, simulate};

const FOLDERS: &[ReplicaName] = &["a", "b"];

/// A tag that no version defines.
const UNKNOWN_TAG: u32 = 0xdead_beef;

/// Returns a list of one attribute, with the unknown tag and the given value.
fn unknown_attribute(value: &str) -> Attributes {
    let attribute = Attribute {
        tag: UNKNOWN_TAG,
        value: value.into(),
    };
    Attributes::new(vec![attribute]).unwrap()
}

fn open(sandbox: &Sandbox, folder: ReplicaName, access: Access) -> Box<dyn Replica> {
    let root_path = RootPath::resolve(&sandbox.path(folder)).unwrap();
    match open_folder(root_path, access, false, None, &sandbox.env()).unwrap() {
        Opened::Existing(replica) => replica,
        Opened::New(_) => panic!("{folder} has no state"),
    }
}

/// Returns what the agreed tree of a folder has at `path`.
fn agreed_entry(sandbox: &Sandbox, folder: ReplicaName, path: &str) -> Entry {
    let paths = [parse_synced(path.as_bytes()).unwrap()];
    let replica = open(sandbox, folder, Access::Read);
    let creations = replica.look_up(&paths, false).unwrap();
    creations.at(&paths[0]).unwrap().after.clone()
}

/// Gives the file or the directory at `path` the unknown attribute, by a new round in a folder.
/// The folder then owes that change, and the next sync passes it on.
fn plant(sandbox: &Sandbox, folder: ReplicaName, path: &str, value: &str) {
    let before = agreed_entry(sandbox, folder, path);
    let attributes = unknown_attribute(value);
    let after = match &before {
        Entry::Dir(mode, _) => Entry::Dir(*mode, attributes),
        Entry::File(file) => Entry::from(File {
            attributes,
            ..File::clone(file)
        }),
        Entry::Empty => panic!("{folder} has no {path}"),
    };
    let change = Change {
        path: parse_synced(path.as_bytes()).unwrap(),
        before,
        after,
    };
    let owed = Delta::from_log(vec![change]).unwrap();

    // A folder records a round only if its scan has found a change.
    sandbox.write(format!("{folder}/planted {value}"), value, 1);
    let mut replica = open(sandbox, folder, Access::Write);
    let parents = vec![replica.profile().at];
    let (scanned, scan) = replica.scan(&ScanOptions::default()).unwrap();
    assert!(scan.owed.is_empty());
    let delta = scan.changes.then(&owed).unwrap();
    let env = sandbox.env();
    let salt = env.random().unwrap();
    let round = Some(Round::new(parents, Some(salt), delta, Note::at(env.now())));
    scanned
        .record(Some(Recording {
            round,
            owed,
            role_update: None,
        }))
        .unwrap();
}

/// Syncs `a` and `b`, with attributes on the directory `d` and the file `d/f`.
fn start_with_attributes(sandbox: &Sandbox) {
    let settings = "[[merge]]\nmatch = 'f'\ndriver = 'text'";
    sandbox.write("a/.refluent.toml", settings, 1);
    sandbox.write("a/d/f", "1\n2\n3\n", 1);
    sandbox.sync(FOLDERS);
    plant(sandbox, "a", "d", "on the directory");
    sandbox.sync(FOLDERS);
    plant(sandbox, "a", "d/f", "on the file");
    sandbox.sync(FOLDERS);
}

/// Checks that each of these folders has the unknown attribute with `value` at `path`.
#[track_caller]
fn assert_attribute(sandbox: &Sandbox, folders: &[ReplicaName], path: &str, value: &str) {
    for folder in folders {
        let entry = agreed_entry(sandbox, folder, path);
        let expected = unknown_attribute(value);
        assert_eq!(*entry.attributes(), expected, "{folder}/{path}");
    }
}

/// Checks that these folders are equal, and have the attributes of [`start_with_attributes`].
#[track_caller]
fn assert_attributes_survive(sandbox: &Sandbox, folders: &[ReplicaName]) {
    sandbox.common_tree(folders);
    assert_attribute(sandbox, folders, "d", "on the directory");
    assert_attribute(sandbox, folders, "d/f", "on the file");
}

#[test]
fn they_reach_other_folders_and_a_further_sync_does_nothing() {
    simulate(0, |sandbox| {
        start_with_attributes(sandbox);
        let folders = &["a", "b", "newcomer"];
        sandbox.sync(folders);
        assert_attributes_survive(sandbox, folders);
        sandbox.clock.tick();
        for replica in sandbox.sync(folders).replicas {
            assert!(replica.done.is_empty(), "{:?}", replica.done);
        }
        assert_attributes_survive(sandbox, folders);
    });
}

#[test]
fn they_survive_edits_and_changes_of_mode() {
    simulate(0, |sandbox| {
        start_with_attributes(sandbox);
        sandbox.write("b/d/f", "edited", 2);
        sandbox.chmod("b/d", 0o700);
        sandbox.sync(FOLDERS);
        assert_attributes_survive(sandbox, FOLDERS);

        // An editor saves by moving a new file onto the old one.
        sandbox.write("a/d/unsaved", "saved", 3);
        sandbox.chmod("a/d/unsaved", 0o600);
        sandbox.rename("a/d/unsaved", "a/d/f");
        sandbox.sync(FOLDERS);
        assert_attributes_survive(sandbox, FOLDERS);
    });
}

#[test]
fn they_survive_merged_text_and_a_conflict() {
    simulate(0, |sandbox| {
        start_with_attributes(sandbox);
        sandbox.write("a/d/f", "one\n2\n3\n", 2);
        sandbox.write("b/d/f", "1\n2\nthree\n", 2);
        sandbox.sync(FOLDERS);
        assert_eq!(sandbox.read("a/d/f").unwrap(), "one\n2\nthree\n");
        assert_attributes_survive(sandbox, FOLDERS);

        sandbox.write("a/d/f", "loser", 3);
        sandbox.write("b/d/f", "winner", 4);
        assert_eq!(sandbox.sync(FOLDERS).conflicts.len(), 1);
        assert_attributes_survive(sandbox, FOLDERS);
    });
}

#[test]
fn a_new_value_and_a_concurrent_edit_both_apply() {
    simulate(0, |sandbox| {
        start_with_attributes(sandbox);
        plant(sandbox, "a", "d/f", "a new value");
        sandbox.write("b/d/f", "edited", 2);
        assert!(sandbox.sync(FOLDERS).conflicts.is_empty());
        let tree = sandbox.common_tree(FOLDERS);
        assert_eq!(tree.version_at("d/f"), Some("edited"));
        assert_attribute(sandbox, FOLDERS, "d/f", "a new value");
    });
}

#[test]
fn undoing_a_deletion_brings_them_back() {
    simulate(0, |sandbox| {
        start_with_attributes(sandbox);
        sandbox.remove("a/d");
        sandbox.sync(FOLDERS);
        assert_in_sync(&sandbox.undo(FOLDERS, &SyncOptions::default()).unwrap());
        assert_attributes_survive(sandbox, FOLDERS);
    });
}

#[test]
fn they_pass_through_a_store_and_through_checkpoints() {
    simulate(0, |sandbox| {
        start_with_attributes(sandbox);
        sandbox.sync(&["b", STORE]);
        sandbox.sync(&["first newcomer", STORE]);
        assert_attributes_survive(sandbox, &["a", "first newcomer"]);

        sandbox.clock.tick();
        assert!(sandbox.gc(STORE, 0).rounds > 0);
        sandbox.assert_store_is_whole();
        sandbox.sync(&["second newcomer", STORE]);
        assert!(sandbox.gc("a", 0).rounds > 0);
        sandbox.sync(&["a", "third newcomer"]);
        assert_attributes_survive(sandbox, &["a", "second newcomer", "third newcomer"]);
    });
}
