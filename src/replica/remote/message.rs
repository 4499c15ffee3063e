//! What crosses the link. Decoding validates every path.

use std::ffi::OsString;

use serde::{Deserialize, Serialize};

use crate::history::{Round, RoundId};
use crate::replica::legacy::Chores;
use crate::replica::{
    Access, ApplyOptions, Commit, ContentRequest, Error, Piece, Profile, Recording, RootPath,
    ScanOptions,
};
use crate::tree::names::WirePath;
use crate::tree::{Delta, Hash};

/// To the agent. Each but `Piece` gets one [`Answer::Reply`], which holds what the method of that name returns.
#[derive(Serialize, Deserialize)]
pub enum Call<'a> {
    Open {
        dir: OsString,
        access: Access,
        repair: bool,
        watch: bool,
    },
    /// Releases the replica. The connection can open one again.
    Close,
    Claim(u16),
    Enroll(Round),
    Detect(ScanOptions),
    RuleFiles,
    Lineage(Vec<RoundId>),
    Rounds(Vec<RoundId>),
    LookUp(Vec<WirePath>, bool),
    Hold(Vec<Vec<u8>>),
    Collect(Chores),
    Record(Recording),
    Prepare(Delta, ApplyOptions),
    Signatures(Vec<usize>),
    Find(Vec<Hash>),
    Send(Vec<ContentRequest>),
    Piece(Vec<usize>, #[serde(borrow)] Piece<'a>),
    Commit(Commit),
    Verify,
}

/// From the agent.
#[derive(Serialize, Deserialize)]
pub enum Answer<'a> {
    /// An encoded `Result`.
    Reply(#[serde(with = "serde_bytes")] &'a [u8]),
    /// Of the request at this position, while a `Send` is under way.
    Piece(usize, #[serde(borrow)] Piece<'a>),
    /// Unasked: the folder that is being watched has been touched.
    Stirred,
}

/// The reply to `Open`. The site comes even if the replica is locked, as it may be we who lock it.
pub type Opened = (RootPath, Result<Option<Profile>, Error>);

pub fn decode<'a, T: Deserialize<'a>>(bytes: &'a [u8]) -> Result<T, std::io::Error> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(super::frames::invalid(
            "it sent something that is not valid in this protocol",
        )),
    }
}
