//! `gitignore = true`, held against what git itself ignores.

use std::collections::BTreeSet;

use crate::harness::World;
use crate::watching::Watch;

const AB: &str = "A B";
const FOLLOW_GIT: &str = "gitignore = true";

const PATTERN_PIECES: [&str; 34] = [
    "a",
    "a",
    "a",
    "b",
    "b",
    ".b",
    "/",
    "/",
    "/",
    "*",
    "*",
    "**",
    "***",
    "**/",
    "/**",
    "?",
    "[",
    "]",
    "-",
    "!",
    "^",
    "\\",
    "\\",
    " ",
    "#",
    "\r",
    "[a-b]",
    "[b-a]",
    "[!a]",
    "[\\]]",
    "[a\\-z]",
    "[[:alpha:]]",
    "[[:no:]]",
    "é",
];
const NAME_PIECES: [&str; 18] = [
    "a", "a", "a", "a", "b", "b", "b", ".b", "é", "[", "]", "-", "!", "\\", " ", "*", "#a", "\r",
];

fn random_text(pieces: &[&str], most: usize, random: &mut fastrand::Rng) -> String {
    (0..random.usize(1..=most))
        .map(|_| pieces[random.usize(..pieces.len())])
        .collect()
}

/// Returns the files below `dir`, but for those in `.git`.
fn files_in(w: &World, dir: &str) -> BTreeSet<String> {
    let files = w
        .tree(dir)
        .into_iter()
        .filter(|(path, value)| value != "/" && !path.starts_with(".git/"));
    files.map(|(path, _)| path).collect()
}

/// Fills `dir_count` directories with random rules and files, and checks that a sync sends just what git lists.
fn compare_with_git(seed: u64, dir_count: usize) {
    let w = World::new();
    let mut random = fastrand::Rng::with_seed(seed);
    w.put("A/.refluent.toml", FOLLOW_GIT);
    for dir in 0..dir_count {
        let lines = [2, 3, 4, 6].map(|most| random_text(&PATTERN_PIECES, most, &mut random));
        w.put(
            &format!("A/p/{dir}/.gitignore"),
            &format!("{}\n", lines.join("\n")),
        );
        for _ in 0..25 {
            let names: Vec<String> = (0..random.usize(1..4))
                .map(|_| random_text(&NAME_PIECES, 2, &mut random))
                .collect();
            let path = w.path(format!("A/p/{dir}/{}", names.join("/")));
            // The name may be taken by a file or a directory already.
            if std::fs::create_dir_all(path.parent().unwrap()).is_ok() && !path.exists() {
                std::fs::write(path, "0").unwrap();
            }
        }
    }
    let all = files_in(&w, "A/p");
    let tracked: Vec<&str> = all
        .iter()
        .filter(|_| random.u8(..12) == 0)
        .map(String::as_str)
        .collect();
    w.put("tracked", &tracked.join("\0"));
    let listed = w.git("A/p", "git init -q; git update-index --add -z --stdin < ../../tracked; git ls-files -z --cached --others --exclude-standard");
    let expected: BTreeSet<String> = listed.split_terminator('\0').map(String::from).collect();
    assert!(expected.len() < all.len() * 9 / 10 && expected.len() > all.len() / 3);

    w.sync(AB);
    if let Some(path) = expected.symmetric_difference(&files_in(&w, "B/p")).next() {
        let rules = w.read(&format!(
            "A/p/{}/.gitignore",
            path.split('/').next().unwrap()
        ));
        panic!(
            "seed {seed}: git lists {path:?}: {}, with {rules:?}",
            expected.contains(path)
        );
    }
}

#[test]
fn generated_rules_ignore_what_git_ignores() {
    compare_with_git(0, 200);
}

#[test]
#[ignore = "takes long"]
fn many_more_generated_rules_ignore_what_git_ignores() {
    for seed in 1..=10 {
        compare_with_git(seed, 1000);
    }
}

#[test]
fn the_hard_corners_of_the_syntax_are_read_as_git_reads_them() {
    let w = World::new();
    w.put("A/.refluent.toml", FOLLOW_GIT);
    w.put("A/p/.gitignore", "Icon\r\r\n[\\]]x\nd/***/y\nopen[\n");
    for name in ["Icon\r", "Icon", "]x", "\\x", "d/e/f/y", "open["] {
        w.put(&format!("A/p/{name}"), "0");
    }
    w.sync(AB);
    assert_eq!(
        Vec::from_iter(files_in(&w, "B/p")),
        [".gitignore", "Icon", "\\x", "open["]
    );
}

#[test]
fn no_rule_takes_a_part_out_of_a_repository() {
    let w = World::new();
    w.put("A/.refluent.toml", FOLLOW_GIT);
    w.put("A/.refluentignore", "*.idx\nrefs\n*.sample\n");
    w.put("A/.gitignore", "logs\nconfig\n");
    w.sync(AB);
    w.git("", "git init -q A/p; cd A/p; commit .gitignore '.*' 2>/dev/null || git add -f .gitignore; commit f first; git tag v1; git gc -q; git clone -q --bare . ../bare.git");
    w.sync(AB);
    assert_eq!(w.sound_repository(AB, "p"), "## main");
    w.sound_repository(AB, "bare.git");
    assert!(w.exists("B/p/.git/logs/HEAD") && w.exists("B/bare.git/config"));
    assert!(w.tree("B/p/.git/hooks").is_empty());
}

#[test]
fn tracked_files_and_nested_repositories_are_beyond_the_rules_and_info_exclude_counts() {
    let w = World::with_repository(AB);
    w.put("A/.refluent.toml", FOLLOW_GIT);
    w.git("A/p", "printf '*.pdf\\nbuild/\\n' > .gitignore; git add .; git commit -qm rules; echo private >> .git/info/exclude");
    w.sync(AB);
    for name in [
        "spec.pdf",
        "other.pdf",
        "build/kept",
        "build/made",
        "nested/paper.pdf",
        "private",
    ] {
        w.put(&format!("A/p/{name}"), "0");
    }
    w.git("A/p", "git add -f spec.pdf build/kept; git init -q nested");
    w.sync(AB);
    let mut arrived = files_in(&w, "B/p");
    arrived.retain(|path| !path.starts_with("nested/.git/"));
    assert_eq!(
        Vec::from_iter(arrived),
        [
            ".gitignore",
            "build/kept",
            "f",
            "g",
            "nested/paper.pdf",
            "spec.pdf"
        ]
    );
    w.run("status A/p/build/made")
        .says("`build/` (p/.gitignore, line 2)");

    let watch = Watch::start(&w, AB);
    w.git("A/p", "git add -f other.pdf");
    watch.arrives("B/p/other.pdf", "0");
    watch.carry("B/p/build/kept", "edited", "A");
}

#[test]
fn litter_that_git_tracks_is_synced() {
    let w = World::with_repository("A B");
    w.git(
        "A/p",
        "commit .DS_Store tracked; echo untracked > Thumbs.db",
    );
    w.sync("A B");
    assert!(w.exists("B/p/.DS_Store") && !w.exists("B/p/Thumbs.db"));
}

#[test]
fn no_rule_takes_the_submodules_out_of_a_repository() {
    let w = World::with_repository("A B");
    w.put("A/.refluentignore", "modules");
    w.git(
        "",
        "git init -q up; cd up; commit f first; cd ../A/p; git submodule -q add ../../up sub",
    );
    w.sync("A B");
    assert_eq!(w.git("B/p/sub", "git log --format=%s"), "first");
}
