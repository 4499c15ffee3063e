//! Answering the calls outside a pass: opening a folder, giving it state, and maintenance.
//!
//! There is one function for each phase that a folder can be in, each called by the one before.
//! A function that gets a call for an earlier phase leaves it for its caller to receive again
//! ([`ClientChannel::defer`]), and returns. That drops what it held, such as the folder's lock.

use std::convert::Infallible;

use crate::format::wire::errors::WireError;
use crate::format::wire::messages::{AgentCall, AgentReply, OpenRequest};
use crate::replica::calls::{HookRun, SurveyedPath};
use crate::replica::error::Error;
use crate::replica::id::ReplicaId;
use crate::replica::remote::agent::answers::{answer_history_call, profile_reply};
use crate::replica::remote::agent::channel::{ClientChannel, Disconnect};
use crate::replica::remote::agent::opener::FolderOpener;
use crate::replica::remote::agent::passes::{PassEnd, serve_pass};
use crate::replica::remote::convert::convert_all;
use crate::replica::traits::{NewReplica, Opened, Replica};

/// Serves one folder after another, until the link is down.
pub fn serve_folders(
    client: &ClientChannel,
    opener: &mut FolderOpener,
) -> Result<Infallible, Disconnect> {
    loop {
        match client.next_call()? {
            AgentCall::Open(request) => serve_folder(client, opener, request)?,
            // The function that had the folder open has returned by now, which released its lock.
            AgentCall::Close => client.reply(Ok(AgentReply::Done)),
            AgentCall::RunHook {
                dir,
                kind,
                input,
                has_changed,
            } => {
                let run = HookRun {
                    kind: kind.into(),
                    input,
                    has_changed,
                };
                let outcome = opener.run_hook(&dir.0, &run);
                client.reply(Ok(AgentReply::HookRan(outcome)));
            }
            _ => client.reply(Err(Error::Protocol("no folder is open".into()))),
        }
    }
}

/// Opens a folder, and serves it for as long as the client uses it.
fn serve_folder(
    client: &ClientChannel,
    opener: &mut FolderOpener,
    request: OpenRequest,
) -> Result<(), Disconnect> {
    let found = match opener.open(request) {
        Ok(found) => found,
        Err(error) => {
            client.reply(Err(error));
            return Ok(());
        }
    };
    let profile = match &found.opened {
        Ok(Opened::Existing(replica)) => Ok(Some(replica.profile().into())),
        Ok(Opened::New(_)) => Ok(None),
        Err(error) => Err(WireError::from(error.clone())),
    };
    client.reply(Ok(AgentReply::Opened {
        root_path: found.root_path.into(),
        profile,
        hooks: convert_all(found.hooks),
    }));

    let replica = match found.opened {
        Ok(Opened::Existing(replica)) => Some(replica),
        Ok(Opened::New(new)) => serve_new(client, new)?,
        // The reply above has told the client of this error.
        Err(_) => None,
    };
    match replica {
        Some(replica) => serve_replica(client, replica),
        None => Ok(()),
    }
}

/// Serves a folder that has no state, which takes `CreateAndLock` and then `InitState`. Returns the
/// new replica, or `None` if either call fails or the client sends another.
fn serve_new(
    client: &ClientChannel,
    new: Box<dyn NewReplica>,
) -> Result<Option<Box<dyn Replica>>, Disconnect> {
    let locked = loop {
        match client.next_call()? {
            AgentCall::Survey { limit } => client.reply(new.survey(limit).map(survey_reply)),
            AgentCall::CreateAndLock { permissions } => break new.create_and_lock(permissions),
            call => {
                client.defer(call);
                return Ok(None);
            }
        }
    };
    let Some(locked) = reply_if_failed(client, locked) else {
        return Ok(None);
    };
    client.reply(Ok(AgentReply::Done));

    let replica = match client.next_call()? {
        AgentCall::InitState { origin } => locked.init_state(&origin.into()),
        call => {
            client.defer(call);
            return Ok(None);
        }
    };
    let Some(replica) = reply_if_failed(client, replica) else {
        return Ok(None);
    };
    client.reply(Ok(profile_reply(replica.profile())));
    Ok(Some(replica))
}

/// Serves a replica between passes, until the client closes it or opens another.
fn serve_replica(client: &ClientChannel, mut owned: Box<dyn Replica>) -> Result<(), Disconnect> {
    loop {
        let replica = owned.as_mut();
        let result = match client.next_call()? {
            call @ (AgentCall::Open(_) | AgentCall::Close) => {
                client.defer(call);
                return Ok(());
            }
            AgentCall::Scan(options) => match serve_pass(client, replica, options)? {
                // The call that ended the pass has been deferred, and comes next.
                PassEnd::Dropped => continue,
                PassEnd::Failed(error) => Err(error),
                PassEnd::Paused => Ok(profile_reply(replica.profile())),
                PassEnd::Committed(result) => {
                    let profile = replica.profile().into();
                    Ok(AgentReply::Committed(result.into(), profile))
                }
            },
            AgentCall::Inspect { asked, is_dir } => {
                let inspected = replica.inspect(&asked.into(), is_dir);
                inspected.map(|inspection| AgentReply::Inspected(inspection.into()))
            }
            AgentCall::Verify => {
                let verified = replica.verify();
                verified.map(|result| AgentReply::Verified(result.into()))
            }
            AgentCall::Gc(options) => {
                let collected = replica.gc(options.into());
                let profile = replica.profile().into();
                collected.map(|result| AgentReply::Collected(result.into(), profile))
            }
            AgentCall::Forget { peer } => {
                let forgotten = replica.forget(ReplicaId(peer));
                forgotten.map(|()| profile_reply(replica.profile()))
            }
            AgentCall::Survey { limit } => replica.survey(limit).map(survey_reply),
            AgentCall::Leave { held_elsewhere } => {
                let left = owned.leave(&convert_all(held_elsewhere));
                client.reply(left.map(|has_leftovers| AgentReply::Left { has_leftovers }));
                return Ok(());
            }
            // Calls that are valid only within a pass end up here too, and get an error.
            call => answer_history_call(replica, call),
        };
        client.reply(result);
    }
}

fn survey_reply(found: Vec<SurveyedPath>) -> AgentReply {
    let to_record = |surveyed: SurveyedPath| (surveyed.path.into(), surveyed.is_dir);
    AgentReply::Surveyed(found.into_iter().map(to_record).collect())
}

/// Returns the value in `result`, or else answers the call that is under way with its error.
fn reply_if_failed<T>(client: &ClientChannel, result: Result<T, Error>) -> Option<T> {
    match result {
        Ok(value) => Some(value),
        Err(error) => {
            client.reply(Err(error));
            None
        }
    }
}
