//! Tests that no conversion loses or mixes up a field.

use crate::config::patterns::Pattern;
use crate::config::settings::{MergeRule, Settings};
use crate::format::wire::config::WireSettings;
use crate::format::wire::content::{WirePiece, WireSignature};
use crate::format::wire::messages::{AgentCall, AgentMessage, AgentReply, OpenRequest};
use crate::format::wire::samples::{self, encode};
use crate::replica::calls::{
    Access, ApplyOptions, ApplyResult, GcOptions, GcResult, Recording, ScanOptions, ScanResult,
    VerifyResult,
};
use crate::replica::content::{ContentRequest, Piece, Signature};
use crate::replica::error::Error;
use crate::replica::remote::convert::calls::received_commit;
use crate::replica::remote::convert::lists::convert_all;
use crate::replica::root_path::RootPath;

/// Converts the wire types in `call` to working types, and back.
fn convert_call_both_ways(call: AgentCall) -> AgentCall {
    match call {
        AgentCall::Open(request) => AgentCall::Open(OpenRequest {
            access: Access::from(request.access).into(),
            ..request
        }),
        AgentCall::Gc(options) => AgentCall::Gc(GcOptions::from(options).into()),
        AgentCall::Scan(options) => {
            AgentCall::Scan((&ScanOptions::try_from(options).unwrap()).into())
        }
        AgentCall::Rescan(options) => {
            AgentCall::Rescan((&ScanOptions::try_from(options).unwrap()).into())
        }
        AgentCall::Record(recording) => AgentCall::Record(Recording::from(recording).into()),
        AgentCall::BeginApply { steps, options } => {
            let options = (&ApplyOptions::try_from(options).unwrap()).into();
            AgentCall::BeginApply { steps, options }
        }
        AgentCall::Send { requests } => {
            let requests: Vec<ContentRequest> = convert_all(requests);
            let requests = convert_all(&requests);
            AgentCall::Send { requests }
        }
        AgentCall::Commit(commit) => AgentCall::Commit(received_commit(commit).into()),
        other => other,
    }
}

/// Converts the wire types in `reply` to working types, and back.
fn convert_reply_both_ways(reply: AgentReply) -> AgentReply {
    match reply {
        AgentReply::Opened {
            root_path,
            profile,
            hooks,
        } => {
            let root_path = RootPath::from(root_path).into();
            AgentReply::Opened {
                root_path,
                profile,
                hooks,
            }
        }
        AgentReply::Verified(result) => AgentReply::Verified(VerifyResult::from(result).into()),
        AgentReply::Collected(result, profile) => {
            AgentReply::Collected(GcResult::from(result).into(), profile)
        }
        AgentReply::Scanned(result, profile) => {
            AgentReply::Scanned(ScanResult::try_from(result).unwrap().into(), profile)
        }
        AgentReply::Signatures(records) => {
            let convert = |record: WireSignature| WireSignature::from(&Signature::from(record));
            let records = records.into_iter().map(|record| record.map(convert));
            AgentReply::Signatures(records.collect())
        }
        AgentReply::Committed(result, profile) => {
            AgentReply::Committed(ApplyResult::from(result).into(), profile)
        }
        other => other,
    }
}

#[test]
fn every_call_survives_conversion() {
    for call in samples::calls() {
        let before = encode(&call);
        let call = convert_call_both_ways(call);
        assert_eq!(encode(&call), before, "{call:?}");
    }
}

#[test]
fn every_reply_error_and_piece_survives_conversion() {
    for message in samples::agent_messages() {
        let before = encode(&message);
        let message = match message {
            AgentMessage::Reply(Ok(reply)) => {
                AgentMessage::Reply(Ok(convert_reply_both_ways(reply)))
            }
            AgentMessage::Reply(Err(error)) => AgentMessage::Reply(Err(Error::from(error).into())),
            AgentMessage::Piece { request, piece } => {
                let piece = WirePiece::from(&Piece::from(piece));
                AgentMessage::Piece { request, piece }
            }
            AgentMessage::Notice(_) => continue,
        };
        assert_eq!(encode(&message), before, "{message:?}");
    }
}

#[test]
fn a_merge_rule_with_a_command_does_not_cross_a_link() {
    let pattern = |text: &str| Pattern::try_from(text.to_owned()).unwrap();
    let settings = Settings {
        merge: vec![
            MergeRule::new(pattern("*.csv"), Some(vec!["program".into()]), None),
            MergeRule::new(pattern("*.md"), None, None),
        ],
        ..Settings::default()
    };
    let received = Settings::try_from(WireSettings::from(&settings)).unwrap();
    let [rule] = &received.merge[..] else {
        panic!("{received:?}");
    };
    assert_eq!(rule.pattern.as_str(), "*.md");
    assert_eq!(rule.command, None);
}
