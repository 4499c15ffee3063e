//! Having other replicas confirm that they hold the files which one is about to drop.

use crate::replica::{self, Access, Opened, Profile, Replica, ScanOptions};
use crate::sync::roster::replica_span;
use crate::sync::{Connector, Target};
use crate::tree::Delta;

/// What other replicas have confirmed.
pub struct Confirmations {
    /// The files that none has confirmed, as creations.
    pub unconfirmed: Delta,
    /// The names of those that have confirmed some.
    pub holders: Vec<String>,
    /// The names of those that could not be asked.
    pub away: Vec<String>,
    /// The holders, which stay locked until this is dropped. So none can drop its own copies meanwhile
    /// and count on the replica that has asked.
    _locked: Vec<Box<dyn Replica>>,
}

impl Confirmations {
    /// Asks the `others` in turn, until all `files` of the replica with the profile `own` are confirmed.
    /// They are given as creations.
    pub fn gather(
        files: Delta,
        own: &Profile,
        others: &[Target],
        access: Access,
        connector: &Connector,
    ) -> Self {
        let mut unconfirmed = files;
        let mut holders = Vec::new();
        let mut away = Vec::new();
        let mut locked = Vec::new();
        for target in others {
            if unconfirmed.is_empty() {
                break;
            }
            let _span = replica_span(target).entered();
            match ask(target, &unconfirmed, own, access, connector) {
                Ok((replica, verdicts)) if verdicts.contains(&true) => {
                    let mut verdicts = verdicts.into_iter();
                    unconfirmed = unconfirmed.filter(|_| verdicts.next() != Some(true));
                    holders.push(target.label());
                    locked.push(replica);
                }
                Ok(_) => {}
                Err(error) => away.push(format!("{} ({error})", target.label())),
            }
        }
        Self {
            unconfirmed,
            holders,
            away,
            _locked: locked,
        }
    }
}

/// Why a replica has not been asked.
#[derive(Debug, thiserror::Error)]
enum NotAsked {
    #[error(transparent)]
    Failed(#[from] replica::Error),
    #[error("no replica of this folder is there")]
    Missing,
    /// It may be the very folder that asks, mounted a second time, and no lock would show that.
    #[error("it is read-only, so it cannot be locked")]
    ReadOnly,
}

/// Opens the replica at `target`, and returns it with its verdict on each of `files`.
fn ask(
    target: &Target,
    files: &Delta,
    own: &Profile,
    access: Access,
    connector: &Connector,
) -> Result<(Box<dyn Replica>, Vec<bool>), NotAsked> {
    let repair = false;
    let Opened::Existing(mut replica) = connector.open(target, access, repair).replica? else {
        return Err(NotAsked::Missing);
    };
    let profile = replica.profile();
    if profile.is_read_only {
        return Err(NotAsked::ReadOnly);
    }
    if profile.id == own.id || !profile.is_related_to(own) {
        return Err(NotAsked::Missing);
    }

    let verdicts = replica.scan(&ScanOptions::default())?.0.confirm(files)?;
    Ok((replica, verdicts))
}
