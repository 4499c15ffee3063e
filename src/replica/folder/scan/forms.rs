//! Choosing the form in which a file is synced, and telling from its row that it is unchanged.

use crate::git::pointers::has_pointer_name;
use crate::git::{self, DOT_GIT, HEAD, Layout, Part};
use crate::platform::{Root, Stat};
use crate::replica::Error;
use crate::replica::folder::repositories::is_our_worktree_lock;
use crate::replica::folder::scan::observations::Form;
use crate::replica::folder::scan::visit::DirVisit;
use crate::replica::folder::state::{Row, child_path};
use crate::tree::Attribute;

/// Whether `name`, in the directory of `visit`, is a file of git's that never travels by itself.
pub fn stays_here(root: &Root, visit: &DirVisit, name: &[u8]) -> Result<bool, Error> {
    let Some(repository) = &visit.repository else {
        return Ok(false);
    };
    let path = child_path(&visit.path, name)?;
    Ok(match Part::of(&repository.git_dir, &path) {
        Part::PackedRefs => repository.layout == Layout::Files,
        Part::Checkout => is_our_worktree_lock(root, &path),
        part => part.stays_here(),
    })
}

/// Whether `name` is a lock in a `.git` that is not a repository yet. Git takes some while it makes one.
pub fn is_early_lock(visit: &DirVisit, name: &[u8]) -> bool {
    visit.repository.is_none()
        && visit.path.name() == DOT_GIT.as_bytes()
        && name.ends_with(b".lock")
}

/// Returns the form of the file `name` in the directory of `visit`, unless that is a database.
pub fn form_of(visit: &DirVisit, name: &[u8]) -> Result<Form, Error> {
    let Some(repository) = &visit.repository else {
        let is_pointer = name == DOT_GIT.as_bytes();
        return Ok(if is_pointer {
            Form::Pointer
        } else {
            Form::Bytes
        });
    };
    let path = child_path(&visit.path, name)?;
    if name == HEAD.as_bytes() && visit.path == repository.git_dir {
        return Ok(Form::Head(repository.layout));
    }
    if let Some(index) = repository.index_at(&path) {
        return Ok(Form::Index(Box::new((index.content.clone(), index.stat))));
    }
    Ok(match git::is_inline(&repository.git_dir, &path) {
        true if has_pointer_name(&path) => Form::Pointer,
        true => Form::Inline,
        false => Form::Bytes,
    })
}

/// Whether the file with `stat` and `form` is surely what `row` says, and needs no further look.
///
/// A file that has or had hard links always needs one, as its link group depends on other names.
pub fn is_unchanged(row: &Row<'_>, stat: &Stat, form: &Form) -> bool {
    let Some(file) = row.file() else {
        return false;
    };
    let has_that_form = match form {
        Form::Bytes => file.attributes.get(Attribute::INLINE_CONTENT).is_none(),
        Form::Inline | Form::Pointer => file.inline_bytes().is_some(),
        Form::Index(read) => read.0 == file.content,
        // The stat of one file does not tell.
        Form::Database | Form::Head(_) => false,
    };
    has_that_form
        && file.link.is_none()
        && !stat.linked
        && !row.cached_stat.hidden
        && row.cached_stat.vouches_for(stat)
}
