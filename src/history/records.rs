//! Conversions between the types of history and their frozen forms: the records in
//! [`crate::format`], which are what is stored and sent.

use crate::format::delta::DeltaV1;
use crate::format::entry::HashV1;
use crate::format::round::{AuthorV1, CheckpointV1, LineageV1, NoteV1, RoundParentsV1, RoundV1};
use crate::history::graph::Lineage;
use crate::history::round::{Author, Checkpoint, Note, Round, RoundBody, RoundId};

/// Returns the frozen form of each of `ids`.
pub fn ids_to_records(ids: &[RoundId]) -> Vec<HashV1> {
    ids.iter().copied().map(HashV1::from).collect()
}

/// Returns the id that each of `records` holds.
pub fn ids_from_records(records: &[HashV1]) -> Vec<RoundId> {
    records.iter().copied().map(RoundId::from).collect()
}

impl From<RoundId> for HashV1 {
    fn from(id: RoundId) -> Self {
        id.0.into()
    }
}

impl From<HashV1> for RoundId {
    fn from(record: HashV1) -> Self {
        Self(record.into())
    }
}

impl From<&Round> for RoundV1 {
    fn from(round: &Round) -> Self {
        let body = round.body();
        let checkpoint = body.checkpoint.as_ref().map(|checkpoint| CheckpointV1 {
            stands_for: checkpoint.stands_for.into(),
            replaced: checkpoint.replaced.clone(),
        });
        Self {
            parents: ids_to_records(&body.parents),
            salt: body.salt,
            delta: DeltaV1(body.delta.clone()),
            note: body.note.clone().into(),
            checkpoint,
        }
    }
}

impl From<Round> for RoundV1 {
    fn from(round: Round) -> Self {
        Self::from(&round)
    }
}

impl From<RoundV1> for Round {
    /// Computes the round's id, which means hashing all its changes.
    fn from(record: RoundV1) -> Self {
        let checkpoint = record.checkpoint.map(|checkpoint| Checkpoint {
            stands_for: checkpoint.stands_for.into(),
            replaced: checkpoint.replaced,
        });
        Self::from_body(RoundBody {
            parents: ids_from_records(&record.parents),
            salt: record.salt,
            delta: record.delta.0,
            note: record.note.into(),
            checkpoint,
        })
    }
}

impl From<Note> for NoteV1 {
    fn from(note: Note) -> Self {
        Self {
            author: note.author.map(AuthorV1::from),
            found_on: note.found_on,
            time: note.time,
        }
    }
}

impl From<NoteV1> for Note {
    fn from(record: NoteV1) -> Self {
        Self {
            author: record.author.map(Author::from),
            found_on: record.found_on,
            time: record.time,
        }
    }
}

impl From<Author> for AuthorV1 {
    fn from(author: Author) -> Self {
        Self {
            name: author.name,
            host: author.host,
        }
    }
}

impl From<AuthorV1> for Author {
    fn from(record: AuthorV1) -> Self {
        Self {
            name: record.name,
            host: record.host,
        }
    }
}

impl From<&Lineage> for LineageV1 {
    fn from(lineage: &Lineage) -> Self {
        let items = lineage.iter().map(|(round, parents)| RoundParentsV1 {
            round: HashV1::from(*round),
            parents: ids_to_records(parents),
        });
        Self(items.collect())
    }
}

impl From<LineageV1> for Lineage {
    fn from(record: LineageV1) -> Self {
        let mut lineage = Self::with_capacity(record.0.len());
        for item in record.0 {
            lineage.push((item.round.into(), ids_from_records(&item.parents)));
        }
        lineage
    }
}
