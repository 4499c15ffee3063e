//! Replicas with changes that are ready to be synced, for tests that interrupt that sync.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::sandbox::{ReplicaName, STORE, Sandbox};

/// A function that fills a sandbox, and returns the replicas that are to be synced next.
pub type Setup = fn(&Sandbox) -> &'static [ReplicaName];

/// The number of files that [`many_replacements`] replaces. It is more than are flushed one by one.
pub const REPLACEMENT_COUNT: usize = 20;

/// Makes creations, edits, moves, deletions, changes of kind and of mode, a hard link and a
/// conflict.
pub fn changes_of_every_kind(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b", "c"];
    for name in [
        "edited",
        "both",
        "moved",
        "tree/x",
        "gone/f",
        "to-dir",
        "to-file/f",
        "locked/f",
        "stays",
    ] {
        sandbox.write(format!("a/{name}"), &format!("old {name}"), 1);
    }
    sandbox.chmod("a/locked", 0o555);
    sandbox.sync(folders);
    sandbox.clock.tick();

    sandbox.write("a/edited", "edit", 2);
    sandbox.write("a/both", "loser", 2);
    sandbox.write("c/both", "winner", 3);
    sandbox.write("b/new/f", "new", 2);
    sandbox.hard_link("b/new/f", "b/link");
    sandbox.rename("b/moved", "b/new/moved");
    sandbox.chmod("b/new/moved", 0o755);
    sandbox.chmod("b/new", 0o500);
    sandbox.rename("c/tree", "c/renamed");
    sandbox.remove("c/gone");
    sandbox.remove("a/to-dir");
    sandbox.write("a/to-dir/f", "inner", 2);
    sandbox.remove("b/to-file");
    sandbox.write("b/to-file", "outer", 2);
    sandbox.write("a/locked/f", "in a read-only directory", 2);
    sandbox.clock.tick();
    folders
}

/// Changes, contests and deletes atomic directories, and makes edits that a merge rule fits
/// together.
pub fn atomic_directories_and_a_merged_file(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    let settings = "atomic = ['*.git']\n[[merge]]\nmatch = 'text'\ndriver = 'text'";
    sandbox.write("a/.refluent.toml", settings, 1);
    for name in [
        "x.git/same",
        "x.git/d/edited",
        "x.git/gone",
        "y.git/f",
        "z.git/f",
        "stays",
    ] {
        sandbox.write(format!("a/{name}"), name, 1);
    }
    sandbox.write("a/text", "1\n2\n3\n", 1);
    sandbox.sync(folders);
    sandbox.clock.tick();

    sandbox.write("a/x.git/d/edited", "edit", 2);
    sandbox.write("a/x.git/new", "new", 2);
    sandbox.remove("a/x.git/gone");
    sandbox.write("a/y.git/from-a", "loser", 2);
    sandbox.write("b/y.git/from-b", "winner", 3);
    sandbox.remove("a/z.git");
    sandbox.write("a/text", "one\n2\n3\n", 2);
    sandbox.write("b/text", "1\n2\nthree\n", 2);
    sandbox.clock.tick();
    folders
}

/// Makes two folders that conflict and have never synced. A third does not exist yet.
pub fn first_sync(sandbox: &Sandbox) -> &'static [ReplicaName] {
    sandbox.write("a/d/f", "one", 1);
    sandbox.write("b/d/f", "other", 2);
    &["a", "b", "c"]
}

/// Changes the files `0/f`, `1/f` and so on from `old` to `new`, in the folder `a`.
pub fn many_replacements(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    for number in 0..REPLACEMENT_COUNT {
        sandbox.write(format!("a/{number}/f"), "old", 1);
    }
    sandbox.sync(folders);
    for number in 0..REPLACEMENT_COUNT {
        sandbox.write(format!("a/{number}/f"), "new", 2);
    }
    sandbox.clock.tick();
    folders
}

/// Adds a file to the folder `a` that is too large to be stored inline, and so needs a pack.
pub fn upload(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let replicas = &["a", STORE];
    sandbox.write("a/old", "old", 1);
    sandbox.sync(replicas);
    let mut rng = fastrand::Rng::with_seed(1);
    let text: String = (0..40_000).map(|_| rng.alphanumeric()).collect();
    sandbox.write("a/new", &text, 2);
    replicas
}

/// Leaves the folder `b` behind the store, by a file that needs a pack and by an edit.
pub fn download(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let uploading = upload(sandbox);
    let replicas = &["b", STORE];
    sandbox.sync(replicas);
    sandbox.write("a/old", "edit", 2);
    sandbox.sync(uploading);
    replicas
}

/// Renames a directory in `a`, in which `b` has ignored files. The rules for those are in a synced
/// `.gitignore`, and in one that ignores itself.
pub fn a_rename_with_ignored_files(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    sandbox.write("a/.refluent.toml", "gitignore = true", 1);
    sandbox.write("a/d/.gitignore", ".env", 1);
    for name in ["d/one", "d/two", "d/sub/three"] {
        sandbox.write(format!("a/{name}"), name, 1);
    }
    sandbox.sync(folders);
    sandbox.write("b/d/.env", "secret", 1);
    sandbox.write("b/d/.venv/.gitignore", "*", 1);
    sandbox.write("b/d/.venv/lib/x", "library", 1);
    sandbox.sync(folders);
    sandbox.clock.tick();

    sandbox.rename("a/d", "a/e");
    sandbox.clock.tick();
    folders
}

/// Replaces one file of `a/d` and deletes another.
pub fn changes_in_one_directory(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = &["a", "b"];
    for path in ["a/d/removed", "a/d/replaced", "a/stays"] {
        sandbox.write(path, "old", 1);
    }
    sandbox.sync(folders);
    sandbox.remove("a/d/removed");
    sandbox.write("a/d/replaced", "new", 2);
    sandbox.clock.tick();
    folders
}

/// Makes [`changes_in_one_directory`], and has `b` make its temporaries among people's files.
pub fn changes_under_a_setgid_root(sandbox: &Sandbox) -> &'static [ReplicaName] {
    fs::create_dir(sandbox.path("b")).unwrap();
    fs::set_permissions(sandbox.path("b"), fs::Permissions::from_mode(0o2755)).unwrap();
    changes_in_one_directory(sandbox)
}

/// Replaces one file of the atomic directory `a/d`, and deletes another.
pub fn changes_in_an_atomic_directory(sandbox: &Sandbox) -> &'static [ReplicaName] {
    let folders = changes_in_one_directory(sandbox);
    for folder in folders {
        let settings = sandbox.path(folder).join(".refluent/config.toml");
        fs::write(settings, "atomic = ['d']").unwrap();
    }
    folders
}
