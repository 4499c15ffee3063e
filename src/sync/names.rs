//! Giving each replica a name that no other has.
//!
//! A replica's own name is that of its directory, unless its settings choose one. Copies of a folder
//! often share that, and then each is told apart by the first of these that is enough:
//!
//! | what is added | example |
//! |---|---|
//! | its machine | `notes@desktop` |
//! | the directories above it | `usb/notes` |
//! | the start of its id | `notes-3f2a9c1b` |

use std::path::Path;

use crate::history::{Author, Note};
use crate::platform::os_str;
use crate::replica::{Location, Machine, Profile, ReplicaId};
use crate::tree::names::printable;

/// How many digits of an id are shown in a name. It is also the fewest that name a replica.
pub const ID_DIGITS: usize = 8;

/// A replica, with everything that it can be named by.
#[derive(Clone, Debug)]
pub struct KnownReplica {
    /// It is `None` for one that has no state.
    pub id: Option<ReplicaId>,
    /// What it calls itself. Other replicas may have the same name.
    pub own_name: String,
    /// The name of its machine. It is empty if that is not known.
    pub host: String,
    /// It is `None` for one that only history tells of.
    pub location: Option<Location>,
    /// Whether `location` leads to it from this machine.
    pub is_located_from_here: bool,
}

/// A replica, and the name that tells it from the others.
#[derive(Clone, Debug)]
pub struct NamedReplica {
    pub known: KnownReplica,
    pub name: String,
}

/// Some replicas, each with a distinct name.
#[derive(Clone, Debug, Default)]
pub struct ReplicaNames(Vec<NamedReplica>);

impl KnownReplica {
    /// Returns the replica that has `profile`, and was opened at `location`.
    pub fn opened(profile: &Profile, location: &Location) -> Self {
        Self {
            id: Some(profile.id),
            own_name: profile.name.clone(),
            host: profile.host.clone(),
            location: Some(location.clone()),
            is_located_from_here: true,
        }
    }

    /// Returns the replicas that `profile` has met, in the order of [`Profile::distinct_peers`].
    pub fn peers_of(profile: &Profile) -> impl Iterator<Item = Self> {
        profile.distinct_peers().into_iter().map(|peer| Self {
            id: Some(peer.id),
            is_located_from_here: peer.seen_from == Machine::here() && !peer.replaced,
            own_name: peer.name,
            host: peer.host,
            location: Some(peer.location),
        })
    }

    /// Whether a person has chosen its name: it is a folder, and is not named for its directory.
    pub fn has_chosen_name(&self) -> bool {
        self.path_ending(1).is_some_and(|dir| dir != self.own_name)
    }

    /// Returns its own name, followed by that of its machine.
    pub fn name_with_host(&self) -> String {
        format!("{}@{}", self.own_name, self.host)
    }

    /// Returns its own name, followed by the start of its id.
    pub fn name_with_id(&self) -> Option<String> {
        let id = self.id?.to_string();
        Some(format!("{}-{}", self.own_name, &id[..ID_DIGITS]))
    }

    /// Returns the last `count` names in the path of a folder, if it has that many.
    fn path_ending(&self, count: usize) -> Option<String> {
        let (Location::Local(dir) | Location::Ssh { dir, .. }) = self.location.as_ref()? else {
            return None;
        };
        let names: Vec<_> = Path::new(dir).iter().collect();
        let ending: std::path::PathBuf = names[names.len().checked_sub(count)?..].iter().collect();
        Some(printable(os_str::as_bytes(&ending)))
    }

    /// Returns a name that tells it from its `namesakes`.
    fn name_among(&self, namesakes: &[&Self]) -> String {
        if namesakes.is_empty() {
            return self.own_name.clone();
        }
        let is_alone_on_host = namesakes.iter().all(|other| other.host != self.host);
        if let Some(location @ Location::Store(_)) = &self.location {
            return printable(&location.to_bytes());
        }
        if is_alone_on_host && !self.host.is_empty() {
            return self.name_with_host();
        }
        if !self.has_chosen_name() {
            for count in 2.. {
                let Some(ending) = self.path_ending(count) else {
                    break;
                };
                let is_shared = |other: &&Self| other.path_ending(count).as_ref() == Some(&ending);
                if !namesakes.iter().any(is_shared) {
                    return ending;
                }
            }
        }
        self.name_with_id().unwrap_or_else(|| self.own_name.clone())
    }
}

impl ReplicaNames {
    /// Returns the replica that was opened at `location`, followed by its peers in the order of
    /// [`Profile::distinct_peers`].
    pub fn known_to(profile: &Profile, location: &Location) -> Self {
        let mut known = vec![KnownReplica::opened(profile, location)];
        known.extend(KnownReplica::peers_of(profile));
        let mut names = Self::default();
        names.add(known);
        names
    }

    /// Returns the `known` replicas, followed by those of `peers` that are not among them.
    pub fn with_peers(
        mut known: Vec<KnownReplica>,
        peers: impl IntoIterator<Item = KnownReplica>,
    ) -> Self {
        for peer in peers {
            if known.iter().all(|other| other.id != peer.id) {
                known.push(peer);
            }
        }
        let mut names = Self::default();
        names.add(known);
        names
    }

    /// Adds replicas at the end. Those that were there before keep their names.
    fn add(&mut self, added: Vec<KnownReplica>) {
        let earlier = self.0.iter().map(|named| &named.known);
        let all: Vec<&KnownReplica> = earlier.chain(&added).collect();
        let mut named = Vec::new();
        for known in &added {
            let mut namesakes = all.clone();
            namesakes
                .retain(|other| other.own_name == known.own_name && !std::ptr::eq(*other, known));
            named.push(NamedReplica {
                name: known.name_among(&namesakes),
                known: known.clone(),
            });
        }
        self.0.extend(named);
    }

    /// Adds the authors of `notes` that are not known yet, such as those met only through a store.
    pub fn add_authors<'a>(&mut self, notes: impl IntoIterator<Item = &'a Note>) {
        let mut added: Vec<KnownReplica> = Vec::new();
        for note in notes {
            let (Some(author), Some(id)) = (&note.author, note.found_on.map(ReplicaId)) else {
                continue;
            };
            if self.with_id(id).is_none() && added.iter().all(|other| other.id != Some(id)) {
                added.push(KnownReplica {
                    id: Some(id),
                    own_name: author.name.clone(),
                    host: author.host.clone(),
                    location: None,
                    is_located_from_here: false,
                });
            }
        }
        self.add(added);
    }

    /// Returns the replicas, in the order in which they were added.
    pub fn all(&self) -> &[NamedReplica] {
        &self.0
    }

    pub fn with_id(&self, id: ReplicaId) -> Option<&NamedReplica> {
        self.0.iter().find(|named| named.known.id == Some(id))
    }

    /// Returns the author of `note`, under the name that it has now.
    pub fn author_of(&self, note: &Note) -> Option<Author> {
        let mut author = note.author.clone()?;
        if let Some(named) = note.found_on.and_then(|id| self.with_id(ReplicaId(id))) {
            author.name = named.name_beside_host().to_owned();
        }
        Some(author)
    }
}

impl NamedReplica {
    /// Returns its name for a place that shows its machine too, and so need not repeat that.
    pub fn name_beside_host(&self) -> &str {
        if self.name == self.known.name_with_host() {
            &self.known.own_name
        } else {
            &self.name
        }
    }

    /// Whether it is the `author` of a round, which was found on the replica `id`. The round of an
    /// undo has no id, and has the distinct name instead.
    pub fn is_author(&self, author: &Author, id: Option<ReplicaId>) -> bool {
        match id {
            Some(id) => self.known.id == Some(id),
            None => self.name_beside_host() == author.name && self.known.host == author.host,
        }
    }

    /// Returns its name and its location, for a message that sends a person to look for it.
    pub fn with_location(&self) -> String {
        match &self.known.location {
            Some(location) => format!("{} ({})", self.name, printable(&location.to_bytes())),
            None => self.name.clone(),
        }
    }
}
