//! The manual: its shell sessions are run as they stand, and its links lead somewhere.
//! `UPDATE_GUIDE=1` rewrites the output in the sessions.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::{BINARY, World, steady};
use crate::real_git::GIT_SETTINGS;

/// Runs the remote command in the home directory of the desktop.
const SSH: &str = r#"#!/bin/sh
shift $(($# - 1))
export HOME="$WORLD/desktop/home/you"
cd && exec sh -c "$1"
"#;

fn project_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Runs one line of a session on the laptop, and returns what a person would see.
fn run_line(w: &World, line: &str) -> String {
    // So that each edit is later than the one before, whatever the clock's tick.
    std::thread::sleep(std::time::Duration::from_millis(15));
    let search_path = format!(
        "{}:{}:{}",
        w.path("bin").display(),
        Path::new(BINARY).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    let line = line
        .replace("/media/", "$WORLD/media/")
        .replace("/mnt/", "$WORLD/mnt/");
    let mut shell = Command::new("sh");
    shell
        .args(["-c", &format!("exec 2>&1; {line}")])
        .current_dir(w.path("home/you"))
        .env("PATH", search_path)
        .env("LC_ALL", "C")
        .env("WORLD", w.path("home").parent().unwrap())
        .env("HOME", w.path("home/you"))
        .env_remove("XDG_CONFIG_HOME")
        .env_remove("XDG_STATE_HOME")
        .envs(GIT_SETTINGS)
        // With these, each commit has the same id in every run.
        .env("GIT_AUTHOR_DATE", "2026-01-01T12:00:00Z")
        .env("GIT_COMMITTER_DATE", "2026-01-01T12:00:00Z");
    let output = steady(&w.finish(&mut shell).stdout);
    output.replace("/world/desktop", "").replace("/world", "")
}

#[test]
fn the_guide_s_output_is_true() {
    let w = World::new();
    for dir in ["home/you", "desktop/home/you", "media/usb", "mnt/nas"] {
        w.put(dir, "/");
    }
    // Another process writes the script. One that we had open could not be run while a fork of ours held it.
    w.put("bin/ssh.txt", SSH);
    w.copy("bin/ssh.txt", "bin/ssh");
    w.chmod("bin/ssh", 0o755);

    let file = project_path("docs/guide.md");
    let guide = fs::read_to_string(&file).unwrap();
    let mut actual = String::new();
    let mut in_session = false;
    for line in guide.lines() {
        let is_fence = line.starts_with("```");
        if !in_session || is_fence || line.starts_with("$ ") {
            actual += &format!("{line}\n");
        }
        if is_fence {
            in_session = line == "```console";
        }
        if in_session && let Some(command) = line.strip_prefix("$ ") {
            actual += &run_line(&w, command);
        }
    }
    if std::env::var_os("UPDATE_GUIDE").is_some() {
        fs::write(file, &actual).unwrap();
    }
    assert!(guide == actual, "{}", diffy::create_patch(&guide, &actual));
}

/// Returns the anchors of the headings on a page.
fn anchors(page: &Path) -> Vec<String> {
    let text = fs::read_to_string(page).unwrap();
    let headings = text.lines().filter(|line| line.starts_with('#'));
    let to_anchor = |heading: &str| {
        let mut words = heading.trim_start_matches(['#', ' ']).to_lowercase();
        words.retain(|character| character.is_alphanumeric() || " -_".contains(character));
        words.replace(' ', "-")
    };
    headings.map(to_anchor).collect()
}

#[test]
fn every_link_in_the_manual_leads_to_a_page_and_a_heading() {
    let docs = fs::read_dir(project_path("docs")).unwrap();
    let mut pages: Vec<PathBuf> = docs.map(|entry| entry.unwrap().path()).collect();
    pages.retain(|page| page.extension().is_some_and(|it| it == "md"));
    pages.push(project_path("README.md"));
    let link = regex_lite::Regex::new(r"\]\(([^):#]*)(?:#([^)]*))?\)").unwrap();
    for page in &pages {
        for found in link.captures_iter(&fs::read_to_string(page).unwrap()) {
            let target = match &found[1] {
                "" => page.clone(),
                path => page.with_file_name(path),
            };
            let has_anchor = |anchor: regex_lite::Match<'_>| {
                anchors(&target).iter().any(|it| it == anchor.as_str())
            };
            let is_valid = target.exists() && found.get(2).is_none_or(has_anchor);
            assert!(is_valid, "{} has {}", page.display(), &found[0]);
        }
    }
}
