//! Telling the person what happens while replicas are being reached.

use super::{stderr, text};
use crate::sync::Announcement;

/// Prints `announcement` to standard error, whether or not that is a terminal.
pub fn print(announcement: Announcement) {
    let line = match announcement {
        Announcement::Installing { .. } | Announcement::Installed { .. } if stderr::is_quiet() => {
            return;
        }
        Announcement::SshSaid { host, line } => format!("{host}: ssh says: {line}"),
        Announcement::Installing {
            host,
            bytes,
            is_for_preview,
        } => {
            let size = text::size(bytes);
            let mut line =
                format!("Sending refluent ({size}) to {host}, which does not have this version.");
            if is_for_preview {
                line += " Even a dry run, or a look at a folder, has to install it.";
            }
            line
        }
        Announcement::Installed { host, path } => {
            format!("Installed refluent on {host}, as ~/{path}")
        }
        Announcement::Note(text) => format!("note: {text}"),
    };
    stderr::line(line);
}
