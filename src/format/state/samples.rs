//! A sample of every record in a folder's state, with every variant and every optional field.
//!
//! The golden tests pin their bytes, and the fuzzer starts from them.

use std::num::NonZeroU32;

use serde::Serialize;

use crate::format::delta::DeltaV1;
use crate::format::entry::{AttributesV1, ContentV1, FileV1, HashV1, ModeV1, PathV1, TimeV1};
use crate::format::profile::{HostV1, JoinSideV2, JoinV2, LastSyncV1, PauseV1};
use crate::format::round::{
    AuthorV1, CheckpointV1, LineageV1, NoteV1, RoundParentsV1, RoundV1, RoundV2,
};
use crate::format::round_samples::with_everything;
use crate::format::seen_clock::sample_clock;
use crate::format::state::directory::{CachedStatV1, DiskMetadataV2, RowEntryV1, RowV1};
use crate::format::state::records::{
    JournalV1, KeptRunV2, MetadataV2, RoundHeaderV2, RunIdV1, UnlockedDirV1,
};
use crate::format::state::v1::{
    CollectionV1, KeptRunV1, LocationV1, MetadataV1, OsPathV1, PeerV1, ProfileV1, RoundHeaderV1,
    StoreAddressV1,
};
use crate::format::state::versioned::FIRST_STATE_FORMAT;
use crate::tree::{Attribute, Attributes, Change, Delta, Entry, Mode, Path};

/// One record as a database holds it, without its checksum.
pub struct Sample {
    #[cfg_attr(
        not(test),
        expect(dead_code, reason = "only the golden files name the samples")
    )]
    pub name: &'static str,
    pub bytes: Vec<u8>,
}

/// The run that the samples mention.
const RUN: RunIdV1 = RunIdV1 {
    time: 1_700_000_000,
    token: 0xabcd_ef01,
};

/// Returns the samples for state of this `format`.
pub fn samples(format: u8) -> Vec<Sample> {
    let header = RoundHeaderV1 {
        parents: vec![hash(1), hash(2)],
        time: 1_700_000_001,
    };
    let kept = KeptRunV1 {
        run: RUN,
        versions: DeltaV1(plain_delta().0.inverse()),
    };
    let round_sample = |name, round: RoundV1| match format {
        FIRST_STATE_FORMAT => sample(format, name, &round),
        _ if round.checkpoint.is_some() => sample(format, name, &RoundV2::from(round)),
        _ => sample(format, name, &with_everything(round)),
    };
    let mut header_sample = sample(format, "round-header", &header);
    let mut kept_sample = sample(format, "kept", &kept);
    if format != FIRST_STATE_FORMAT {
        let header = RoundHeaderV2 {
            stored_at: 1_600_000_000,
            ..header.into()
        };
        header_sample = sample(format, "round-header", &header);
        let kept = KeptRunV2 {
            serial: 9,
            kept_at: 1_600_000_001,
            spared_seconds: 3600,
            ..kept.into()
        };
        kept_sample = sample(format, "kept", &kept);
    }
    let mut samples = vec![
        sample(format, "file-count", &300_u64),
        sample(format, "owed", &plain_delta()),
        sample(format, "directory", &plain_rows()),
        header_sample,
        round_sample("round", round()),
        round_sample("checkpoint", checkpoint()),
        kept_sample,
    ];
    if format == FIRST_STATE_FORMAT {
        samples.push(sample(format, "metadata", &metadata_v1()));
    } else {
        samples.extend([
            sample(format, "metadata", &MetadataV2::from(metadata_v1())),
            sample(format, "metadata-in-full", &metadata_v2()),
            sample(format, "owed-attributes", &delta_with_attributes()),
            sample(format, "directory-attributes", &rows_with_attributes()),
        ]);
    }
    samples
}

fn sample(format: u8, name: &'static str, record: &impl Serialize) -> Sample {
    // Records of the first format have no version byte.
    let prefix = if format == FIRST_STATE_FORMAT {
        Vec::new()
    } else {
        vec![format]
    };
    let bytes = postcard::to_extend(record, prefix).expect("every sample can be encoded");
    Sample { name, bytes }
}

fn hash(byte: u8) -> HashV1 {
    HashV1([byte; 32])
}

fn regular_file() -> FileV1 {
    FileV1 {
        content: ContentV1::Regular {
            hash: hash(0xf1),
            size: 70_000,
        },
        mode: ModeV1(Mode::new(0o644)),
        mtime: TimeV1 {
            seconds: 1_600_000_000,
            nanos: 5,
        },
        link_group: NonZeroU32::new(900),
    }
}

fn symlink() -> FileV1 {
    FileV1 {
        content: ContentV1::Symlink(b"../\xff"[..].into()),
        mode: ModeV1(Mode::UNSET),
        mtime: TimeV1 {
            seconds: -2,
            nanos: 999_999_999,
        },
        link_group: None,
    }
}

fn attributes() -> Attributes {
    let list = [(1, &b""[..]), (300, b"value")].map(|(tag, value)| Attribute {
        tag,
        value: value.to_vec(),
    });
    Attributes::new(list.into()).expect("the tags increase")
}

fn path(text: &str) -> Path {
    Path::parse(text).expect("the samples have valid paths")
}

fn creations<const N: usize>(entries: [(&str, Entry); N]) -> DeltaV1 {
    let changes = entries.map(|(text, entry)| Change {
        path: path(text),
        before: Entry::Empty,
        after: entry,
    });
    DeltaV1(Delta::from_log(changes.into()).expect("the paths differ"))
}

fn plain_delta() -> DeltaV1 {
    let entry = |file: FileV1| file.with_attributes(Attributes::NONE).into();
    creations([
        ("dir", Entry::Dir(Mode::new(0o755), Attributes::NONE)),
        ("dir/file", entry(regular_file())),
        ("dir/link", entry(symlink())),
    ])
}

fn delta_with_attributes() -> DeltaV1 {
    creations([
        ("dir", Entry::Dir(Mode::new(0o755), attributes())),
        ("file", regular_file().with_attributes(attributes()).into()),
    ])
}

fn row(name: &'static str, entry: RowEntryV1) -> RowV1<'static> {
    let is_dir = name == "dir";
    let cached_stat = CachedStatV1 {
        inode: 123_456,
        fingerprint: 0x0102_0304_0506_0708,
        permissions: 0o750,
        trusted: !is_dir,
        hidden: is_dir,
        mount: NonZeroU32::new(u32::from(is_dir)),
    };
    RowV1 {
        name: name.as_bytes(),
        entry,
        cached_stat,
    }
}

fn plain_rows() -> Vec<RowV1<'static>> {
    vec![
        row("dir", RowEntryV1::Dir(ModeV1(Mode::new(0o755)))),
        row("file", RowEntryV1::File(regular_file())),
        row("link", RowEntryV1::File(symlink())),
    ]
}

fn rows_with_attributes() -> Vec<RowV1<'static>> {
    let list = || AttributesV1::new(&attributes()).expect("the list is not empty");
    let dir = RowEntryV1::DirWithAttributes(ModeV1(Mode::UNSET), list());
    let file = RowEntryV1::FileWithAttributes(regular_file(), list());
    let disk = DiskMetadataV2 {
        mtime: 1,
        xattrs: NonZeroU32::new(2),
        user: NonZeroU32::new(3),
        group: None,
    };
    let seen_dir = RowEntryV1::DirWithDiskMetadata(ModeV1(Mode::UNSET), None, disk);
    let seen_file = RowEntryV1::FileWithDiskMetadata(regular_file(), Some(list()), disk);
    vec![
        row("dir", dir),
        row("file", file),
        row("seen dir", seen_dir),
        row("seen file", seen_file),
    ]
}

fn round() -> RoundV1 {
    let author = AuthorV1 {
        name: "notes".into(),
        host: "laptop".into(),
    };
    RoundV1 {
        parents: vec![hash(1), hash(2)],
        salt: Some([3; 16]),
        delta: plain_delta(),
        note: NoteV1 {
            author: Some(author),
            found_on: Some([4; 16]),
            time: 1_700_000_001,
        },
        checkpoint: None,
    }
}

fn checkpoint() -> RoundV1 {
    RoundV1 {
        parents: vec![hash(1)],
        salt: None,
        delta: DeltaV1::default(),
        note: NoteV1 {
            author: None,
            found_on: None,
            time: -1,
        },
        checkpoint: Some(CheckpointV1 {
            stands_for: hash(5),
            replaced: vec![[6; 8], [7; 8]],
        }),
    }
}

/// Returns metadata of format 1 in which everything is set.
pub fn metadata_v1() -> MetadataV1 {
    MetadataV1 {
        profile: profile_v1(),
        folder_path: OsPathV1::Unix(b"/home/\xff".into()),
        state_dir_inode: 654_321,
        tag: 0x1234_5678,
        journal: Some(JournalV1 {
            run: RUN,
            exchanging: vec![1, 200],
            steps: Some(plain_delta()),
        }),
        unlocked: [("", 0o555), ("a/b", 0o500)]
            .map(|(text, permissions)| UnlockedDirV1 {
                path: PathV1(path(text)),
                permissions,
            })
            .into(),
        in_doubt: creations([("doubt", Entry::Dir(Mode::UNSET, Attributes::NONE))]),
        stashed_for: vec!["*.md".into()],
        collected: Some(CollectionV1 {
            time: 1_700_000_002,
            retention_seconds: 86_400,
            retention_bytes: 1 << 33,
        }),
    }
}

/// Returns metadata in which all that format 2 has added is set.
fn metadata_v2() -> MetadataV2 {
    let mut metadata = MetadataV2::from(metadata_v1());
    metadata.home.filesystem_id = NonZeroU32::new(0x5566_7788);
    metadata.home.is_on_network = true;
    metadata.home.other_dir_ids = vec![77];
    metadata.kept_run_count = 12;
    metadata.profile.last_join = Some(JoinV2 {
        merged: hash(0x21),
        sides: vec![JoinSideV2 {
            replicas: vec![[0x22; 16]],
            rounds: vec![hash(0x23)],
            was_new: true,
            has_store: false,
        }],
    });
    metadata.stopped_runs = vec![13];
    if let Some(collection) = &mut metadata.collected {
        collection.clock = sample_clock();
        collection.bytes_left = -14;
    }
    metadata
}

fn profile_v1() -> ProfileV1 {
    let host = HostV1 {
        destination: "me@server".into(),
        port: Some(2222),
    };
    let locations = [
        LocationV1::Local(OsPathV1::Unix(b"/mnt/disk".into())),
        LocationV1::Ssh {
            host,
            dir: OsPathV1::Unix(b"~/notes".into()),
        },
        LocationV1::Store(StoreAddressV1::Dir(OsPathV1::Unix(b"/mnt/store".into()))),
        LocationV1::Store(StoreAddressV1::S3 {
            bucket: "bucket".into(),
            prefix: "prefix".into(),
        }),
    ];
    ProfileV1 {
        id: [0x10; 16],
        name: "notes".into(),
        host: "laptop".into(),
        at: hash(0x11),
        other_heads: vec![hash(0x12)],
        settled: Some(hash(0x13)),
        last_sync: Some(LastSyncV1 {
            before: Some(hash(0x14)),
            after: hash(0x15),
        }),
        checkpoints: LineageV1(vec![RoundParentsV1 {
            round: hash(0x16),
            parents: vec![hash(0x17)],
        }]),
        origins: vec![hash(0x18)],
        peers: (0..).zip(locations).map(peer_v1).collect(),
        paused: Some(PauseV1 {
            spread: 500,
            since: hash(0x19),
        }),
    }
}

/// Returns a peer. Each flag is set for another `number`, so that no two can be swapped unnoticed.
fn peer_v1((number, location): (u8, LocationV1)) -> PeerV1 {
    PeerV1 {
        id: [0x20 + number; 16],
        name: "peer".into(),
        host: "server".into(),
        at: hash(0x30 + number),
        location,
        seen_from: [0x40; 8],
        learned_remotely: number == 1,
        replaced: number == 2,
        encrypted: number == 3,
        met: 1_700_000_003,
    }
}
