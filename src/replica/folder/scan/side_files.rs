//! Picking out the side files of databases among the names in a directory.

use std::io;

use crate::platform::{DirEntry, Root};
use crate::replica::folder::databases::is_side_file;
use crate::tree::Path;
use crate::tree::side_files::SideFile;

/// The side files in one directory. There are nearly always none.
#[derive(Default)]
pub struct SideFilesInDir<'a>(Vec<ListedSideFile<'a>>);

struct ListedSideFile<'a> {
    name: &'a [u8],
    kind: SideFile,
    database_name: &'a [u8],
}

impl<'a> SideFilesInDir<'a> {
    /// Finds them among the sorted `names` in `dir`.
    pub fn find(root: &Root, dir: &Path, names: &'a [DirEntry<'_>]) -> Self {
        let mut found = Vec::new();
        for listed in names {
            let Some((kind, database_name)) = SideFile::parse(&listed.name) else {
                continue;
            };
            let Ok(database) = dir.join(database_name) else {
                continue;
            };
            // A file that cannot be read is reported when the scan comes to it.
            let log =
                |error: &io::Error| tracing::debug!(%database, %error, "cannot look at a journal");
            if !listed.is_dir
                && is_side_file(root, kind, &database)
                    .inspect_err(log)
                    .unwrap_or(false)
            {
                found.push(ListedSideFile {
                    name: &listed.name,
                    kind,
                    database_name,
                });
            }
        }
        Self(found)
    }

    /// Returns the kind of side file that `name` is, if it is one.
    pub fn kind_of(&self, name: &[u8]) -> Option<SideFile> {
        let position = self.0.binary_search_by(|listed| listed.name.cmp(name));
        position.ok().map(|position| self.0[position].kind)
    }

    /// Whether one of them belongs to the database that has this `name`.
    pub fn belong_to(&self, name: &[u8]) -> bool {
        let later = &self.0[self.0.partition_point(|listed| listed.name < name)..];
        let mut with_its_start = later
            .iter()
            .take_while(|listed| listed.name.starts_with(name));
        with_its_start.any(|listed| listed.database_name == name)
    }
}
