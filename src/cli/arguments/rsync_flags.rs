//! What to tell a person who types one of rsync's flags.

/// Returns what to do here in place of rsync's `flag`, if that is one that people often type.
pub fn hint_for(flag: &str) -> Option<&'static str> {
    let hint = match flag {
        "-a" | "--archive" | "-r" | "--recursive" | "-t" | "--times" | "-p" | "--perms" | "-l"
        | "--links" | "-H" | "--hard-links" | "-S" | "--sparse" => {
            "leave it out: a sync always covers subfolders, links, modes and modification times. \
             Unlike rsync, it changes both sides: `refluent sync notes usb/notes`"
        }
        "-e" | "--rsh" => "use --ssh in its place, as in --ssh 'ssh -p 2222'",
        "--rsync-path" => "use --remote-binary in its place",
        "-P" | "--progress" | "--partial" => {
            "leave it out: a terminal always shows progress, and an interrupted copy always resumes"
        }
        "-z" | "--compress" => "leave it out: what goes over a network is always compressed",
        "-u" | "--update" => {
            "leave it out: an older version never replaces an edit. \
             To settle conflicts by time, use --prefer newer"
        }
        _ if flag == "--del" || flag.starts_with("--delete") => {
            "leave it out: what you delete on one replica after a sync is deleted on the others, \
             and a first sync deletes nothing. -n shows what would go"
        }
        _ => return None,
    };
    Some(hint)
}
