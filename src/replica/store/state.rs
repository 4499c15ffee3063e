//! What this machine knows of an open store, and what it has written there and not yet published.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use parking_lot::Mutex;

use crate::config::selection::SelectedPaths;
use crate::replica::calls::Access;
use crate::replica::content::{ContentReader, ContentRequest, PieceSink};
use crate::replica::error::Error;
use crate::replica::id::ReplicaId;
use crate::replica::profile::Profile;
use crate::replica::role::Role;
use crate::replica::store::catalog::Catalog;
use crate::replica::store::download::WhenCancelled;
use crate::replica::store::handle::FoundStore;
use crate::replica::store::head::Head;
use crate::replica::store::heads::HeadSet;
use crate::replica::store::name::ObjectName;
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::segment::{ContentId, DeletionMark, Segment};
use crate::replica::store::send::send;
use crate::replica::store::upload::{Upload, Uploaded};
use crate::replica::store::verify::find_broken_packs;
use crate::replica::store::write_segments::{add_and_merge_segments, add_segment};
use crate::replica::traits::ContentSource;
use crate::replica::withheld::ByKind;
use crate::tree::{Delta, Hash};

/// An open store. It lasts through all the passes of one sync.
pub struct StoreState {
    pub objects: Arc<StoreObjects>,
    pub heads: HeadSet,
    /// The rounds and the index of content: from the heads' segments as far as they have been read,
    /// and from `unpublished`.
    pub catalog: Mutex<Catalog>,
    /// The combined head, in the form in which a sync sees every replica.
    pub profile: Profile,
    /// Whether anything may be written. If not, uploads and commits do nothing.
    pub is_writable: bool,
    /// What the next head will add: packs that are durable already, rounds and deletion marks.
    unpublished: Uploaded,
    /// The packs that turned out to be damaged or missing while content was sent.
    broken_packs: Mutex<BTreeSet<ObjectName>>,
}

impl StoreState {
    pub fn new(found: FoundStore, access: Access) -> Self {
        let FoundStore { objects, heads } = found;
        Self {
            catalog: Mutex::new(Catalog::new(&objects, &heads.combined)),
            profile: profile_of(objects.id(), &heads.combined),
            is_writable: access == Access::Write,
            unpublished: Uploaded::default(),
            broken_packs: Mutex::default(),
            objects,
            heads,
        }
    }

    /// Rebuilds the profile from the combined head. Call it after a head has been published.
    pub fn refresh_profile(&mut self) {
        self.profile = profile_of(self.objects.id(), &self.heads.combined);
    }

    /// Returns the tree of the store's round without the owed files, as creations.
    pub fn agreed_tree(&self) -> Result<Delta, Error> {
        let head = &self.heads.combined;
        let whole_tree = self.catalog.lock().tree(head.at)?;
        Ok(whole_tree.then(&head.owed.inverse())?)
    }

    /// Reads all content, and marks the broken packs for deletion.
    /// [`Self::update_owed`] then finds what was lost with them.
    pub fn check_all_content(&mut self) -> Result<(), Error> {
        let published = Catalog::complete(&self.objects, &self.heads.combined)?;
        let broken = find_broken_packs(&self.objects, &published.index)?;
        self.mark_for_deletion(&broken)?;
        self.heads.may_owe_more = true;
        Ok(())
    }

    /// Recomputes which files the store lacks the content of, if its heads may be wrong about that.
    /// This sync then uploads whichever of them another replica has.
    pub fn update_owed(&mut self) -> Result<(), Error> {
        if self.heads.may_owe_more {
            let head = &mut self.heads.combined;
            self.catalog.get_mut().recompute_owed(head)?;
            self.heads.may_owe_more = false;
        }
        Ok(())
    }

    /// Stops relying on `packs`, and has the next head say so.
    pub fn mark_for_deletion(&mut self, packs: &BTreeSet<ObjectName>) -> Result<(), Error> {
        let catalog = self.catalog.get_mut();
        catalog.read_all()?;
        let since = self.objects.env().now();
        let mut marks = Vec::new();
        for &object in packs {
            if !catalog.index.is_marked(object) {
                tracing::debug!(%object, "marking a broken pack for deletion");
                marks.push(DeletionMark { object, since });
            }
        }
        self.add_to_next_head(Segment::of_marks(marks));
        Ok(())
    }

    /// Returns the packs that [`ContentSource::send`] has found damaged or missing since the last
    /// call.
    pub fn take_broken_packs(&mut self) -> BTreeSet<ObjectName> {
        std::mem::take(self.broken_packs.get_mut())
    }

    /// Uploads `contents` that a merge has made, so that other replicas can get them from here.
    pub fn upload_merged(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        if !self.is_writable {
            return Ok(());
        }
        let no_stored_blobs = HashSet::new();
        let upload = Upload::new(&self.objects, no_stored_blobs);
        for bytes in contents {
            // An empty file has no blob.
            if !bytes.is_empty() {
                add_whole_content(&upload, bytes);
            }
        }
        self.add_uploaded(upload.finish()?);
        Ok(())
    }

    /// Makes packs that have been written usable now, and part of the next head.
    pub fn add_uploaded(&mut self, uploaded: Uploaded) {
        self.add_to_next_head(uploaded.segment);
        self.unpublished.receipts.extend(uploaded.receipts);
    }

    /// Makes what `segment` holds usable now, and part of the next head.
    pub fn add_to_next_head(&mut self, segment: Segment) {
        self.catalog.get_mut().add(&segment);
        let unpublished = &mut self.unpublished.segment;
        unpublished.rounds.extend(segment.rounds);
        unpublished.packs.extend(segment.packs);
        unpublished.recipes.extend(segment.recipes);
        unpublished.deletion_marks.extend(segment.deletion_marks);
    }

    /// Whether publishing `head` would change nothing. With several heads in the store it would: it
    /// would replace them by one.
    pub fn is_already_published(&self, head: &Head) -> bool {
        *head == self.heads.combined
            && self.heads.names.len() == 1
            && self.unpublished.segment.is_empty()
    }

    /// Writes segments for all that is unpublished, and then `head`, naming them.
    pub fn publish(&mut self, mut head: Head) -> Result<(), Error> {
        let Uploaded {
            mut segment,
            receipts,
        } = std::mem::take(&mut self.unpublished);
        // Every sync has to read all deletion marks before it relies on any content, so they get a
        // small segment of their own.
        let marks = std::mem::take(&mut segment.deletion_marks);
        if !marks.is_empty() {
            add_segment(&self.objects, &mut head, Segment::of_marks(marks))?;
        }
        if !segment.is_empty() {
            // Each machine that published at the same time as others has left one head.
            let publishers = self.heads.names.len();
            add_and_merge_segments(&self.objects, &mut head, segment, publishers)?;
        }
        self.heads.publish(&self.objects, head, &receipts)?;
        self.refresh_profile();
        Ok(())
    }
}

impl ContentSource for StoreState {
    fn find(&mut self, hashes: &[Hash]) -> Result<Vec<bool>, Error> {
        let catalog = self.catalog.get_mut();
        catalog.search_for(hashes.iter().copied())?;
        let found = hashes.iter().map(|&hash| catalog.index.can_read(hash));
        Ok(found.collect())
    }

    fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        let stop = WhenCancelled::Stop;
        let broken = send(&self.objects, &self.catalog, requests, stop, sink)?;
        self.broken_packs.lock().extend(broken);
        Ok(())
    }
}

/// Gives `upload` a content that is in memory, in the pieces that a folder would send.
fn add_whole_content(upload: &Upload, mut bytes: &[u8]) {
    let content = ContentId {
        hash: blake3::hash(bytes).into(),
        size: bytes.len() as u64,
    };
    let request = ContentRequest {
        hash: content.hash,
        size: content.size,
        path: None,
        basis: None,
    };
    let reader = ContentReader {
        reader: &mut bytes,
        sparse: false,
        file: None,
    };
    reader.stream(&request, &mut |piece| upload.receive(content, piece));
}

/// Returns the profile of a store at `head`.
///
/// It lists no peers. Thousands of machines may use one store, and history need not be preserved
/// for their sake: one that has fallen behind a checkpoint uploads what the store lacks.
fn profile_of(id: ReplicaId, head: &Head) -> Profile {
    Profile {
        id,
        name: "store".into(),
        host: String::new(),
        at: head.at,
        other_heads: head.unmerged.clone(),
        settled: if head.serial > 0 { Some(head.at) } else { None },
        last_sync: head.last_sync,
        last_join: None,
        checkpoints: head.checkpoints.clone(),
        origins: head.origins.clone(),
        peers: Vec::new(),
        paused: None,
        role: Role::TwoWay,
        selection: SelectedPaths::default(),
        withheld: ByKind::default(),
        is_read_only: false,
    }
}
