//! The objects of a store, and their names. `docs/store-format.md` describes them byte by byte.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::config::rules::RuleFile;
use crate::history::{Lineage, Round, RoundId};
use crate::replica::LastSync;
use crate::tree::{Change, Delta, Hash};

/// Where a repair puts the heads that it cannot use.
pub const SET_ASIDE: &str = "damaged";
/// A pack is closed once it is this long.
pub const PACK: usize = 8 << 20;
/// A longer file is cut into chunks.
pub const WHOLE: u64 = 256 * 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Kind {
    Head,
    /// A segment that names one pack of an upload under way, so that the upload can resume.
    Receipt,
    Segment,
    Pack,
}

/// Random bytes, and a tag by which a store knows its own objects. No name is ever used twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Name {
    pub kind: Kind,
    pub random: [u8; 12],
    pub tag: [u8; 8],
}

/// One state of the store. It needs no other head.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Head {
    /// Greater than that of every head that it replaced.
    pub serial: u64,
    pub at: RoundId,
    /// Rounds that were published beside `at`, and wait to be merged with it.
    pub others: Vec<RoundId>,
    pub origins: Vec<RoundId>,
    pub checkpoints: Lineage,
    /// The files of `at` whose content the store lacks, as creations.
    pub owed: Delta,
    /// How many other files `at` has.
    pub files: u64,
    /// The ignore rules and settings in the root of `at`, which a machine needs before it scans.
    pub rules: Vec<RuleFile>,
    pub last_sync: Option<LastSync>,
    pub segments: Vec<Reference>,
    /// Segments that a head came to name while a `gc` was condemning them.
    pub pardoned: Vec<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reference {
    pub name: Name,
    pub size: u64,
    /// That of the head which first named it.
    pub serial: u64,
    pub has_sentences: bool,
    /// Segments of which it holds everything.
    pub replaces: Vec<Name>,
}

/// A part of the history, and of the index of content.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Segment {
    pub rounds: Vec<Round>,
    pub packs: Vec<Arc<Pack>>,
    pub recipes: Vec<(Hash, Arc<Recipe>)>,
    /// What is condemned, and since when.
    pub sentences: Vec<(Name, i64)>,
}

#[derive(Serialize, Deserialize)]
pub struct Pack {
    pub name: Name,
    /// The hash of each blob's content, and its length as stored. They follow one another with no gap.
    pub blobs: Vec<(Hash, u32)>,
    /// A tiny pack is carried here, and has no object.
    #[serde(with = "serde_bytes")]
    pub inline: Option<Vec<u8>>,
}

/// How a long file is made of blobs.
#[derive(Serialize, Deserialize)]
pub struct Recipe {
    pub sparse: bool,
    /// With the length of each one's content.
    pub chunks: Vec<(Hash, u32)>,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Head, Self::Receipt, Self::Segment, Self::Pack];

    pub fn dir(self) -> &'static str {
        match self {
            Self::Head => "heads",
            Self::Receipt => "uploads",
            Self::Segment => "rounds",
            Self::Pack => "packs",
        }
    }
}

impl Name {
    /// The inverse of `to_string`.
    pub fn parse(key: &str) -> Option<Self> {
        let kind = Kind::ALL
            .into_iter()
            .find(|kind| key.split('/').next() == Some(kind.dir()))?;
        let digits = key.rsplit('/').next()?;
        let byte = |n: usize| u8::from_str_radix(digits.get(2 * n..2 * n + 2)?, 16).ok();
        let bytes: Vec<u8> = (0..20).map(byte).collect::<Option<_>>()?;
        let name = Self {
            kind,
            random: *bytes.first_chunk()?,
            tag: *bytes.last_chunk()?,
        };
        (name.to_string() == key).then_some(name)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/", self.kind.dir())?;
        // A directory on FAT holds only some thousands of long names.
        if self.kind == Kind::Pack {
            write!(f, "{:02x}/", self.random[0])?;
        }
        self.random
            .iter()
            .chain(&self.tag)
            .try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl Head {
    /// The state of a store in which nothing has been published.
    pub fn at_origin(origin: RoundId) -> Self {
        let (others, checkpoints, owed, rules, segments, pardoned) = Default::default();
        let origins = vec![origin];
        Self {
            serial: 0,
            at: origin,
            others,
            origins,
            checkpoints,
            owed,
            files: 0,
            rules,
            last_sync: None,
            segments,
            pardoned,
        }
    }

    pub fn tips(&self) -> Vec<RoundId> {
        [&[self.at][..], &self.others].concat()
    }

    /// The segments that tell what is condemned.
    pub fn verdicts(&self) -> impl Iterator<Item = Name> {
        self.segments
            .iter()
            .filter(|segment| segment.has_sentences)
            .map(|segment| segment.name)
    }
}

impl Segment {
    pub fn is_empty(&self) -> bool {
        self.rounds.is_empty()
            && self.packs.is_empty()
            && self.recipes.is_empty()
            && self.sentences.is_empty()
    }
}

impl Pack {
    pub fn size(&self) -> u64 {
        self.blobs
            .iter()
            .map(|&(_, length)| u64::from(length))
            .sum()
    }
}

/// The content that a step brings, unless there is nothing to store.
pub fn content(step: &Change) -> Option<(Hash, u64)> {
    step.after
        .regular()
        .filter(|&(_, size)| size > 0 && step.is_command())
}
