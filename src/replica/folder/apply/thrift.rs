//! Sparing a slow link: content that is here already, and what a broken transfer left.

use std::collections::{HashMap, HashSet};
use std::io;

use rayon::prelude::*;

use crate::platform::Kind;
use crate::replica::content::{ChunkSize, LARGE_FILE_SIZE, STORE_CHUNK_SIZE};
use crate::replica::folder::apply::Applier;
use crate::replica::folder::layout::salvage;
use crate::replica::folder::state::State;
use crate::replica::folder::{read, send};
use crate::replica::{ContentRequest, Error, Signature};
use crate::tree::{Hash, Path};

/// For less than this, searching the whole agreed tree takes longer than sending.
const WORTH_A_SEARCH: u64 = 32 * 1024;

impl Applier {
    /// Stages what it can of `wanted` from this disk, and leaves the rest in it.
    pub fn help_itself(&self, state: &State, wanted: &mut Vec<usize>) -> Result<(), Error> {
        let outgoing = self
            .steps
            .iter()
            .filter_map(|step| Some((step.before.regular()?.0, step.path.clone())));
        self.copy_from(&outgoing.collect(), wanted);
        self.copy_from(&self.salvaged(wanted), wanted);
        let (hashes, sizes): (Vec<Hash>, Vec<u64>) = wanted
            .iter()
            .filter_map(|&step| self.steps[step].after.regular())
            .unzip();
        if sizes.into_iter().fold(0, u64::saturating_add) >= WORTH_A_SEARCH {
            self.copy_from(
                &send::find_cheaply(&self.root, state, &self.scan_context, &hashes)?,
                wanted,
            );
        }
        Ok(())
    }

    fn copy_from(&self, sources: &HashMap<Hash, Path>, wanted: &mut Vec<usize>) {
        wanted.par_iter().for_each(|&step| {
            let source = self.steps[step]
                .after
                .regular()
                .and_then(|(hash, size)| Some((hash, size, sources.get(&hash)?)));
            if let Some((hash, size, path)) = source {
                let request = ContentRequest {
                    hash,
                    size,
                    path: Some(path.clone()),
                    basis: None,
                };
                send::send(&self.root, path, &request, None, &mut |piece| {
                    self.receive(step, piece)
                });
            }
        });
        wanted.retain(|&step| self.is_unfinished(step));
    }

    /// The files that an earlier run staged and that may be among those wanted, by hash.
    fn salvaged(&self, wanted: &[usize]) -> HashMap<Hash, Path> {
        let (mut stack, mut files) = (vec![salvage()], Vec::new());
        while let Some(dir) = stack.pop() {
            for entry in self
                .root
                .dir(&dir)
                .and_then(|dir| dir.list())
                .unwrap_or_default()
            {
                if entry.is_dir { &mut stack } else { &mut files }
                    .extend(dir.join(&entry.name).ok());
            }
        }
        let sizes: HashSet<u64> = wanted
            .iter()
            .filter(|_| !files.is_empty())
            .filter_map(|&step| Some(self.steps[step].after.regular()?.1))
            .collect();
        let hashed = files.into_par_iter().filter_map(|path| {
            self.root
                .stat(&path)
                .ok()
                .filter(|stat| sizes.contains(&stat.size))?;
            Some((
                read::content(&self.root, &path, Kind::Regular)
                    .ok()?
                    .0
                    .regular()?
                    .0,
                path,
            ))
        });
        hashed.collect()
    }

    pub(super) fn resumable_path(&self, hash: Hash, step: usize) -> io::Result<Path> {
        self.root.ensure_private_dir(&salvage())?;
        salvage()
            .join(format!("{hash}-{:08x}-{step}", self.run.token))
            .map_err(io::Error::other)
    }

    /// For each step, the signature of what it may reuse: the file that it replaces, and the
    /// longest part of its content that has come before.
    pub fn signatures(&mut self, steps: &[usize]) -> Vec<Option<Signature>> {
        let parts = self
            .root
            .dir(&salvage())
            .and_then(|dir| dir.list())
            .unwrap_or_default();
        let sign = |&step: &usize| {
            let (change, (hash, size)) = (
                self.steps.get(step)?,
                self.steps.get(step)?.after.regular()?,
            );
            let prefix = hash.to_string();
            let parts =
                parts[parts.partition_point(|part| part.name[..] < *prefix.as_bytes())..].iter();
            let parts = parts
                .take_while(|part| part.name.starts_with(prefix.as_bytes()))
                .filter_map(|part| salvage().join(&part.name).ok());
            let part = parts.max_by_key(|path| self.root.stat(path).map_or(0, |stat| stat.size));
            let old = change.before.regular().filter(|&(_, size)| {
                size >= LARGE_FILE_SIZE / 2 && self.scan_context.covering(&change.path).is_none()
            });
            let (mut signature, mut basis) = (
                Signature::new(if self.store_chunking {
                    STORE_CHUNK_SIZE
                } else {
                    ChunkSize::for_size(size)
                }),
                Vec::new(),
            );
            for path in part.into_iter().chain(old.map(|_| change.path.clone())) {
                let (file, stat) = self.root.read(&path).ok()?;
                basis.push((
                    path,
                    signature.append(io::Read::take(file, stat.size)).ok()?,
                ));
            }
            (!basis.is_empty()).then_some((signature, basis))
        };
        let signed: Vec<Option<(Signature, _)>> = steps.par_iter().map(sign).collect();
        let remember = |(&step, signed): (&usize, Option<(Signature, _)>)| {
            signed.map(|(signature, basis)| (self.bases.insert(step, basis), signature).1)
        };
        steps.iter().zip(signed).map(remember).collect()
    }
}
