//! A folder's settings, and the ignore rules that are in force in each of its directories.

use std::collections::HashMap;
use std::sync::Arc;

use crate::config::rules::{
    BadFile, GIT_IGNORE_FILE, Layer, RuleFile, Rules, SETTINGS_FILE, Verdict, digest,
    is_ignore_file,
};
use crate::config::settings::Settings;
use crate::git::DOT_GIT;
use crate::platform::{DirEntry, Root, host};
use crate::replica::ProblemKind;
use crate::replica::folder::layout::{local_ignore_file, local_settings_file};
use crate::replica::folder::scan::hook_trust::may_run_hooks;
use crate::replica::folder::scan::rule_files::{
    ignore_files_in, list_ignore_files, may_hold, read_gitignore, read_root_files, read_rule_file,
};
use crate::replica::folder::scan::visit::{DirVisit, VisitError};
use crate::replica::folder::scan::work_trees::WorkTrees;
use crate::tree::Path;
use crate::tree::names::self_and_ancestors;

/// The settings and the ignore rules that are known before the walk starts.
///
/// *Arriving* rules are those of other replicas, which this pass may bring here. They do not make
/// a path ignored, but hold it back until the pass is over.
pub struct ScanConfig {
    /// The rules for the root directory, apart from those of its `.gitignore`.
    pub root_rules: Arc<Rules>,
    /// The ignore and settings files in the root, which travel between replicas.
    pub root_files: Vec<RuleFile>,
    /// A digest of the local ignore file, which is not synced.
    pub local_rules: u128,
    /// The shared and the local settings, combined.
    pub settings: Settings,
    /// Whether a merge rule was dropped because its command comes from a file that is not trusted.
    pub has_untrusted_command: bool,
    /// Whether `owners` was dropped because root is not syncing, or does not own the local settings.
    pub has_untrusted_owners: bool,
    /// The settings files that have hooks which do not run.
    pub untrusted_hooks: Vec<Path>,
    gitignore: GitignoreUse,
    /// Other replicas' `.gitignore` files, by the directory that they are in.
    arriving_gitignores: HashMap<Path, Vec<Arc<Layer>>>,
    /// Other replicas' shared ignore files below the root, by the directory that they are in.
    arriving_ignore_files: HashMap<Path, Vec<Arc<Layer>>>,
}

/// What the folder's own `.gitignore` files count as.
#[derive(Clone, Copy, PartialEq, Eq)]
enum GitignoreUse {
    /// They are files like any other.
    Off,
    /// They are arriving rules: the setting is on elsewhere, and this pass may bring it.
    Arriving,
    /// They are ignore rules.
    On,
}

/// For each path to which a file of ignore rules is about to move, the path that it has now.
pub type MovingRuleFiles = HashMap<Path, Path>;

/// The rules of a directory in which they differ from those of its parent.
pub struct DirRules {
    pub rules: Rules,
    /// The directory's files of rules, without a `.gitignore` that is itself excluded.
    pub synced_files: Vec<RuleFile>,
}

impl DirRules {
    fn without_excluded_files(mut self) -> Self {
        let is_dir = false;
        self.synced_files
            .retain(|file| self.rules.verdict(&file.path, is_dir) == Verdict::Synced);
        self
    }
}

impl ScanConfig {
    /// Reads the files in the root and in the state directory, and adds the `arriving` ones.
    ///
    /// A merge rule with a command is taken only from the local settings, and only if that file
    /// belongs to whoever runs us. Otherwise anyone who can write to some replica could run
    /// commands here. The same goes for `owners`, by which they could give files away. Who owns the
    /// file can be told only on a filesystem that `has_owners`.
    pub fn load(root: &Root, arriving: &[RuleFile], has_owners: bool) -> Result<Self, BadFile> {
        let root_files = read_root_files(root)?;
        let mut rules = Rules::default();
        let local_file = read_rule_file(root, local_ignore_file())?;
        let local_rules = digest(local_file.as_slice());
        if let Some(file) = local_file {
            rules.push(Layer::new(file)?);
        }
        let mut shared = Settings::default();
        for file in &root_files {
            if file.is_settings() {
                shared = Settings::parse(file)?;
            } else {
                rules.push(Layer::new(file.clone())?);
            }
        }
        let mut local = read_local_settings(root)?;
        let mut untrusted_hooks = Vec::new();
        if !shared.hooks.kinds().is_empty() {
            untrusted_hooks.extend(Path::parse(SETTINGS_FILE));
        }
        if !local.hooks.kinds().is_empty() && !may_run_hooks(root) {
            untrusted_hooks.push(local_settings_file());
        }

        let mut has_untrusted_command = shared.remove_commands();
        if !local.merge.is_empty() {
            let is_trusted = has_owners && owns_local_settings(root);
            if !is_trusted {
                has_untrusted_command |= local.remove_commands();
            }
        }
        let mut has_untrusted_owners = false;
        if local.owners == Some(true) {
            has_untrusted_owners =
                !(host::is_superuser() && has_owners && owns_local_settings(root));
            local.owners = Some(!has_untrusted_owners);
        }
        let follows_shared_gitignore = local.gitignore.is_none();
        let settings = shared.overridden_by(local);

        let mut is_gitignore_arriving = false;
        let mut arriving_gitignores: HashMap<Path, Vec<Arc<Layer>>> = HashMap::new();
        let mut arriving_ignore_files: HashMap<Path, Vec<Arc<Layer>>> = HashMap::new();
        for file in arriving {
            let dir = file.path.parent().unwrap_or_else(Path::root);
            if file.is_settings() {
                if follows_shared_gitignore && Settings::parse(file)?.gitignore == Some(true) {
                    is_gitignore_arriving = true;
                }
            } else if file.is_git() {
                let layer = Layer::new(file.clone())?;
                arriving_gitignores.entry(dir).or_default().push(layer);
            } else if dir.is_root() {
                rules.push_arriving(Layer::new(file.clone())?);
            } else {
                let layer = Layer::new(file.clone())?;
                arriving_ignore_files.entry(dir).or_default().push(layer);
            }
        }
        let gitignore = if settings.gitignore == Some(true) {
            GitignoreUse::On
        } else if is_gitignore_arriving {
            GitignoreUse::Arriving
        } else {
            GitignoreUse::Off
        };
        Ok(Self {
            root_rules: Arc::new(rules),
            root_files,
            local_rules,
            settings,
            has_untrusted_command,
            has_untrusted_owners,
            untrusted_hooks,
            gitignore,
            arriving_gitignores,
            arriving_ignore_files,
        })
    }

    /// Whether git's rules count here, or are about to.
    pub fn follows_git(&self) -> bool {
        self.gitignore != GitignoreUse::Off
    }

    /// Returns other replicas' shared ignore files in `dir`, which is below the root.
    pub(super) fn arriving_in(&self, dir: &Path) -> &[Arc<Layer>] {
        self.arriving_ignore_files
            .get(dir)
            .map_or(&[], Vec::as_slice)
    }

    /// Returns this folder's own rules in `dir`, as they will be once the `moving` files have
    /// arrived. It reads each file of rules on the way there.
    pub fn read_rules_of(
        &self,
        root: &Root,
        dir: &Path,
        moving: &MovingRuleFiles,
    ) -> Result<Rules, BadFile> {
        let mut rules = Rules::clone(&self.root_rules);
        let way_up: Vec<Path> = self_and_ancestors(dir).collect();
        let work_trees = WorkTrees::default();
        for dir in way_up.iter().rev() {
            if self.gitignore == GitignoreUse::On {
                let not_listed = None;
                if let Some(inherited) =
                    self.inherited_rules(root, dir, not_listed, &rules, &work_trees)?
                {
                    rules = inherited;
                }
                if let Some(file) = read_future_gitignore(root, dir, moving)? {
                    rules.push(Layer::new(file)?);
                }
            }
            if !dir.is_root() {
                for file in read_future_ignore_files(root, dir, moving)? {
                    rules.push(Layer::new(file)?);
                }
            }
        }
        Ok(rules)
    }

    /// Returns the rules in the directory of `visit`, if they differ from those that it has
    /// inherited. `listing` is the sorted list of its names.
    pub(super) fn rules_in(
        &self,
        root: &Root,
        visit: &DirVisit,
        listing: &[DirEntry<'_>],
        work_trees: &WorkTrees,
    ) -> Result<Option<DirRules>, VisitError> {
        let dir = &visit.path;
        let mut with_git = None;
        // Git's rules do not reach into a git directory.
        if visit.repository.is_none() {
            with_git =
                self.with_rules_of_git(root, dir, Some(listing), &visit.rules, work_trees)?;
        }
        let own_files = ignore_files_in(dir, listing);
        let arriving = self.arriving_in(dir);
        // The root's files are among the `root_rules` already.
        if dir.is_root() || (own_files.is_empty() && arriving.is_empty()) {
            return Ok(with_git.map(DirRules::without_excluded_files));
        }
        let mut own = with_git.unwrap_or_else(|| DirRules {
            rules: Rules::clone(&visit.rules),
            synced_files: Vec::new(),
        });
        for layer in arriving {
            own.rules.push_arriving(layer.clone());
        }
        for path in own_files {
            // An editor may be replacing it. To go on without it could send what it excludes.
            let file = read_rule_file(root, path)?.ok_or(ProblemKind::Changed)?;
            own.rules.push(Layer::new(file.clone())?);
            own.synced_files.push(file);
        }
        Ok(Some(own.without_excluded_files()))
    }

    /// Returns the `parent_rules` with what git changes about them in `dir`, if it changes anything.
    fn with_rules_of_git(
        &self,
        root: &Root,
        dir: &Path,
        listing: Option<&[DirEntry<'_>]>,
        parent_rules: &Rules,
        work_trees: &WorkTrees,
    ) -> Result<Option<DirRules>, BadFile> {
        if !self.follows_git() {
            return Ok(None);
        }
        let inherited = self.inherited_rules(root, dir, listing, parent_rules, work_trees)?;
        let own_file = read_gitignore(root, dir, listing)?;
        let arriving = self.arriving_gitignores.get(dir);
        if own_file.is_none() && arriving.is_none() && inherited.is_none() {
            return Ok(None);
        }
        let mut rules = inherited.unwrap_or_else(|| parent_rules.clone());
        for layer in arriving.into_iter().flatten() {
            rules.push_arriving(layer.clone());
        }
        let mut synced_files = Vec::new();
        if let Some(file) = own_file {
            let layer = Layer::new(file.clone())?;
            self.push_git_layer(&mut rules, layer);
            synced_files.push(file);
        }
        Ok(Some(DirRules {
            rules,
            synced_files,
        }))
    }

    /// Returns the rules in `dir` without its own `.gitignore`, if they differ from the `parent_rules`. They do
    /// at the top of a work tree, and in a directory that git excludes.
    fn inherited_rules(
        &self,
        root: &Root,
        dir: &Path,
        listing: Option<&[DirEntry<'_>]>,
        parent_rules: &Rules,
        work_trees: &WorkTrees,
    ) -> Result<Option<Rules>, BadFile> {
        if may_hold(listing, DOT_GIT)
            && let Some(work_tree) = work_trees.at(root, dir)
        {
            let mut rules = parent_rules.in_work_tree(work_tree.tracked.clone());
            if let Some(file) = &work_tree.excludes {
                self.push_git_layer(&mut rules, Layer::of_git_excludes(file.clone(), dir)?);
            }
            return Ok(Some(rules));
        }
        Ok(parent_rules.in_excluded_dir(dir))
    }

    fn push_git_layer(&self, rules: &mut Rules, layer: Arc<Layer>) {
        if self.gitignore == GitignoreUse::On {
            rules.push(layer);
        } else {
            rules.push_arriving(layer);
        }
    }
}

/// Reads the `.gitignore` that `dir` will have once the `moving` files have arrived.
fn read_future_gitignore(
    root: &Root,
    dir: &Path,
    moving: &MovingRuleFiles,
) -> Result<Option<RuleFile>, BadFile> {
    let Ok(path) = dir.join(GIT_IGNORE_FILE) else {
        return Ok(None);
    };
    let present_path = moving.get(&path).unwrap_or(&path);
    let present_dir = present_path.parent().unwrap_or_else(Path::root);
    let not_listed = None;
    let file = read_gitignore(root, &present_dir, not_listed)?;
    Ok(file.map(|file| RuleFile { path, ..file }))
}

/// Reads the shared ignore files that `dir` will have once the `moving` files have arrived.
fn read_future_ignore_files(
    root: &Root,
    dir: &Path,
    moving: &MovingRuleFiles,
) -> Result<Vec<RuleFile>, BadFile> {
    let mut paths = list_ignore_files(root, dir)?;
    for path in moving.keys() {
        if dir.is_parent_of(path) && is_ignore_file(path.name()) {
            paths.push(path.clone());
        }
    }
    paths.sort();
    paths.dedup();
    let mut files = Vec::new();
    for path in paths {
        let present_path = moving.get(&path).unwrap_or(&path);
        if let Some(file) = read_rule_file(root, present_path.clone())? {
            files.push(RuleFile { path, ..file });
        }
    }
    Ok(files)
}

/// Returns the `name` in the local settings. A mistake in that file is left for the scan to report.
pub fn chosen_name(root: &Root) -> Option<String> {
    match read_local_settings(root) {
        Ok(settings) => settings.name,
        Err(error) => {
            tracing::debug!(%error, "cannot read the replica's name");
            None
        }
    }
}

/// Reads the local settings alone.
pub fn read_local_settings(root: &Root) -> Result<Settings, BadFile> {
    match read_rule_file(root, local_settings_file())? {
        Some(file) => Settings::parse(&file),
        None => Ok(Settings::default()),
    }
}

/// Whether the local settings file belongs to the user who runs us.
fn owns_local_settings(root: &Root) -> bool {
    match root.stat(&local_settings_file()) {
        Ok(stat) => stat.owner.user == host::user_id(),
        Err(error) => {
            tracing::debug!(%error, "cannot tell who owns the local settings");
            false
        }
    }
}
