//! DAGs against their unfolding.

use fastrand::Rng;
use refluent_algebra::{CanonicalSet, Command, LinkLoop, Links, Path, Union, Value};

use crate::{
    brute::{self, Cmd, Set, Tree},
    random::{self, path},
};

/// Every link leads to a later vertex, so there is no loop.
const VERTICES: [&str; 7] = ["c", "c/x", "b", "b/x", "b/x/y", "a", "a/x"];

struct Dag {
    links: Links,
    /// Each node of the unfolding, with its vertex.
    names: Vec<(Path, Path)>,
}

impl Dag {
    fn random(rng: &mut Rng) -> Self {
        let (mut names, mut links) = (Vec::<(Path, Path)>::new(), Vec::new());
        for (position, vertex) in VERTICES.map(path).into_iter().enumerate() {
            let mut entries = vec![(vertex.parent().unwrap(), vertex.name().to_vec())];
            for n in (0..2).filter(|_| rng.u8(..4) == 0).collect::<Vec<_>>() {
                let parent = rng
                    .choice(&VERTICES[..position])
                    .map_or(Path::root(), |parent| path(parent));
                entries.push((parent, format!("l{position}{n}").into_bytes()));
            }
            for (n, (parent, name)) in entries.iter().enumerate() {
                let mut spellings: Vec<Path> = names
                    .iter()
                    .filter(|(_, v)| v == parent)
                    .map(|(p, _)| p.join(name).unwrap())
                    .collect();
                spellings.extend(parent.is_root().then(|| parent.join(name).unwrap()));
                let target = rng.choice(
                    names
                        .iter()
                        .filter(|(_, v)| *v == vertex)
                        .collect::<Vec<_>>(),
                );
                links.extend((n > 0).then(|| {
                    (
                        rng.choice(&spellings).unwrap().clone(),
                        target.unwrap().0.clone(),
                    )
                }));
                names.extend(
                    spellings
                        .into_iter()
                        .map(|spelling| (spelling, vertex.clone())),
                );
            }
        }
        rng.shuffle(&mut links);
        Self {
            links: Links::new(links).unwrap(),
            names,
        }
    }

    fn unfold<'a>(&self, commands: impl IntoIterator<Item = &'a Cmd>) -> Vec<Cmd> {
        let names = |c: &'a Cmd| {
            self.names
                .iter()
                .filter(|(_, v)| *v == c.path)
                .map(|(name, _)| Command::new(name.clone(), c.before, c.after))
        };
        commands.into_iter().flat_map(names).collect()
    }

    /// Applies each command under all its names at once.
    fn run<'a>(&self, tree: &Tree, sequence: impl IntoIterator<Item = &'a Cmd>) -> Option<Tree> {
        sequence
            .into_iter()
            .try_fold(tree.clone(), |tree, command| {
                brute::run(&tree, &self.unfold([command]))
            })
    }

    fn mutated(&self, rng: &mut Rng, tree: &Tree, attempts: usize) -> Tree {
        (0..attempts).fold(tree.clone(), |tree, _| {
            let vertex = path(rng.choice(VERTICES).unwrap());
            let command = Command::new(
                vertex.clone(),
                tree.get(&vertex).copied().unwrap_or(Value::Empty),
                random::value(rng),
            );
            self.run(&tree, [&command]).unwrap_or(tree)
        })
    }

    fn changes(&self, rng: &mut Rng, base: &Tree) -> Vec<Cmd> {
        let diff = random::filesystem(base).diff(&random::filesystem(&self.mutated(rng, base, 8)));
        diff.into_iter()
            .filter(|command| VERTICES.map(path).contains(&command.path))
            .collect()
    }
}

#[test]
fn the_checks_agree_with_those_on_the_unfolding() {
    let (mut not_canonical, mut not_refluent) = (0, 0);
    for mut rng in random::seeds(2000) {
        let dag = Dag::random(&mut rng);
        dag.names
            .iter()
            .for_each(|(name, vertex)| assert_eq!(dag.links.resolve(name), *vertex));
        let bases = [(); 2].map(|()| dag.mutated(&mut rng, &Tree::new(), 12));
        let [one, other] = bases.map(|base| dag.changes(&mut rng, &base));

        let mixed: Vec<Cmd> = one
            .iter()
            .chain(&other)
            .filter(|_| rng.bool())
            .cloned()
            .collect();
        let canonical = brute::is_canonical(&dag.unfold(&mixed));
        assert_eq!(dag.links.canonical(dag.unfold(&mixed)).is_ok(), canonical);
        assert_eq!(dag.links.canonical(mixed).is_ok(), canonical);

        let unfolded = [&one, &other].map(|set| CanonicalSet::new(dag.unfold(set)).unwrap());
        let refluent = dag
            .links
            .check_refluent(&[one, other].map(|set| dag.links.canonical(set).unwrap()))
            .is_ok();
        assert_eq!(refluent, Union::new(&unfolded).is_ok());
        (not_canonical, not_refluent) = (
            not_canonical + usize::from(!canonical),
            not_refluent + usize::from(!refluent),
        );
    }
    assert!((200..1800).contains(&not_canonical) && (200..1800).contains(&not_refluent));
}

#[test]
fn the_merger_is_maximal_in_the_unfolding_and_the_steps_lead_to_it() {
    for mut rng in random::seeds(2000) {
        let dag = Dag::random(&mut rng);
        let base = dag.mutated(&mut rng, &Tree::new(), 12);
        let sets = [(); 3].map(|()| dag.links.canonical(dag.changes(&mut rng, &base)).unwrap());
        let keep = rng.choice([None, Some(0), Some(2)]).unwrap();
        let merger = dag.links.merger(&sets, keep).unwrap();
        if let Some(trees) = dag.links.as_tree(&sets) {
            let all = brute::union(&trees);
            let in_unfolding = |s, t| {
                dag.unfold([s])
                    .iter()
                    .any(|s| dag.unfold([t]).iter().any(|t| brute::conflict(s, t)))
            };
            assert!(all.iter().all(|s| {
                all.iter()
                    .all(|t| brute::conflict(s, t) == in_unfolding(s, t))
            }));
        }
        let (unfolded, merged) = (
            dag.unfold(merger.ordered()),
            dag.run(&base, merger.ordered()).unwrap(),
        );
        assert!(brute::is_canonical(&unfolded));
        assert!(merger.ordered().all(|command| {
            sets.iter()
                .any(|set| set.ordered().any(|own| own == command))
        }));
        for (position, set) in sets.iter().enumerate() {
            let steps = dag.links.steps(set, &merger).unwrap();
            assert_eq!(
                dag.run(&base, set.ordered().chain(steps.ordered()))
                    .as_ref(),
                Some(&merged)
            );
            let discarded = set.discarded_by(&merger);
            assert_eq!(
                Set::from_iter(discarded.iter().copied().cloned()),
                set.ordered()
                    .filter(|c| !unfolded.contains(c))
                    .cloned()
                    .collect()
            );
            assert!(keep != Some(position) || discarded.is_empty());
            let conflicts = |command| {
                dag.unfold([command])
                    .iter()
                    .any(|s| unfolded.iter().any(|t| brute::conflict(s, t)))
            };
            assert!(discarded.into_iter().all(conflicts));
        }
    }
}

#[test]
fn forty_levels_of_doubled_links_are_never_unfolded() {
    let doubled = (0..40).flat_map(|n| {
        ["l", "r"].map(|side| (path(&format!("d{n}/{side}")), path(&format!("d{}", n + 1))))
    });
    let links = Links::new(doubled).unwrap();
    let removal = links
        .canonical((0..=40).map(|n| Command::new(path(&format!("d{n}")), Value::Dir, Value::Empty)))
        .unwrap();
    let creation = links
        .canonical([Command::new(
            path(&format!("d0{}/f", "/l/r".repeat(20))),
            Value::Empty,
            Value::File(1),
        )])
        .unwrap();
    assert_eq!(creation.ordered().next().unwrap().path, path("d40/f"));
    assert_eq!(links.merger([&removal, &creation], None).unwrap(), removal);
    assert_eq!(
        links.merger([&removal, &creation], Some(1)).unwrap(),
        creation
    );
}

#[test]
fn a_loop_of_links_is_an_error() {
    let loops: [&[(&str, &str)]; 7] = [
        &[("a", "a")],
        &[("a", "b"), ("b", "a")],
        &[("a/up", "a")],
        &[("a", "a/down")],
        &[("a/x", "b"), ("b/y", "a")],
        &[("a", "")],
        &[("", "a")],
    ];
    for links in loops {
        assert_eq!(
            Links::new(links.iter().map(|(from, to)| (path(from), path(to)))).err(),
            Some(LinkLoop(path(links[0].0)))
        );
    }
}
