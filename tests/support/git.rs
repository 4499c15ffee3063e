//! Running the real git, apart from the settings of whoever runs the tests.

use std::path::Path;
use std::process::{Command, Stdio};

/// The environment that takes the place of those settings.
pub const GIT_SETTINGS: [(&str, &str); 12] = [
    ("GIT_CONFIG_GLOBAL", "/dev/null"),
    ("GIT_CONFIG_NOSYSTEM", "1"),
    ("GIT_EDITOR", "true"),
    ("GIT_AUTHOR_NAME", "test"),
    ("GIT_AUTHOR_EMAIL", "test@example.org"),
    ("GIT_COMMITTER_NAME", "test"),
    ("GIT_COMMITTER_EMAIL", "test@example.org"),
    ("GIT_CONFIG_COUNT", "2"),
    ("GIT_CONFIG_KEY_0", "init.defaultBranch"),
    ("GIT_CONFIG_VALUE_0", "main"),
    ("GIT_CONFIG_KEY_1", "protocol.file.allow"),
    ("GIT_CONFIG_VALUE_1", "always"),
];

/// Returns a shell that runs `script` in `dir`. In it, `commit FILE TEXT` writes and commits a file.
pub fn shell_with_git(dir: &Path, script: &str) -> Command {
    let helpers = r#"commit() { echo "$2" > "$1" && git add -- "$1" && git commit -qm "$2"; }"#;
    let mut command = Command::new("sh");
    command
        .args(["-ec", &format!("{helpers}\n{script}")])
        .current_dir(dir)
        .stdin(Stdio::null())
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .envs(GIT_SETTINGS);
    command
}

/// Runs `script` in `dir`, which must succeed. Returns what it has printed, without the last line end.
#[track_caller]
pub fn run_with_git(dir: &Path, script: &str) -> String {
    let output = shell_with_git(dir, script).output().unwrap();
    let stdout = String::from_utf8_lossy(&output.stdout);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success(),
        "in {dir:?}: {script}\n{stdout}{stderr}"
    );
    stdout.trim_end_matches('\n').to_owned()
}
