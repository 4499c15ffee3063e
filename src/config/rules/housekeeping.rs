//! What systems and programs keep in a folder for themselves, and is ignored by default: a volume's
//! own directories, and the lock, swap and preview files that lie beside people's work.
//!
//! These are not rules like the others, since they do not apply to what is already synced. Only a
//! scan can tell that.

use crate::config::locations::LOCATIONS_FILE;
use crate::config::rules::layer::Rule;

/// The start of the name of a user's trash on a Linux desktop. The user's number follows.
const USER_TRASH_PREFIX: &str = ".Trash-";

/// The files that are ignored by default, each as a name with at most one `*`.
const FILE_PATTERNS: [&str; 13] = [
    ".DS_Store",
    "Thumbs.db",
    // Vim and nano.
    ".*.swp",
    ".*.swo",
    ".*.swn",
    // Emacs.
    ".#*",
    "#*#",
    // Kate and gedit.
    ".*.kate-swp",
    ".goutputstream-*",
    // LibreOffice and Microsoft Office.
    ".~lock.*#",
    "~$*",
    // It names programs to run, and paths of one machine.
    LOCATIONS_FILE,
    // The list of folders and the files of the service, which are about one machine.
    "refluent-machine-*",
];

/// A kind of directory or file that belongs to a system or a program, and not to people.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Housekeeping {
    /// The pattern for its name, as it is shown to people.
    pattern: &'static str,
    /// Whether people put things there to delete them.
    is_trash: bool,
}

impl Housekeeping {
    /// Returns the kind of what has this `name`, or `None` for anything ordinary.
    pub fn of(name: &[u8], is_dir: bool) -> Option<Self> {
        if is_dir {
            Self::of_dir(name)
        } else {
            Self::of_file(name)
        }
    }

    /// Returns the kind of a file that has this `name`, or `None` for an ordinary one.
    pub fn of_file(name: &[u8]) -> Option<Self> {
        let matches = |pattern: &&str| {
            // This runs for every new file, and the first byte rules out nearly all.
            if pattern.as_bytes().first() != name.first() {
                return false;
            }
            let Some((start, end)) = pattern.split_once('*') else {
                return name == pattern.as_bytes();
            };
            let rest = name.strip_prefix(start.as_bytes());
            rest.is_some_and(|rest| rest.ends_with(end.as_bytes()))
        };
        let pattern = FILE_PATTERNS.into_iter().find(matches)?;
        Some(Self {
            pattern,
            is_trash: false,
        })
    }

    /// Returns the kind of a directory that has this `name`, or `None` for an ordinary one.
    pub fn of_dir(name: &[u8]) -> Option<Self> {
        let (pattern, is_trash) = match name {
            b"lost+found" => ("lost+found/", false),
            b"System Volume Information" => ("System Volume Information/", false),
            b".fseventsd" => (".fseventsd/", false),
            b".Spotlight-V100" => (".Spotlight-V100/", false),
            b".Trashes" => (".Trashes/", true),
            // Windows has the second spelling on its system drive.
            b"$RECYCLE.BIN" => ("$RECYCLE.BIN/", true),
            b"$Recycle.Bin" => ("$Recycle.Bin/", true),
            _ if name.starts_with(USER_TRASH_PREFIX.as_bytes()) => (".Trash-*/", true),
            _ => return None,
        };
        Some(Self { pattern, is_trash })
    }

    /// Returns the built-in rule that excludes this kind.
    pub fn rule(self) -> Rule {
        Rule {
            source: None,
            pattern: self.pattern.to_owned(),
        }
    }
}

/// Whether a directory of this `name` is a trash, so that to move something there is to delete it.
pub fn is_trash(name: &[u8]) -> bool {
    Housekeeping::of_dir(name).is_some_and(|kind| kind.is_trash)
}
