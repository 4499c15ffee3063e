//! Opening the one replica that a command is about.

use crate::replica::{self, Access, Location, Opened, Replica};
use crate::sync::roster::{Roster, replica_span};
use crate::sync::target_lookup::find_enclosing;
use crate::sync::{Connector, Error, PerReplica, ReplicaIndex, Target};
use crate::tree::Path;

/// An open replica, and the path in it that the person named.
pub struct SingleReplica {
    /// The replica's root. The person may have named something inside it.
    pub root: Target,
    /// The root with its path resolved, as peers remember it.
    pub location: Location,
    /// The path that was named, relative to the root.
    pub inside: Path,
    pub replica: Box<dyn Replica>,
}

/// A [`SingleReplica`] set up as a sync with one member, so that it can use the sync's code for
/// loading history, scanning and transfers.
pub struct Solo {
    /// A roster in which the replica is the first member.
    pub roster: Roster,
    /// The replica, as the only entry.
    pub replicas: PerReplica<Box<dyn Replica>>,
}

impl SingleReplica {
    /// Opens the replica that `target` is, or is in.
    pub fn open(target: &Target, access: Access, connector: &Connector) -> Result<Self, Error> {
        let mut root = target.clone();
        let mut inside = Path::root();
        if let Location::Local(path) = &target.location {
            let (enclosing, path_inside) = find_enclosing(path.as_ref(), connector.env())?;
            root = enclosing.target;
            inside = path_inside;
        }
        // A local root is known by now. For a remote folder or a store, we go up one name at a time
        // until there is a replica.
        let repair = false;
        loop {
            let reached = replica_span(&root).in_scope(|| connector.open(&root, access, repair));
            match reached.replica {
                Ok(Opened::Existing(replica)) => {
                    let location = reached.location;
                    return Ok(Self {
                        root,
                        location,
                        inside,
                        replica,
                    });
                }
                Ok(Opened::New(_))
                | Err(replica::Error::NoParent | replica::Error::NotADirectory) => {}
                Err(error) => return Err(Error::of_only_replica(&root, error)),
            }
            let Some((parent, name)) = root.location.split() else {
                return Err(Error::NotAReplica(target.label()));
            };
            // `split` never gives an empty name, `.` or `..`, and no argument can hold a NUL, so
            // the path is valid and the default is not used.
            inside = prepend(name, &inside).unwrap_or_default();
            connector.reuse_connection(&root.location, &parent);
            root = Target::new(parent);
        }
    }

    /// Runs `work` on the replica, and names the replica in its error.
    pub fn call<T>(
        &mut self,
        work: impl FnOnce(&mut dyn Replica) -> Result<T, replica::Error>,
    ) -> Result<T, Error> {
        let _span = replica_span(&self.root).entered();
        work(self.replica.as_mut()).map_err(|error| Error::of_only_replica(&self.root, error))
    }

    pub fn into_solo(self, connector: &Connector) -> Solo {
        let mut roster = Roster::new(connector.env());
        roster.add(self.root, self.location);
        let replicas = PerReplica::from([(ReplicaIndex::FIRST, self.replica)]);
        Solo { roster, replicas }
    }
}

/// Returns `name/path`, or `None` if that is not a valid path.
fn prepend(name: &[u8], path: &Path) -> Option<Path> {
    let top = Path::root().join(name).ok()?;
    path.rebase(&Path::root(), &top)
}
