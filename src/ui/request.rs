//! A request, and the folder and the paths that its fields name.
//!
//! A folder is named by an id, which only a listed one has. A path is bytes, and so travels in hexadecimal.

use std::path::PathBuf;
use std::sync::Arc;

use super::jobs::{Job, Jobs};
use super::response::Failure;
use crate::ops::LocalFolder;
use crate::platform::{Env, os_str};
use crate::service::{FolderList, ListedFolder};
use crate::tree::{Hash, Path, names};

/// What all requests share.
pub struct App {
    pub env: Env,
    pub jobs: Jobs,
}

impl App {
    pub fn new(env: &Env) -> Self {
        Self {
            env: env.clone(),
            jobs: Jobs::default(),
        }
    }
}

/// A request that has passed the guard.
pub struct Request {
    pub app: Arc<App>,
    /// The names and values in its query, or in its form.
    pub fields: Vec<(String, String)>,
}

impl Request {
    pub fn env(&self) -> &Env {
        &self.app.env
    }

    /// Returns the values of all fields with this `name`.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &str> {
        let named = self.fields.iter().filter(move |(key, _)| key == name);
        named.map(|(_, value)| value.as_str())
    }

    /// Returns the value of a field, unless it is missing or empty.
    pub fn optional(&self, name: &'static str) -> Option<&str> {
        self.all(name).next().filter(|value| !value.is_empty())
    }

    pub fn required(&self, name: &'static str) -> Result<&str, Failure> {
        self.optional(name).ok_or_else(Failure::no_such_page)
    }

    pub fn number<T: std::str::FromStr>(&self, name: &'static str) -> Result<T, Failure> {
        self.required(name)?
            .parse()
            .or(Err(Failure::no_such_page()))
    }

    /// Returns the entry of the folder that the field `f` names.
    pub fn listed_folder(&self) -> Result<ListedFolder, Failure> {
        let id = self.required("f")?;
        let mut folders = FolderList::read()?.folders.into_iter();
        folders
            .find(|folder| folder_id(&folder.root) == id)
            .ok_or_else(Failure::no_such_page)
    }

    /// Opens that folder.
    pub fn open_folder(&self) -> Result<LocalFolder, Failure> {
        Ok(LocalFolder::open_existing(
            &self.listed_folder()?.root,
            self.env(),
        )?)
    }

    /// Returns the root of that folder, if it is there and is a replica.
    pub fn folder_root(&self) -> Result<PathBuf, Failure> {
        Ok(self.open_folder()?.root)
    }

    /// Returns the job that the field `job` names.
    pub fn job(&self) -> Result<Arc<Job>, Failure> {
        self.app
            .jobs
            .get(self.number("job")?)
            .ok_or_else(Failure::no_such_page)
    }

    /// Returns the path in the field `path`, or the root if there is none.
    pub fn path(&self) -> Result<Path, Failure> {
        self.optional("path").map_or(Ok(Path::root()), decode_path)
    }
}

/// Returns the id of the folder at `root`.
pub fn folder_id(root: &std::path::Path) -> String {
    format!("{:.16}", Hash::from(blake3::hash(os_str::as_bytes(root))))
}

pub fn encode_path(path: &Path) -> String {
    if path.is_root() {
        return String::new();
    }
    hex::encode(path.to_bytes())
}

/// Reads a path that could be synced: it has no `..`, and is not in our state.
pub fn decode_path(text: &str) -> Result<Path, Failure> {
    let bytes = hex::decode(text).or(Err(Failure::no_such_page()))?;
    names::parse_synced(&bytes).or(Err(Failure::no_such_page()))
}

pub fn decode_hash(text: &str) -> Result<Hash, Failure> {
    hex::FromHex::from_hex(text)
        .map(Hash)
        .or(Err(Failure::no_such_page()))
}
