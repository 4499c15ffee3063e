//! The shell sessions in the guide, run as they stand. `UPDATE_GUIDE=1` rewrites their output.

use std::process::Command;

use crate::harness::{BINARY, World, steady};
use crate::real_git::GIT_SETTINGS;

#[test]
fn the_guide_s_output_is_true() {
    let (w, file) = (
        World::new(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/docs/guide.md"),
    );
    let path = format!(
        "{}:{}",
        std::path::Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let (guide, mut actual, mut in_session) =
        (std::fs::read_to_string(file).unwrap(), String::new(), false);
    for line in guide.lines() {
        let is_fence = line.starts_with("```");
        if !in_session || is_fence || line.starts_with("$ ") {
            actual += &format!("{line}\n");
        }
        in_session = if is_fence {
            line == "```console"
        } else {
            in_session
        };
        if let Some(command) = line.strip_prefix("$ ").filter(|_| in_session) {
            // So that each edit is later than the one before, whatever the clock's tick.
            std::thread::sleep(std::time::Duration::from_millis(15));
            let mut shell = Command::new("sh");
            shell
                .args(["-c", &format!("exec 2>&1; {command}")])
                .current_dir(w.path(""))
                .env("PATH", &path)
                .env("LC_ALL", "C")
                .env("HOME", w.path(""))
                .env_remove("XDG_CONFIG_HOME")
                .envs(GIT_SETTINGS)
                // With these, each commit has the same id in every run.
                .env("GIT_AUTHOR_DATE", "2026-01-01T12:00:00Z")
                .env("GIT_COMMITTER_DATE", "2026-01-01T12:00:00Z");
            actual += &steady(&w.finish(&mut shell).stdout).replace("/world", "/home/you");
        }
    }
    if std::env::var_os("UPDATE_GUIDE").is_some() {
        std::fs::write(file, &actual).unwrap();
    }
    assert!(guide == actual, "{}", diffy::create_patch(&guide, &actual));
}
