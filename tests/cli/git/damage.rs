//! Repositories that are damaged.

use crate::harness::World;

const AB: &str = "A B";
const HEAD_OBJECT: &str = ".git/objects/$(git rev-parse HEAD | sed 's|..|&/|')";

#[test]
fn a_garbled_file_is_named_does_not_spread_and_comes_back_once_it_is_deleted() {
    for (file, damage) in [
        (".git/HEAD", "echo garbage > $F"),
        (".git/refs/heads/main", ": > $F"),
        (".git/index", "truncate -s 40 $F"),
        (".git/packed-refs", "echo garbage >> $F"),
        (HEAD_OBJECT, "chmod u+w $F; truncate -s 20 $F"),
    ] {
        let w = World::with_repository(AB);
        w.git("A/p", "git tag v1; git pack-refs");
        w.sync(AB);
        let file = w.git("A/p", &format!("F={file}; {damage}; echo $F"));
        w.git("B/p", "git branch from-B");
        let before = w.tree("A/p/.git");
        w.run("sync A B")
            .exits(1)
            .says("this git repository is damaged")
            .says(&file[".git/".len()..]);
        assert_eq!(w.tree("A/p/.git"), before);
        w.git("B/p", "git fsck");

        w.remove(&format!("A/p/{file}"));
        w.sync(AB);
        assert_eq!(w.sound_repository(AB, "p"), "## main", "{file}");
        assert_eq!(
            w.git("A/p", "git tag; git branch | xargs"),
            "v1\nfrom-B * main"
        );
    }
}

#[test]
fn what_a_repository_lacks_is_not_deleted_elsewhere_and_joining_brings_it_back() {
    let blob = ".git/objects/$(git rev-parse HEAD:f | sed 's|..|&/|')";
    for lost in [HEAD_OBJECT, blob, ".git/objects", ".git/HEAD", ".git/refs"] {
        let w = World::with_repository(AB);
        w.git("A/p", &format!("rm -rf {lost}"));
        w.run("sync A B").exits(1).says("is missing; pass --join");
        w.git("B/p", "git fsck");
        w.sync("A B --join");
        assert_eq!(w.sound_repository(AB, "p"), "## main", "{lost}");
    }
}

#[test]
fn no_flipped_byte_in_what_is_read_causes_a_panic() {
    let w = World::with_repository(AB);
    w.git("A/p", "commit f from-A; git gc -q");
    w.git("B/p", "commit g from-B");
    let files = w.git("A/p", "ls .git/index .git/packed-refs .git/objects/pack/*.idx .git/objects/pack/*.pack .git/logs/HEAD");
    let mut random = fastrand::Rng::with_seed(1);
    for file in files.lines() {
        let path = format!("A/p/{file}");
        let sound = std::fs::read(w.path(&path)).unwrap();
        w.chmod(&path, 0o644);
        for _ in 0..8 {
            let mut damaged = sound.clone();
            for _ in 0..3 {
                damaged[random.usize(..sound.len())] ^= 1 << random.u8(..8);
            }
            std::fs::write(w.path(&path), damaged).unwrap();
            assert!(w.run("sync -n A B").code <= 1);
        }
        std::fs::write(w.path(&path), sound).unwrap();
    }
}

#[test]
fn a_loss_is_not_taken_for_a_repack_or_a_prune() {
    for loss in [
        "old=$(ls .git/objects/pack/*); commit h second; git repack -qd; rm -f $old",
        "rm -f .git/objects/pack/*.pack",
        "rm -f .git/objects/$(git rev-parse :staged | sed 's|..|&/|')",
    ] {
        let w = World::with_repository(AB);
        w.git("A/p", "git gc -q; echo new > staged; git add staged");
        w.sync(AB);
        w.git("A/p", loss);
        w.run("sync A B").exits(1).says("is missing");
        w.git("B/p", "git fsck");
    }
}
