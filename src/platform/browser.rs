//! Opening a page in the person's web browser.

use std::io;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use crate::platform::threads;

/// Starts to open the HTML `file`. The browser outlives us, and does not get the `hidden_variable`.
pub fn open(file: &Path, hidden_variable: &str) -> io::Result<()> {
    let mut child = Command::new("xdg-open")
        .arg(file)
        .env_remove(hidden_variable)
        .process_group(0)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    threads::spawn(move || {
        let ending = child.wait();
        tracing::debug!(?ending, "the program that opens the browser has ended");
    })?;
    Ok(())
}
