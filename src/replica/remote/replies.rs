//! Reading the agent's replies. An agent is not trusted, so each is checked against its call.
//!
//! There is one function for each kind of reply, to be passed to `Connection::call`.

use serde_bytes::ByteBuf;

use crate::config::rules::{RuleFile, is_rule_file};
use crate::config::settings::HookKind;
use crate::format::wire::messages::AgentReply;
use crate::history::{Lineage, Round, RoundId};
use crate::replica::calls::{
    ApplyResult, GcResult, Inspection, MadeRoom, ScanResult, SurveyedPath, VerifyResult,
};
use crate::replica::content::{START_SIZE, Signature};
use crate::replica::error::Error;
use crate::replica::file_identity::FileIdentity;
use crate::replica::profile::Profile;
use crate::replica::remote::convert::{InvalidPattern, convert_all};
use crate::replica::root_path::RootPath;
use crate::tree::{Delta, Path};

/// Why a reply cannot be used.
#[derive(Debug)]
pub enum BadReply {
    /// It breaks the protocol, so the link is given up. The text is for the log.
    Malformed(&'static str),
    /// It is well formed, but cannot be true. The call fails with this error.
    Refused(Error),
}

/// The error for a reply that belongs to another kind of call.
const WRONG_KIND: BadReply = BadReply::Malformed("the reply does not fit the call");

impl From<InvalidPattern> for BadReply {
    fn from(_: InvalidPattern) -> Self {
        Self::Malformed("a pattern in the settings is not valid")
    }
}

/// What the agent found when it opened a folder.
pub struct OpenReply {
    pub root_path: RootPath,
    /// The folder's profile, `None` if it has no state, or why it could not be opened.
    pub profile: Result<Option<Profile>, Error>,
    pub hooks: Vec<HookKind>,
}

/// The result of a call that may have changed the replica's profile.
pub struct WithProfile<T> {
    pub result: T,
    /// The profile after the call.
    pub profile: Profile,
}

/// Reads the reply to a call that returns nothing.
pub fn done(reply: AgentReply) -> Result<(), BadReply> {
    match reply {
        AgentReply::Done => Ok(()),
        _ => Err(WRONG_KIND),
    }
}

pub fn opened(reply: AgentReply) -> Result<OpenReply, BadReply> {
    let AgentReply::Opened {
        root_path,
        profile,
        hooks,
    } = reply
    else {
        return Err(WRONG_KIND);
    };
    let profile = match profile {
        Ok(profile) => Ok(profile.map(Profile::from)),
        Err(error) => Err(Error::from(error)),
    };
    Ok(OpenReply {
        root_path: root_path.into(),
        profile,
        hooks: convert_all(hooks),
    })
}

/// Reads how a hook ended.
pub fn hook_ran(reply: AgentReply) -> Result<Result<(), String>, BadReply> {
    match reply {
        AgentReply::HookRan(outcome) => Ok(outcome),
        _ => Err(WRONG_KIND),
    }
}

/// Reads the reply to a call that returns nothing, but changes the profile.
pub fn profile(reply: AgentReply) -> Result<Profile, BadReply> {
    match reply {
        AgentReply::Profile(profile) => Ok(profile.into()),
        _ => Err(WRONG_KIND),
    }
}

pub fn lineage(reply: AgentReply) -> Result<Lineage, BadReply> {
    match reply {
        AgentReply::Lineage(lineage) => Ok(lineage.into()),
        _ => Err(WRONG_KIND),
    }
}

/// Reads rounds, whose ids are computed here and must be the ones that were asked for.
pub fn rounds(reply: AgentReply, asked_for: &[RoundId]) -> Result<Vec<Round>, BadReply> {
    let AgentReply::Rounds(records) = reply else {
        return Err(WRONG_KIND);
    };
    let rounds: Vec<Round> = convert_all(records);
    if !rounds.iter().map(Round::id).eq(asked_for.iter().copied()) {
        return Err(refusal("it sent rounds that do not match their ids"));
    }
    Ok(rounds)
}

/// Reads what the agreed tree has at `paths`, and leaves out whatever was not asked for.
pub fn looked_up(reply: AgentReply, paths: &[Path], deep: bool) -> Result<Delta, BadReply> {
    match reply {
        AgentReply::LookedUp(found) => Ok(Delta::from(found).restricted(paths, deep)),
        _ => Err(WRONG_KIND),
    }
}

/// Reads where a folder stands. Its changes are only shown, so they need not fit a tree.
pub fn inspected(reply: AgentReply) -> Result<Inspection, BadReply> {
    match reply {
        AgentReply::Inspected(inspection) => Ok(inspection.into()),
        _ => Err(WRONG_KIND),
    }
}

pub fn surveyed(reply: AgentReply) -> Result<Vec<SurveyedPath>, BadReply> {
    let AgentReply::Surveyed(paths) = reply else {
        return Err(WRONG_KIND);
    };
    let mut found = Vec::new();
    for (path, is_dir) in paths {
        let path = path.into();
        found.push(SurveyedPath { path, is_dir });
    }
    Ok(found)
}

pub fn left(reply: AgentReply) -> Result<bool, BadReply> {
    match reply {
        AgentReply::Left { has_leftovers } => Ok(has_leftovers),
        _ => Err(WRONG_KIND),
    }
}

pub fn verified(reply: AgentReply) -> Result<VerifyResult, BadReply> {
    match reply {
        AgentReply::Verified(result) => Ok(result.into()),
        _ => Err(WRONG_KIND),
    }
}

pub fn collected(reply: AgentReply) -> Result<WithProfile<GcResult>, BadReply> {
    let AgentReply::Collected(result, profile) = reply else {
        return Err(WRONG_KIND);
    };
    Ok(WithProfile {
        result: result.into(),
        profile: profile.into(),
    })
}

/// Reads the result of a scan, whose changes and owed steps must be possible in a real tree.
pub fn scanned(reply: AgentReply) -> Result<WithProfile<ScanResult>, BadReply> {
    let AgentReply::Scanned(record, profile) = reply else {
        return Err(WRONG_KIND);
    };
    let result = ScanResult::try_from(record)?;
    for delta in [&result.changes, &result.owed] {
        // `commands` fails for changes that fit no tree, such as a new file in a removed directory.
        if let Err(inconsistent) = delta.commands() {
            return Err(BadReply::Refused(inconsistent.into()));
        }
    }
    Ok(WithProfile {
        result,
        profile: profile.into(),
    })
}

/// Reads rule files, and leaves out any whose path is not that of a rule file.
pub fn rule_files(reply: AgentReply) -> Result<Vec<RuleFile>, BadReply> {
    let AgentReply::RuleFiles(records) = reply else {
        return Err(WRONG_KIND);
    };
    let mut files: Vec<RuleFile> = convert_all(records);
    files.retain(|file| is_rule_file(&file.path));
    Ok(files)
}

/// Reads the kept versions from at and below `path`, and leaves out whatever was not asked for.
pub fn kept_versions(reply: AgentReply, path: &Path) -> Result<Vec<Delta>, BadReply> {
    let AgentReply::KeptVersions(records) = reply else {
        return Err(WRONG_KIND);
    };
    let deep = true;
    let restrict = |record| Delta::from(record).restricted(std::slice::from_ref(path), deep);
    Ok(records.into_iter().map(restrict).collect())
}

pub fn lacking_room(reply: AgentReply) -> Result<u64, BadReply> {
    match reply {
        AgentReply::LackingRoom(bytes) => Ok(bytes),
        _ => Err(WRONG_KIND),
    }
}

pub fn made_room(reply: AgentReply) -> Result<MadeRoom, BadReply> {
    let AgentReply::MadeRoom { paths, bytes } = reply else {
        return Err(WRONG_KIND);
    };
    let paths = convert_all(paths);
    Ok(MadeRoom { paths, bytes })
}

/// Reads the positions of the steps whose content the agent needs. They are not checked here:
/// `sync/transfer/blobs.rs` drops those that name no regular file among the steps.
pub fn wanted_steps(reply: AgentReply) -> Result<Vec<usize>, BadReply> {
    match reply {
        AgentReply::WantedSteps(positions) => Ok(positions),
        _ => Err(WRONG_KIND),
    }
}

/// Reads whether each of `hash_count` contents was found.
pub fn found(reply: AgentReply, hash_count: usize) -> Result<Vec<bool>, BadReply> {
    let AgentReply::Found(found) = reply else {
        return Err(WRONG_KIND);
    };
    check_count(found.len(), hash_count)?;
    Ok(found)
}

/// Reads the identities of as many files as were asked about.
pub fn identities(reply: AgentReply, path_count: usize) -> Result<Vec<FileIdentity>, BadReply> {
    let AgentReply::Identities(identities) = reply else {
        return Err(WRONG_KIND);
    };
    check_count(identities.len(), path_count)?;
    Ok(identities.into_iter().map(FileIdentity::from).collect())
}

/// Reads whether one commit is in the history of another, if the agent can tell.
pub fn is_ancestor(reply: AgentReply) -> Result<Option<bool>, BadReply> {
    match reply {
        AgentReply::IsAncestor(answer) => Ok(answer),
        _ => Err(WRONG_KIND),
    }
}

/// Reads the start of a content, or none, for each of `request_count` requests.
pub fn starts(reply: AgentReply, request_count: usize) -> Result<Vec<Option<Vec<u8>>>, BadReply> {
    let AgentReply::Starts(starts) = reply else {
        return Err(WRONG_KIND);
    };
    check_count(starts.len(), request_count)?;
    if starts
        .iter()
        .flatten()
        .any(|start| start.len() > START_SIZE)
    {
        return Err(refusal("it sent more than the start of a file"));
    }
    let starts = starts.into_iter();
    Ok(starts.map(|start| start.map(ByteBuf::into_vec)).collect())
}

/// Reads a signature, or none, for each of `step_count` steps.
pub fn signatures(
    reply: AgentReply,
    step_count: usize,
) -> Result<Vec<Option<Signature>>, BadReply> {
    let AgentReply::Signatures(records) = reply else {
        return Err(WRONG_KIND);
    };
    check_count(records.len(), step_count)?;
    let records = records.into_iter();
    Ok(records.map(|record| record.map(Signature::from)).collect())
}

pub fn committed(reply: AgentReply) -> Result<WithProfile<ApplyResult>, BadReply> {
    let AgentReply::Committed(result, profile) = reply else {
        return Err(WRONG_KIND);
    };
    Ok(WithProfile {
        result: result.into(),
        profile: profile.into(),
    })
}

/// Fails unless a reply has one answer for each item of the call.
fn check_count(answers: usize, questions: usize) -> Result<(), BadReply> {
    if answers != questions {
        return Err(refusal("it gave the wrong number of answers"));
    }
    Ok(())
}

fn refusal(cause: &str) -> BadReply {
    BadReply::Refused(Error::Unreachable(cause.to_owned()))
}
