//! Answering the calls of one pass: one function for each phase, each called by the one before.
//!
//! The client does not announce every change of phase, so they are inferred from its calls:
//!
//! - A call of a *later* phase means that the client had nothing to record or no steps to apply.
//!   The pass moves on to that phase in the same way.
//! - Any other call that a phase cannot answer means that the client has abandoned the pass.
//!
//! In both cases the call is deferred, and the phase that it belongs to answers it. So a
//! transaction that the client has dropped is always dropped here before anything else is done.

use serde_bytes::ByteBuf;

use crate::format::wire::calls::{WireApplyOptions, WireScanOptions};
use crate::format::wire::content::WireContentRequest;
use crate::format::wire::messages::{AgentCall, AgentReply};
use crate::platform::threads;
use crate::replica::calls::{ApplyOptions, ApplyResult, ScanOptions};
use crate::replica::error::Error;
use crate::replica::remote::agent::answers::{
    answer_history_call, find, is_ancestor, is_history_call, make_room, profile_reply, read_starts,
    scan_reply, send, signatures,
};
use crate::replica::remote::agent::channel::{ClientChannel, Disconnect};
use crate::replica::remote::convert::{convert_all, received_commit};
use crate::replica::remote::frames::invalid_message;
use crate::replica::traits::{ApplyTransaction, RecordedReplica, Replica, ScannedReplica};
use crate::tree::Delta;

/// How a pass ended. In every case but `Dropped`, the caller still has to reply to the last call.
/// That reply may need the replica's profile, which cannot be read while the pass borrows the
/// replica.
pub enum PassEnd {
    /// The client has gone on to a call that is not part of the pass.
    Dropped,
    /// The last call has failed in a way that ends the pass.
    Failed(Error),
    /// A guard has stopped the sync, and the profile now says so.
    Paused,
    Committed(ApplyResult),
}

/// Scans the replica, and serves the pass that this begins.
pub fn serve_pass(
    client: &ClientChannel,
    replica: &mut dyn Replica,
    options: WireScanOptions,
) -> Result<PassEnd, Disconnect> {
    let options = &received_scan_options(client, options)?;
    match replica.scan(options) {
        Ok((scanned, result)) => {
            client.reply(Ok(scan_reply(result, scanned.profile())));
            serve_scanned(client, scanned)
        }
        Err(error) => Ok(PassEnd::Failed(error)),
    }
}

/// Serves a pass from its scan on.
fn serve_scanned(
    client: &ClientChannel,
    mut scanned: Box<dyn ScannedReplica + '_>,
) -> Result<PassEnd, Disconnect> {
    // The loop ends with what to record, or with `None` if the client has gone on without
    // recording.
    let recording = loop {
        let result = match client.next_call()? {
            AgentCall::Rescan(options) => {
                let rescanned = scanned.rescan(&received_scan_options(client, options)?);
                rescanned.map(|result| scan_reply(result, scanned.profile()))
            }
            AgentCall::RuleFiles => {
                let files = scanned.rule_files();
                files.map(|files| AgentReply::RuleFiles(convert_all(&files)))
            }
            AgentCall::Find { hashes } => find(scanned.as_mut(), convert_all(hashes)),
            AgentCall::Send { requests } => send(client, scanned.as_ref(), requests),
            AgentCall::ReadStarts { requests } => read_starts(scanned.as_ref(), requests),
            AgentCall::IsAncestor {
                git_dir,
                ancestor,
                descendant,
            } => is_ancestor(scanned.as_ref(), git_dir.into(), &ancestor, &descendant),
            AgentCall::Confirm { files } => scanned.confirm(&files.into()).map(AgentReply::Found),
            AgentCall::Identify { paths } => {
                let identities = scanned.identify(&convert_all(paths));
                identities.map(|identities| AgentReply::Identities(convert_all(identities)))
            }
            AgentCall::Pause(pause) => {
                return match scanned.pause(pause.into()) {
                    Ok(()) => Ok(PassEnd::Paused),
                    Err(error) => Ok(PassEnd::Failed(error)),
                };
            }
            AgentCall::Record(recording) => break Some(recording.into()),
            call if is_history_call(&call) => answer_history_call(scanned.as_ref(), call),
            call if needs_recording(&call) => {
                client.defer(call);
                break None;
            }
            call => return Ok(drop_pass(client, call)),
        };
        client.reply(result);
    };

    // A `Record` call is answered here. Without one, the call that is waiting has been deferred,
    // and a later phase answers it.
    let has_record_call = recording.is_some();
    let recorded = match scanned.record(recording) {
        Ok(recorded) => recorded,
        Err(error) => return Ok(fail_pass(client, error)),
    };
    if has_record_call {
        client.reply(Ok(profile_reply(recorded.profile())));
    }
    serve_recorded(client, recorded)
}

/// Serves a pass from its recording on.
fn serve_recorded(
    client: &ClientChannel,
    mut recorded: Box<dyn RecordedReplica + '_>,
) -> Result<PassEnd, Disconnect> {
    loop {
        let result = match client.next_call()? {
            AgentCall::Ignores { paths } => {
                let paths = paths.into_iter().map(|(path, is_dir)| (path.0, is_dir));
                let ignored = recorded.ignores(&Vec::from_iter(paths));
                ignored.map(AgentReply::Found)
            }
            AgentCall::StoreMerged { contents } => {
                let contents: Vec<_> = contents.into_iter().map(ByteBuf::into_vec).collect();
                recorded.store_merged(&contents).map(|()| AgentReply::Done)
            }
            AgentCall::Find { hashes } => find(recorded.as_mut(), convert_all(hashes)),
            AgentCall::Send { requests } => send(client, recorded.as_ref(), requests),
            AgentCall::ReadStarts { requests } => read_starts(recorded.as_ref(), requests),
            AgentCall::IsAncestor {
                git_dir,
                ancestor,
                descendant,
            } => is_ancestor(recorded.as_ref(), git_dir.into(), &ancestor, &descendant),
            AgentCall::KeptVersions { path } => {
                let kept = recorded.kept_versions(&path.0);
                kept.map(|by_run| AgentReply::KeptVersions(convert_all(by_run)))
            }
            AgentCall::LackingRoom { steps, options } => {
                let options = received_options(client, options)?;
                let lacking = recorded.lacking_room(&steps.into(), &options);
                lacking.map(AgentReply::LackingRoom)
            }
            AgentCall::MakeRoom { hashes, bytes } => {
                make_room(recorded.as_mut(), convert_all(hashes), bytes)
            }
            AgentCall::BeginApply { steps, options } => {
                let options = received_options(client, options)?;
                let (transaction, wanted) = match recorded.begin_apply(&steps.into(), &options) {
                    Ok(begun) => begun,
                    Err(error) => return Ok(PassEnd::Failed(error)),
                };
                client.reply(Ok(AgentReply::WantedSteps(wanted)));
                return serve_transaction(client, transaction);
            }
            call if is_history_call(&call) => answer_history_call(recorded.as_ref(), call),
            call if needs_transaction(&call) => {
                client.defer(call);
                return match recorded.begin_apply(&Delta::default(), &ApplyOptions::default()) {
                    Ok((transaction, _)) => serve_transaction(client, transaction),
                    Err(error) => Ok(fail_pass(client, error)),
                };
            }
            call => return Ok(drop_pass(client, call)),
        };
        client.reply(result);
    }
}

/// Converts the options of a scan. If they are not valid, the link is given up.
fn received_scan_options(
    client: &ClientChannel,
    options: WireScanOptions,
) -> Result<ScanOptions, Disconnect> {
    ScanOptions::try_from(options).map_err(|error| client.abort(invalid_message(error)))
}

/// Converts the options of a call. If they are not valid, the link is given up.
fn received_options(
    client: &ClientChannel,
    options: WireApplyOptions,
) -> Result<ApplyOptions, Disconnect> {
    ApplyOptions::try_from(options).map_err(|error| client.abort(invalid_message(error)))
}

/// Serves the last phase of a pass, in which pieces arrive between the calls.
fn serve_transaction(
    client: &ClientChannel,
    mut transaction: Box<dyn ApplyTransaction + '_>,
) -> Result<PassEnd, Disconnect> {
    loop {
        match receive_until_call(client, transaction.as_ref())? {
            AgentCall::Signatures { steps } => {
                client.reply(signatures(transaction.as_mut(), &steps));
            }
            AgentCall::Find { hashes } => {
                client.reply(find(transaction.as_mut(), convert_all(hashes)));
            }
            AgentCall::Send { requests } => {
                send_while_receiving(client, transaction.as_ref(), requests)?;
            }
            AgentCall::Commit(commit) => {
                return match transaction.commit(received_commit(commit)) {
                    Ok(result) => Ok(PassEnd::Committed(result)),
                    Err(error) => Ok(PassEnd::Failed(error)),
                };
            }
            call => return Ok(drop_pass(client, call)),
        }
    }
}

/// Stages the pieces that arrive, and returns the call that follows them.
fn receive_until_call(
    client: &ClientChannel,
    transaction: &dyn ApplyTransaction,
) -> Result<AgentCall, Disconnect> {
    client.receive_until_call(|steps, piece| transaction.receive(steps, piece))
}

/// Answers a `Send` on a thread of its own, while this one stages pieces up to the next call.
///
/// Otherwise two agents that send to each other through the client would deadlock, each blocked on
/// a full pipe that the other is not reading.
fn send_while_receiving(
    client: &ClientChannel,
    transaction: &dyn ApplyTransaction,
    requests: Vec<WireContentRequest>,
) -> Result<(), Disconnect> {
    let receiving = || receive_until_call(client, transaction);
    let sending = || client.reply(send(client, transaction, requests));
    match threads::run_both(receiving, sending) {
        Ok((next_call, ())) => client.defer(next_call?),
        Err(error) => client.reply(Err(Error::io("start a thread")(error))),
    }
    Ok(())
}

/// Ends the pass because of a `call` that is no part of it, and defers that call to `folders.rs`.
fn drop_pass(client: &ClientChannel, call: AgentCall) -> PassEnd {
    client.defer(call);
    PassEnd::Dropped
}

/// Ends the pass with an `error`, which is also the answer to the call that is deferred, if one is.
fn fail_pass(client: &ClientChannel, error: Error) -> PassEnd {
    client.discard_deferred();
    PassEnd::Failed(error)
}

/// Whether `call` is possible only once the scan has been recorded.
fn needs_recording(call: &AgentCall) -> bool {
    matches!(
        call,
        AgentCall::Ignores { .. }
            | AgentCall::StoreMerged { .. }
            | AgentCall::KeptVersions { .. }
            | AgentCall::LackingRoom { .. }
            | AgentCall::MakeRoom { .. }
            | AgentCall::BeginApply { .. }
    ) || needs_transaction(call)
}

/// Whether `call` is possible only in a transaction.
fn needs_transaction(call: &AgentCall) -> bool {
    matches!(call, AgentCall::Signatures { .. } | AgentCall::Commit(_))
}
