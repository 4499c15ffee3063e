//! Reading the files that say what is ignored. If one cannot be read, nothing is synced without it.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Arc;

use crate::config::rules::{
    BadFile, GIT_IGNORE_FILE, Layer, MAX_FILE_LENGTH, RuleFile, Rules, Verdict, is_in_force,
};
use crate::config::settings::Settings;
use crate::platform::{Kind, Listed, Root};
use crate::replica::folder::layout::state_path;
use crate::tree::Path;

/// What is known before the walk starts.
pub struct Config {
    pub rules: Arc<Rules>,
    /// The files in the root that travel.
    pub files: Vec<RuleFile>,
    pub settings: Settings,
    /// Whether a rule that would run a program was dropped.
    pub disarmed: bool,
    own_git: bool,
    /// The setting is on elsewhere, and this round may bring it.
    arriving_git: bool,
    /// Other replicas' `.gitignore` files, by directory.
    arriving: HashMap<Path, Vec<Arc<Layer>>>,
}

impl Config {
    /// A command is taken only from a local file that is ours, on a filesystem that `has_owners`.
    pub fn load(root: &Root, arriving: &[RuleFile], has_owners: bool) -> Result<Self, BadFile> {
        let listed = root
            .dir(&Path::root())
            .and_then(|dir| dir.list())
            .map_err(|error| unreadable(&Path::root(), &error))?;
        let candidates = listed
            .iter()
            .filter(|entry| entry.name.starts_with(b".refluent"))
            .filter_map(|entry| Path::root().join(&entry.name).ok());
        let own = candidates.filter(is_in_force);
        let files: Vec<RuleFile> = own
            .filter_map(|path| read(root, path).transpose())
            .collect::<Result<_, _>>()?;

        let (mut rules, mut settings) = (Rules::default(), Settings::default());
        if let Some(local) = read(root, state_path("ignore"))? {
            rules.push(Layer::new(local)?);
        }
        for file in &files {
            if file.is_settings() {
                settings = Settings::parse(file)?
            } else {
                rules.push(Layer::new(file.clone())?)
            }
        }
        let mut local = read(root, state_path("config.toml"))?
            .as_ref()
            .map(Settings::parse)
            .transpose()?
            .unwrap_or_default();
        let is_ours = || {
            has_owners
                && root
                    .stat(&state_path("config.toml"))
                    .is_ok_and(|stat| stat.owner.user == rustix::process::geteuid().as_raw())
        };
        let disarmed =
            settings.disarm() | (!local.merge.is_empty() && !is_ours() && local.disarm());
        let (follows_others, settings) = (local.gitignore.is_none(), settings.overridden_by(local));
        let own_git = settings.gitignore == Some(true);

        let (mut arriving_git, mut by_dir) = (false, HashMap::<Path, Vec<_>>::new());
        for file in arriving {
            match file.path.parent() {
                _ if file.is_settings() => {
                    arriving_git |= follows_others && Settings::parse(file)?.gitignore == Some(true)
                }
                Some(dir) if file.is_git() => by_dir
                    .entry(dir)
                    .or_default()
                    .push(Layer::new(file.clone())?),
                _ => rules.push_arriving(Layer::new(file.clone())?),
            }
        }
        Ok(Self {
            rules: rules.into(),
            files,
            settings,
            disarmed,
            own_git,
            arriving_git,
            arriving: by_dir,
        })
    }

    /// `names` are its entries, if it has been listed. Returns the rules in `dir`, if they differ from those `above`, and its `.gitignore` if that travels.
    pub fn enter(
        &self,
        root: &Root,
        dir: &Path,
        names: Option<&[Listed<'_>]>,
        above: &Rules,
    ) -> Result<Option<(Rules, Option<RuleFile>)>, BadFile> {
        if !self.own_git && !self.arriving_git {
            return Ok(None);
        }
        let is_listed = names.is_none_or(|names| {
            names
                .binary_search_by(|entry| entry.name[..].cmp(GIT_IGNORE_FILE.as_bytes()))
                .is_ok()
        });
        let path = is_listed.then(|| dir.join(GIT_IGNORE_FILE).ok()).flatten();
        // As in git, one that is not a regular file does not count.
        let path = path.filter(|path| {
            root.stat(path)
                .ok()
                .is_none_or(|stat| stat.kind == Kind::Regular)
        });
        let (file, arriving) = (
            path.map(|path| read(root, path)).transpose()?.flatten(),
            self.arriving.get(dir),
        );
        if file.is_none() && arriving.is_none() {
            return Ok(None);
        }
        let mut rules = above.clone();
        arriving
            .into_iter()
            .flatten()
            .for_each(|layer| rules.push_arriving(layer.clone()));
        if let Some(layer) = file.clone().map(Layer::new).transpose()? {
            if self.own_git {
                rules.push(layer)
            } else {
                rules.push_arriving(layer)
            }
        }
        let travels = file.filter(|file| rules.verdict(&file.path, false) == Verdict::Synced);
        Ok(Some((rules, travels)))
    }
}

fn unreadable(path: &Path, error: &io::Error) -> BadFile {
    BadFile::new(
        path,
        None,
        crate::replica::ProblemKind::Unreadable(crate::platform::error::os_message(error)),
    )
}

fn read(root: &Root, path: Path) -> Result<Option<RuleFile>, BadFile> {
    match root.stat(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Ok(stat) if stat.kind != Kind::Regular => {
            return Err(BadFile::new(
                &path,
                None,
                "it is not a regular file, and symlinks are never followed",
            ));
        }
        _ => {}
    }
    let mut bytes = Vec::new();
    let length = root
        .read(&path)
        .and_then(|(file, _)| file.take(MAX_FILE_LENGTH + 1).read_to_end(&mut bytes));
    if length.map_err(|error| unreadable(&path, &error))? as u64 > MAX_FILE_LENGTH {
        return Err(BadFile::new(
            &path,
            None,
            "it is larger than the limit of 1 MiB",
        ));
    }
    RuleFile::decode(path, &bytes).map(Some)
}
