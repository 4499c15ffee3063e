//! Running an outside merger, with no shell.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use rustix::process::{Pid, Signal, kill_process_group};

use crate::replica::MAX_MERGED_SIZE;
use crate::replica::store::PASSPHRASE_VARIABLE;

const PLACEHOLDERS: [&str; 4] = ["{base}", "{ours}", "{theirs}", "{output}"];

/// `None` if the program fails, hangs, or writes no result.
///
/// The result is `{output}`, which starts as a copy of ours. If the command has no `{output}`, it is
/// `{ours}` if that was rewritten, and otherwise what was printed.
pub fn merge(
    command: &[String],
    timeout: Duration,
    name: &[u8],
    [base, ours, theirs]: [&[u8]; 3],
) -> Option<Vec<u8>> {
    let dir = tempfile::Builder::new()
        .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
        .tempdir()
        .ok()?;
    // Each under the file's own name, which is how tools tell its type.
    let place = |role: &str, bytes: &[u8]| {
        let path = dir
            .path()
            .join(role.trim_matches(['{', '}']))
            .join(OsStr::from_bytes(name));
        fs::create_dir(path.parent()?)
            .and_then(|()| fs::write(&path, bytes))
            .ok()?;
        fs::File::open(&path)
            .and_then(|file| file.set_modified(SystemTime::UNIX_EPOCH))
            .ok()
            .map(|()| path)
    };
    let paths: Vec<PathBuf> = PLACEHOLDERS
        .iter()
        .zip([base, ours, theirs, ours])
        .map(|(role, bytes)| place(role, bytes))
        .collect::<Option<_>>()?;
    let (printed, (program, arguments)) = (dir.path().join("printed"), command.split_first()?);
    let mut process = Command::new(program);
    process.env_remove(PASSPHRASE_VARIABLE);
    process
        .args(arguments.iter().map(|argument| fill_in(argument, &paths)))
        .current_dir(dir.path())
        .process_group(0);
    let mut child = process
        .stdin(Stdio::null())
        .stdout(fs::File::create(&printed).ok()?)
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let start = Instant::now();
    while child.try_wait().ok()?.is_none() {
        if start.elapsed() > timeout {
            kill_process_group(Pid::from_child(&child), Signal::KILL).ok();
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    child.wait().ok().filter(|status| status.success())?;

    let was_written = |path: &&PathBuf| {
        path.metadata()
            .and_then(|stat| stat.modified())
            .is_ok_and(|time| time != SystemTime::UNIX_EPOCH)
    };
    let result = match arguments
        .iter()
        .any(|argument| argument.contains(PLACEHOLDERS[3]))
    {
        true => Some(&paths[3]).filter(was_written),
        false => Some(&paths[1])
            .filter(was_written)
            .or(Some(&printed).filter(|path| path.metadata().is_ok_and(|stat| stat.len() > 0))),
    };
    let mut merged = Vec::new();
    fs::File::open(result?)
        .and_then(|file| file.take(2 * MAX_MERGED_SIZE).read_to_end(&mut merged))
        .ok()?;
    ((merged.len() as u64) < 2 * MAX_MERGED_SIZE).then_some(merged)
}

/// In one pass, so that a file's name is never read as a placeholder.
fn fill_in(mut argument: &str, paths: &[PathBuf]) -> OsString {
    let mut filled = OsString::new();
    while let Some((at, role)) = (0..PLACEHOLDERS.len())
        .filter_map(|role| Some((argument.find(PLACEHOLDERS[role])?, role)))
        .min()
    {
        filled.extend([argument[..at].as_ref(), paths[role].as_os_str()]);
        argument = &argument[at + PLACEHOLDERS[role].len()..];
    }
    filled.push(argument);
    filled
}
