//! Git repositories, made and checked with the real git.

mod branches;
mod checkouts;
mod damage;
mod filtering;
mod ignoring;
mod layouts;
mod random;
mod roles;
mod watching;

use crate::harness::World;
use crate::real_git::run_with_git;

impl World {
    /// Replicas that are in sync, and hold the repository `p` with one commit of the files `f` and `g`.
    fn with_repository(replicas: &str) -> Self {
        let world = Self::new();
        world.git(
            "",
            "git init -q A/p; cd A/p; echo 0 > f; git add f; commit g first",
        );
        world.sync(replicas);
        world
    }

    /// Runs a shell script in `dir`, and returns what it has printed.
    #[track_caller]
    fn git(&self, dir: &str, script: &str) -> String {
        run_with_git(&self.path(dir), script)
    }

    /// Returns what `script` prints in `dir` of each replica, which must be the same everywhere.
    #[track_caller]
    fn git_everywhere(&self, replicas: &str, dir: &str, script: &str) -> String {
        let outputs: Vec<String> = replicas
            .split(' ')
            .map(|replica| self.git(&format!("{replica}/{dir}"), script))
            .collect();
        assert!(
            outputs.iter().all(|output| *output == outputs[0]),
            "{script}: {outputs:#?}"
        );
        outputs[0].clone()
    }

    /// Checks that the repository in `dir` is sound and alike on all replicas, and that looking at it has left a
    /// sync nothing to do. Returns its `git status`.
    #[track_caller]
    fn sound_repository(&self, replicas: &str, dir: &str) -> String {
        let look = r#"git fsck --no-dangling 2>&1; git show-ref --head; git stash list 2>/dev/null || true
            find "$(git rev-parse --git-common-dir)" -name '*.lock' -o -name '*.conflict-*' ! -path '*/refs/*' | sed 's/^/stray /'
            echo status; git status --short --branch 2>/dev/null || true"#;
        let seen = self.git_everywhere(replicas, dir, look);
        assert!(!seen.contains("stray") && !seen.contains("error"), "{seen}");
        self.sync(replicas).says("Nothing to do");
        seen.split_once("status").unwrap().1.trim().to_owned()
    }
}
