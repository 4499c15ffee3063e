//! The systemd user unit that starts the service at each login.

use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::platform::error::os_message;
use crate::platform::private_file::LockedFile;
use crate::platform::timed_child::TimedCommand;
use crate::platform::{Cancellation, fs, host, invocation};
use crate::replica::run_program;
use crate::report::wording::text;

/// The name of the unit.
const UNIT: &str = "refluent.service";

/// The first line of the unit. A file that lacks it is a person's own, and stays as it is.
const HEADER: &str =
    "# Written by `refluent service enable`. To change it, run `systemctl --user edit refluent`.";

/// The variables that say where our files are. The service must find the same ones as the command did.
const PASSED_VARIABLES: [&str; 2] = ["XDG_CONFIG_HOME", "XDG_STATE_HOME"];

/// How long `systemctl` may take.
const TIMEOUT: Duration = Duration::from_secs(30);

/// Installs and enables the unit, and starts it if `start`. The error says why that was not possible.
pub fn install(program: &Path, start: bool) -> Result<(), String> {
    // This fails where there is no systemd, or where it runs nothing for this user.
    systemctl(&["daemon-reload"])?;
    write_unit(&unit_text(program)?)?;
    systemctl(&["daemon-reload"])?;
    systemctl(&["enable", UNIT])?;
    if start {
        systemctl(&["start", UNIT])?;
    }
    Ok(())
}

/// Stops the unit, and keeps it from starting again. It is no error if we have never installed it.
pub fn disable() -> Result<(), String> {
    if fs::stat(&unit_path()?).is_err() {
        return Ok(());
    }
    systemctl(&["disable", "--now", UNIT])
}

fn unit_path() -> Result<PathBuf, String> {
    let config_dir = host::config_dir().ok_or("you have no home directory")?;
    Ok(config_dir.join("systemd/user").join(UNIT))
}

fn write_unit(unit: &str) -> Result<(), String> {
    let path = unit_path()?;
    let is_persons_own = fs::read(&path).is_ok_and(|old| !old.starts_with(HEADER.as_bytes()));
    if is_persons_own {
        return Ok(());
    }
    let written = LockedFile::lock(&path).and_then(|file| file.replace(unit));
    written.map_err(|error| {
        format!(
            "cannot write {}: {}",
            text::local_path(&path),
            os_message(&error)
        )
    })
}

fn unit_text(program: &Path) -> Result<String, String> {
    let mut environment = String::new();
    for name in PASSED_VARIABLES {
        if let Some(dir) = invocation::variable(name) {
            environment += &format!("Environment=\"{name}={}\"\n", unit_word(dir.as_ref())?);
        }
    }
    let program = unit_word(program)?;
    Ok(format!(
        "{HEADER}
[Unit]
Description=Keep folders in step with refluent

[Service]
ExecStart=\"{program}\" service run
{environment}Restart=on-failure
RestartSec=5

[Install]
WantedBy=default.target
"
    ))
}

/// Returns `path` as a unit has it between double quotes. systemd refuses some characters in the path of
/// a program, however they are written.
fn unit_word(path: &Path) -> Result<String, String> {
    let is_refused = |character: char| character.is_control() || "\"'\\".contains(character);
    match path.to_str() {
        Some(text) if !text.contains(is_refused) => Ok(text.replace('%', "%%")),
        _ => Err(format!(
            "systemd does not take the path {}",
            text::local_path(path)
        )),
    }
}

fn systemctl(arguments: &[&str]) -> Result<(), String> {
    let arguments: Vec<String> = ["--user"]
        .iter()
        .chain(arguments)
        .map(ToString::to_string)
        .collect();
    let command = TimedCommand::plain("systemctl", &arguments, TIMEOUT);
    run_program(&command, &Cancellation::default())
}
