//! Finding the replicas that a command is about, when it does not name them all.

use std::path::Path;

use crate::platform::{Env, fs};
use crate::replica::{
    self, Access, LOCATION_HINT, Location, Opened, Peer, Profile, RootPath, folder, parse_location,
};
use crate::sync::error::Error;
use crate::sync::names::ReplicaNames;
use crate::sync::target::Target;
use crate::tree;

/// A local folder that has state.
pub struct LocalReplica {
    pub target: Target,
    pub root_path: RootPath,
    pub profile: Profile,
}

/// Returns the target that a person has spelled so.
pub fn parse_target(spelling: Vec<u8>) -> Result<Target, Error> {
    match parse_location(&spelling) {
        Ok(location) => Ok(Target {
            spelling,
            location,
            is_remembered: false,
        }),
        Err(cause) => {
            let message = format!("`{}`: {cause}", tree::names::printable(&spelling));
            Err(Error::Usage(message, LOCATION_HINT))
        }
    }
}

/// Returns the replicas to sync.
///
/// Two or more that were `named` are synced as they are. One is synced with the replicas that it
/// remembers. If none was named, that one is the replica that holds the current directory. The name
/// of a peer alone stands for that replica and the peer.
pub fn resolve_targets(typed: Vec<Target>, env: &Env) -> Result<Vec<Target>, Error> {
    let mut named = look_up_names(&typed, env);
    if let ([as_typed], [peer]) = (typed.as_slice(), named.as_slice())
        && as_typed.location != peer.location
    {
        let own = find_enclosing(Path::new("."), env)?.0;
        if Location::Local(own.root_path.path.into()) != peer.location {
            named.insert(0, own.target);
        }
    }
    let own = match named.as_slice() {
        [] => find_enclosing(Path::new("."), env)?.0,
        [only] => {
            let nobody_to_meet = Error::NobodyToMeet(only.label());
            let Location::Local(dir) = &only.location else {
                return Err(nobody_to_meet);
            };
            let Some(replica) = read_replica(only.clone(), Path::new(dir), env)? else {
                return Err(nobody_to_meet);
            };
            replica
        }
        _ => return Ok(named),
    };
    with_known_peers(own.target, &own.root_path.path, &own.profile)
}

/// Returns `own`, followed by the replicas that it knows and that can be reached from here. It is the
/// local folder that has this `profile`, and whose resolved path is `root`.
pub fn with_known_peers(own: Target, root: &Path, profile: &Profile) -> Result<Vec<Target>, Error> {
    // A replica that was moved to where another used to be must not be synced with itself.
    let own_location = Location::Local(root.into());
    let mut targets = vec![own];
    for peer in &profile.peers {
        if peer.is_reachable_from_here() && peer.location != own_location {
            targets.push(Target::remembered(peer.location.clone()));
        }
    }
    if let [only] = targets.as_slice() {
        return Err(Error::NobodyToMeet(only.label()));
    }
    Ok(targets)
}

/// Returns the `typed` targets, with a location in place of each name of a known replica.
///
/// A word is a name only if nothing is at that path. The names are those known to the local
/// replicas among `typed`, or if no other location is typed, to the one that holds the current directory.
pub fn look_up_names(typed: &[Target], env: &Env) -> Vec<Target> {
    let is_missing = |target: &Target| match &target.location {
        Location::Local(path) => fs::stat_no_follow(path.as_ref()).is_err(),
        _ => false,
    };
    let mut targets = typed.to_vec();
    if !typed.iter().any(is_missing) {
        return targets;
    }
    let enclosing = find_enclosing(Path::new("."), env).map(|(replica, _)| replica);
    let enclosing = log_if_failed(enclosing);
    let own_root = enclosing.as_ref().map(|own| own.root_path.path.clone());
    let mut sources = Vec::new();
    // A missing folder is created. With another folder beside it, `notes` means to create one, although
    // a known replica may have a directory of that name.
    let mut may_mean_to_create = false;
    for target in typed.iter().filter(|target| !is_missing(target)) {
        let mut root = None;
        if let Location::Local(dir) = &target.location {
            root = Some(RootPath::guess(dir.as_ref()));
            sources
                .extend(log_if_failed(read_replica(target.clone(), dir.as_ref(), env)).flatten());
        }
        may_mean_to_create |= root.is_none() || root != own_root;
    }
    // The command is then about other folders, which the enclosing replica's peers must not meet.
    if !may_mean_to_create && let Some(own) = enclosing {
        sources.insert(0, own);
    }

    for target in targets.iter_mut().filter(|target| is_missing(target)) {
        let word = target.label();
        for source in &sources {
            let location = Location::Local(source.root_path.path.clone().into());
            let names = ReplicaNames::known_to(&source.profile, &location);
            let mut is_reachable = vec![true];
            is_reachable.extend(
                source
                    .profile
                    .distinct_peers()
                    .iter()
                    .map(Peer::is_reachable_from_here),
            );
            let Some(position) = names.all().iter().position(|named| named.name == word) else {
                continue;
            };
            let known = &names.all()[position].known;
            let is_surely_a_name = known.has_chosen_name() || word == known.name_with_host();
            if is_reachable[position]
                && (is_surely_a_name || !may_mean_to_create)
                && let Some(location) = &known.location
            {
                *target = Target::new(location.clone());
                break;
            }
        }
    }
    targets
}

fn log_if_failed<T>(result: Result<T, Error>) -> Option<T> {
    let log = |error: &Error| tracing::debug!(%error, "no names are known from there");
    result.inspect_err(log).ok()
}

/// Returns the nearest replica at or above `path`, and where `path` is within it.
pub fn find_enclosing(path: &Path, env: &Env) -> Result<(LocalReplica, tree::Path), Error> {
    // If `path` is a symlink, we first look for a replica that holds the symlink itself, and then
    // for one that holds its target.
    let as_entry = RootPath::locate(path);
    let followed = RootPath::guess(path);
    for full_path in [&as_entry, &followed] {
        for dir in full_path.ancestors() {
            let Some(inside) = path_within(full_path, dir) else {
                continue;
            };
            if !RootPath::has_state_dir(dir) && !folder::has_outside_state(dir, env) {
                continue;
            }
            let target = Target::new(Location::Local(dir.into()));
            if let Some(replica) = read_replica(target, dir, env)? {
                return Ok((replica, inside));
            }
        }
    }
    let label = tree::names::printable(as_entry.as_os_str().as_encoded_bytes());
    Err(Error::NotAReplica(label))
}

/// Returns `path` relative to `dir`, unless a replica could not hold such a path.
fn path_within(path: &Path, dir: &Path) -> Option<tree::Path> {
    let relative = path.strip_prefix(dir).ok()?;
    tree::Path::parse(relative.as_os_str().as_encoded_bytes()).ok()
}

/// Reads the profile of the folder at `dir`, without locking it. Returns `None` if it has no state.
fn read_replica(target: Target, dir: &Path, env: &Env) -> Result<Option<LocalReplica>, Error> {
    let failed = |error: replica::Error| Error::of_only_replica(&target, error);
    let root_path = RootPath::resolve(dir).map_err(failed)?;
    let repair = false;
    let notifier = None;
    let opened =
        folder::open(root_path.clone(), Access::Read, repair, notifier, env).map_err(failed)?;
    let Opened::Existing(replica) = opened else {
        return Ok(None);
    };
    let profile = replica.profile().clone();
    Ok(Some(LocalReplica {
        target,
        root_path,
        profile,
    }))
}
