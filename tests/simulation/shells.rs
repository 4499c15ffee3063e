//! The shells through which the simulation runs other programs.
//!
//! All tests share one process. A child of it holds every file that any test has open, from its fork
//! until its exec, and an engine in another thread would then rightly find that file open for writing.
//! So the only children are these shells, which are started before the first sandbox is made.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::LazyLock;

use parking_lot::Mutex;

use crate::real_git::shell_with_git;

/// One shell for each core. They end with the tests, when their input closes.
static SHELLS: LazyLock<Vec<Mutex<Child>>> = LazyLock::new(|| {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    (0..cores).map(|_| Mutex::new(start_shell())).collect()
});

/// What a script has done.
pub struct Outcome {
    has_succeeded: bool,
    stdout: String,
    stderr: String,
}

/// Starts the shells, unless they are running. Returns once they all answer.
pub fn start() {
    LazyLock::force(&SHELLS);
}

fn start_shell() -> Child {
    let root = Path::new("/");
    let mut command = shell_with_git(root, r#"set +e; while read -r line; do eval "$line"; done"#);
    command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut shell = command.spawn().unwrap();
    assert!(run_in_shell(&mut shell, root, "true").has_succeeded);
    shell
}

/// Runs `script`, which is one line, in `dir`. It has the settings and helpers of [`shell_with_git`].
pub fn try_run(dir: &Path, script: &str) -> Outcome {
    let idle_shell = SHELLS.iter().find_map(Mutex::try_lock);
    let mut shell = idle_shell.unwrap_or_else(|| SHELLS[0].lock());
    run_in_shell(&mut shell, dir, script)
}

/// Runs `script` in `dir`, which must succeed. Returns what it has printed, without the last line end.
#[track_caller]
pub fn run(dir: &Path, script: &str) -> String {
    let Outcome {
        has_succeeded,
        stdout,
        stderr,
    } = try_run(dir, script);
    assert!(has_succeeded, "in {dir:?}: {script}\n{stdout}{stderr}");
    stdout.trim_end_matches('\n').to_owned()
}

fn run_in_shell(shell: &mut Child, dir: &Path, script: &str) -> Outcome {
    assert!(!script.contains('\n'), "more than one line: {script}");
    let dir = shlex::try_quote(dir.to_str().unwrap()).unwrap();
    let script = shlex::try_quote(script).unwrap();
    // The answer is the script's output, its errors and its exit code. Each ends with a NUL.
    // The output goes straight to us through descriptor 3, while the errors wait in a variable.
    let run_script = format!("(set -e; cd {dir}; eval {script}) </dev/null 2>&1 >&3");
    let line = format!(r#"{{ errors=$( {run_script} ); }} 3>&1; printf '\0%s\0%s\0' "$errors" $?"#);
    writeln!(shell.stdin.as_mut().unwrap(), "{line}").unwrap();

    let mut fields = BufReader::new(shell.stdout.as_mut().unwrap()).split(0);
    let mut next_field = || String::from_utf8(fields.next().unwrap().unwrap()).unwrap();
    let stdout = next_field();
    let stderr = next_field();
    let exit_code = next_field();
    Outcome {
        has_succeeded: exit_code == "0",
        stdout,
        stderr,
    }
}

#[test]
fn a_script_stops_at_its_first_failing_command() {
    let script = "echo 'one  line'; echo why >&2; false; echo never";
    let outcome = try_run(Path::new("/"), script);
    assert!(!outcome.has_succeeded);
    assert_eq!(outcome.stdout, "one  line\n");
    assert_eq!(outcome.stderr, "why");
}
