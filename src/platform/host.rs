//! Facts about this machine, its processes, and the user who runs us.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use crate::platform::fs;

/// Returns the machine's name on the network.
pub fn name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().to_vec()
}

/// Returns bytes that tell this machine from others, and stay the same across reboots.
pub fn machine_id() -> [u8; 8] {
    static ID: LazyLock<[u8; 8]> = LazyLock::new(read_machine_id);
    *ID
}

fn read_machine_id() -> [u8; 8] {
    let source = match fs::read(Path::new("/etc/machine-id")) {
        Ok(id) if id.len() >= 32 => id,
        // An id has 32 digits. In a container the file is often empty.
        Ok(_) => name(),
        Err(error) => {
            tracing::debug!(%error, "cannot read /etc/machine-id; using the host name");
            name()
        }
    };
    // machine-id(5) asks that the id be exposed only through a hash keyed to the application.
    let key = blake3::derive_key("refluent machine", &source);
    std::array::from_fn(|position| key[position])
}

/// Returns a digest of the kernel's boot id, which is different after every reboot. It is `None` if
/// `/proc` is not mounted.
pub fn boot_id() -> Option<u64> {
    static ID: LazyLock<Option<u64>> = LazyLock::new(read_boot_id);
    *ID
}

fn read_boot_id() -> Option<u64> {
    match fs::read(Path::new("/proc/sys/kernel/random/boot_id")) {
        Ok(id) => Some(xxhash_rust::xxh3::xxh3_64(&id)),
        Err(error) => {
            tracing::debug!(%error, "cannot read the boot id");
            None
        }
    }
}

/// Returns the seconds since the machine was started. Time in suspension counts.
#[allow(
    clippy::useless_conversion,
    reason = "its width differs by architecture"
)]
pub fn seconds_since_boot() -> i64 {
    rustix::system::sysinfo().uptime.into()
}

/// Returns the names of the kernel and the processor, as `uname -sm` prints them.
pub fn system_and_processor() -> String {
    let names = rustix::system::uname();
    let system = names.sysname().to_string_lossy();
    let processor = names.machine().to_string_lossy();
    format!("{system} {processor}")
}

/// Returns the effective user id of this process.
pub fn user_id() -> u32 {
    rustix::process::geteuid().as_raw()
}

pub fn is_superuser() -> bool {
    rustix::process::geteuid().is_root()
}

/// Returns the user's home directory: `$HOME`, or else what the user database says.
pub fn home_dir() -> Option<PathBuf> {
    std::env::home_dir()
}

/// Returns `path` with the home directory in place of a leading `~`, if there is a home directory.
pub fn expand_tilde(path: &Path) -> PathBuf {
    match (path.strip_prefix("~"), home_dir()) {
        (Ok(below_home), Some(home)) => home.join(below_home),
        _ => path.to_owned(),
    }
}

/// Returns the directory for the user's configuration files, which need not exist yet. It is `None`
/// for a user with no home.
pub fn config_dir() -> Option<PathBuf> {
    base_dir("XDG_CONFIG_HOME", ".config")
}

/// Does the same for the user's state files.
pub fn state_dir() -> Option<PathBuf> {
    base_dir("XDG_STATE_HOME", ".local/state")
}

/// Returns the directory that the `variable` names, or else the one at `in_home`.
fn base_dir(variable: &str, in_home: &str) -> Option<PathBuf> {
    if let Some(dir) = std::env::var_os(variable)
        && Path::new(&dir).is_absolute()
    {
        return Some(dir.into());
    }
    let home = home_dir().filter(|home| home.is_absolute() && fs::is_dir(home))?;
    Some(home.join(in_home))
}

/// Returns the id of this process.
pub fn process_id() -> u32 {
    std::process::id()
}

/// Returns the time since boot at which a process started, as bytes to compare.
///
/// Process ids are reused, but within one boot an id and a start time identify one process. The
/// result is `None` if the process cannot be seen in `/proc`, or is a zombie.
pub fn process_start(process_id: u32) -> Option<Vec<u8>> {
    let line = fs::read(Path::new(&format!("/proc/{process_id}/stat"))).ok()?;
    // The second field is the program's name in brackets, which may hold spaces and brackets.
    let after_name = line.rsplit(|&byte| byte == b')').next()?;
    let mut fields = after_name.split(|&byte| byte == b' ').skip(1);
    // As proc(5) counts, the state is field 3 and the start is field 22.
    let state = fields.next()?;
    if state == b"Z" {
        return None;
    }
    // `fields` now starts at field 4.
    Some(fields.nth(18)?.to_vec())
}

/// Whether a process with this id exists, although we may not look at it. `/proc` can hide those of
/// other users.
pub fn is_hidden_process(process_id: u32) -> bool {
    let Some(pid) = i32::try_from(process_id)
        .ok()
        .and_then(rustix::process::Pid::from_raw)
    else {
        return false;
    };
    rustix::process::test_kill_process(pid) == Err(rustix::io::Errno::PERM)
}

/// Returns a number for the namespace within which process ids have their meaning. Containers on one
/// kernel have different ones.
pub fn process_namespace() -> Option<u64> {
    match fs::stat(Path::new("/proc/self/ns/pid")) {
        Ok(stat) => Some(stat.inode),
        Err(error) => {
            tracing::debug!(%error, "cannot tell the namespace of this process");
            None
        }
    }
}

/// Opens the program that is running, even if its file has since been replaced or deleted.
pub fn open_own_program() -> io::Result<impl io::Read> {
    let file = match std::fs::File::open("/proc/self/exe") {
        Ok(file) => file,
        Err(error) => {
            tracing::debug!(%error, "cannot open /proc/self/exe; opening the program by its name");
            std::fs::File::open(std::env::current_exe()?)?
        }
    };
    Ok(file)
}

/// Returns the absolute path of the program that is running.
pub fn own_program_path() -> io::Result<PathBuf> {
    std::env::current_exe()
}

/// Whether `path` is where a desktop mounts the disks that are plugged in.
pub fn is_on_removable_media(path: &Path) -> bool {
    ["/media", "/run/media"]
        .iter()
        .any(|place| path.starts_with(place))
}
