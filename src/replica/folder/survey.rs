//! A quick look at the names in a folder, which need have no state. No file is read.

use std::collections::VecDeque;

use crate::config::rules::{Housekeeping, Verdict};
use crate::platform::Root;
use crate::replica::folder::scan::ScanConfig;
use crate::replica::{Error, SurveyedPath};
use crate::tree::{Path, names};

/// Returns at most `limit` paths, the upper levels first. It leaves out housekeeping, and what the
/// rules in the root exclude.
pub fn survey(root: &Root, limit: usize) -> Result<Vec<SurveyedPath>, Error> {
    let arriving_rules = [];
    let has_owners = false;
    let rules = ScanConfig::load(root, &arriving_rules, has_owners)?.root_rules;

    let mut found = Vec::new();
    let mut pending = VecDeque::from([Path::root()]);
    while let Some(dir) = pending.pop_front() {
        let entries = match root.dir(&dir).and_then(|dir| dir.list()) {
            Ok(entries) => entries,
            Err(error) if dir.is_root() => return Err(Error::io("read it")(error)),
            Err(error) => {
                tracing::debug!(%dir, %error, "the survey passes over a directory");
                continue;
            }
        };
        for entry in entries {
            let is_dir = entry.is_dir;
            if names::is_reserved(&entry.name) || Housekeeping::of(&entry.name, is_dir).is_some() {
                continue;
            }
            let Ok(path) = dir.join(&entry.name) else {
                continue;
            };
            if names::is_too_deep(&path) || rules.verdict(&path, is_dir) != Verdict::Synced {
                continue;
            }
            if found.len() == limit {
                return Ok(found);
            }
            if is_dir {
                pending.push_back(path.clone());
            }
            found.push(SurveyedPath { path, is_dir });
        }
    }
    Ok(found)
}
