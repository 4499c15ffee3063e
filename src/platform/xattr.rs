//! Reading, writing and copying extended attributes, which is also how Linux holds ACLs.

use std::io;

use rustix::fs::{self, XattrFlags};
use rustix::io::Errno;

use crate::platform::error::is_metadata_refused;
use crate::platform::handle::Handle;
use crate::platform::metadata_calls::raw_mode;
use crate::tree::xattrs::{MAX_XATTR_BYTES, USER_PREFIX, Xattrs};

/// The most bytes in the value of an attribute, and in the list of their names.
const MAX_LENGTH: usize = 64 * 1024;

/// The POSIX ACLs. A new file may have inherited them from its directory.
const POSIX_ACLS: [&[u8]; 2] = [b"system.posix_acl_access", b"system.posix_acl_default"];

/// The attributes that belong to one content: privileges for a program, and hashes of it.
const OF_ONE_CONTENT: [&[u8]; 3] = [b"security.capability", b"security.ima", b"security.evm"];

/// The permission bit that lets the owner write.
const OWNER_WRITE: u16 = 0o200;

/// Returns the `user.` attributes of `file`, or `None` if they are over [`MAX_XATTR_BYTES`].
pub fn read_user(file: &Handle) -> io::Result<Option<Xattrs>> {
    let mut xattrs = Xattrs::default();
    let mut total_bytes = 0;
    let mut buffer = Vec::new();
    for name in names(file)? {
        if !name.starts_with(USER_PREFIX) {
            continue;
        }
        buffer.resize(MAX_LENGTH, 0);
        let length = match fs::fgetxattr(file.fd(), &name[..], &mut buffer[..]) {
            // It has been removed since it was listed.
            Err(Errno::NODATA) => continue,
            Err(Errno::TOOBIG | Errno::RANGE) => return Ok(None),
            read => file.name_error(read)?,
        };
        total_bytes += name.len() + length;
        if total_bytes > MAX_XATTR_BYTES {
            return Ok(None);
        }
        xattrs.0.insert(name, buffer[..length].to_vec());
    }
    Ok(Some(xattrs))
}

/// Makes the `user.` attributes of `file` the `wanted` ones, as far as its filesystem allows, and
/// returns those that it then has. If they are over the limit, it changes none and returns `None`.
pub fn write_user(file: &Handle, wanted: &Xattrs) -> io::Result<Option<Xattrs>> {
    let Some(present) = read_user(file)? else {
        return Ok(None);
    };
    if present == *wanted {
        return Ok(Some(present));
    }
    // Even its owner needs permission to write to it.
    let mode = file.stat()?.mode;
    let is_read_only = mode & OWNER_WRITE == 0;
    if is_read_only {
        allow_refusal(file, fs::fchmod(file.fd(), raw_mode(mode | OWNER_WRITE)))?;
    }
    let replaced = replace_user(file, &present, wanted);
    if is_read_only {
        allow_refusal(file, fs::fchmod(file.fd(), raw_mode(mode)))?;
    }
    replaced?;
    read_user(file)
}

fn replace_user(file: &Handle, present: &Xattrs, wanted: &Xattrs) -> io::Result<()> {
    for name in present.0.keys() {
        if !wanted.0.contains_key(name) {
            allow_refusal(file, fs::fremovexattr(file.fd(), &name[..]))?;
        }
    }
    for (name, value) in &wanted.0 {
        if name.starts_with(USER_PREFIX) && present.0.get(name) != Some(value) {
            allow_refusal(
                file,
                fs::fsetxattr(file.fd(), &name[..], value, XattrFlags::empty()),
            )?;
        }
    }
    Ok(())
}

/// Returns the `result` of a call on `file`, but only logs a refusal.
fn allow_refusal(file: &Handle, result: Result<(), Errno>) -> io::Result<()> {
    match file.name_error(result) {
        Err(error) if is_metadata_refused(&error) => {
            tracing::debug!(%error, "a change of extended attributes was refused");
            Ok(())
        }
        other => other,
    }
}

/// Gives `copy` the attributes of `source`, and takes from it any ACL that `source` lacks.
pub fn copy_all(source: &Handle, copy: &Handle) -> io::Result<()> {
    let mut wanted = names(source)?;
    wanted.retain(|name| !OF_ONE_CONTENT.contains(&&name[..]));
    for name in names(copy)? {
        if POSIX_ACLS.contains(&&name[..]) && !wanted.contains(&name) {
            copy.name_error(fs::fremovexattr(copy.fd(), name))?;
        }
    }
    // An ACL goes last, as it may take away our permission to set the others.
    wanted.sort_by_key(|name| name.starts_with(b"system."));
    for name in wanted {
        let mut value = vec![0; MAX_LENGTH];
        let length = match fs::fgetxattr(source.fd(), &name[..], &mut value[..]) {
            // It has been removed since it was listed.
            Err(Errno::NODATA) => continue,
            read => source.name_error(read)?,
        };
        match fs::fsetxattr(copy.fd(), &name[..], &value[..length], XattrFlags::empty()) {
            // The system labels a new file by its own policy, and may forbid any other label.
            Err(error @ (Errno::PERM | Errno::ACCESS | Errno::OPNOTSUPP))
                if name.starts_with(b"security.") =>
            {
                tracing::debug!(path = ?copy.path, %error, "cannot copy a security label");
            }
            written => copy.name_error(written)?,
        }
    }
    Ok(())
}

/// Returns the names of the attributes that we may see. A filesystem without attributes has none.
fn names(file: &Handle) -> io::Result<Vec<Vec<u8>>> {
    match fs::flistxattr_query(file.fd()) {
        Ok(0) | Err(Errno::OPNOTSUPP | Errno::NOSYS) => return Ok(Vec::new()),
        measured => file.name_error(measured)?,
    };
    let mut list = vec![0_u8; MAX_LENGTH];
    let length = file.name_error(fs::flistxattr(file.fd(), &mut list[..]))?;
    let names = list[..length].split(|&byte| byte == 0);
    Ok(names
        .filter(|name| !name.is_empty())
        .map(Vec::from)
        .collect())
}
