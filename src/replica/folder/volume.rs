//! What a filesystem can hold, found by trying.

use std::io;
use std::os::fd::AsFd;

use rustix::io::Errno;

use crate::platform::{self, Root, Stat};
use crate::replica::ProblemKind;
use crate::replica::folder::layout::Tag;
use crate::tree::{Change, Content, Path, Time};

/// One filesystem within a replica.
#[derive(Clone, Debug)]
pub struct Volume {
    /// The root, or a mount point.
    pub path: Path,
    pub can: Abilities,
    /// Its own time, before anything on it was scanned.
    pub clock: Time,
    /// It may change without giving events.
    pub is_shared: bool,
    /// Whether a directory with an unchanged stat surely has the same names.
    pub dir_ctime_reliable: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Abilities {
    pub modes: bool,
    pub symlinks: bool,
    pub hard_links: bool,
    pub case: bool,
    /// Names with `:`, `?`, control bytes and the like.
    pub any_name: bool,
    /// Whether `a.` and `a` are different names.
    pub trailing_dots: bool,
    /// The most by which it rounds a time down, in whole seconds.
    pub time_loss: u64,
}

impl Volume {
    /// Tries things out in `scratch`, a directory on the volume. With none, or if it cannot be
    /// written, goes by the type of the filesystem.
    pub fn examine(root: &Root, path: &Path, scratch: Option<(&Path, Tag)>) -> io::Result<Self> {
        let platform::Volume {
            may_be_fat,
            is_shared,
            dir_ctime_reliable,
            ..
        } = root.dir(path)?.volume()?;
        if let Some((dir, tag)) = scratch {
            let names = ["probe", "probe-link", "probe-symlink", "probe:", "probe."]
                .map(|name| tag.scratch(dir, name));
            let attempt = || {
                let probed = probe(root, &names, &tag.scratch(dir, "PROBE"));
                names.iter().for_each(|name| drop(root.unlink(name)));
                probed
            };
            // The first attempt may run into what a killed probe left.
            let probed = attempt().or_else(|_| attempt());
            if let Ok((can, clock)) = probed {
                return Ok(Self {
                    path: path.clone(),
                    can,
                    clock,
                    is_shared,
                    dir_ctime_reliable,
                });
            }
        }
        let full = !may_be_fat;
        let (modes, symlinks, hard_links, case, any_name, trailing_dots) =
            (full, full, full, full, full, full);
        let can = Abilities {
            modes,
            symlinks,
            hard_links,
            case,
            any_name,
            trailing_dots,
            time_loss: 2,
        };
        // Its clock is unknown, so allow a day for a wrong one, or a wrong time zone.
        Ok(Self {
            path: path.clone(),
            can,
            clock: Time {
                seconds: root.env().now() - 86_400,
                nanos: 0,
            },
            is_shared,
            dir_ctime_reliable,
        })
    }
}

fn probe(
    root: &Root,
    [file, link, symlink, odd, dotted]: &[Path; 5],
    upper: &Path,
) -> io::Result<(Abilities, Time)> {
    let handle = root.create(file, 0o600)?;
    let clock = platform::clock(&handle)?;
    let holds = |permissions: u16| -> io::Result<bool> {
        Ok(works(platform::set_permissions(&handle, permissions))?
            && Stat::of(&handle)?.permissions() == permissions)
    };
    let awkward = Time {
        seconds: 1_000_000_001,
        nanos: 999_999_999,
    };
    works(platform::set_mtime(handle.as_fd(), awkward))?;
    let can = Abilities {
        modes: holds(0o751)? && holds(0o640)?,
        symlinks: works(root.symlink(symlink, b"target"))?,
        hard_links: works(root.hard_link(file, link))?,
        case: !works(root.stat(upper))?,
        any_name: works(root.create(odd, 0o600))?,
        trailing_dots: match root.create(dotted, 0o600) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                root.stat(dotted)?.inode != Stat::of(&handle)?.inode
            }
            created => works(created)?,
        },
        time_loss: Stat::of(&handle)?
            .mtime
            .seconds
            .abs_diff(awkward.seconds)
            .min(1)
            + 1,
    };
    Ok((can, clock))
}

/// Tells a refusal, which is an answer, from a failure, which is none.
fn works<T>(result: io::Result<T>) -> io::Result<bool> {
    let Err(error) = result else { return Ok(true) };
    match platform::error::os_code(&error).map(Errno::from_raw_os_error) {
        Some(Errno::PERM | Errno::NOSYS | Errno::OPNOTSUPP | Errno::INVAL | Errno::NOENT) => {
            Ok(false)
        }
        _ => Err(error),
    }
}

impl Abilities {
    /// Why the result of this step cannot exist here.
    pub fn problem_with_step(&self, step: &Change) -> Option<ProblemKind> {
        if matches!(step.after.content(), Some(Content::Symlink(_))) && !self.symlinks {
            return Some(ProblemKind::NoSymlinks);
        }
        (step.before.is_empty() && self.refuses(step.path.name())).then_some(ProblemKind::BadName)
    }

    pub fn refuses(&self, name: &[u8]) -> bool {
        let odd = || {
            str::from_utf8(name).is_err()
                || name
                    .iter()
                    .any(|byte| *byte < b' ' || br#""*:<>?\|"#.contains(byte))
        };
        (!self.any_name && odd()) || (!self.trailing_dots && name.ends_with(b"."))
    }

    /// What it means that a new name could not be made.
    pub fn problem_from_naming(&self, error: io::Error) -> ProblemKind {
        match platform::error::os_code(&error).map(Errno::from_raw_os_error) {
            Some(Errno::EXIST) if self.case => ProblemKind::Changed,
            Some(Errno::EXIST) => ProblemKind::CaseClash,
            Some(Errno::INVAL | Errno::ILSEQ) => ProblemKind::BadName,
            _ => ProblemKind::writing(error),
        }
    }
}

impl Abilities {
    #[deprecated(note = "use problem_with_step")]
    pub fn objection(&self, step: &Change) -> Option<ProblemKind> {
        self.problem_with_step(step)
    }

    #[deprecated(note = "use problem_from_naming")]
    pub fn naming_trouble(&self, error: io::Error) -> ProblemKind {
        self.problem_from_naming(error)
    }
}
