//! Answering the calls that do not move a folder on to another phase. The loops in `folders.rs` and
//! `passes.rs` share these functions.

use serde_bytes::ByteBuf;

use crate::format::wire::content::{WireContentRequest, WireSignature};
use crate::format::wire::messages::{AgentCall, AgentReply};
use crate::git::ObjectId;
use crate::history::ids_from_records;
use crate::replica::calls::AncestryQuestion;
use crate::replica::calls::ScanResult;
use crate::replica::content::{ContentRequest, Piece};
use crate::replica::error::Error;
use crate::replica::profile::Profile;
use crate::replica::remote::agent::channel::ClientChannel;
use crate::replica::remote::convert::convert_all;
use crate::replica::traits::CommitSource;
use crate::replica::traits::{
    ApplyTransaction, ContentSampler, ContentSource, HistorySource, RecordedReplica,
};
use crate::tree::{Hash, Path};

/// Whether `call` is one of the methods of [`HistorySource`].
pub fn is_history_call(call: &AgentCall) -> bool {
    matches!(
        call,
        AgentCall::Lineage { .. }
            | AgentCall::Rounds { .. }
            | AgentCall::LookUp { .. }
            | AgentCall::Withheld { .. }
    )
}

/// Answers a call to a method of [`HistorySource`]. Any other call gets an error.
pub fn answer_history_call(
    source: &dyn HistorySource,
    call: AgentCall,
) -> Result<AgentReply, Error> {
    match call {
        AgentCall::Lineage { have } => {
            let lineage = source.lineage(&ids_from_records(&have))?;
            Ok(AgentReply::Lineage((&lineage).into()))
        }
        AgentCall::Rounds { ids } => {
            let rounds = source.rounds(&ids_from_records(&ids))?;
            Ok(AgentReply::Rounds(convert_all(rounds)))
        }
        AgentCall::Withheld { kind, paths, deep } => {
            let paths: Vec<Path> = convert_all(paths);
            let steps = source.withheld(kind.into(), &paths, deep)?;
            Ok(AgentReply::LookedUp(steps.into()))
        }
        AgentCall::LookUp { paths, deep } => {
            let paths: Vec<Path> = convert_all(paths);
            Ok(AgentReply::LookedUp(source.look_up(&paths, deep)?.into()))
        }
        _ => Err(Error::out_of_turn()),
    }
}

/// Answers a `Find`.
pub fn find(source: &mut dyn ContentSource, hashes: Vec<Hash>) -> Result<AgentReply, Error> {
    Ok(AgentReply::Found(source.find(&hashes)?))
}

/// Queues the pieces for a `Send`, and returns the reply that follows them.
pub fn send(
    client: &ClientChannel,
    source: &dyn ContentSource,
    requests: Vec<WireContentRequest>,
) -> Result<AgentReply, Error> {
    let requests: Vec<ContentRequest> = convert_all(requests);
    let sink = |request: usize, piece: &Piece<'_>| client.queue_piece(request, piece);
    source.send(&requests, &sink)?;
    Ok(AgentReply::Done)
}

/// Answers a `MakeRoom`.
pub fn make_room(
    replica: &mut dyn RecordedReplica,
    hashes: Vec<Hash>,
    bytes: u64,
) -> Result<AgentReply, Error> {
    let made = replica.make_room(&hashes, bytes)?;
    Ok(AgentReply::MadeRoom {
        paths: convert_all(made.paths),
        bytes: made.bytes,
    })
}

/// Answers an `IsAncestor`.
pub fn is_ancestor(
    source: &dyn CommitSource,
    git_dir: Path,
    ancestor: &[u8],
    descendant: &[u8],
) -> Result<AgentReply, Error> {
    let parse = |id: &[u8]| {
        ObjectId::try_from(id).map_err(|_| Error::Protocol("that is not the id of a commit".into()))
    };
    let question = AncestryQuestion {
        git_dir,
        ancestor: parse(ancestor)?,
        descendant: parse(descendant)?,
    };
    Ok(AgentReply::IsAncestor(source.is_ancestor(&question)?))
}

/// Answers a `ReadStarts`.
pub fn read_starts(
    source: &dyn ContentSampler,
    requests: Vec<WireContentRequest>,
) -> Result<AgentReply, Error> {
    let requests: Vec<ContentRequest> = convert_all(requests);
    let starts = source.read_starts(&requests)?.into_iter();
    let records = starts.map(|start| start.map(ByteBuf::from));
    Ok(AgentReply::Starts(records.collect()))
}

/// Answers a `Signatures`.
pub fn signatures(
    transaction: &mut dyn ApplyTransaction,
    steps: &[usize],
) -> Result<AgentReply, Error> {
    let mut records = Vec::new();
    for signature in transaction.signatures(steps)? {
        records.push(signature.as_ref().map(WireSignature::from));
    }
    Ok(AgentReply::Signatures(records))
}

/// Returns the reply to a call that has changed nothing but the profile.
pub fn profile_reply(profile: &Profile) -> AgentReply {
    AgentReply::Profile(profile.into())
}

/// Returns the reply to a `Scan` or a `Rescan`.
pub fn scan_reply(result: ScanResult, profile: &Profile) -> AgentReply {
    AgentReply::Scanned(result.into(), profile.into())
}
