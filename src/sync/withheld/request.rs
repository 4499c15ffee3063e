//! What a person can ask of one replica in a sync.

use crate::config::selection::SelectedPaths;
use crate::replica::{Profile, Role};
use crate::tree::Path;

/// One thing that a person asks of a replica.
#[derive(Clone, Debug)]
pub enum RoleRequest {
    /// It is to have this role.
    Role(Role),
    /// It is to take only this path, and those of any other such request.
    Select(Path),
    /// It is to take this path too.
    Get(Path),
    /// Its own changes are to be put back.
    Revert,
}

/// All that is asked of one replica. The default is nothing.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub role: Option<Role>,
    /// The paths that are to be its whole selection, if there are any.
    pub select: Vec<Path>,
    /// The paths to add to its selection.
    pub get: Vec<Path>,
    pub reverts: bool,
}

impl Request {
    pub fn add(&mut self, request: &RoleRequest) {
        match request {
            RoleRequest::Role(role) => self.role = Some(*role),
            RoleRequest::Select(path) => self.select.push(path.clone()),
            RoleRequest::Get(path) => self.get.push(path.clone()),
            RoleRequest::Revert => self.reverts = true,
        }
    }

    /// Returns the role that the replica with `profile` has in this sync.
    pub fn role_of(&self, profile: &Profile) -> Role {
        self.role.unwrap_or(profile.role)
    }

    /// Returns the selection that the replica with `profile` has in this sync.
    pub fn selection_of(&self, profile: &Profile) -> SelectedPaths {
        let mut selection = if self.select.is_empty() {
            profile.selection.clone()
        } else {
            SelectedPaths::only(&self.select)
        };
        for path in &self.get {
            selection.set(path, true);
        }
        selection
    }

    /// Returns the paths that are asked for by name.
    pub fn named_paths(&self) -> Vec<Path> {
        [&self.select[..], &self.get].concat()
    }

    /// Whether it gives the replica with `profile` another role, or names paths for it to take.
    pub fn changes(&self, profile: &Profile) -> bool {
        self.role_of(profile) != profile.role || !self.named_paths().is_empty()
    }
}
