//! Which features a filesystem has, found out by trying them.

use std::io;

use crate::platform::error::{is_name_rejected, is_refused_by_filesystem};
use crate::platform::{File, Root};
use crate::replica::ProblemKind;
use crate::replica::folder::layout::Tag;
use crate::tree::{Change, Content, Path, Time};

/// How many seconds a filesystem's clock is taken to be behind ours if it cannot be read. A day
/// allows for a wrong clock, or a wrong time zone.
const UNKNOWN_CLOCK_MARGIN: i64 = 86_400;

/// The characters, besides the control characters, that FAT and its like refuse in a name.
const FORBIDDEN_ON_FAT: &[u8] = br#""*:<>?\|"#;

/// One filesystem within a folder: the one that holds the root, or one that is mounted inside.
#[derive(Clone, Debug)]
pub struct Volume {
    /// Where it starts: at the root, or at a mount point.
    pub path: Path,
    pub abilities: Abilities,
    /// The time by its own clock, from before anything on it was scanned.
    pub clock: Time,
    /// Whether other machines may change it, as with NFS. Such changes give no inotify events here.
    pub is_shared: bool,
    /// Whether a directory whose stat is unchanged surely has the same names.
    pub dir_ctime_reliable: bool,
}

/// The features that a filesystem has or lacks. FAT, for one, lacks most of them.
#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    /// Whether each file has permission bits of its own.
    pub modes: bool,
    pub symlinks: bool,
    pub hard_links: bool,
    /// Whether `a` and `A` are different names.
    pub case_sensitive: bool,
    /// Whether a name may contain `:`, `?`, control characters and the like.
    pub any_name: bool,
    /// Whether `a.` and `a` are different names.
    pub trailing_dots: bool,
    /// The most by which it rounds a time down, in whole seconds.
    pub time_loss: u64,
}

/// A directory in which temporary files may be made, to try out what its filesystem can hold.
#[derive(Clone, Copy)]
pub struct ProbeSite<'a> {
    pub dir: &'a Path,
    /// The tag for the names of those files.
    pub tag: Tag,
}

impl Volume {
    /// Examines the filesystem that starts at `path`.
    ///
    /// If there is no `probe_site`, or nothing can be written there, it goes by the type of the
    /// filesystem.
    pub fn examine(
        root: &Root,
        path: &Path,
        probe_site: Option<ProbeSite<'_>>,
    ) -> io::Result<Self> {
        let filesystem = root.dir(path)?.filesystem()?;
        let mut volume = Self {
            path: path.clone(),
            abilities: Abilities::guess(filesystem.may_be_fat),
            clock: Time {
                seconds: root.env().now() - UNKNOWN_CLOCK_MARGIN,
                nanos: 0,
            },
            is_shared: filesystem.is_shared,
            dir_ctime_reliable: filesystem.dir_ctime_reliable,
        };
        let Some(site) = probe_site else {
            return Ok(volume);
        };
        let probe = Probe::new(root, site);
        // The first attempt may run into the files of a probe that was killed, and removes them.
        let result = probe.run().or_else(|error| {
            tracing::debug!(%path, %error, "cannot probe a filesystem, so trying once more");
            probe.run()
        });
        match result {
            Ok(probed) => {
                volume.abilities = probed.abilities;
                volume.clock = probed.clock;
            }
            Err(error) => {
                tracing::debug!(%path, %error, "cannot probe a filesystem, so going by its type");
            }
        }
        Ok(volume)
    }
}

impl Abilities {
    /// Returns the abilities to assume for a filesystem that cannot be probed.
    fn guess(may_be_fat: bool) -> Self {
        let is_able = !may_be_fat;
        Self {
            modes: is_able,
            symlinks: is_able,
            hard_links: is_able,
            case_sensitive: is_able,
            any_name: is_able,
            trailing_dots: is_able,
            time_loss: 2,
        }
    }

    /// Returns why the result of `step` cannot exist on this filesystem, or `None` if it can.
    pub fn problem_with_step(&self, step: &Change) -> Option<ProblemKind> {
        if matches!(step.after.content(), Some(Content::Symlink(_))) && !self.symlinks {
            return Some(ProblemKind::NoSymlinks);
        }
        if step.before.is_empty() && self.refuses(step.path.name()) {
            return Some(ProblemKind::BadName);
        }
        None
    }

    /// Whether no file on this filesystem can have `name`.
    pub fn refuses(&self, name: &[u8]) -> bool {
        (!self.any_name && !is_valid_on_fat(name)) || (!self.trailing_dots && name.ends_with(b"."))
    }

    /// Returns what it means that making a new name on this filesystem failed with `error`.
    pub fn problem_from_naming(&self, error: io::Error) -> ProblemKind {
        // The scan saw no such name. So either somebody has made it since, or the filesystem
        // ignores case and has it in another spelling.
        match error.kind() {
            io::ErrorKind::AlreadyExists if self.case_sensitive => ProblemKind::Changed,
            io::ErrorKind::AlreadyExists => ProblemKind::CaseClash,
            _ if is_name_rejected(&error) => ProblemKind::BadName,
            _ => ProblemKind::writing(error),
        }
    }
}

fn is_valid_on_fat(name: &[u8]) -> bool {
    let is_allowed = |byte: &u8| *byte >= b' ' && !FORBIDDEN_ON_FAT.contains(byte);
    str::from_utf8(name).is_ok() && name.iter().all(is_allowed)
}

/// The paths of the temporary files with which a filesystem is tried out.
struct Probe<'a> {
    root: &'a Root,
    file: Path,
    hard_link: Path,
    symlink: Path,
    /// A name that FAT refuses.
    with_colon: Path,
    /// The name of `file` with a dot at the end.
    with_dot: Path,
    /// The name of `file` in upper case. It is only looked up, and never made.
    in_upper_case: Path,
}

/// What a probe has found.
struct Probed {
    abilities: Abilities,
    /// The time with which the filesystem stamped the probe's first file.
    clock: Time,
}

impl<'a> Probe<'a> {
    fn new(root: &'a Root, site: ProbeSite<'_>) -> Self {
        let path = |purpose| site.tag.scratch(site.dir, purpose);
        Self {
            root,
            file: path("probe"),
            hard_link: path("probe-link"),
            symlink: path("probe-symlink"),
            with_colon: path("probe:"),
            with_dot: path("probe."),
            in_upper_case: path("PROBE"),
        }
    }

    /// Tries everything out, and removes its files whatever the result.
    fn run(&self) -> io::Result<Probed> {
        let result = self.try_everything();
        let paths = [
            &self.file,
            &self.hard_link,
            &self.symlink,
            &self.with_colon,
            &self.with_dot,
        ];
        for path in paths {
            // A file that could not be made cannot be removed either, which `is_supported` allows.
            if let Err(error) = is_supported(self.root.unlink(path)) {
                tracing::debug!(%path, %error, "cannot remove a probe");
            }
        }
        result
    }

    fn try_everything(&self) -> io::Result<Probed> {
        // A filesystem that rounds times down to one or to two seconds loses the most of this one.
        const AWKWARD_TIME: Time = Time {
            seconds: 1_000_000_001,
            nanos: 999_999_999,
        };
        let root = self.root;
        let file = root.create_file(&self.file, 0o600)?;
        let clock = file.filesystem_now()?;
        is_supported(file.set_mtime(AWKWARD_TIME))?;
        let modes = holds_permissions(&file, 0o751)? && holds_permissions(&file, 0o640)?;
        let symlinks = is_supported(root.symlink(&self.symlink, b"target"))?;
        let hard_links = is_supported(root.hard_link(&self.file, &self.hard_link))?;
        let ignores_case = is_supported(root.stat(&self.in_upper_case))?;
        let any_name = is_supported(root.create_file(&self.with_colon, 0o600))?;
        let trailing_dots = self.keeps_trailing_dots(&file)?;
        let keeps_odd_seconds = file.stat()?.mtime.seconds == AWKWARD_TIME.seconds;
        let abilities = Abilities {
            modes,
            symlinks,
            hard_links,
            case_sensitive: !ignores_case,
            any_name,
            trailing_dots,
            time_loss: if keeps_odd_seconds { 1 } else { 2 },
        };
        Ok(Probed { abilities, clock })
    }

    /// Whether a dot at the end makes a name that is not that of the probe's first `file`.
    fn keeps_trailing_dots(&self, file: &File) -> io::Result<bool> {
        match self.root.create_file(&self.with_dot, 0o600) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                let existing = self.root.stat(&self.with_dot)?;
                Ok(existing.inode != file.stat()?.inode)
            }
            created => is_supported(created),
        }
    }
}

/// Whether `file` has these `permissions` after it has been given them.
fn holds_permissions(file: &File, permissions: u16) -> io::Result<bool> {
    if !is_supported(file.set_permissions(permissions))? {
        return Ok(false);
    }
    Ok(file.stat()?.permissions() == permissions)
}

/// Returns whether an operation succeeded or was refused. Any other failure, such as a full disk,
/// says nothing about what the filesystem can do, and stays an error.
fn is_supported<T>(result: io::Result<T>) -> io::Result<bool> {
    match result {
        Ok(_) => Ok(true),
        Err(error) if is_refused_by_filesystem(&error) => Ok(false),
        Err(error) => Err(error),
    }
}
