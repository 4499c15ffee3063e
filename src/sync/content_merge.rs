//! Reading whole versions from the meeting, and merging them by the rules in the settings.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::Mutex;

use crate::config::settings::MergeRule;
use crate::merge::merge_text;
use crate::replica::{ContentRequest, MAX_MERGED_SIZE, PieceData};
use crate::sync::merge_driver;
use crate::sync::session::Meeting;
use crate::tree::{Content, File, Hash, Path};

pub struct Contents<'a> {
    meeting: &'a Meeting,
    rules: &'a [MergeRule],
    made: RefCell<BTreeMap<Hash, Vec<u8>>>,
}

impl<'a> Contents<'a> {
    pub fn new(meeting: &'a Meeting, rules: &'a [MergeRule]) -> Self {
        Self {
            meeting,
            rules,
            made: RefCell::default(),
        }
    }

    /// A version of `path` that a replica has there or has stashed. `None` if it is too large.
    pub fn read(&self, path: &Path, content: &Content) -> Option<Vec<u8>> {
        let (hash, size) = content
            .regular()
            .filter(|&(_, size)| size <= MAX_MERGED_SIZE)?;
        let requests = [Some(path.clone()), None].map(|path| ContentRequest {
            hash,
            size,
            path,
            basis: None,
        });
        let made = self.made.borrow().get(&hash).cloned();
        made.or_else(|| {
            self.meeting.present().find_map(|(_, replica)| {
                let received = [(); 2].map(|()| Mutex::new(Vec::new()));
                replica
                    .send(&requests, &|request, piece| {
                        if let (Some(Ok(mut bytes)), PieceData::Bytes(part)) =
                            (received.get(request).map(Mutex::lock), piece.data)
                        {
                            let room = (size as usize).saturating_sub(bytes.len());
                            bytes.extend(part.iter().take(room));
                        }
                    })
                    .ok()?;
                received
                    .into_iter()
                    .filter_map(|bytes| bytes.into_inner().ok())
                    .find(|bytes| hash == blake3::hash(bytes).into())
            })
        })
    }

    pub fn blend(&self, path: &Path, base: &File, versions: &[&File]) -> Option<Content> {
        let rule = self
            .rules
            .iter()
            .find(|rule| rule.pattern.matches(path, false))?;
        let base = self.read(path, &base.content)?;
        let versions: Vec<Vec<u8>> = versions
            .iter()
            .map(|file| self.read(path, &file.content))
            .collect::<Option<_>>()?;
        let (first, rest) = versions.split_first()?;
        let merged = match &rule.command {
            None => merge_text(
                &base,
                &versions.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            )?,
            Some(command) => rest.iter().try_fold(first.clone(), |ours, theirs| {
                merge_driver::merge(command, rule.timeout(), path.name(), [&base, &ours, theirs])
            })?,
        };
        let (hash, size) = (blake3::hash(&merged).into(), merged.len() as u64);
        self.made.borrow_mut().insert(hash, merged);
        Some(Content::Regular { hash, size })
    }

    pub fn into_made(self) -> Vec<Vec<u8>> {
        self.made.into_inner().into_values().collect()
    }
}
