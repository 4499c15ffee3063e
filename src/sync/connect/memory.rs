//! The file of the user's own in which we remember how each location is reached.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use crate::config::locations::{self, LOCATIONS_FILE, LocationSettings};
use crate::config::odd_characters::OddCharacter;
use crate::config::rules::{BadFile, MAX_FILE_LENGTH};
use crate::config::text;
use crate::platform::error::os_message;
use crate::platform::private_file::LockedFile;
use crate::platform::{fs, host, os_str};
use crate::replica::{Error, Location, RootPath, StoreAddress};
use crate::tree::names::printable;

/// The permission bits that let other users change a file.
const WRITABLE_BY_OTHERS: u16 = 0o022;

/// The file that says how each location is reached. The default has none, and remembers nothing.
#[derive(Default)]
pub struct LocationMemory {
    /// It is `None` for a user with no home.
    file: Option<PathBuf>,
}

/// What is remembered for a location.
#[derive(Default)]
pub struct Recalled {
    pub settings: LocationSettings,
    /// Whether the entry is for this very location, and not for one that it is in.
    pub is_exact: bool,
}

/// Why the file cannot be used.
#[derive(Debug, thiserror::Error)]
enum Unusable {
    /// It is not for us to use, as under `sudo` with somebody else's home.
    #[error("it belongs to another user")]
    Foreign,
    #[error("other users may change it, and it names programs to run; run `chmod go-w` on it")]
    Unprotected,
    #[error("it is larger than the limit of 1 MiB")]
    TooLarge,
    #[error("{}", os_message(.0))]
    Io(#[from] io::Error),
    #[error("`{0}` is not a location; a store in a directory is written `store:/ABSOLUTE/PATH`")]
    NoLocation(String),
    #[error("`{0}` is not a location; it has {1} in it")]
    OddLocation(String, OddCharacter),
    #[error(transparent)]
    NotText(#[from] text::Undecodable),
    #[error(transparent)]
    Invalid(#[from] locations::BadLocations),
}

impl LocationMemory {
    /// Returns the file of the user who runs us. It is not read yet.
    pub fn of_this_user() -> Self {
        let dir = host::config_dir();
        let file = dir.map(|dir| dir.join("refluent").join(LOCATIONS_FILE));
        Self { file }
    }

    /// Returns the path of the file, as text that is safe to print.
    fn label(&self) -> String {
        let file = self.file.as_deref().unwrap_or(LOCATIONS_FILE.as_ref());
        printable(os_str::as_bytes(file))
    }

    /// Returns what to add to a message about a location that the remembered settings may explain.
    pub fn reminder(&self) -> String {
        format!("; how to reach it is remembered in {}", self.label())
    }

    /// Returns the error for a mistake in the file.
    pub fn error(&self, cause: impl ToString) -> Error {
        let cause = printable(cause.to_string().as_bytes());
        BadFile::from_message(&format!("{}: {cause}", self.label())).into()
    }

    /// Returns the entry for `location`, or else for the nearest location that it is in.
    pub fn recall(&self, location: &Location) -> Result<Recalled, Error> {
        let Some(file) = &self.file else {
            return Ok(Recalled::default());
        };
        let entries = match read_entries(file) {
            Ok(entries) => entries,
            Err(Unusable::Foreign) => {
                tracing::warn!(?file, "not using another user's file");
                return Ok(Recalled::default());
            }
            Err(cause) => return Err(self.error(cause)),
        };
        let parent = |location: &Location| Some(location.split()?.0);
        for enclosing in std::iter::successors(Some(location.clone()), parent) {
            if let Some(settings) = find_entry(&entries, &enclosing) {
                return Ok(Recalled {
                    settings: settings.clone(),
                    is_exact: enclosing == *location,
                });
            }
        }
        Ok(Recalled::default())
    }

    /// Lets `change` edit the entry for `location`, which is empty if there is none, and saves it if
    /// it has changed. The error says why that was not possible.
    pub fn update(
        &self,
        location: &Location,
        change: impl FnOnce(&mut LocationSettings),
    ) -> Result<(), String> {
        let recalled = self.recall(location).map_err(|error| error.to_string())?;
        let mut old = LocationSettings::default();
        if recalled.is_exact {
            old = recalled.settings;
        }
        let mut new = old.clone();
        change(&mut new);
        if new == old {
            return Ok(());
        }
        let Some(file) = &self.file else {
            return Err("there is no home directory".to_owned());
        };
        write_entry(file, location, &new).map_err(|cause| self.error(cause).to_string())
    }
}

/// Returns `location` as it is written in the file.
pub fn entry_name(location: &Location) -> String {
    match String::from_utf8(location.to_bytes()) {
        Ok(text) => text,
        Err(not_utf8) => printable(not_utf8.as_bytes()),
    }
}

/// Returns the entry that is named for `location`, or else one that has it as its other spelling.
fn find_entry<'a>(
    entries: &'a BTreeMap<String, LocationSettings>,
    location: &Location,
) -> Option<&'a LocationSettings> {
    if let Some(name) = entries.keys().find(|name| is_spelling_of(name, location)) {
        return entries.get(name);
    }
    entries.values().find(|settings| {
        let typed_as = settings.typed_as.as_deref();
        typed_as.is_some_and(|spelling| is_spelling_of(spelling, location))
    })
}

fn is_spelling_of(spelling: &str, location: &Location) -> bool {
    if let Location::Store(StoreAddress::Dir(dir)) = location
        && let Some(spelled_dir) = store_dir(spelling)
        && RootPath::guess(&spelled_dir) == *dir
    {
        return true;
    }
    normalized(spelling) == normalized(&entry_name(location))
}

/// Returns the directory that a location of the form `store:DIR` names.
fn store_dir(spelling: &str) -> Option<PathBuf> {
    let dir = spelling.trim().strip_prefix("store:")?;
    Some(host::expand_tilde(dir.as_ref()))
}

/// Returns a location without what makes no difference: stray spaces, `~/`, and a slash at its end.
fn normalized(spelling: &str) -> String {
    let spelling = spelling.trim().replacen(":~/", ":", 1);
    match spelling.strip_suffix('/') {
        // `HOST:/` is the root, and `HOST:` the home.
        Some(rest) if !rest.ends_with(':') => rest.to_owned(),
        _ => spelling,
    }
}

fn write_entry(
    file: &Path,
    location: &Location,
    settings: &LocationSettings,
) -> Result<(), Unusable> {
    let locked = LockedFile::lock(file)?;
    let old_text = read(file)?;
    // The person may have spelled the name a little differently.
    let mut names = locations::parse(&old_text)?.into_keys();
    let name = names.find(|name| is_spelling_of(name, location));
    let name = name.unwrap_or_else(|| entry_name(location));
    let new_text = locations::with_entry(&old_text, &name, settings)?;
    if new_text.len() as u64 > MAX_FILE_LENGTH {
        return Err(Unusable::TooLarge);
    }
    Ok(locked.replace(&new_text)?)
}

/// Returns the entries of the file. One that no location could ever match is a mistake: it may have
/// been meant to encrypt a store.
fn read_entries(file: &Path) -> Result<BTreeMap<String, LocationSettings>, Unusable> {
    let entries = locations::parse(&read(file)?)?;
    for name in entries.keys() {
        if !name.contains(':') || store_dir(name).is_some_and(|dir| dir.is_relative()) {
            return Err(match OddCharacter::first_in(name) {
                Some(odd) => Unusable::OddLocation(name.clone(), odd),
                None => Unusable::NoLocation(name.clone()),
            });
        }
    }
    Ok(entries)
}

/// Returns the text of the file, which is empty if there is none.
fn read(file: &Path) -> Result<String, Unusable> {
    use io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
    let stat = match fs::stat(file) {
        Ok(stat) => stat,
        Err(error) if matches!(error.kind(), NotFound | NotADirectory) => return Ok(String::new()),
        Err(error) if error.kind() == PermissionDenied => return Err(Unusable::Foreign),
        Err(error) => return Err(error.into()),
    };
    // A file of root's may have been put there by a tool that manages the user's settings.
    if ![host::user_id(), 0].contains(&stat.owner.user) {
        return Err(Unusable::Foreign);
    }
    if stat.mode & WRITABLE_BY_OTHERS != 0 {
        return Err(Unusable::Unprotected);
    }
    let bytes = fs::read_at_most(file, MAX_FILE_LENGTH + 1)?;
    if bytes.len() as u64 > MAX_FILE_LENGTH {
        return Err(Unusable::TooLarge);
    }
    Ok(text::decode(&bytes)?)
}
