//! Reading the files that hold a folder's settings and ignore rules.
//!
//! If one of them cannot be read, the scan fails: going on without it could send what it excludes.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;

use crate::config::rules::{
    BadFile, GIT_IGNORE_FILE, Layer, MAX_FILE_LENGTH, RuleFile, Rules, Verdict, is_in_force,
};
use crate::config::settings::Settings;
use crate::git::DOT_GIT;
use crate::platform::error::os_message;
use crate::platform::{DirEntry, FileKind, Root, host};
use crate::replica::ProblemKind;
use crate::replica::folder::layout::{local_ignore_file, local_settings_file};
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
    /// The shared and the local settings, combined.
    pub settings: Settings,
    /// Whether a merge rule was dropped because its command comes from a file that is not trusted.
    pub has_untrusted_command: bool,
    gitignore: GitignoreUse,
    /// Other replicas' `.gitignore` files, by the directory that they are in.
    arriving_gitignores: HashMap<Path, Vec<Arc<Layer>>>,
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

/// For each directory to which a `.gitignore` is about to move, the directory that has it now.
pub type MovingGitignores = HashMap<Path, Path>;

/// The rules of a directory in which they differ from those of its parent.
pub struct DirRules {
    pub rules: Rules,
    /// The directory's `.gitignore`, unless it has none or that is itself excluded.
    pub synced_file: Option<RuleFile>,
}

impl ScanConfig {
    /// Reads the files in the root and in the state directory, and adds the `arriving` ones.
    ///
    /// A merge rule with a command is taken only from the local settings, and only if that file
    /// belongs to whoever runs us. Otherwise anyone who can write to some replica could run
    /// commands here. Who owns the file can be told only on a filesystem that `has_owners`.
    pub fn load(root: &Root, arriving: &[RuleFile], has_owners: bool) -> Result<Self, BadFile> {
        let root_files = read_root_files(root)?;
        let mut rules = Rules::default();
        if let Some(file) = read_rule_file(root, local_ignore_file())? {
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
        let mut local = match read_rule_file(root, local_settings_file())? {
            Some(file) => Settings::parse(&file)?,
            None => Settings::default(),
        };

        let mut has_untrusted_command = shared.remove_commands();
        if !local.merge.is_empty() {
            let is_trusted = has_owners && owns_local_settings(root);
            if !is_trusted {
                has_untrusted_command |= local.remove_commands();
            }
        }
        let follows_shared_gitignore = local.gitignore.is_none();
        let settings = shared.overridden_by(local);

        let mut is_gitignore_arriving = false;
        let mut arriving_gitignores: HashMap<Path, Vec<Arc<Layer>>> = HashMap::new();
        for file in arriving {
            if file.is_settings() {
                if follows_shared_gitignore && Settings::parse(file)?.gitignore == Some(true) {
                    is_gitignore_arriving = true;
                }
            } else if file.is_git()
                && let Some(dir) = file.path.parent()
            {
                let layer = Layer::new(file.clone())?;
                arriving_gitignores.entry(dir).or_default().push(layer);
            } else {
                rules.push_arriving(Layer::new(file.clone())?);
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
            settings,
            has_untrusted_command,
            gitignore,
            arriving_gitignores,
        })
    }

    /// Whether git's rules count here, or are about to.
    pub fn follows_git(&self) -> bool {
        self.gitignore != GitignoreUse::Off
    }

    /// Returns this folder's own rules in `dir`, as they will be once the `moving` files have
    /// arrived. It reads each `.gitignore` on the way there.
    pub fn read_rules_of(
        &self,
        root: &Root,
        dir: &Path,
        moving: &MovingGitignores,
    ) -> Result<Rules, BadFile> {
        let mut rules = Rules::clone(&self.root_rules);
        if self.gitignore != GitignoreUse::On {
            return Ok(rules);
        }
        let way_up: Vec<Path> = self_and_ancestors(dir).collect();
        let work_trees = WorkTrees::default();
        for dir in way_up.iter().rev() {
            let not_listed = None;
            if let Some(inherited) =
                self.inherited_rules(root, dir, not_listed, &rules, &work_trees)?
            {
                rules = inherited;
            }
            let present_dir = moving.get(dir).unwrap_or(dir);
            if let Some(file) = read_gitignore(root, present_dir, not_listed)?
                && let Ok(path) = dir.join(GIT_IGNORE_FILE)
            {
                rules.push(Layer::new(RuleFile { path, ..file })?);
            }
        }
        Ok(rules)
    }

    /// Returns the rules in `dir`, if they differ from the `parent_rules`.
    /// `listing` is the sorted list of its names, if it has been listed.
    pub(super) fn rules_in(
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
        let mut synced_file = None;
        if let Some(file) = own_file {
            let layer = Layer::new(file.clone())?;
            self.push_git_layer(&mut rules, layer);
            let is_dir = false;
            if rules.verdict(&file.path, is_dir) == Verdict::Synced {
                synced_file = Some(file);
            }
        }
        Ok(Some(DirRules { rules, synced_file }))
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

/// Reads the ignore and settings files in the root, and those of their conflict copies that apply.
fn read_root_files(root: &Root) -> Result<Vec<RuleFile>, BadFile> {
    let listing = root
        .dir(&Path::root())
        .and_then(|dir| dir.list())
        .map_err(|error| unreadable(&Path::root(), &error))?;
    let mut files = Vec::new();
    for entry in listing {
        if entry.name.starts_with(b".refluent")
            && let Ok(path) = Path::root().join(&entry.name)
            && is_in_force(&path)
        {
            files.extend(read_rule_file(root, path)?);
        }
    }
    Ok(files)
}

/// Returns the `name` in the local settings. A mistake in that file is left for the scan to report.
pub fn chosen_name(root: &Root) -> Option<String> {
    let read = || match read_rule_file(root, local_settings_file())? {
        Some(file) => Settings::parse(&file),
        None => Ok(Settings::default()),
    };
    match read() {
        Ok(settings) => settings.name,
        Err(error) => {
            tracing::debug!(%error, "cannot read the replica's name");
            None
        }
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

/// Whether a directory may have `name` in it, by its sorted `listing` if there is one.
fn may_hold(listing: Option<&[DirEntry<'_>]>, name: &str) -> bool {
    listing.is_none_or(|names| {
        names
            .binary_search_by(|entry| entry.name[..].cmp(name.as_bytes()))
            .is_ok()
    })
}

/// Reads the `.gitignore` in `dir`. As in git, one that is not a regular file does not count.
fn read_gitignore(
    root: &Root,
    dir: &Path,
    listing: Option<&[DirEntry<'_>]>,
) -> Result<Option<RuleFile>, BadFile> {
    if !may_hold(listing, GIT_IGNORE_FILE) {
        return Ok(None);
    }
    let Ok(path) = dir.join(GIT_IGNORE_FILE) else {
        return Ok(None);
    };
    // If there is no stat, `read_rule_file` tells a missing file from an unreadable one.
    if root
        .stat(&path)
        .is_ok_and(|stat| stat.kind != FileKind::Regular)
    {
        return Ok(None);
    }
    read_rule_file(root, path)
}

/// Reads an ignore or settings file. Returns `None` if there is none at `path`.
fn read_rule_file(root: &Root, path: Path) -> Result<Option<RuleFile>, BadFile> {
    match root.stat(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Ok(stat) if stat.kind != FileKind::Regular => {
            let cause = "it is not a regular file, and symlinks are never followed";
            return Err(BadFile::new(&path, None, cause));
        }
        // After any other error, the attempt to read it decides.
        Ok(_) | Err(_) => {}
    }
    let mut bytes = Vec::new();
    root.open_file(&path)
        .and_then(|(file, _stat)| file.take(MAX_FILE_LENGTH + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(&path, &error))?;
    RuleFile::decode(path, &bytes).map(Some)
}

fn unreadable(path: &Path, error: &io::Error) -> BadFile {
    BadFile::new(path, None, ProblemKind::Unreadable(os_message(error)))
}
