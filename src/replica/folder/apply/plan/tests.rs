//! Tests of planning, against an agreed tree in memory and a folder that has only its directories.

use std::num::NonZeroU32;
use std::sync::Arc;

use crate::config::patterns::Pattern;
use crate::history::{Note, Round};
use crate::platform::{Env, Root};
use crate::replica::calls::{ApplyOptions, ApplyOrder};
use crate::replica::error::Error;
use crate::replica::folder::apply::plan::apply_plan::ApplyPlan;
use crate::replica::folder::apply::run_plan::Action;
use crate::replica::folder::layout::Tag;
use crate::replica::folder::scan::{LinkedFile, ScanContext, UnknownPath};
use crate::replica::folder::state::{
    AgreedEntry, AgreedUpdate, CachedStat, Metadata, State, StateLocation, Writes,
};
use crate::replica::folder::volume::Volume;
use crate::replica::problem::ProblemKind;
use crate::replica::profile::Profile;
use crate::tree::testing::{Tree, diff};
use crate::tree::{
    Attribute, Attributes, Content, Delta, Entry, File, LinkGroup, Mode, Path, Time,
};

/// The circumstances of a run, apart from its steps.
#[derive(Default)]
struct Setting {
    remove_first: bool,
    atomic: Option<&'static str>,
    /// A path that the scan has found to be special.
    special: Option<&'static str>,
}

impl Setting {
    /// Plans the steps from the agreed tree `before` to `after`.
    fn plan(&self, before: &Tree, after: &Tree) -> ApplyPlan {
        self.plan_steps(before, &diff(before, after)).unwrap()
    }

    fn plan_steps(&self, agreed: &Tree, steps: &Delta) -> Result<ApplyPlan, Error> {
        let folder = tempfile::tempdir().unwrap();
        let root = Root::open(folder.path(), &Env::system()).unwrap();
        for (path, entry) in agreed {
            if entry.is_dir() {
                root.make_dir(path, 0o755).unwrap();
            }
        }
        let scan = Arc::new(self.scan_context(&root, agreed));
        let state = state_with(agreed);
        let nothing_owed = Delta::default();
        let options = self.options();
        ApplyPlan::new(root.into(), scan, &state, steps, &nothing_owed, &options)
    }

    fn options(&self) -> ApplyOptions {
        let mut options = ApplyOptions {
            order: ApplyOrder::CreateFirst,
            reuse_local: false,
            store_chunking: false,
            atomic: Vec::new(),
            unheld_files: Vec::new(),
            spare_displaced: false,
            discard_removed: false,
            left_out: Vec::new(),
            rules_of_deleted_dirs: Vec::new(),
        };
        if self.remove_first {
            options.order = ApplyOrder::RemoveFirst;
        }
        if let Some(pattern) = self.atomic {
            let pattern = Pattern::try_from(pattern.to_owned()).unwrap();
            options.atomic.push(pattern);
        }
        options
    }

    fn scan_context(&self, root: &Root, agreed: &Tree) -> ScanContext {
        let mut volume = Volume::examine(root, &Path::root(), None).unwrap();
        volume.abilities.modes = true;
        volume.abilities.hard_links = true;
        let mut scan = ScanContext {
            volumes: vec![Arc::new(volume)],
            unknown: Vec::new(),
            linked_files: Vec::new(),
            rules: Default::default(),
            rule_files: Vec::new(),
            settings: Default::default(),
            hash_prefixes: None,
            repositories: Vec::new(),
            snapshots: Default::default(),
            has_untrusted_command: false,
            local_rules: 0,
        };
        if let Some(path) = self.special {
            scan.unknown.push(UnknownPath {
                problem: Some(ProblemKind::Special),
                ..UnknownPath::new(path.parse().unwrap())
            });
        }
        for (path, entry) in agreed {
            if let Some(file) = entry.file()
                && file.link.is_some()
            {
                scan.linked_files.push(LinkedFile {
                    path: path.clone(),
                    file: file.clone(),
                });
            }
        }
        scan
    }
}

/// Returns a state in memory whose agreed tree is `agreed`.
fn state_with(agreed: &Tree) -> State {
    let origin = Round::origin([0; 16], Note::at(0));
    let profile = Profile::new("test".into(), origin.id(), &Env::system()).unwrap();
    let metadata = Metadata::new(profile, StateLocation::default(), Tag(0));
    let mut state = State::create_in_memory(metadata.clone(), &origin).unwrap();
    let mut updates = agreed.iter().map(|(path, entry)| AgreedUpdate {
        path: path.clone(),
        was_dir: false,
        new: AgreedEntry {
            entry: entry.clone(),
            cached_stat: CachedStat::default(),
        },
    });
    let writes = Writes {
        agreed: Some(&mut updates),
        ..Writes::default()
    };
    state.save(metadata, writes).unwrap();
    state
}

fn tree<const N: usize>(entries: [(&str, Entry); N]) -> Tree {
    let parse = |(path, entry): (&str, Entry)| (path.parse().unwrap(), entry);
    entries.into_iter().map(parse).collect()
}

fn dir() -> Entry {
    Entry::Dir(Mode::new(0o755), Attributes::NONE)
}

fn file(text: &str) -> Entry {
    file_with(text, |_| {})
}

/// Returns a regular file that holds `text`, after `adjust` has changed it.
fn file_with(text: &str, adjust: impl FnOnce(&mut File)) -> Entry {
    let mut file = File {
        content: Content::Regular {
            hash: blake3::hash(text.as_bytes()).into(),
            size: text.len() as u64,
        },
        mode: Mode::new(0o644),
        mtime: Time::default(),
        link: None,
        attributes: Attributes::NONE,
    };
    adjust(&mut file);
    file.into()
}

fn put_in_link_group(file: &mut File) {
    file.link = Some(LinkGroup(NonZeroU32::MIN));
}

fn actions(plan: ApplyPlan) -> Vec<Action> {
    let (plan, _) = plan.into_parts();
    plan.all_steps().map(|step| plan.action(step)).collect()
}

#[test]
fn a_moved_directory_is_one_rename_unless_removals_come_first() {
    let before = tree([("a", dir()), ("a/f", file("one"))]);
    let after = tree([("b", dir()), ("b/f", file("one"))]);
    let carried = Action::PartOfMove;
    assert_eq!(
        actions(Setting::default().plan(&before, &after)),
        [carried, carried, Action::MoveFrom(0), carried]
    );

    let remove_first = Setting {
        remove_first: true,
        ..Setting::default()
    };
    assert_eq!(
        actions(remove_first.plan(&before, &after)),
        [Action::Remove, Action::Remove, Action::Put, Action::Put]
    );
}

#[test]
fn a_directory_that_holds_a_special_file_moves_file_by_file_and_stays_only_if_it_is_deleted() {
    let before = tree([("a", dir()), ("a/f", file("one"))]);
    let after = tree([("b", dir()), ("b/f", file("one"))]);
    let setting = Setting {
        special: Some("a/pipe"),
        ..Setting::default()
    };
    assert_eq!(
        actions(setting.plan(&before, &after)),
        [
            Action::Remove,
            Action::PartOfMove,
            Action::Put,
            Action::MoveFrom(1)
        ]
    );

    let result = setting.plan(&before, &after).dry_run();
    assert!(result.owed.is_empty() && result.problems.is_empty());

    let result = setting.plan(&before, &Tree::new()).dry_run();
    assert_eq!(result.owed.len(), 1);
    assert_eq!(result.problems.len(), 1);
    assert_eq!(result.problems[0].kind, ProblemKind::DirNotEmpty);
}

#[test]
fn an_empty_file_is_never_taken_for_moved() {
    let plan = Setting::default().plan(&tree([("a", file(""))]), &tree([("b", file(""))]));
    assert_eq!(actions(plan), [Action::Remove, Action::Put]);
}

#[test]
fn a_new_link_group_needs_its_content_once() {
    let linked = file_with("one", put_in_link_group);
    let after = tree([("a", linked.clone()), ("b", linked)]);
    let plan = Setting::default().plan(&Tree::new(), &after);
    assert_eq!(plan.wanted(), [0]);
    assert_eq!(actions(plan), [Action::Put, Action::LinkToStep(0)]);
}

#[test]
fn new_attributes_alone_touch_nothing_even_in_a_link_group() {
    let attribute = Attribute {
        tag: 7,
        value: vec![1],
    };
    let attributes = Attributes::new(vec![attribute]).unwrap();
    let linked = file_with("one", put_in_link_group);
    let tagged = file_with("one", |file| {
        put_in_link_group(file);
        file.attributes = attributes.clone();
    });
    let tagged_dir = Entry::Dir(dir().mode(), attributes);
    let before = tree([("a", linked.clone()), ("b", linked.clone()), ("d", dir())]);
    let after = tree([("a", tagged), ("b", linked), ("d", tagged_dir)]);
    assert_eq!(
        actions(Setting::default().plan(&before, &after)),
        [Action::RecordOnly, Action::RecordOnly]
    );
}

#[test]
fn in_an_atomic_directory_nothing_is_moved_or_changed_in_place() {
    let executable = file_with("two", |file| file.mode = Mode::new(0o755));
    let before = tree([("d", dir()), ("d/a", file("one")), ("d/x", file("two"))]);
    let after = tree([("d", dir()), ("d/b", file("one")), ("d/x", executable)]);
    assert_eq!(
        actions(Setting::default().plan(&before, &after)),
        [Action::PartOfMove, Action::MoveFrom(0), Action::Chmod]
    );

    let atomic = Setting {
        atomic: Some("d"),
        ..Setting::default()
    };
    assert_eq!(
        actions(atomic.plan(&before, &after)),
        [Action::Remove, Action::Put, Action::Put]
    );
}

#[test]
fn steps_that_do_not_fit_the_agreed_tree_are_refused() {
    let setting = Setting::default();
    let agreed = tree([("a", file("one"))]);

    let removes_other_version = diff(&tree([("a", file("two"))]), &Tree::new());
    let planned = setting.plan_steps(&agreed, &removes_other_version);
    assert!(matches!(planned, Err(Error::Damaged(_))));

    let with_dir = tree([("a", dir())]);
    let puts_file_in_a = diff(&with_dir, &tree([("a", dir()), ("a/f", file("two"))]));
    let planned = setting.plan_steps(&agreed, &puts_file_in_a);
    assert!(matches!(planned, Err(Error::Protocol(_))));
}
