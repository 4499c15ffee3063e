//! Meeting other replicas' requests for content.

use std::collections::HashMap;
use std::sync::Arc;

use rayon::prelude::*;

use crate::git::{self, Objects, Part};
use crate::platform::Root;
use crate::replica::folder::layout::merge_base_path;
use crate::replica::folder::repositories::ObjectsOnDisk;
use crate::replica::folder::scan::ScanContext;
use crate::replica::folder::send::find::find;
use crate::replica::folder::state::{AgreedEntry, CachedStat, State};
use crate::replica::folder::stream::{read_start, send_file};
use crate::replica::{AncestryQuestion, ContentReader, ContentRequest, Error, Piece, PieceSink};
use crate::tree::{Delta, Hash, Path};

/// The number of requests that are looked up in the agreed tree at once. It bounds the memory.
const BATCH_SIZE: usize = 32 * 1024;

/// What a folder needs during one pass to find and to send content.
pub struct ContentSender {
    /// What the last scan found.
    pub context: Arc<ScanContext>,
    /// Where the last search found each content. A request with no path is met from here.
    found: HashMap<Hash, Path>,
}

/// The file from which a request can be met.
struct SourceFile {
    path: Path,
    /// The cached stat that the file must still match. It is set if the path is unknown, so that
    /// nothing is sent of a file that has been edited since it was last synced.
    required_stat: Option<CachedStat>,
}

impl ContentSender {
    pub fn new(context: Arc<ScanContext>) -> Self {
        Self {
            context,
            found: HashMap::new(),
        }
    }

    /// Searches the whole folder for each of `hashes`, and returns whether each was found.
    pub fn find(
        &mut self,
        root: &Root,
        state: &State,
        hashes: &[Hash],
    ) -> Result<Vec<bool>, Error> {
        self.found = find(root, state, &self.context, hashes)?;
        let is_found = |hash| self.found.contains_key(hash);
        Ok(hashes.iter().map(is_found).collect())
    }

    /// Gives `sink` the pieces for each of the `requests` that can be met, from all cores.
    pub fn send(
        &self,
        root: &Root,
        state: &State,
        requests: &[ContentRequest],
        sink: PieceSink<'_>,
    ) -> Result<(), Error> {
        for (batch_number, batch) in requests.chunks(BATCH_SIZE).enumerate() {
            let sources = self.locate(state, batch)?;
            let send_one = |(position, source): (usize, Option<SourceFile>)| {
                let Some(source) = source else {
                    return;
                };
                let request = &batch[position];
                let request_position = batch_number * BATCH_SIZE + position;
                let mut take = |piece: &Piece<'_>| sink(request_position, piece);
                if let Some(bytes) = self.context.snapshots.get(request.hash) {
                    ContentReader::of_bytes(&mut &bytes[..]).stream(request, &mut take);
                } else {
                    send_file(root, &source.path, request, source.required_stat, &mut take);
                }
            };
            let env = root.env();
            env.in_pool(|| sources.into_par_iter().enumerate().for_each(send_one));
            if env.is_cancelled() {
                return Err(Error::Cancelled);
            }
        }
        Ok(())
    }

    /// Returns the start of the content for each of the `requests` that can be met. `unrecorded`
    /// are the changes from the agreed tree to the disk.
    pub fn read_starts(
        &self,
        root: &Root,
        state: &State,
        unrecorded: &Delta,
        requests: &[ContentRequest],
    ) -> Result<Vec<Option<Vec<u8>>>, Error> {
        let mut starts = Vec::new();
        for (request, source) in requests.iter().zip(self.locate(state, requests)?) {
            let Some(source) = source_after(unrecorded, request, source) else {
                starts.push(None);
                continue;
            };
            let start = read_start(root, &source.path, request.size, source.required_stat);
            if let Err(error) = &start {
                tracing::debug!(path = %source.path, %error, "cannot read the start of a file");
            }
            starts.push(start.ok());
        }
        Ok(starts)
    }

    /// Answers `question`, if it is about a repository that is synced and has the descendant.
    pub fn is_ancestor(&self, root: &Root, question: &AncestryQuestion) -> Option<bool> {
        let git_dir = &self.context.repository_at(&question.git_dir)?.git_dir;
        let files = ObjectsOnDisk::new(root, git_dir);
        git::is_ancestor(
            &Objects::new(&files),
            question.ancestor,
            question.descendant,
        )
    }

    /// Returns the source for each of the `requests`, if it has one.
    fn locate(
        &self,
        state: &State,
        requests: &[ContentRequest],
    ) -> Result<Vec<Option<SourceFile>>, Error> {
        // The root stands in for a request that has no path, so that the two lists line up. Its
        // agreed entry is empty.
        let paths: Vec<Path> = requests
            .iter()
            .map(|request| request.path.clone().unwrap_or_else(Path::root))
            .collect();
        let agreed_entries = state.agreed().look_up(&paths)?;
        let mut sources = Vec::with_capacity(requests.len());
        for (request, agreed) in requests.iter().zip(&agreed_entries) {
            sources.push(match &request.path {
                Some(path) => self.source_at(path, request, agreed),
                None => Some(self.source_by_hash(request.hash)),
            });
        }
        Ok(sources)
    }

    /// Returns the file at `path` if its `agreed` entry has the requested content.
    ///
    /// This is a security boundary: requests may come from another machine, which must not be able
    /// to read a file that is not synced.
    fn source_at(
        &self,
        path: &Path,
        request: &ContentRequest,
        agreed: &AgreedEntry,
    ) -> Option<SourceFile> {
        let is_agreed = agreed.entry.regular() == Some((request.hash, request.size));
        if !is_agreed && !self.is_synced_in_another_form(path) {
            return None;
        }
        let mut required_stat = None;
        if self.context.unknown_at_or_above(path).is_some() {
            required_stat = Some(agreed.cached_stat);
        }
        Some(SourceFile {
            path: path.clone(),
            required_stat,
        })
    }

    /// Whether `path` is the packed refs or an index of a repository. The first release synced their bytes, and
    /// a merge needs those to convert its history.
    fn is_synced_in_another_form(&self, path: &Path) -> bool {
        let Some(repository) = self.context.repositories_around(path).next() else {
            return false;
        };
        let is_such_a_file = Part::of(&repository.git_dir, path) == Part::PackedRefs
            || repository.index_at(path).is_some();
        is_such_a_file && self.context.unknown_at_or_above(path).is_none()
    }

    /// Returns the file that the last search found for `hash`, or else its merge base.
    fn source_by_hash(&self, hash: Hash) -> SourceFile {
        let path = match self.found.get(&hash) {
            Some(path) => path.clone(),
            None => merge_base_path(hash),
        };
        SourceFile {
            path,
            required_stat: None,
        }
    }
}

/// Returns the source for `request` on a disk that differs from the agreed tree by `changes`.
/// `agreed_source` is the one that the agreed tree gives.
fn source_after(
    changes: &Delta,
    request: &ContentRequest,
    agreed_source: Option<SourceFile>,
) -> Option<SourceFile> {
    let agreed_path = agreed_source.as_ref().map(|source| &source.path);
    let path = request.path.as_ref().or(agreed_path)?;
    let Some(change) = changes.at(path) else {
        return agreed_source;
    };
    if change.after.regular() != Some((request.hash, request.size)) {
        return None;
    }
    Some(SourceFile {
        path: change.path.clone(),
        required_stat: None,
    })
}
