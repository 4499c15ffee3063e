//! Conversions between the writers that a round lists and their frozen form, which holds each
//! distinct set of writers once.

use foldhash::HashMap;

use crate::format::round::{PathWritersV1, SetNumbersV1, WriterV1, WritersV1};
use crate::history::writers::{PathWriters, Writer, WriterRole, WriterSet};
use crate::tree::{Delta, Path};

/// The number that stands in the place of a set's number where a round lists none.
const NO_SET: u32 = 0;

/// Returns the frozen form of the `listed` writers of a round that has the changes `delta`.
pub fn writers_to_record(listed: &[PathWriters], delta: &Delta) -> WritersV1 {
    let mut record = WritersV1::default();
    let mut numbers: HashMap<WriterSet, u32> = HashMap::default();
    for writers in listed {
        let mut number_of = |set: &Option<WriterSet>| {
            let Some(set) = set else {
                return NO_SET;
            };
            if let Some(&number) = numbers.get(set) {
                return number;
            }
            record
                .sets
                .push(set.iter().copied().map(WriterV1::from).collect());
            let number = record.sets.len() as u32;
            numbers.insert(set.clone(), number);
            number
        };
        let sets = SetNumbersV1 {
            content: number_of(&writers.content),
            metadata: number_of(&writers.metadata),
        };
        match delta.position(&writers.path) {
            Some(position) => {
                record.at_changes.resize(position, SetNumbersV1::default());
                record.at_changes.push(sets);
            }
            None => record.elsewhere.push(PathWritersV1 {
                path: writers.path.clone().into(),
                sets,
            }),
        }
    }
    record
}

/// Returns the writers that `record` lists, sorted by path. `delta` is the round's changes.
///
/// What makes no sense in it is left out. The round itself then counts as the writer of what it
/// changes, which can make a merge keep too much, but never too little.
pub fn writers_from_record(record: WritersV1, delta: &Delta) -> Vec<PathWriters> {
    let mut sets: Vec<WriterSet> = Vec::new();
    for set in record.sets {
        let mut writers: Vec<Writer> = set.into_iter().map(Writer::from).collect();
        writers.sort();
        writers.dedup();
        sets.push(writers.into());
    }
    let set_with = |number: u32| {
        let position = number.checked_sub(1)?;
        let set = sets.get(position as usize).filter(|set| !set.is_empty());
        if set.is_none() {
            tracing::debug!(number, "a round names a set of writers that it lacks");
        }
        set.cloned()
    };
    let at_path = |path: Path, numbers: SetNumbersV1| PathWriters {
        path,
        content: set_with(numbers.content),
        metadata: set_with(numbers.metadata),
    };

    let mut listed = Vec::new();
    for (change, numbers) in delta.iter().zip(record.at_changes) {
        listed.push(at_path(change.path.clone(), numbers));
    }
    for item in record.elsewhere {
        listed.push(at_path(item.path.into(), item.sets));
    }
    listed.retain(|writers| writers.content.is_some() || writers.metadata.is_some());
    listed.sort_by(|first, second| first.path.cmp(&second.path));
    listed.dedup_by(|later, earlier| later.path == earlier.path);
    listed
}

impl From<Writer> for WriterV1 {
    fn from(Writer { round, role }: Writer) -> Self {
        match role {
            WriterRole::Wrote => Self::Wrote(round),
            WriterRole::Joined => Self::Joined(round),
            WriterRole::MayHaveWritten => Self::MayHaveWritten(round),
            WriterRole::Carried { cause } => Self::Carried { round, cause },
        }
    }
}

impl From<WriterV1> for Writer {
    fn from(record: WriterV1) -> Self {
        let (round, role) = match record {
            WriterV1::Wrote(round) => (round, WriterRole::Wrote),
            WriterV1::Joined(round) => (round, WriterRole::Joined),
            WriterV1::MayHaveWritten(round) => (round, WriterRole::MayHaveWritten),
            WriterV1::Carried { round, cause } => (round, WriterRole::Carried { cause }),
        };
        Self { round, role }
    }
}
