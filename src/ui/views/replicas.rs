//! The picture of a folder's replicas.

use askama::Template;

use super::time::When;
use crate::ops::{KnownPeers, Lag, PeerStanding, Reach};
use crate::replica::ReplicaKind;
use crate::report::wording::text;
use crate::service::{Trouble, passphrase_from_environment, unattended_options};
use crate::sync::{Announcer, Connector};
use crate::tree::names::printable;
use crate::ui::outcome::Tone;
use crate::ui::request::Request;
use crate::ui::response::{Answer, Failure, render};

/// A folder, and the replicas that it knows.
#[derive(Template)]
#[template(path = "replicas.html")]
pub struct Picture {
    own_name: String,
    own_host: String,
    own_role: &'static str,
    peers: Vec<PeerCard>,
}

/// One replica in the picture.
struct PeerCard {
    name: String,
    location: String,
    icon: &'static str,
    role: &'static str,
    tone: Tone,
    reach: &'static str,
    /// Why it cannot be reached.
    cause: Option<String>,
    lag: String,
    last_met: When,
}

impl Picture {
    /// Returns the picture as the folder's own state has it.
    pub fn as_last_met(request: &Request) -> Result<Self, Failure> {
        Self::new(request, |_peers| Ok(()))
    }

    /// Returns the picture after `update` has had a look at the peers. The folder is closed by then.
    fn new(
        request: &Request,
        update: impl Fn(&mut KnownPeers) -> Result<(), Failure>,
    ) -> Result<Self, Failure> {
        let folder = request.open_folder()?;
        let profile = folder.profile().clone();
        let own_name = folder.names().all()[0].name_beside_host().to_owned();
        let mut known = KnownPeers::of(&folder)?;
        drop(folder);
        update(&mut known)?;
        let now = request.env().now();
        Ok(Self {
            own_name,
            own_host: profile.host,
            own_role: profile.role.name(),
            peers: known
                .peers
                .into_iter()
                .map(|peer| PeerCard::new(peer, now))
                .collect(),
        })
    }
}

impl PeerCard {
    fn new(standing: PeerStanding, now: i64) -> Self {
        let PeerStanding {
            name,
            peer,
            reach,
            lag,
        } = standing;
        let (tone, reach, cause) = match reach {
            Reach::NotTried => (Tone::Neutral, "not checked yet", None),
            Reach::Reached => (Tone::Good, "reachable", None),
            Reach::NotFromHere => (Tone::Neutral, "reached from another machine", None),
            Reach::Failed(error) => {
                let trouble = Trouble::of_error(*error);
                let tone = if trouble.is_away() {
                    Tone::Warning
                } else {
                    Tone::Bad
                };
                (tone, "not reachable", Some(trouble.message))
            }
        };
        Self {
            name,
            location: printable(&peer.location.to_bytes()),
            icon: match peer.location.kind() {
                ReplicaKind::LocalFolder => "folder",
                ReplicaKind::Store => "store",
                _ => "machine",
            },
            role: peer.role.name(),
            tone,
            reach,
            cause,
            lag: match lag {
                Lag::Behind(0) => "has all that was synced".to_owned(),
                Lag::Behind(rounds) => {
                    format!("{} behind", text::count(rounds as u64, "round", "rounds"))
                }
                Lag::HasNews => "has changes for this folder".to_owned(),
                Lag::FarBehind => "far behind".to_owned(),
            },
            last_met: When::new(peer.met, now),
        }
    }
}

/// Asks each replica where it stands. The script fetches this once the page is there.
pub fn show_after_asking(request: &Request) -> Answer {
    render(&Picture::new(request, |peers| {
        peers.ask(&looking_connector(request)?);
        Ok(())
    })?)
}

/// Returns a connector for a view. It writes nothing, not even our program to another machine.
pub fn looking_connector(request: &Request) -> Result<Connector, Failure> {
    let mut options = unattended_options(passphrase_from_environment()?, Announcer::default());
    options.transport.may_install = false;
    Ok(Connector::new(options, request.env().clone()))
}
