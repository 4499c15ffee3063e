//! What a fuzzer needs in order to try any bytes as the traffic on a link.

use crate::config::rules::RuleFile;
use crate::format::wire::messages::{AgentCall, AgentMessage, AgentReply, ClientMessage};
use crate::format::wire::samples;
use crate::history::{Graph, Round, RoundId};
use crate::replica::calls::{ApplyOptions, Recording, ScanOptions, ScanResult};
use crate::replica::content::{ContentReader, ContentRequest, Piece};
use crate::replica::error::Error;
use crate::replica::problem::Problem;
use crate::replica::remote::convert::{convert_all, received_commit};
use crate::replica::remote::frames::{FrameReader, FrameWriter, decode_message};
use crate::replica::remote::notices::NoticeHandler;
use crate::replica::remote::replies::{self, BadReply};
use crate::tree::names::is_reserved;
use crate::tree::{Delta, Hash, Path};

/// The content with which every request for content is answered.
const SERVED_CONTENT: &[u8] = b"old bytes";
/// How many hashes or steps the imaginary call before a reply has asked about.
const ITEMS_PER_CALL: usize = 2;

/// Returns inputs for a fuzzer to start from: a sample of each message, alone and in frames.
pub fn wire_samples() -> Vec<Vec<u8>> {
    let mut inputs = samples::encoded_messages();
    inputs.push(framed(&samples::client_messages()));
    inputs.push(framed(&samples::agent_messages()));
    // This one is too short to be compressed.
    inputs.push(framed(&[ClientMessage::Call(AgentCall::Close)]));
    inputs
}

fn framed(messages: &[impl serde::Serialize]) -> Vec<u8> {
    let mut stream = Vec::new();
    let mut writer = FrameWriter::new(&mut stream).expect("zstd starts");
    for message in messages {
        writer.queue(message).expect("a sample is short");
    }
    writer.flush().expect("a vector takes any bytes");
    stream
}

/// Reads `bytes` as one message and as a stream of frames, both as a client and as an agent would.
///
/// # Panics
///
/// If whatever is accepted breaks a promise: a path leads out of the folder, a delta is not
/// canonical, received content would skip its hash check, or the other end could make this one run
/// a program or connect to a host.
pub fn check_wire_bytes(bytes: &[u8]) {
    check_message(bytes);
    let mut frames = FrameReader::new(bytes).expect("zstd starts");
    // The first error ends the stream, as it would end a link. Running out of bytes is one too.
    while let Ok(message) = frames.read_message() {
        check_message(&message);
    }
}

fn check_message(encoded: &[u8]) {
    match decode_message(encoded) {
        Ok(ClientMessage::Call(call)) => check_call(call),
        Ok(ClientMessage::Piece { piece, .. }) => check_piece(&piece.into()),
        Err(_) => {}
    }
    let host = String::new();
    let on_change = None;
    let was_intercepted = NoticeHandler::new(host, on_change).intercept(encoded);
    match decode_message(encoded) {
        // Refusing a reply is always safe.
        Ok(AgentMessage::Reply(Ok(reply))) => drop(check_reply(reply)),
        Ok(AgentMessage::Reply(Err(error))) => drop(Error::from(error).to_string()),
        Ok(AgentMessage::Piece { piece, .. }) => check_piece(&piece.into()),
        Ok(AgentMessage::Notice(_)) => return,
        Err(_) => {}
    }
    assert!(!was_intercepted, "only a notice may be intercepted");
}

/// Converts a call as the agent does, and checks the result.
fn check_call(call: AgentCall) {
    match call {
        AgentCall::InitState { origin } => check_rounds(&[origin.into()]),
        AgentCall::Confirm { files } => check_delta(&files.into()),
        AgentCall::LookUp { paths, .. }
        | AgentCall::Identify { paths }
        | AgentCall::Withheld { paths, .. } => {
            for path in paths {
                check_path(&path.into());
            }
        }
        AgentCall::Scan(options) | AgentCall::Rescan(options) => {
            if let Ok(options) = ScanOptions::try_from(options) {
                check_rule_files(&options.arriving);
            }
        }
        AgentCall::Record(recording) => {
            let recording = Recording::from(recording);
            check_rounds(recording.round.as_slice());
            check_delta(&recording.owed);
        }
        AgentCall::BeginApply { steps, options } | AgentCall::LackingRoom { steps, options } => {
            if ApplyOptions::try_from(options).is_ok() {
                check_delta(&steps.into());
            }
        }
        AgentCall::Send { requests } | AgentCall::ReadStarts { requests } => {
            for request in requests {
                check_request(&request.into());
            }
        }
        AgentCall::IsAncestor { git_dir, .. } => check_path(&git_dir.into()),
        AgentCall::Commit(commit) => {
            let commit = received_commit(commit);
            check_rounds(&commit.rounds);
            assert!(commit.peers.iter().all(|peer| peer.learned_remotely));
        }
        AgentCall::Open(_)
        | AgentCall::Close
        | AgentCall::CreateAndLock { .. }
        | AgentCall::Lineage { .. }
        | AgentCall::Rounds { .. }
        | AgentCall::Verify
        | AgentCall::Inspect { .. }
        | AgentCall::Survey { .. }
        | AgentCall::Leave { .. }
        | AgentCall::RunHook { .. }
        | AgentCall::Gc(_)
        | AgentCall::Forget { .. }
        | AgentCall::RuleFiles
        | AgentCall::Pause(_)
        | AgentCall::Ignores { .. }
        | AgentCall::StoreMerged { .. }
        | AgentCall::KeptVersions { .. }
        | AgentCall::MakeRoom { .. }
        | AgentCall::Find { .. }
        | AgentCall::Signatures { .. } => {}
    }
}

/// Reads a reply as the client does after a call that it fits, and checks the result.
fn check_reply(reply: AgentReply) -> Result<(), BadReply> {
    match &reply {
        AgentReply::Done => replies::done(reply)?,
        AgentReply::Opened { .. } => drop(replies::opened(reply)?.root_path.name()),
        AgentReply::Profile(_) => drop(replies::profile(reply)?.distinct_peers()),
        AgentReply::Lineage(_) => drop(Graph::default().extend(replies::lineage(reply)?)),
        AgentReply::Rounds(records) => {
            let rounds: Vec<Round> = convert_all(records.clone());
            let ids: Vec<RoundId> = rounds.iter().map(Round::id).collect();
            check_rounds(&replies::rounds(reply, &ids)?);
        }
        AgentReply::LookedUp(_) => {
            let deep = true;
            check_delta(&replies::looked_up(reply, &[Path::root()], deep)?);
        }
        AgentReply::Verified(_) => check_problems(&replies::verified(reply)?.problems),
        AgentReply::Inspected(_) => {
            let inspection = replies::inspected(reply)?;
            check_delta(&inspection.changes);
            check_delta(&inspection.owed);
            check_problems(&inspection.problems);
        }
        AgentReply::Surveyed(_) => {
            for surveyed in replies::surveyed(reply)? {
                check_path(&surveyed.path);
            }
        }
        AgentReply::HookRan(_) => drop(replies::hook_ran(reply)?),
        AgentReply::Left { .. } => drop(replies::left(reply)?),
        AgentReply::Collected(..) => drop(replies::collected(reply)?),
        AgentReply::Scanned(..) => check_scan_result(&replies::scanned(reply)?.result),
        AgentReply::RuleFiles(_) => check_rule_files(&replies::rule_files(reply)?),
        AgentReply::KeptVersions(_) => {
            let by_run = replies::kept_versions(reply, &Path::root())?;
            by_run.iter().for_each(check_delta);
        }
        AgentReply::LackingRoom(_) => drop(replies::lacking_room(reply)?),
        AgentReply::MadeRoom { .. } => drop(replies::made_room(reply)?),
        AgentReply::WantedSteps(_) => drop(replies::wanted_steps(reply)?),
        AgentReply::Identities(_) => drop(replies::identities(reply, ITEMS_PER_CALL)?),
        AgentReply::Found(_) => {
            assert_eq!(replies::found(reply, ITEMS_PER_CALL)?.len(), ITEMS_PER_CALL)
        }
        AgentReply::IsAncestor(_) => {
            replies::is_ancestor(reply)?;
        }
        AgentReply::Starts(_) => {
            assert_eq!(
                replies::starts(reply, ITEMS_PER_CALL)?.len(),
                ITEMS_PER_CALL
            )
        }
        AgentReply::Signatures(_) => {
            for signature in replies::signatures(reply, ITEMS_PER_CALL)?
                .into_iter()
                .flatten()
            {
                drop(signature.offsets());
            }
        }
        AgentReply::Committed(..) => {
            let result = replies::committed(reply)?.result;
            check_delta(&result.owed);
            check_problems(&result.problems);
        }
    }
    Ok(())
}

fn check_scan_result(result: &ScanResult) {
    check_delta(&result.changes);
    check_delta(&result.owed);
    check_problems(&result.problems);
    for path in result.owed_atomic.iter().chain(&result.copies) {
        check_path(path);
    }
    let merge_rules = &result.settings.merge;
    assert!(merge_rules.iter().all(|rule| rule.command.is_none()));
}

/// Checks that content gets a last piece only if it is what was asked for.
fn check_request(request: &ContentRequest) {
    if let Some(path) = &request.path {
        check_path(path);
    }
    let size = request.size.min(SERVED_CONTENT.len() as u64) as usize;
    let served_hash = Hash::from(blake3::hash(&SERVED_CONTENT[..size]));
    let content = ContentReader {
        reader: &mut &SERVED_CONTENT[..],
        sparse: false,
        file: None,
    };
    content.stream(request, &mut |piece| {
        assert!(!piece.last || request.hash == served_hash);
    });
}

fn check_piece(piece: &Piece<'_>) {
    assert!(!piece.checked && piece.file.is_none());
}

fn check_rounds(rounds: &[Round]) {
    for round in rounds {
        check_delta(round.delta());
    }
}

fn check_delta(delta: &Delta) {
    for change in delta.iter() {
        check_path(&change.path);
    }
    assert!(delta.is_sorted_by(|first, second| first.path < second.path));
    let undone = delta.then(&delta.inverse());
    assert!(undone.is_ok_and(|delta| delta.is_empty()));
    // It may be refused, but must not cause a panic.
    drop(delta.commands());
}

fn check_rule_files(files: &[RuleFile]) {
    for file in files {
        check_path(&file.path);
    }
}

fn check_problems(problems: &[Problem]) {
    for problem in problems {
        check_path(&problem.path);
    }
}

fn check_path(path: &Path) {
    for name in path.names() {
        let stays_inside = name != b".." && !name.contains(&b'/');
        assert!(stays_inside && !is_reserved(name), "{path:?}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::entry::PathV1;
    use crate::replica::remote::frames::MAX_FRAME_SIZE;

    #[test]
    fn a_sample_that_is_cut_short_or_claims_a_huge_length_takes_little_memory() {
        let huge_length = [0xff, 0xff, 0xff, 0xff, 0x0f];
        for sample in wire_samples() {
            for end in 0..=sample.len() {
                let claiming = [&sample[..end], &huge_length, &sample[end..]].concat();
                for input in [&sample[..end], &claiming] {
                    let peak = allocation_counter::measure(|| check_wire_bytes(input)).bytes_max;
                    assert!(peak < 4 * MAX_FRAME_SIZE as u64, "{input:?} took {peak}");
                }
            }
        }
    }

    #[test]
    fn a_path_that_is_reserved_or_leads_out_of_the_folder_is_refused() {
        let decode = |path: &str| decode_message::<PathV1>(&samples::encode(&path.as_bytes()));
        assert!(decode("a/b").is_ok());
        for path in [
            "../x",
            "/etc/passwd",
            "a\0b",
            ".refluent/state.db",
            "d/.REFLUENT/x",
            "a//b",
            "a/./b",
            ".refluent-tmp-1",
        ] {
            assert!(decode(path).is_err(), "{path}");
        }
    }
}
