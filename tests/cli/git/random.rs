//! Three replicas that run random git commands, and meet in random subsets.
//!
//! `REFLUENT_GIT_SEEDS=0..100` chooses the seeds. A seed fixes the commands and the meetings, but not the
//! moment at which a kill lands, nor the dates of the commits.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use crate::harness::{REACH, Reach, World};
use crate::real_git::shell_with_git;

const REPLICAS: [&str; 3] = ["A", "B", "C"];
const BRANCHES: [&str; 5] = ["main", "main", "one", "two", "one/sub"];
const MEETINGS: usize = 12;

/// Prints each name that keeps commits alive, and its commit.
const LIST_TIPS: &str = r#"git for-each-ref --format='%(refname) %(objectname)'
    git symbolic-ref -q HEAD >/dev/null || echo "HEAD $(git rev-parse HEAD)"
    git stash list --format='%H %H'"#;
/// Prints what must be the same on all replicas after a sync.
const LOOK: &str = "git status --short --branch; git log --all --format='%H %D' | sort; git stash list --format=%H";

struct Scenario {
    w: World,
    random: fastrand::Rng,
    /// Whether only one replica is used between two syncs.
    has_one_user: bool,
    /// Whether some syncs are killed.
    has_kills: bool,
    has_been_killed: bool,
    /// The commits that a person has taken off some name.
    abandoned: BTreeSet<String>,
    /// How long the last whole sync took.
    sync_time: Duration,
    step: usize,
}

impl Scenario {
    fn new(seed: u64) -> Self {
        let w = World::new();
        w.git(
            "",
            "git init -q upstream; (cd upstream; commit shared first); git clone -q upstream A/p",
        );
        w.sync("A B C store:S");
        Self {
            w,
            random: fastrand::Rng::with_seed(seed),
            has_one_user: seed.is_multiple_of(3),
            has_kills: seed % 4 != 1,
            has_been_killed: false,
            abandoned: BTreeSet::new(),
            sync_time: Duration::from_millis(50),
            step: 0,
        }
    }

    fn run(&mut self) {
        let mut user = "A";
        for _ in 0..MEETINGS {
            let mut meeting = REPLICAS.to_vec();
            self.random.shuffle(&mut meeting);
            if self.has_one_user {
                meeting.sort_by_key(|&replica| replica != user);
            }
            meeting.truncate(self.random.usize(2..=3));
            for _ in 0..self.random.usize(1..=4) {
                let replica = if self.has_one_user {
                    user
                } else {
                    self.random.choice(REPLICAS).unwrap()
                };
                self.use_git(replica);
            }
            let seen_by_user = self.git(user, LOOK);
            let is_complete = self.meet(&meeting);
            if self.has_one_user && is_complete {
                assert_eq!(self.git(meeting[1], LOOK), seen_by_user);
                user = self.random.choice(meeting).unwrap();
            }
        }
        self.has_kills = false;
        assert!(self.meet(&REPLICAS));
    }

    /// Runs one random command, which may fail, and notes the commits that it gives up.
    fn use_git(&mut self, replica: &str) {
        let script = self.random_command();
        println!("{replica}: {script}");
        let tips_before = self.tips(replica);
        // A command that prunes leaves no way to list what it has dropped.
        let before_prune = script
            .contains("--prune")
            .then(|| self.reachable_commits(replica));
        shell_with_git(&self.w.path(format!("{replica}/p")), &script)
            .output()
            .unwrap();
        if let Some(before) = before_prune {
            let after = self.reachable_commits(replica);
            self.abandoned.extend(before.difference(&after).cloned());
            return;
        }
        let tips_after = self.tips(replica);
        for (name, old) in tips_before {
            let new = tips_after.get(&name).map_or("HEAD", String::as_str);
            if old != new {
                let given_up = self.git(replica, &format!("git rev-list {old} ^{new}"));
                self.abandoned.extend(given_up.lines().map(String::from));
            }
        }
    }

    fn random_command(&mut self) -> String {
        self.step += 1;
        let step = self.step;
        let branch = self.random.choice(BRANCHES).unwrap();
        let file = self
            .random
            .choice([
                "shared".to_owned(),
                format!("file-{step}"),
                format!("file-{step}"),
            ])
            .unwrap();
        let commit = format!("echo {step} > {file}; git add -A; git commit -qm {step}");
        let give_up = "git merge --abort || git rebase --abort";
        match self.random.usize(..20) {
            0..5 => commit,
            5 => format!("{commit} --amend"),
            6 => format!("git branch {branch}"),
            7 => format!("git switch {branch} || git switch -c {branch}"),
            8 => format!("git switch --detach; {commit}"),
            9 => format!("git merge --no-edit {branch} || {give_up}"),
            10 => format!("git merge --no-edit origin/main || git rebase {branch}"),
            11 => format!("echo {step} > {file}; git stash -u"),
            12 => "git stash drop".to_owned(),
            13 => format!("git rebase {branch} || {give_up}"),
            14 => format!("(cd ../../upstream; commit up-{step} {step}); git fetch"),
            15 => "git reflog expire --expire-unreachable=now --all; git gc --prune=now".to_owned(),
            16 => {
                "git pack-refs --all; git maintenance run --task=commit-graph --task=loose-objects"
                    .to_owned()
            }
            17 => format!("git tag v{}", step % 4),
            18 => give_up.to_owned(),
            _ => "git status".to_owned(),
        }
    }

    /// Syncs `replicas` by a random route, and checks them if that was not cut short. Returns whether it was not.
    fn meet(&mut self, replicas: &[&str]) -> bool {
        let mut reachable = BTreeSet::new();
        for replica in replicas {
            reachable.append(&mut self.reachable_commits(replica));
        }
        let route = self.random.usize(..3);
        REACH.set(if route == 0 {
            Reach::Remote
        } else {
            Reach::Local
        });
        let mut syncs = vec![format!("sync {}", replicas.join(" "))];
        if route == 1 {
            let turns = replicas.iter().chain(&replicas[..replicas.len() - 1]);
            syncs = turns
                .map(|replica| format!("sync {replica} store:S"))
                .collect();
        }
        let mut is_complete = true;
        for sync in &syncs {
            if self.has_kills && self.random.u8(..3) == 0 {
                self.kill_midway(sync);
                if self.random.bool() {
                    return false;
                }
            }
            is_complete &= self.sync(sync, replicas.len() == REPLICAS.len() && route != 1);
        }
        if is_complete {
            self.check(replicas, &reachable);
        }
        is_complete
    }

    /// Runs a sync, and returns whether it was complete. After a kill, content may be only on a replica that is away.
    fn sync(&mut self, arguments: &str, is_everyone_present: bool) -> bool {
        let start = Instant::now();
        let mut run = self.w.run(arguments);
        // The agents of a sync that was killed may still hold their locks.
        while run.stderr.contains("another refluent") && start.elapsed() < Duration::from_secs(30) {
            run = self.w.run(arguments);
        }
        println!("{arguments}\n{}", run.transcript());
        self.sync_time = start.elapsed();
        assert!(
            !run.stdout.contains("no replica had"),
            "a version was given up"
        );
        if !is_everyone_present && run.code == 1 && run.stderr.contains("could supply the content")
        {
            return false;
        }
        run.exits(0);
        true
    }

    fn kill_midway(&mut self, arguments: &str) {
        println!("{arguments}, killed");
        self.has_been_killed = true;
        let mut child = self.w.command(arguments).spawn().unwrap();
        std::thread::sleep(self.sync_time.mul_f64(self.random.f64()));
        child.kill().unwrap();
        child.wait_with_output().unwrap();
    }

    /// Checks `replicas` after a complete sync. Before it, the commits in `reachable` were alive on one of them.
    fn check(&self, replicas: &[&str], reachable: &BTreeSet<String>) {
        self.w.git_everywhere(
            &replicas.join(" "),
            "p",
            &format!("git fsck --no-dangling; {LOOK}"),
        );
        // No command leaves anything staged, unless it stops at a conflict or starts from half a sync.
        if !self.has_been_killed {
            self.git(replicas[0], "ls .git/MERGE_HEAD .git/rebase-merge 2>/dev/null | grep -q . || git diff --cached --exit-code");
        }
        let alive = self.reachable_commits(replicas[0]);
        let mut lost = reachable
            .difference(&alive)
            .filter(|commit| !self.abandoned.contains(*commit));
        if let Some(commit) = lost.next() {
            let show = format!("git log --graph --format='%h %s %D' --all {commit}");
            panic!(
                "{commit} has become unreachable:\n{}",
                self.git(replicas[0], &show)
            );
        }
        assert_eq!(
            self.git(
                replicas[0],
                "find . -path '*.git*' -name '*.conflict-*' ! -path '*/refs/*'"
            ),
            ""
        );
    }

    fn tips(&self, replica: &str) -> BTreeMap<String, String> {
        let listed = self.git(replica, LIST_TIPS);
        let pairs = listed.lines().filter_map(|line| line.split_once(' '));
        pairs
            .map(|(name, id)| (name.to_owned(), id.to_owned()))
            .collect()
    }

    fn reachable_commits(&self, replica: &str) -> BTreeSet<String> {
        let listed = self.git(replica, "git rev-list --all $(git stash list --format=%H)");
        listed.lines().map(String::from).collect()
    }

    #[track_caller]
    fn git(&self, replica: &str, script: &str) -> String {
        self.w.git(&format!("{replica}/p"), script)
    }
}

fn run_seeds(default: std::ops::Range<u64>) {
    let chosen = std::env::var("REFLUENT_GIT_SEEDS").ok().map(|text| {
        let (first, end) = text.split_once("..").unwrap();
        first.parse().unwrap()..end.parse().unwrap()
    });
    for seed in chosen.unwrap_or(default) {
        println!("seed {seed}");
        Scenario::new(seed).run();
    }
}

#[test]
fn random_git_commands_lose_no_commit() {
    run_seeds(2..3);
}

#[test]
#[ignore = "takes long"]
fn random_git_commands_lose_no_commit_with_many_seeds() {
    run_seeds(0..48);
}
