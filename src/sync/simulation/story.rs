//! One seed: random edits, meetings and faults, and the promises checked as they go.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::rc::Rc;

use fastrand::Rng;
use rustix::io::Errno;

use crate::merge::Answer;
use crate::platform::faults::{Hook, Operation};
use crate::sync::simulation::people::{People, Tree, tick, tree, versions};
use crate::sync::simulation::{invitee, stores, sync};
use crate::sync::{ConflictKind, Error, Prefer, SyncOptions, SyncReport};
use crate::tree::{Content, names};

#[derive(Clone, Copy, PartialEq)]
pub enum Cast {
    Folders,
    WithStore,
}

struct Story {
    store: Option<PathBuf>,
    /// An earlier state of the store, none of whose objects has been deleted.
    backup: stores::Heads,
    /// After a checkpoint or an undo, history may not tell who had a version that is missing.
    has_lost_authors: bool,
    roots: Vec<PathBuf>,
    people: Rc<RefCell<People>>,
    rng: Rng,
    /// If set, only this replica is edited, and it changes hands only within a complete sync.
    writer: Option<usize>,
    /// For each replica, every version that has been seen in its tree.
    held: Vec<BTreeSet<String>>,
    /// Each version with each path that it has been seen at.
    places: BTreeSet<(String, PathBuf)>,
    /// The versions that have been in a replica while it took part in a sync.
    sent: BTreeSet<String>,
    /// No sync has been disturbed yet, so a preview has nothing to recover from.
    is_calm: bool,
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// The process dies: this operation and all later ones do not happen.
    Stop,
    /// From here on, whatever needs space fails.
    Full,
    Once(Errno),
    Edit(usize),
}

fn outline(tree: &Tree) -> String {
    tree.iter()
        .map(|(path, node)| {
            format!(
                "{}={} ",
                path.display(),
                node.version.as_deref().unwrap_or("dir")
            )
        })
        .collect()
}

/// History may have a version at this name before any disk has.
fn copy_of(path: &std::path::Path, version: &str) -> crate::tree::Path {
    let content = if version.starts_with("..") {
        Content::Symlink(version.as_bytes().into())
    } else {
        Content::Regular {
            hash: blake3::hash(version.as_bytes()).into(),
            size: version.len() as u64,
        }
    };
    names::copy_path(
        &names::parse_synced(path.as_os_str().as_encoded_bytes()).unwrap(),
        &content,
        0,
    )
}

fn ignores_nothing(roots: &[PathBuf]) -> bool {
    roots.iter().all(|root| {
        fs::read(root.join(".refluent/ignore"))
            .unwrap_or_default()
            .is_empty()
    })
}

fn options() -> SyncOptions {
    SyncOptions {
        allow_mass_delete: true,
        ..SyncOptions::default()
    }
}

/// Returns the diary of all that happened.
pub fn run(dir: PathBuf, seed: u64, cast: Cast) -> Vec<String> {
    let mut rng = Rng::with_seed(seed);
    let roots: Vec<PathBuf> = (0..rng.usize(2..=8))
        .map(|n| dir.join(format!("r{n}")))
        .collect();
    for root in roots.iter().chain([&dir.join("outside")]) {
        fs::create_dir(root).unwrap();
        // Under a setgid root, temporaries are made among people's files.
        fs::set_permissions(
            root,
            fs::Permissions::from_mode(if rng.u8(..4) == 0 { 0o2755 } else { 0o755 }),
        )
        .unwrap();
    }
    let (written, alive, removed, diary) = Default::default();
    let people = Rc::new(RefCell::new(People {
        rng: rng.fork(),
        written,
        alive,
        removed,
        diary,
    }));
    let mut story = Story {
        store: (cast == Cast::WithStore).then(|| dir.join("store")),
        backup: stores::Heads::new(),
        has_lost_authors: false,
        held: vec![BTreeSet::new(); roots.len()],
        places: BTreeSet::new(),
        sent: BTreeSet::new(),
        is_calm: true,
        roots,
        people,
        writer: (rng.u8(..3) == 0).then_some(0),
        rng,
    };
    assert!(
        sync(&story.everyone(), &options(), None)
            .unwrap()
            .is_in_sync()
    );
    if story.rng.u8(..4) == 0 {
        story.roots.iter().for_each(|root| {
            fs::write(root.join(".refluent/config.toml"), "atomic = ['a']").unwrap()
        });
    }
    for _ in 0..50 {
        match story.rng.u8(..if story.store.is_some() { 23 } else { 20 }) {
            20.. => story.stir_store(),
            0..=4 => story.meet(),
            5 if story.writer.is_none() => story.change_rules(),
            6..=7 => tick(),
            8 if story.writer.is_none() => story.decide(),
            8 => story.collect(),
            _ => {
                let editor = story.editor();
                story.people.borrow_mut().edit(&story.roots[editor]);
            }
        }
    }
    story.end();
    assert_eq!(
        tree(&dir.join("outside"), true),
        Tree::new(),
        "something was written through a symlink"
    );
    story.people.borrow().diary.clone()
}

impl Story {
    fn editor(&mut self) -> usize {
        self.writer
            .unwrap_or_else(|| self.rng.usize(..self.roots.len()))
    }

    fn everyone(&self) -> Vec<PathBuf> {
        self.roots.iter().chain(&self.store).cloned().collect()
    }

    fn collect_store(&mut self, store: &std::path::Path, grace_hours: u32) {
        let folded = stores::collect(store, grace_hours).rounds;
        self.note(format!(
            "the store folds {folded} rounds, with a grace of {grace_hours}"
        ));
        self.has_lost_authors |= folded > 0;
        self.backup.clear();
    }

    fn stir_store(&mut self) {
        let Some(store) = self.store.clone() else {
            return;
        };
        let (before, kind) = (stores::heads(&store), self.rng.u8(..8));
        match kind {
            0 => {
                self.note("the store is rolled back".into());
                self.backup = stores::replace_heads(&store, &self.backup);
            }
            1 => {
                tick();
                self.collect_store(&store, 0);
            }
            // The second of these has read the heads before the first published.
            _ => {
                if kind < 5 {
                    stores::pass_hours(2);
                    self.collect_store(&store, 1);
                } else {
                    self.meet();
                }
                self.note("and at the same time:".into());
                let first = stores::replace_heads(&store, &before);
                self.meet();
                stores::add_heads(&first);
            }
        }
        stores::check(&store);
    }

    fn note(&self, line: String) {
        self.people.borrow_mut().note(line);
    }

    fn change_rules(&mut self) {
        let (replica, rules) = (
            self.editor(),
            self.rng.choice(["", "a", "*.x", "/b/"]).unwrap(),
        );
        fs::write(self.roots[replica].join(".refluent/ignore"), rules).unwrap();
        self.note(format!("r{replica} ignores {rules:?}"));
    }

    fn faults(&mut self, members: &[usize]) -> Vec<(usize, Fault)> {
        let mut faults = Vec::new();
        for _ in 0..[0, 0, 1, 1, 2, 3, 12][self.rng.usize(..7)] {
            let editor = self.writer.or(self.rng.choice(members).copied()).unwrap();
            let fault = match self.rng.u8(..if faults.len() < 3 { 9 } else { 1 }) {
                0..=2 => Fault::Edit(editor),
                3..=4 => Fault::Stop,
                5 => Fault::Full,
                kind => {
                    Fault::Once([Errno::NOSPC, Errno::IO, Errno::ACCESS][usize::from(kind - 6)])
                }
            };
            faults.push((self.rng.usize(..members.len() * 130), fault));
        }
        faults
    }

    fn hook(&mut self, faults: Vec<(usize, Fault)>) -> Hook {
        let (people, roots, mut rng) = (self.people.clone(), self.roots.clone(), self.rng.fork());
        let mut count = 0;
        Box::new(move |operation| {
            count += 1;
            if rng.u8(..100) == 0 {
                tick();
            }
            let mut result = Ok(());
            for &(at, fault) in faults.iter().filter(|(at, _)| *at <= count) {
                match fault {
                    Fault::Stop => return Err(Errno::IO.into()),
                    Fault::Full if operation == Operation::Grow => {
                        result = Err(Errno::NOSPC.into())
                    }
                    Fault::Once(errno) if at == count => result = Err(errno.into()),
                    Fault::Edit(replica) if at == count => {
                        people.borrow_mut().edit(&roots[replica])
                    }
                    _ => {}
                }
            }
            result
        })
    }

    /// No real name holds anything but a whole version.
    fn look(&mut self) {
        for (root, held) in self.roots.iter().zip(&mut self.held) {
            let seen = tree(root, false);
            self.places.extend(
                seen.iter()
                    .filter_map(|(path, node)| Some((node.version.clone()?, path.clone()))),
            );
            let present = versions(&seen);
            assert!(
                present.is_subset(&self.people.borrow().written),
                "{root:?} holds a torn file: {present:?}"
            );
            held.extend(present);
        }
    }

    fn send_from(&mut self, roots: &[PathBuf]) {
        self.sent
            .extend(roots.iter().flat_map(|root| versions(&tree(root, true))));
    }

    fn subset(&mut self) -> Vec<usize> {
        let mut members: Vec<usize> = (0..self.roots.len()).collect();
        self.rng.shuffle(&mut members);
        members.truncate(self.rng.choice([2, 2, 3, 4]).unwrap());
        members
    }

    /// With no retention, so that kept versions go and history is folded as far as it can be.
    fn collect(&mut self) {
        let replica = self.rng.usize(..self.roots.len());
        tick();
        let collected = crate::ops::gc(
            &invitee(&self.roots[replica]),
            Some(0),
            0,
            &super::connector(),
        )
        .unwrap();
        self.note(format!("r{replica} collects {collected:?}"));
        self.has_lost_authors |= collected.rounds > 0;
        self.held[replica].clear();
    }

    /// A sync with random preferences or answers, or an undo. Only what it says that it discards may go.
    fn decide(&mut self) {
        let (members, kind, rng) = (
            self.subset(),
            self.rng.u8(..5),
            RefCell::new(self.rng.fork()),
        );
        let (roots, mut options): (Vec<PathBuf>, _) = (
            members.iter().map(|&n| self.roots[n].clone()).collect(),
            options(),
        );
        match kind {
            0 => return self.collect(),
            1 => return self.undo(&members, &roots),
            2 => {
                options.ask = Some(Box::new(move |question, _| {
                    match rng.borrow_mut().usize(..question.choices.len() + 2) {
                        0 => Answer::KeepBoth,
                        1 => Answer::Back,
                        choice => Answer::Choose(choice - 2),
                    }
                }))
            }
            _ => {
                let preference = |_| match self.rng.u8(..4) {
                    0 => Prefer::Newer,
                    1 => Prefer::Older,
                    _ => Prefer::Replica(invitee(self.rng.choice(&roots).unwrap())),
                };
                options.prefer = (0..2).map(preference).collect();
            }
        }
        self.note(format!("sync {members:?}, choosing"));
        let before: Vec<Tree> = roots.iter().map(|root| tree(root, false)).collect();
        let previewed = (kind > 2).then(|| {
            sync(
                &roots,
                &SyncOptions {
                    dry_run: true,
                    prefer: options.prefer.clone(),
                    ..self::options()
                },
                None,
            )
            .unwrap()
        });
        assert!(
            roots
                .iter()
                .map(|root| tree(root, false))
                .eq(before.iter().cloned()),
            "a preview changed something"
        );
        self.look();
        self.send_from(&roots);
        let report = sync(&roots, &options, None).unwrap();
        self.look();
        members
            .iter()
            .for_each(|&n| self.note(format!("  r{n}: {}", outline(&tree(&self.roots[n], false)))));
        if let Some(previewed) = previewed.filter(|_| self.is_calm && report.is_in_sync()) {
            assert!(
                previewed
                    .replicas
                    .iter()
                    .map(|r| &r.done)
                    .eq(report.replicas.iter().map(|r| &r.done)),
                "the sync did not do what its preview showed"
            );
        }
        for conflict in &report.conflicts {
            let ConflictKind::Overruled { discarded } = &conflict.kind else {
                continue;
            };
            self.note(format!(
                "  discards {:?}",
                discarded
                    .iter()
                    .map(|gone| gone.path.to_string())
                    .collect::<Vec<_>>()
            ));
            let is_gone = |version: &String| {
                discarded.iter().any(|gone| {
                    self.places.iter().any(|(seen, path)| {
                        seen == version
                            && (path.starts_with(gone.path.to_string())
                                || copy_of(path, version) == gone.path)
                    })
                })
            };
            self.people
                .borrow_mut()
                .alive
                .retain(|version| !is_gone(version));
        }
    }

    fn undo(&mut self, members: &[usize], roots: &[PathBuf]) {
        self.look();
        let invitees: Vec<_> = roots.iter().map(|root| invitee(root)).collect();
        let before: Vec<Tree> = roots.iter().map(|root| tree(root, false)).collect();
        let undone = crate::ops::undo(&invitees, &options(), true, &super::connector(), &|_| {});
        self.note(format!(
            "undo {members:?}: {:?}",
            undone
                .as_ref()
                .map(SyncReport::is_in_sync)
                .map_err(|error| error
                    .to_string()
                    .replace(roots[0].parent().unwrap().to_str().unwrap(), ""))
        ));
        self.has_lost_authors |= undone.is_ok();
        assert!(!matches!(
            undone,
            Err(Error::History(_) | Error::Replica { .. })
        ));
        self.look();
        // What it took back has left the tree, unless a replica is behind. Edits made since were never sent.
        let is_plain = undone.as_ref().is_ok_and(SyncReport::is_in_sync) && ignores_nothing(roots);
        // As with a person's deletion, removing one of its names gives a version up.
        let after = if is_plain {
            tree(&roots[0], false)
        } else {
            Tree::new()
        };
        let names = |tree: &Tree, version: &String| {
            tree.values()
                .filter(|node| node.version.as_ref() == Some(version))
                .count()
        };
        let stays = |version: &String| {
            before
                .iter()
                .all(|tree| names(&after, version) >= names(tree, version).max(1))
        };
        self.people
            .borrow_mut()
            .alive
            .retain(|version| undone.is_err() || stays(version) || !self.sent.contains(version));
        self.send_from(roots);
    }

    fn meet(&mut self) {
        let mut members = self.subset();
        let store = self.store.clone().filter(|_| self.rng.u8(..5) > 0);
        if store.is_some() && self.rng.u8(..4) > 0 {
            members.truncate(1);
        }
        let (roots, faults): (Vec<PathBuf>, _) = (
            members.iter().map(|&n| self.roots[n].clone()).collect(),
            self.faults(&members),
        );
        self.note(format!(
            "sync {members:?}{} with {faults:?}",
            if store.is_some() {
                " and the store"
            } else {
                ""
            }
        ));
        self.is_calm &= faults.is_empty();
        self.look();
        let (unedited, hook) = (
            !faults
                .iter()
                .any(|(_, fault)| matches!(fault, Fault::Edit(_))),
            self.hook(faults),
        );
        self.send_from(&roots);
        let report = sync(
            &[&roots[..], store.as_slice()].concat(),
            &options(),
            Some(hook),
        );
        store.iter().for_each(|store| stores::check(store));
        self.send_from(&roots);
        self.note(format!(
            "  in sync: {:?}",
            report.as_ref().map(SyncReport::is_in_sync).ok()
        ));
        self.look();
        members
            .iter()
            .for_each(|&n| self.note(format!("  r{n}: {}", outline(&tree(&self.roots[n], false)))));
        let Ok(report) = report else { return };
        assert!(
            self.writer.is_none() || report.conflicts.is_empty(),
            "changes that followed one another conflicted"
        );
        if report.is_in_sync() && unedited && ignores_nothing(&roots) {
            roots.iter().for_each(|root| {
                assert_eq!(
                    tree(root, false),
                    tree(&roots[0], false),
                    "exit 0, but {root:?} differs"
                )
            });
            if self.writer.is_some_and(|writer| members.contains(&writer)) {
                self.writer = Some(members[0]);
            }
        }
    }

    fn end(&mut self) {
        self.roots
            .iter()
            .for_each(|root| fs::write(root.join(".refluent/ignore"), "").unwrap());
        let last = self.writer.map(|writer| tree(&self.roots[writer], false));
        self.look();
        self.note("all meet".into());
        let mut report = sync(&self.everyone(), &options(), None).unwrap();
        if self.store.is_some() && self.has_lost_authors && !report.is_in_sync() {
            report = sync(
                &self.everyone(),
                &SyncOptions {
                    give_up_missing: true,
                    ..options()
                },
                None,
            )
            .unwrap();
        }
        let troubles: Vec<_> = report
            .replicas
            .iter()
            .map(|replica| (&replica.skipped, &replica.problems))
            .collect();
        assert!(
            report.is_in_sync(),
            "one more sync did not repair everything: {troubles:?}"
        );
        self.look();
        let (end, people) = (tree(&self.roots[0], false), self.people.borrow());
        assert_eq!(
            people.alive.difference(&versions(&end)).collect::<Vec<_>>(),
            [""; 0],
            "lost from {}",
            outline(&end)
        );
        assert!(
            last.as_ref().is_none_or(|last| *last == end),
            "the only writer's tree is not the result: {last:#?} {end:#?}"
        );

        if let Some(store) = &self.store {
            let newcomer = store.with_file_name("newcomer");
            assert!(
                sync(&[newcomer.clone(), store.clone()], &options(), None)
                    .unwrap()
                    .is_in_sync()
            );
            assert_eq!(
                tree(&newcomer, false),
                end,
                "the store does not hold the result"
            );
        }
        let again = sync(&self.everyone(), &options(), None).unwrap();
        assert!(
            again.is_in_sync()
                && again
                    .replicas
                    .iter()
                    .all(|replica| replica.tally.is_empty()),
            "a further sync did something"
        );
        for (root, held) in self.roots.iter().zip(&self.held) {
            assert_eq!(tree(root, false), end, "{root:?} has not converged");
            let everything = tree(root, true);
            assert!(
                !everything
                    .keys()
                    .any(|path| path.to_string_lossy().contains(".refluent-tmp")),
                "{root:?} has leftovers"
            );
            let accounted =
                &versions(&everything) | &people.removed.get(root).cloned().unwrap_or_default();
            assert_eq!(
                held.difference(&accounted).collect::<Vec<_>>(),
                [""; 0],
                "{root:?} did not keep these"
            );
            crate::ops::verify(&invitee(root), &super::connector()).unwrap();
        }
    }
}
