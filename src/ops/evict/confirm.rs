//! Having other replicas confirm that they hold the files which one is about to drop.

use std::collections::HashMap;

use crate::replica::{self, Access, FileIdentity, Opened, Profile, Replica, Role, ScanOptions};
use crate::sync::roster::replica_span;
use crate::sync::{Connector, Target};
use crate::tree::{Delta, Path};

/// The replica that is about to drop some files.
pub struct Asker<'a> {
    pub profile: &'a Profile,
    /// The identities of those files.
    pub identities: HashMap<Path, FileIdentity>,
}

/// What other replicas have confirmed.
pub struct Confirmations {
    /// The files that none has confirmed, as creations.
    pub unconfirmed: Delta,
    /// The names of those that have confirmed some.
    pub holders: Vec<String>,
    /// The names of those that could not be asked or do not count, each with the reason.
    pub not_counted: Vec<String>,
    /// The holders, which stay locked until this is dropped. So none can drop its own copies meanwhile
    /// and count on the replica that has asked.
    _locked: Vec<Box<dyn Replica>>,
}

impl Confirmations {
    /// Asks the `others` in turn, until all `files` are confirmed. They are given as creations.
    pub fn gather(
        files: Delta,
        asker: &Asker<'_>,
        others: &[Target],
        access: Access,
        connector: &Connector,
    ) -> Self {
        let mut unconfirmed = files;
        let mut holders = Vec::new();
        let mut not_counted = Vec::new();
        let mut locked = Vec::new();
        for target in others {
            if unconfirmed.is_empty() {
                break;
            }
            let _span = replica_span(target).entered();
            match ask(target, &unconfirmed, asker, access, connector) {
                Ok((replica, verdicts)) if verdicts.contains(&true) => {
                    let mut verdicts = verdicts.into_iter();
                    unconfirmed = unconfirmed.filter(|_| verdicts.next() != Some(true));
                    holders.push(target.label());
                    locked.push(replica);
                }
                Ok(_) => {}
                Err(error) => not_counted.push(format!("{} ({error})", target.label())),
            }
        }
        Self {
            unconfirmed,
            holders,
            not_counted,
            _locked: locked,
        }
    }
}

/// Why a replica does not count as a holder.
#[derive(Debug, thiserror::Error)]
enum NotCounted {
    #[error(transparent)]
    Failed(#[from] replica::Error),
    #[error("no replica of this folder is there")]
    Missing,
    /// It may be the very folder that asks, mounted a second time, and no lock would show that.
    #[error("it is read-only, so it cannot be locked")]
    ReadOnly,
    #[error("it is {0}, and needs another replica from which to put back its changes")]
    PutsBack(Role),
    #[error("it is no archive, so it may lose the files to a deletion")]
    NoArchive,
    #[error("its files may be the very same ones, through a mount or hard links")]
    SameFiles,
}

/// Opens the replica at `target`, and returns it with its verdict on each of `files`.
fn ask(
    target: &Target,
    files: &Delta,
    asker: &Asker<'_>,
    access: Access,
    connector: &Connector,
) -> Result<(Box<dyn Replica>, Vec<bool>), NotCounted> {
    let repair = false;
    let Opened::Existing(mut replica) = connector.open(target, access, repair).replica? else {
        return Err(NotCounted::Missing);
    };
    let profile = replica.profile();
    if profile.is_read_only {
        return Err(NotCounted::ReadOnly);
    }
    let own = asker.profile;
    if profile.id == own.id || !profile.is_related_to(own) {
        return Err(NotCounted::Missing);
    }
    if matches!(profile.role, Role::Mirror | Role::ReceiveOnly) {
        return Err(NotCounted::PutsBack(profile.role));
    }
    if own.role == Role::Archive && profile.role != Role::Archive {
        return Err(NotCounted::NoArchive);
    }

    let (mut scanned, _scan) = replica.scan(&ScanOptions::default())?;
    let mut verdicts = scanned.confirm(files)?;
    let paths = files.paths();
    let identities = scanned.identify(&paths)?;
    drop(scanned);

    let has_some = verdicts.contains(&true);
    for ((verdict, path), identity) in verdicts.iter_mut().zip(&paths).zip(identities) {
        *verdict &= !asker.identities[path].may_be(identity);
    }
    if has_some && !verdicts.contains(&true) {
        return Err(NotCounted::SameFiles);
    }
    Ok((replica, verdicts))
}
