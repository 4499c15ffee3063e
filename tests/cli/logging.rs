//! The diagnostic log that `REFLUENT_LOG` turns on.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc;

use crate::harness::{Run, World};
use crate::terminal::Terminal;

const VARIABLE: &str = "REFLUENT_LOG";

fn run_logged(w: &World, level: &str, arguments: &str) -> Run {
    w.finish(w.command(arguments).env(VARIABLE, level))
}

#[test]
fn nothing_is_logged_unless_it_is_asked_for() {
    let w = World::synced("A B", &[("f", "1")]);
    let unset = w.finish(w.command("sync A B").env_remove(VARIABLE));
    assert_eq!(unset.exits(0).stderr, "");
    for level in ["", "off", " OFF "] {
        assert_eq!(run_logged(&w, level, "sync A B").exits(0).stderr, "");
    }
}

#[test]
fn a_level_is_read_in_any_case_and_with_spaces_around_it() {
    let w = World::synced("A B", &[("f", "1")]);
    for level in ["debug", " Debug\n", "TRACE"] {
        let log = run_logged(&w, level, "status A").exits(0).stderr;
        assert!(log.contains("DEBUG"), "{level:?}: {log}");
    }
    for level in ["error", "Warn", "info "] {
        let log = run_logged(&w, level, "status A").exits(0).stderr;
        assert!(!log.contains("DEBUG"), "{level:?}: {log}");
        assert!(!log.contains(VARIABLE), "{level:?}: {log}");
    }
}

#[test]
fn each_phase_has_a_span_with_one_inside_it_for_each_replica() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("A/f", "2");
    let log = run_logged(&w, "debug", "sync A B").exits(0).stderr;
    for phase in ["detect", "record", "merge", "transfer", "commit"] {
        let end_of_phase = regex_lite::Regex::new(&format!(r"DEBUG {phase}: \S+ close time"));
        assert!(end_of_phase.unwrap().is_match(&log), "{phase}: {log}");
    }
    for span in ["detect:replica{name=A}", "commit:replica{name=B}"] {
        assert!(log.contains(span), "{span}: {log}");
    }
    assert!(!log.contains("ERROR"), "{log}");
}

#[test]
fn a_sync_that_goes_well_logs_no_warning() {
    let w = World::new();
    w.put("A/f", "1");
    assert_eq!(run_logged(&w, "warn", "sync A B").exits(0).stderr, "");
}

#[test]
fn a_value_that_is_no_level_gets_one_warning_and_the_command_goes_on() {
    let w = World::new();
    w.put("A/f", "1");
    let run = run_logged(&w, "loud\x1b[2J", "sync A B").exits(0);
    assert_eq!(run.stderr.lines().count(), 1, "{}", run.stderr);
    assert!(!run.stderr.contains('\x1b'));
    run.says("warning: REFLUENT_LOG is `loud")
        .says("use error, warn, info, debug, trace or off");
    assert_eq!(w.read("B/f"), "1");
}

#[test]
fn the_log_leaves_standard_output_as_it_is() {
    let w = World::synced("A B", &[("f", "1")]);
    w.put("A/g", "2");
    for arguments in ["sync -n A B", "sync -n A B --json", "status A --json"] {
        let logged = run_logged(&w, "trace", arguments).exits(0);
        assert_eq!(logged.stdout, w.run(arguments).stdout);
        assert_ne!(logged.stderr, "");
    }
}

#[test]
fn control_characters_in_names_stay_text() {
    let w = World::new();
    let folder = "A\x1b[31m\r\nFORGED";
    w.put(&format!("{folder}/f\x07\nFORGED"), "1");
    let mut command = w.command("sync");
    command.args([folder, "B"]).env(VARIABLE, "trace");
    for line in w.finish(&mut command).exits(0).stderr.split('\n') {
        assert!(!line.contains(char::is_control), "{line:?}");
        assert!(!line.starts_with("FORGED"), "{line:?}");
    }
}

#[test]
fn no_event_is_written_into_the_progress_line() {
    let w = World::new();
    w.put("A/big", &"x".repeat(3 << 20));
    let mut command = w.command("sync A B");
    command.env("TERM", "xterm").env(VARIABLE, "debug");
    let (screen, code) = Terminal::run(command).finish();
    assert_eq!(code, 0, "{screen}");
    assert!(screen.contains("Copying") && screen.contains("DEBUG"));

    const ERASE_LINE: &str = "\x1b[2K";
    let starts_with_time = regex_lite::Regex::new(r"^\d{4}-\d\d-\d\dT").unwrap();
    for line in screen.split('\n').filter(|line| line.contains("DEBUG")) {
        let visible = line.rsplit(ERASE_LINE).next().unwrap();
        assert!(starts_with_time.is_match(visible), "{line:?}");
    }
}

#[test]
fn a_passphrase_is_never_logged() {
    const PASSPHRASE: &str = "correct-horse-battery";
    const WRONG: &str = "incorrect-horse-battery";
    let w = World::new();
    w.put("A/f", "1");
    w.put("phrase", PASSPHRASE);
    let run_with = |passphrase: &str, arguments: &str| {
        let mut command = w.command(arguments);
        command.env("REFLUENT_PASSPHRASE", passphrase);
        w.finish(command.env(VARIABLE, "trace"))
    };
    let runs = [
        run_with(PASSPHRASE, "sync A store:S").exits(0),
        run_with(WRONG, "sync B store:S").exits(3),
        run_with(WRONG, "sync B store:S --passphrase-file phrase").exits(0),
    ];
    for run in runs {
        assert!(run.stderr.contains("DEBUG"));
        assert!(!run.transcript().contains("horse"), "{}", run.transcript());
    }
}

/// Refuses one request as S3 does a wrong signature, which is by quoting it. Returns its headers.
fn refuse_request(mut stream: TcpStream) -> String {
    let mut request = String::new();
    let mut reader = BufReader::new(&stream);
    while !request.ends_with("\r\n\r\n") && reader.read_line(&mut request).unwrap() > 0 {}
    let body = format!(
        "<Error><Code>SignatureDoesNotMatch</Code><Message>The signature is wrong.</Message>\
         <CanonicalRequest>{request}</CanonicalRequest></Error>"
    );
    let length = body.len();
    let answer = format!(
        "HTTP/1.1 403 Forbidden\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
    );
    stream.write_all(answer.as_bytes()).unwrap();
    request
}

#[test]
fn the_keys_of_an_object_store_are_never_logged() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let (sender, requests) = mpsc::channel();
    std::thread::spawn(move || {
        for stream in listener.incoming() {
            if sender.send(refuse_request(stream.unwrap())).is_err() {
                break;
            }
        }
    });
    let keys = [
        ("AWS_ACCESS_KEY_ID", "made-up-key-id"),
        ("AWS_SECRET_ACCESS_KEY", "made-up-secret"),
        ("AWS_SESSION_TOKEN", "made-up-token"),
    ];
    let w = World::new();
    w.put("A/f", "1");
    let mut command = w.command("sync A s3://bucket/notes");
    command.env_clear().env("HOME", w.path("")).envs(keys);
    command.env("AWS_ENDPOINT_URL", endpoint);
    let run = w.finish(command.env(VARIABLE, "trace")).exits(3);

    assert!(requests.recv().unwrap().contains("made-up-token"));
    assert!(run.stderr.contains("DEBUG"));
    for secret in ["made-up", "Signature="] {
        assert!(!run.transcript().contains(secret), "{}", run.transcript());
    }
}
