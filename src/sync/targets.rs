//! From what was typed to the replicas that meet.

use std::path::{Path, PathBuf};

use crate::platform::Env;
use crate::replica::folder::Disk;
use crate::replica::legacy::LegacyReplica;
use crate::replica::{self, Access, Location, RootPath};
use crate::sync::Error;
use crate::tree;
use crate::tree::names::printable;

#[derive(Clone, Debug)]
pub struct Target {
    /// How the person spelled it, or how it was remembered.
    pub spelling: Vec<u8>,
    pub location: Location,
}

impl Target {
    pub fn new(location: Location) -> Self {
        Self {
            spelling: location.to_bytes(),
            location,
        }
    }

    pub fn label(&self) -> String {
        printable(&self.spelling)
    }
}

/// Two or more locations meet as they are. One meets the replicas that it knows; with none, that
/// one is the replica that we are in.
pub fn resolve_targets(named: Vec<Target>, _env: &Env) -> Result<Vec<Target>, Error> {
    let (host, disk) = match &named[..] {
        [] => enclosing(Path::new(".")).map(|(host, disk, _)| (host, disk))?,
        [
            host @ Target {
                location: Location::Local(dir),
                ..
            },
        ] => (
            host.clone(),
            read(Path::new(dir)).map_err(|error| Error::Replica {
                label: host.label(),
                error,
            })?,
        ),
        [other] => return Err(Error::NobodyToMeet(other.label())),
        _ => return Ok(named),
    };
    let known = disk
        .profile()
        .into_iter()
        .flat_map(|profile| &profile.peers);
    // A replica that was moved to where another used to be would meet itself.
    let others =
        known.filter(|known| known.is_reachable_from_here() && known.location != disk.location());
    match others
        .map(|known| Target::new(known.location.clone()))
        .collect::<Vec<_>>()
    {
        others if others.is_empty() => Err(Error::NobodyToMeet(host.label())),
        others => Ok([host].into_iter().chain(others).collect()),
    }
}

fn read(dir: &Path) -> Result<Disk, replica::Error> {
    Disk::open(
        RootPath::resolve(dir)?,
        Access::Read,
        false,
        None,
        &Env::system(),
    )
}

/// The nearest replica at or above `location`, open for reading, and the path of `location` in it.
pub fn enclosing(location: &Path) -> Result<(Target, Disk, tree::Path), Error> {
    let label = |dir: &Path| printable(dir.as_os_str().as_encoded_bytes());
    let candidates = [RootPath::locate(location), RootPath::guess(location)];
    for (location, root) in candidates
        .iter()
        .flat_map(|location| location.ancestors().map(move |root| (location, root)))
    {
        let inside = location
            .strip_prefix(root)
            .ok()
            .and_then(|rest| tree::Path::parse(rest.as_os_str().as_encoded_bytes()).ok());
        let Some(inside) = inside.filter(|_| RootPath::has_state_dir(root)) else {
            continue;
        };
        let disk = read(root).map_err(|error| Error::Replica {
            label: label(root),
            error,
        })?;
        if disk.profile().is_some() {
            return Ok((
                Target::new(Location::Local(PathBuf::from(root).into())),
                disk,
                inside,
            ));
        }
    }
    Err(Error::NotAReplica(label(&candidates[0])))
}
