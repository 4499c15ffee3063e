//! The part of a sample round that the samples of state, stores and the wire share.

use crate::format::entry::PathV1;
use crate::format::round::{
    GiveUpV1, PathWritersV1, RoundV1, RoundV2, SetNumbersV1, WriterV1, WritersV1,
};

/// Returns `core`, which must have a change, with all else that a round can hold.
pub fn with_everything(core: RoundV1) -> RoundV2 {
    let carrier = WriterV1::Carried {
        round: [0x62; 8],
        cause: [0x63; 8],
    };
    let writers = WritersV1 {
        sets: vec![
            vec![WriterV1::Wrote([0x60; 8]), WriterV1::Joined([0x65; 8])],
            vec![WriterV1::MayHaveWritten([0x61; 8]), carrier],
        ],
        is_joining: true,
        at_changes: vec![SetNumbersV1 {
            content: 1,
            metadata: 2,
        }],
        elsewhere: vec![PathWritersV1 {
            path: PathV1("unchanged".parse().expect("the sample's path is valid")),
            sets: SetNumbersV1 {
                content: 0,
                metadata: 1,
            },
        }],
    };
    let give_up = |round| GiveUpV1 {
        round,
        versions: core.delta.clone(),
    };
    RoundV2 {
        writers: Some(writers),
        lost: vec![give_up(None)],
        found: vec![give_up(Some([0x64; 8]))],
        core,
    }
}
