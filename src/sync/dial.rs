//! Reaching a location, whatever its kind. Connections outlive a meeting.

use std::{
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};

use super::{Event, Invitee, Observer, meeting::at_once};
use crate::replica::{
    Error, Location, Replica,
    disk::{self, Access, Site},
    remote::{Connection, Remote, Transport},
};

#[derive(Default)]
pub struct Dialer {
    transport: Transport,
    connections: Mutex<Vec<(Location, Arc<Connection>)>>,
    /// Held while ssh may be asking a person something.
    terminal: Mutex<()>,
}

pub struct Reached {
    /// Resolved, as it is remembered.
    pub location: Location,
    pub site: Option<Site>,
    pub replica: Result<Box<dyn Replica>, Error>,
}

impl Dialer {
    pub fn new(transport: Transport) -> Self {
        Self { transport, connections: Mutex::default(), terminal: Mutex::default() }
    }

    pub fn open(&self, invitee: &Invitee, access: Access, repair: bool, observer: Observer<'_>) -> Reached {
        let opened = match &invitee.location {
            Location::Local(dir) => {
                Site::resolve(Path::new(dir)).map(|site| (site.clone(), disk::open(site, access, repair)))
            }
            Location::Ssh { dir, .. } => self
                .connection(invitee, observer)
                .and_then(|connection| Remote::open(connection, dir, access, repair))
                .map(|(site, remote)| (site, remote.map(|remote| Box::new(remote) as _))),
        };
        let (site, replica) = opened.map_or_else(|error| (None, Err(error)), |(site, replica)| (Some(site), replica));
        let location = match (&invitee.location, &site) {
            (Location::Local(_), Some(site)) => Location::Local(site.path.clone().into()),
            (Location::Local(dir), None) => Location::Local(Site::guess(Path::new(dir)).into()),
            (Location::Ssh { host, .. }, Some(site)) => {
                Location::Ssh { host: host.clone(), dir: site.path.clone().into() }
            }
            (unresolved, None) => unresolved.clone(),
        };
        Reached { location, site, replica }
    }

    /// Lets the connection for one location serve another on the same host.
    pub fn redirect(&self, from: &Location, to: &Location) {
        let mut connections = self.connections.lock().unwrap_or_else(PoisonError::into_inner);
        connections
            .iter_mut()
            .filter(|(location, _)| location == from)
            .for_each(|(location, _)| location.clone_from(to));
    }

    /// The live connection for a remote location, made if there is none. Each serves one replica at a time.
    pub fn connection(&self, invitee: &Invitee, observer: Observer<'_>) -> Result<Arc<Connection>, Error> {
        let Location::Ssh { host, .. } = &invitee.location else {
            return Err(Error::Unreachable("it is not on another machine".into()));
        };
        let connections = || self.connections.lock().unwrap_or_else(PoisonError::into_inner);
        let mut known = connections();
        known.retain(|(_, connection)| !connection.is_down());
        if let Some((_, connection)) = known.iter().find(|(location, _)| *location == invitee.location) {
            return Ok(connection.clone());
        }
        drop(known);
        let turn = self.transport.prompts.then(|| self.terminal.lock());
        let connection = Arc::new(Connection::open(host, &self.transport)?);
        drop(turn);
        connection.installed.iter().for_each(|path| observer(Event::Installed { host: &host.destination, path }));
        connections().push((invitee.location.clone(), connection.clone()));
        Ok(connection)
    }
}

impl Drop for Dialer {
    fn drop(&mut self) {
        at_once(self.connections.get_mut().unwrap_or_else(PoisonError::into_inner).drain(..), drop);
    }
}
