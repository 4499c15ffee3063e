//! An open store through one sync: what it needs, and the order in which it publishes.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex};

use crate::config::rules::{self, MAX_FILE_LENGTH, RuleFile};
use crate::config::settings::Settings;
use crate::replica::profile::add_origins_and_checkpoints;
use crate::replica::store::catalog::Catalog;
use crate::replica::store::codec::{Vault, damaged};
use crate::replica::store::format::{Head, Name, PACK, Segment, WHOLE, content};
use crate::replica::store::heads::{Heads, tidy};
use crate::replica::store::upload::{self, Upload, Uploaded};
use crate::replica::store::{lock, send, verify, write_segments};
use crate::replica::{
    ApplyResult, Commit, ContentReader, ContentRequest, Error, Piece, PieceSink, Problem,
    ProblemKind,
};
use crate::tree::{Change, Delta, Entry, Path};

pub struct Session {
    pub vault: Arc<Vault>,
    pub heads: Heads,
    pub catalog: Mutex<Catalog>,
    steps: Delta,
    /// The steps whose content it lacked.
    wanted: Vec<usize>,
    upload: Option<Upload>,
    /// Durable, and named by no head yet.
    unpublished: Uploaded,
    /// Packs that have turned out to be damaged or missing.
    broken: Mutex<BTreeSet<Name>>,
}

impl Session {
    pub fn new(vault: Arc<Vault>, heads: Heads) -> Self {
        let (catalog, (steps, wanted, unpublished, broken)) =
            (Catalog::new(&vault, &heads.head).into(), Default::default());
        Self {
            vault,
            heads,
            catalog,
            steps,
            wanted,
            upload: None,
            unpublished,
            broken,
        }
    }

    pub fn agreed(&self) -> Result<Delta, Error> {
        Ok(lock(&self.catalog)
            .tree(self.heads.head.at)?
            .then(&self.heads.head.owed.inverse())?)
    }

    /// One that is refused would stop every machine, and none could correct it here.
    pub fn rule_files(&self) -> Vec<RuleFile> {
        let is_valid = |file: &&RuleFile| match file.is_settings() {
            true => Settings::parse(file).is_ok(),
            false => rules::Layer::new(RuleFile::clone(file)).is_ok(),
        };
        self.heads
            .rules
            .iter()
            .filter(|file| rules::is_in_force(&file.path))
            .filter(is_valid)
            .cloned()
            .collect()
    }

    pub fn settings(&self) -> Settings {
        let file = self.rule_files().into_iter().find(RuleFile::is_settings);
        let mut settings = file
            .and_then(|file| Settings::parse(&file).ok())
            .unwrap_or_default();
        // Nothing in a store may run a program here.
        settings.disarm();
        settings
    }

    /// Brings what it owes up to date, so that this sync mends what it can. To `check` reads all content.
    pub fn revise(&mut self, check: bool) -> Result<(), Error> {
        if check {
            self.condemn(&verify::broken_packs(
                &self.vault,
                &Catalog::whole(&self.vault, &self.heads.head)?,
            )?)?;
        }
        if std::mem::take(&mut self.heads.have_crossed) || check {
            lock(&self.catalog).settle_debts(&mut self.heads.head)?;
        }
        Ok(())
    }

    fn condemn(&mut self, packs: &BTreeSet<Name>) -> Result<(), Error> {
        let mut catalog = lock(&self.catalog);
        catalog.read_all()?;
        let new = packs
            .iter()
            .filter(|pack| !catalog.index.condemned.contains_key(pack));
        let sentences: Vec<(Name, i64)> = new
            .map(|&pack| (pack, self.vault.objects.env().now()))
            .collect();
        self.unpublished.segment.sentences.extend(&sentences);
        catalog.add(&Segment {
            sentences,
            ..Segment::default()
        });
        Ok(())
    }

    pub fn hold(&mut self, contents: &[Vec<u8>]) -> Result<(), Error> {
        let upload = Upload::new(&self.vault, HashSet::new());
        for bytes in contents.iter().filter(|bytes| !bytes.is_empty()) {
            let request = ContentRequest {
                hash: blake3::hash(bytes).into(),
                size: bytes.len() as u64,
                path: None,
                basis: None,
            };
            let source = ContentReader {
                reader: &mut &bytes[..],
                sparse: false,
                file: None,
            };
            source.stream(&request, &mut |piece| {
                upload.receive((request.hash, request.size), piece)
            });
        }
        upload.finish().map(|uploaded| self.take_in(uploaded))
    }

    fn take_in(&mut self, Uploaded { segment, receipts }: Uploaded) {
        lock(&self.catalog).add(&segment);
        self.unpublished.segment.packs.extend(segment.packs);
        self.unpublished.segment.recipes.extend(segment.recipes);
        self.unpublished.receipts.extend(receipts);
    }

    /// Drops the wanted steps whose content the segments read so far have. Returns the sizes of the rest.
    fn narrow(&mut self) -> Result<Vec<u64>, Error> {
        let (mut catalog, mut sizes) = (lock(&self.catalog), Vec::new());
        for step in std::mem::take(&mut self.wanted) {
            if let Some((hash, size)) = content(&self.steps[step])
                && !catalog.keeps(hash)?
            {
                self.wanted.push(step);
                sizes.push(size);
            }
        }
        Ok(sizes)
    }

    pub fn prepare(&mut self, steps: &Delta) -> Result<Vec<usize>, Error> {
        (self.steps, self.wanted) = (steps.clone(), (0..steps.len()).collect());
        let total = |sizes: &[u64]| sizes.iter().copied().fold(0, u64::saturating_add);
        let mut sizes = self.narrow()?;
        // A small file costs less to upload again than to look for.
        let unread = lock(&self.catalog).unread_bytes();
        if total(&sizes) > WHOLE.max(unread / 2) || sizes.iter().any(|&size| size > WHOLE) {
            lock(&self.catalog).read_all()?;
            sizes = self.narrow()?;
        }
        if total(&sizes) >= PACK as u64 {
            let interrupted = upload::interrupted(&self.vault)?;
            self.take_in(interrupted);
            sizes = self.narrow()?;
        }
        let has_chunks = sizes.iter().any(|&size| size > WHOLE);
        let stored = if has_chunks {
            lock(&self.catalog).index.sound_blobs().collect()
        } else {
            HashSet::new()
        };
        self.upload = Some(Upload::new(&self.vault, stored));
        Ok(self.wanted.clone())
    }

    pub fn send(&self, requests: &[ContentRequest], sink: PieceSink<'_>) -> Result<(), Error> {
        send::send(&self.vault, &self.catalog, requests, sink)
            .map(|broken| lock(&self.broken).extend(broken))
    }

    pub fn receive(&self, step: usize, piece: &Piece<'_>) {
        if let Some((upload, content)) = self
            .upload
            .as_ref()
            .zip(self.steps.get(step).and_then(content))
        {
            upload.receive(content, piece);
        }
    }

    /// Content first, then the segment with the rounds, then the head that names it.
    pub fn commit(&mut self, commit: Commit) -> Result<ApplyResult, Error> {
        let uploaded = self
            .upload
            .take()
            .map(Upload::finish)
            .transpose()?
            .unwrap_or_default();
        self.take_in(uploaded);
        if !self.narrow()?.is_empty() {
            lock(&self.catalog).read_all()?;
            self.narrow()?;
        }
        let mut positions = 0..;
        let undone = self.steps.filter(|_| {
            positions
                .next()
                .is_some_and(|step| self.wanted.binary_search(&step).is_ok())
        });
        let mut head = self.advance(&commit, &undone)?;
        lock(&self.catalog).add(&Segment {
            rounds: commit.rounds.clone(),
            ..Segment::default()
        });
        self.unpublished.segment.rounds.extend(commit.rounds);
        let broken = std::mem::take(&mut *lock(&self.broken));
        if !broken.is_empty() {
            self.condemn(&broken)?;
            lock(&self.catalog).settle_debts(&mut head)?;
        }
        // A head that says nothing would only let `gc` drop what lost heads had named.
        let is_blank = head.serial == 0 && head.at == self.vault.origin.id();
        if let Some(name) = self.heads.unusable.first().filter(|_| is_blank) {
            return Err(damaged(
                name,
                "unusable, and only a folder that has the files can mend that",
            ));
        }
        if !is_blank
            && (head != self.heads.head
                || self.heads.names.len() != 1
                || !self.unpublished.segment.is_empty())
        {
            self.publish(Head {
                serial: head.serial.saturating_add(1),
                last_sync: commit.sync.or(head.last_sync),
                ..head
            })?;
        }
        let missing = undone.iter().map(|step| Problem {
            path: step.path.clone(),
            trouble: ProblemKind::Unavailable,
        });
        let named = broken.iter().map(|pack| Problem {
            path: Path::root(),
            trouble: verify::trouble(*pack, &self.catalog),
        });
        Ok(ApplyResult {
            problems: named.chain(missing).collect(),
            owed: undone,
            retry: false,
        })
    }

    /// The head after all steps but those `undone`.
    fn advance(&self, Commit { at, rounds, .. }: &Commit, undone: &Delta) -> Result<Head, Error> {
        let mut head = Head {
            at: *at,
            others: Vec::new(),
            ..self.heads.head.clone()
        };
        head.owed = Delta::from_log(
            undone
                .iter()
                .map(|step| Change {
                    before: Entry::Empty,
                    ..step.clone()
                })
                .collect(),
        )?;
        let count = |side: fn(&Change) -> &Entry| {
            self.steps
                .iter()
                .filter(|step| side(step).file().is_some())
                .count() as u64
        };
        head.files = head
            .files
            .saturating_add(count(|step| &step.after))
            .saturating_sub(count(|step| &step.before) + undone.len() as u64);
        add_origins_and_checkpoints(rounds, &mut head.origins, &mut head.checkpoints);
        for step in self
            .steps
            .iter()
            .filter(|step| step.is_command() && rules::is_in_force(&step.path))
        {
            let content = step
                .after
                .regular()
                .filter(|&(_, size)| size <= MAX_FILE_LENGTH);
            let bytes = content
                .map(|content| send::read(&self.vault, &self.catalog, content))
                .transpose()?
                .flatten();
            head.rules.retain(|file| file.path != step.path);
            head.rules
                .extend(bytes.and_then(|bytes| RuleFile::decode(step.path.clone(), &bytes).ok()));
        }

        tidy(&mut head.rules);
        Ok(head)
    }

    fn publish(&mut self, mut head: Head) -> Result<(), Error> {
        let Uploaded {
            mut segment,
            receipts,
        } = std::mem::take(&mut self.unpublished);
        // They are read before any content is relied on, so they stay in a small segment of their own.
        let verdict = Segment {
            sentences: std::mem::take(&mut segment.sentences),
            ..Segment::default()
        };
        (!verdict.is_empty())
            .then(|| write_segments::put(&self.vault, &mut head, verdict, Vec::new()))
            .transpose()?;
        (!segment.is_empty())
            .then(|| {
                write_segments::append(&self.vault, &mut head, segment, self.heads.names.len())
            })
            .transpose()?;
        self.heads.publish(&self.vault, head, &receipts)
    }
}
