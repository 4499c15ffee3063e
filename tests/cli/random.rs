//! Five replicas edit at random and meet in random subsets.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::harness::{Tree, World};

const ALL: &str = "A B C D E";

struct Story {
    world: World,
    rng: Rng,
    /// Versions that were written, and that nobody who saw them has replaced or deleted.
    alive: BTreeSet<String>,
}

impl Story {
    fn new(seed: u64) -> Self {
        Self {
            world: World::synced(ALL, &[]),
            rng: Rng::with_seed(seed),
            alive: BTreeSet::new(),
        }
    }

    fn edit(&mut self, replica: &str, step: usize) {
        let (tree, rng) = (self.world.tree(replica), &mut self.rng);
        let dirs: Vec<String> = tree
            .iter()
            .filter(|(_, value)| *value == "/")
            .map(|(path, _)| format!("{path}/"))
            .collect();
        let fresh = format!(
            "{}{}",
            rng.choice(dirs).filter(|_| rng.bool()).unwrap_or_default(),
            rng.choice(["a", "b"]).unwrap()
        );
        let path = rng
            .choice(tree.keys())
            .filter(|_| rng.u8(..3) == 0)
            .unwrap_or(&fresh);
        let full = format!("{replica}/{path}");
        for (_, version) in tree
            .iter()
            .filter(|(other, _)| *other == path || other.starts_with(&format!("{path}/")))
        {
            self.alive.remove(version);
        }
        if tree.contains_key(path) {
            self.world.remove(&full);
        }
        let movable = tree.keys().filter(|from| {
            !format!("{path}/").starts_with(&format!("{from}/"))
                && self.world.exists(&format!("{replica}/{from}"))
        });
        match (rng.u8(..6), rng.choice(movable.collect::<Vec<_>>())) {
            (0, _) => {}
            (1, _) => self.world.put(&full, "/"),
            (2, Some(from)) => self.world.rename(&format!("{replica}/{from}"), &full),
            _ => {
                self.world
                    .put_at(&full, &format!("version {step}"), rng.u64(..99));
                self.alive.insert(format!("version {step}"));
            }
        }
    }

    fn subset(&mut self) -> Vec<&'static str> {
        let mut replicas: Vec<&str> = ALL.split(' ').collect();
        self.rng.shuffle(&mut replicas);
        replicas[..self.rng.usize(2..5)].to_vec()
    }

    fn meet(&self, replicas: &[&str]) -> crate::harness::Run {
        let run = self
            .world
            .sync(&format!("--allow-mass-delete {}", replicas.join(" ")));
        replicas
            .iter()
            .for_each(|replica| assert_eq!(self.world.tree(replica), self.world.tree(replicas[0])));
        run
    }

    fn end(&self) -> Tree {
        self.meet(&ALL.split(' ').collect::<Vec<_>>());
        self.world.converged(ALL)
    }
}

#[test]
fn when_all_write_nothing_is_lost_and_they_converge() {
    for seed in 0..10 {
        let mut story = Story::new(seed);
        for step in 0..90 {
            let replicas = story.subset();
            if story.rng.u8(..3) == 0 {
                drop(story.meet(&replicas))
            } else {
                story.edit(replicas[0], step)
            }
        }
        let present: BTreeSet<String> = story.end().into_values().collect();
        assert!(
            story.alive.is_subset(&present),
            "seed {seed} lost {:?}",
            story.alive.difference(&present)
        );
    }
}

#[test]
fn edits_that_follow_one_another_never_conflict() {
    for seed in 0..6 {
        let (mut story, mut writer) = (Story::new(seed), "A");
        for step in 0..70 {
            let replicas = story.subset();
            if story.rng.bool() {
                story.edit(writer, step);
            } else {
                story.meet(&replicas).conflicts(0);
                // Whoever has just seen everything may write next.
                writer = if replicas.contains(&writer) {
                    replicas[0]
                } else {
                    writer
                };
            }
        }
        let last = story.world.tree(writer);
        assert_eq!(story.end(), last, "seed {seed}");
    }
}
