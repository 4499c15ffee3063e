//! Describing what this replica has of a new version, so that only the difference is sent.

use std::io::{self, Read};

use rayon::prelude::*;

use crate::platform::Root;
use crate::replica::content::{ChunkSize, LARGE_FILE_SIZE, STORE_CHUNK_SIZE, Signature};
use crate::replica::folder::apply::run_plan::RunPlan;
use crate::replica::folder::apply::salvage::SalvagedParts;
use crate::replica::folder::apply::stage::basis::{Basis, BasisFile};
use crate::tree::{Change, Path};

/// An old version that is smaller than this is not worth a signature.
const MIN_OLD_VERSION_SIZE: u64 = LARGE_FILE_SIZE / 2;

/// A basis, together with the signature that tells a sender what is in it.
pub struct SignedBasis {
    pub basis: Basis,
    pub signature: Signature,
}

/// Returns the basis for each of `steps`, or `None` where the content has to be sent whole.
///
/// A basis is the longest part of the content that an earlier transfer has brought, followed by the
/// file that the step replaces. The indexes in `steps` may come from another machine, so one that
/// is out of range gives `None`.
pub fn sign_bases(plan: &RunPlan, steps: &[usize]) -> Vec<Option<SignedBasis>> {
    let parts = SalvagedParts::list(&plan.root);
    plan.root.env().in_pool(|| {
        steps
            .par_iter()
            .map(|&step| sign_basis(plan, &parts, plan.steps.get(step)?))
            .collect()
    })
}

fn sign_basis(plan: &RunPlan, parts: &SalvagedParts, change: &Change) -> Option<SignedBasis> {
    let (hash, size) = change.after.regular()?;
    let mut paths = Vec::new();
    if let Some(part) = parts.longest_part(&plan.root, hash) {
        paths.push(part);
    }
    // A file at an unknown path is not read, as its signature would tell the sender about content
    // that may not be synced.
    if let Some((_, old_size)) = change.before.regular()
        && old_size >= MIN_OLD_VERSION_SIZE
        && plan.scan.unknown_at_or_above(&change.path).is_none()
    {
        paths.push(change.path.clone());
    }
    if paths.is_empty() {
        return None;
    }

    let chunk_size = if plan.options.store_chunking {
        STORE_CHUNK_SIZE
    } else {
        ChunkSize::for_size(size)
    };
    match sign_files(&plan.root, paths, chunk_size) {
        Ok(signed) => Some(signed),
        Err(error) => {
            tracing::debug!(path = ?change.path, %error, "cannot make a signature");
            None
        }
    }
}

/// Reads the files at `paths`, and returns them as one basis.
fn sign_files(root: &Root, paths: Vec<Path>, chunk_size: ChunkSize) -> io::Result<SignedBasis> {
    let mut signature = Signature::new(chunk_size);
    let mut basis = Basis::default();
    for path in paths {
        let (file, stat) = root.open_file(&path)?;
        let length = signature.append(file.take(stat.size))?;
        basis.files.push(BasisFile { path, length });
    }
    Ok(SignedBasis { basis, signature })
}
