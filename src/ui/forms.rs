//! Answering the forms. Only these change anything.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use super::actions;
use super::actions::sync::{Guard, SyncRequest};
use super::jobs::Action;
use super::request::{Request, decode_hash, decode_path, folder_id};
use super::response::{Answer, Failure, redirect};
use crate::ops::{Keep, LocalFolder, Moment, RestoreOptions};
use crate::platform::{host, os_str};
use crate::replica::folder::UserPause;
use crate::replica::{Location, RootPath, StoreAddress};
use crate::service;
use crate::sync::{Previewed, Target, parse_target};

/// How long a form waits for its job, so that a quick one shows no progress page.
const QUICK_JOB: Duration = Duration::from_millis(150);

/// The hint for a path that is not absolute.
const FULL_PATH: &str = "go back, and give its whole path, such as ~/notes or /media/usb/notes";

/// Previews the first sync of a folder with some replicas. With none, it syncs with those that it knows.
pub fn add(request: &Request) -> Answer {
    let root = match request.optional("f") {
        Some(_) => request.folder_root()?,
        None => RootPath::guess(&full_path(request.optional("folder").unwrap_or_default())?),
    };
    let mut targets = vec![Target::local(&root)];
    let lines = request.optional("replicas").unwrap_or_default().lines();
    for line in lines.map(str::trim).filter(|line| !line.is_empty()) {
        targets.push(parse_replica(line)?);
    }
    if targets.len() == 1 {
        let Some(folder) = LocalFolder::open(&root, request.env())? else {
            return Err(Failure::usage(
                "a folder needs something to be synced with",
                "go back, and name at least one replica",
            ));
        };
        targets = folder.with_peers()?;
    }
    let sync = SyncRequest {
        targets,
        get: None,
        passphrase_file: request
            .optional("passphrase_file")
            .map(full_path)
            .transpose()?,
        enables_service: request.optional("background").is_some(),
    };
    start(request, &root, actions::sync::preview(sync))
}

/// Reads a path that a person has typed. The page has no working directory for it to be relative to.
fn full_path(text: &str) -> Result<PathBuf, Failure> {
    let path = host::expand_tilde(text.trim().as_ref());
    if !path.is_absolute() {
        return Err(Failure::usage(
            &format!("`{text}` is not a whole path"),
            FULL_PATH,
        ));
    }
    Ok(path)
}

fn parse_replica(text: &str) -> Result<Target, Failure> {
    let resolve = |dir| full_path(&String::from_utf8_lossy(os_str::as_bytes(dir)));
    let target = parse_target(text.into())?;
    Ok(match &target.location {
        Location::Local(dir) => Target::local(&resolve(dir)?),
        Location::Store(StoreAddress::Dir(dir)) => {
            Target::new(Location::Store(StoreAddress::Dir(resolve(dir)?.into())))
        }
        Location::Ssh { .. } | Location::Store(_) => target.clone(),
    })
}

pub fn remove(request: &Request) -> Answer {
    service::remove(&request.listed_folder()?.root)?;
    redirect("./")
}

pub fn pause(request: &Request) -> Answer {
    let mut pause = UserPause::UntilResumed;
    if request.optional("seconds").is_some() {
        let seconds: u32 = request.number("seconds")?;
        pause = UserPause::Until(request.env().now().saturating_add(seconds.into()));
    }
    service::set_pause(&request.folder_root()?, Some(pause), request.env())?;
    go_back(request)
}

pub fn resume(request: &Request) -> Answer {
    service::set_pause(&request.folder_root()?, None, request.env())?;
    go_back(request)
}

pub fn enable(request: &Request) -> Answer {
    start_on_folder(request, actions::background::enable())
}

pub fn disable(request: &Request) -> Answer {
    service::disable(&request.listed_folder()?.root)?;
    go_back(request)
}

pub fn preview(request: &Request) -> Answer {
    let sync = SyncRequest::of(&request.open_folder()?)?;
    start_on_folder(request, actions::sync::preview(sync))
}

pub fn sync(request: &Request) -> Answer {
    let sync = SyncRequest::of(&request.open_folder()?)?;
    start_on_folder(
        request,
        actions::sync::run(sync, Previewed::No, Guard::Holds),
    )
}

pub fn get(request: &Request) -> Answer {
    let mut sync = SyncRequest::of(&request.open_folder()?)?;
    sync.get = Some(request.path()?);
    start_on_folder(request, actions::sync::preview(sync))
}

pub fn evict(request: &Request) -> Answer {
    start_on_folder(request, actions::evict::preview(request.path()?))
}

pub fn undo(request: &Request) -> Answer {
    let targets = request.open_folder()?.with_peers()?;
    start_on_folder(request, actions::undo::preview(targets))
}

pub fn restore(request: &Request) -> Answer {
    let folder = Target::local(&request.folder_root()?);
    let moment = Moment::Round(request.required("round")?.to_owned());
    let options = RestoreOptions {
        moment: Some(moment),
        ..RestoreOptions::default()
    };
    start_on_folder(
        request,
        actions::restore::preview(folder, request.path()?, options),
    )
}

/// Settles conflicts. Each field `conflict` is `PATH:DIGEST`, and `keep` says which versions stay.
pub fn settle(request: &Request) -> Answer {
    let mut shown = BTreeMap::new();
    for field in request.all("conflict") {
        let (path, digest) = field.split_once(':').ok_or_else(Failure::no_such_page)?;
        shown.insert(decode_path(path)?, decode_hash(digest)?);
    }
    if shown.is_empty() {
        return Err(Failure::usage(
            "no conflict is ticked",
            "go back, and tick those to settle",
        ));
    }
    let decode = |text: &str| {
        hex::decode(text)
            .ok()
            .and_then(|bytes| String::from_utf8(bytes).ok())
    };
    let words: Vec<&str> = request.required("keep")?.split(':').collect();
    let keep = match words[..] {
        ["all"] => Some(Keep::All),
        ["newest"] => Some(Keep::Newest),
        ["version", name] => Some(Keep::Named(name.to_owned())),
        ["author", name, host] => decode(name)
            .zip(decode(host))
            .map(|(name, host)| Keep::WrittenBy { name, host }),
        _ => None,
    };
    start_on_folder(
        request,
        actions::settle::run(shown, keep.ok_or_else(Failure::no_such_page)?),
    )
}

/// Starts what a job has offered.
pub fn choose(request: &Request) -> Answer {
    let job = request.job()?;
    let Some(action) = job.take_offer(request.number("offer")?) else {
        return Err(Failure::usage(
            "that has been chosen already",
            "the folder's page shows how it stands now",
        ));
    };
    start(request, &job.root, action)
}

pub fn cancel(request: &Request) -> Answer {
    let job = request.job()?;
    job.cancel();
    job.wait(QUICK_JOB);
    redirect(&format!("job?job={}", job.id))
}

fn start_on_folder(request: &Request, action: Action) -> Answer {
    start(request, &request.folder_root()?, action)
}

fn start(request: &Request, root: &std::path::Path, action: Action) -> Answer {
    let job = request.app.jobs.start(root, action, request.env())?;
    job.wait(QUICK_JOB);
    redirect(&format!("job?job={}", job.id))
}

/// Returns to the list of folders if the form was there, and otherwise to the folder's page.
fn go_back(request: &Request) -> Answer {
    if request.optional("from_list").is_some() {
        return redirect("./");
    }
    redirect(&format!(
        "folder?f={}",
        folder_id(&request.listed_folder()?.root)
    ))
}
