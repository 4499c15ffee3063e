//! Looking into the replicas' git repositories for a merge.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use crate::git::{self, FileBytes, ObjectFiles, ObjectId, Objects, in_dir};
use crate::merge::RepositoryReader;
use crate::replica::{AncestryQuestion, CommitSource};
use crate::sync::content_merge::ContentMerge;
use crate::tree::{Change, Content, Path};

/// The size of the largest file of objects that is fetched to tell how two commits are related.
const MAX_FETCHED_SIZE: u64 = 512 << 20;

/// The reader for reconciling one replica's changes with the steps that it owes. It has only that replica.
pub struct OwnRepositories<'a>(pub &'a dyn CommitSource);

impl RepositoryReader for OwnRepositories<'_> {
    fn is_ancestor(
        &self,
        git_dir: &Path,
        ancestor: ObjectId,
        descendant: ObjectId,
        _: &[&Change],
    ) -> bool {
        ask(self.0, git_dir, ancestor, descendant) == Some(true)
    }
}

/// The reader for merging the rounds of all replicas.
pub struct AllRepositories<'m, 's, 'a> {
    contents: &'m ContentMerge<'s, 'a>,
    /// The files of objects that have been fetched, or could not be.
    fetched: RefCell<HashMap<Content, Option<Rc<[u8]>>>>,
}

impl<'m, 's, 'a> AllRepositories<'m, 's, 'a> {
    pub fn new(contents: &'m ContentMerge<'s, 'a>) -> Self {
        Self {
            contents,
            fetched: RefCell::default(),
        }
    }

    /// Returns the answer of the nearest folder that has the commit `descendant`.
    fn ask_folders(
        &self,
        git_dir: &Path,
        ancestor: ObjectId,
        descendant: ObjectId,
    ) -> Option<bool> {
        let paths = self.contents.paths_of(git_dir);
        self.contents.replicas().find_map(|replica| {
            paths
                .iter()
                .find_map(|path| ask(replica, path, ancestor, descendant))
        })
    }
}

impl RepositoryReader for AllRepositories<'_, '_, '_> {
    /// A store cannot look into a repository. If only a store has `descendant`, the walk is made here,
    /// through the new files that it holds.
    fn is_ancestor(
        &self,
        git_dir: &Path,
        ancestor: ObjectId,
        descendant: ObjectId,
        new_objects: &[&Change],
    ) -> bool {
        if let Some(answer) = self.ask_folders(git_dir, ancestor, descendant) {
            return answer;
        }
        let files = NewObjects {
            reader: self,
            objects_dir: in_dir(git_dir, "objects"),
            by_path: new_objects
                .iter()
                .map(|&change| (&change.path, change))
                .collect(),
        };
        let in_older_history = |commit| self.ask_folders(git_dir, ancestor, commit) == Some(true);
        git::is_ancestor_across(
            &Objects::new(&files),
            ancestor,
            descendant,
            in_older_history,
        )
    }

    fn read(&self, path: &Path, content: &Content) -> Option<Vec<u8>> {
        self.contents.read(path, content)
    }

    fn store(&self, bytes: Vec<u8>) -> Option<Content> {
        Some(self.contents.store(bytes))
    }
}

/// The files of objects that the sides of a merge have added. Each is fetched when it is first read.
struct NewObjects<'r> {
    reader: &'r AllRepositories<'r, 'r, 'r>,
    objects_dir: Path,
    by_path: HashMap<&'r Path, &'r Change>,
}

impl ObjectFiles for NewObjects<'_> {
    fn names_in_pack_dir(&self) -> Vec<Vec<u8>> {
        let pack_dir = in_dir(&self.objects_dir, "pack");
        let in_pack_dir = self
            .by_path
            .keys()
            .filter(|path| pack_dir.is_parent_of(path));
        in_pack_dir.map(|path| path.name().to_vec()).collect()
    }

    fn read(&self, path: &Path) -> Option<FileBytes> {
        let change = self
            .by_path
            .get(&path.rebase(&Path::root(), &self.objects_dir)?)?;
        let content = change.after.content()?;
        let mut fetched = self.reader.fetched.borrow_mut();
        let bytes = fetched.entry(content.clone()).or_insert_with(|| {
            let bytes = self
                .reader
                .contents
                .read_up_to(&change.path, content, MAX_FETCHED_SIZE);
            bytes.map(Rc::from)
        });
        Some(FileBytes(Box::new(bytes.clone()?)))
    }
}

fn ask(
    replica: &dyn CommitSource,
    git_dir: &Path,
    ancestor: ObjectId,
    descendant: ObjectId,
) -> Option<bool> {
    let question = AncestryQuestion {
        git_dir: git_dir.clone(),
        ancestor,
        descendant,
    };
    replica.is_ancestor(&question).unwrap_or_else(|error| {
        tracing::debug!(%git_dir, %error, "cannot ask a replica about two commits");
        None
    })
}
