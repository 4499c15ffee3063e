//! Conversions between the types of history and their frozen forms: the records in
//! [`crate::format`], which are what is stored and sent.

use crate::format::delta::DeltaV1;
use crate::format::entry::HashV1;
use crate::format::round::{
    AuthorV1, CheckpointV1, GiveUpV1, LineageV1, NoteV1, RoundParentsV1, RoundV1, RoundV2,
    WritersV1,
};
use crate::history::give_up::{GiveUp, GiveUps};
use crate::history::graph::Lineage;
use crate::history::round::{Author, Checkpoint, Note, Round, RoundBody, RoundId};
use crate::history::writer_records::{writers_from_record, writers_to_record};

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
    /// Leaves out the writers and the give-ups, so it is for origins, which have neither.
    fn from(round: &Round) -> Self {
        let body = round.body();
        let checkpoint = body.checkpoint.as_ref().map(|checkpoint| CheckpointV1 {
            stands_for: checkpoint.stands_for.into(),
            replaced: checkpoint.replaced.to_vec(),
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

impl From<&Round> for RoundV2 {
    fn from(round: &Round) -> Self {
        let body = round.body();
        let give_up_to_record = |give_up: &GiveUp| GiveUpV1 {
            round: Some(give_up.round).filter(|&id| id != round.id().short()),
            versions: DeltaV1(give_up.versions.clone()),
        };
        let writers = body.writers.as_ref().map(|listed| WritersV1 {
            is_joining: body.is_joining,
            ..writers_to_record(listed, &body.delta)
        });
        Self {
            core: RoundV1::from(round),
            writers,
            lost: body.give_ups.lost.iter().map(give_up_to_record).collect(),
            found: body.give_ups.found.iter().map(give_up_to_record).collect(),
        }
    }
}

impl From<Round> for RoundV2 {
    fn from(round: Round) -> Self {
        Self::from(&round)
    }
}

impl From<RoundV1> for Round {
    fn from(record: RoundV1) -> Self {
        RoundV2::from(record).into()
    }
}

impl From<RoundV2> for Round {
    /// Computes the round's id, which means hashing all its changes.
    fn from(record: RoundV2) -> Self {
        let core = record.core;
        let checkpoint = core.checkpoint.map(|checkpoint| Checkpoint {
            stands_for: checkpoint.stands_for.into(),
            replaced: checkpoint.replaced.into(),
        });
        let delta = core.delta.0;
        let is_joining = record.writers.as_ref().is_some_and(|it| it.is_joining);
        let writers = record
            .writers
            .map(|writers| writers_from_record(writers, &delta).into());
        let round = Self::from_body(RoundBody {
            parents: ids_from_records(&core.parents),
            salt: core.salt,
            delta,
            note: core.note.into(),
            checkpoint,
            writers,
            is_joining,
            give_ups: GiveUps::default(),
        });

        let own_id = round.id().short();
        let give_up_from_record = |give_up: GiveUpV1| GiveUp {
            round: give_up.round.unwrap_or(own_id),
            versions: give_up.versions.0,
        };
        round.with_give_ups(GiveUps {
            lost: record.lost.into_iter().map(give_up_from_record).collect(),
            found: record.found.into_iter().map(give_up_from_record).collect(),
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
