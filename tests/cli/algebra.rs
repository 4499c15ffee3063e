//! `refluent algebra`.

use std::io::{BufRead, BufReader};

use serde_json::json;

use crate::harness::{Run, World};

const EXAMPLE: &str = r#"{"sets": {
  "one": [["/a/b/c", "F:o", "E"], ["/a/b", "D", "E"], ["/a", "D", "E"]],
  "two": [["a/b/z", "E", "F:z"]],
  "three": [["a/z", "E", "F:u"], ["a/b/z", "E", "F:u"]],
  "idle": []}}"#;

fn algebra(arguments: &str, input: impl AsRef<[u8]>) -> Run {
    let w = World::new();
    std::fs::write(w.path("input"), input).unwrap();
    w.finish(
        w.command(&format!("algebra {arguments} -"))
            .stdin(std::fs::File::open(w.path("input")).unwrap()),
    )
}

fn session(runs: &[(&str, &str)]) -> String {
    runs.iter()
        .map(|(verb, input)| {
            format!(
                "$ refluent algebra {verb}\n{}\n",
                algebra(verb, input).transcript()
            )
        })
        .collect::<Vec<_>>()
        .join("\n")
}

#[test]
fn every_verb_on_the_running_example() {
    let verbs = [
        "check",
        "canonize",
        "merge",
        "merge --keep three",
        "merge --keep-everything",
        "merge --largest",
        "mergers",
        "mergers --limit 1",
        "mergers --count",
        "conflicts",
        "conflicts --dot",
    ];
    insta::assert_snapshot!(session(&verbs.map(|verb| (verb, EXAMPLE))));
}

#[test]
fn a_log_is_reduced_to_a_set_that_passes_the_check() {
    let log = r#"{"sets": {"log": [["d", "E", "F:1"], ["d", "F:1", "D"], ["d/f", "E", "F:2"], ["t", "E", "D"], ["t", "D", "E"]]}}"#;
    algebra("check", log).exits(1);
    let run = algebra("canonize", log).exits(0);
    assert_eq!(
        run.json(),
        json!({"sets": {"log": [["d", "E", "D"], ["d/f", "E", "F:2"]]}})
    );
    algebra("check", run.stdout).exits(0);
}

#[test]
fn every_verb_that_needs_refluent_sets_fails_with_the_witness() {
    let null = r#"{"sets": {"s": [["a", "F:x", "F:x"]]}}"#;
    let apart = r#"{"sets": {"s": [["a", "D", "E"]], "t": [["a/f", "F:x", "F:y"]]}}"#;
    for input in [null, apart] {
        let expected = algebra("check", input).exits(1).transcript();
        ["merge", "mergers", "mergers --count", "conflicts"]
            .iter()
            .for_each(|verb| assert_eq!(algebra(verb, input).transcript(), expected));
    }
    insta::assert_snapshot!(session(&[("check", null), ("check", apart)]));
}

#[test]
fn links_make_commands_under_different_names_meet() {
    let input = r#"{"sets": {"one": [["a/b", "F:v1", "E"], ["a", "D", "E"]], "two": [["alias/c", "E", "F:v2"]]}, "links": {"alias": "a"}}"#;
    assert_eq!(
        algebra("merge", input).exits(0).json()["discarded"],
        json!({"one": [], "two": [["a/c", "E", "F:v2"]]})
    );
    assert_eq!(
        algebra("merge --keep two", input).json()["steps"]["one"],
        json!([["a", "E", "D"], ["a/c", "E", "F:v2"]])
    );
    assert_eq!(
        algebra("canonize", input).json()["links"],
        json!({"alias": "a"})
    );
    assert_eq!(algebra("mergers --count", input).stdout, "2\n");
    let dag = r#"{"sets": {"one": [["x", "D", "E"]], "two": [["a", "E", "F:1"]]}, "links": {"x/alias": "a"}}"#;
    assert_eq!(
        algebra("merge", dag).exits(0).json()["merger"],
        json!([["x", "D", "E"]])
    );
    algebra("mergers", dag).exits(2).says("needs a tree");
    algebra("check", r#"{"sets": {}, "links": {"a/up": "a"}}"#)
        .exits(2)
        .says("the link at /a/up leads into a loop");
}

#[test]
fn malformed_input_names_the_set_the_command_and_the_cause() {
    let deep = format!(
        r#"{{"sets": {{"s": [["{}d", "E", "D"]]}}}}"#,
        "d/".repeat(4096)
    );
    let nested = format!(r#"{{"sets": {{"s": {}"#, "[".repeat(100_000));
    let inputs = [
        "",
        r#"{"sets": {"s": [["a", "E", "D"],]}}"#,
        r#"{"set": {}}"#,
        r#"{"sets": {"s": [], "s": []}}"#,
        r#"{"sets": {"s": {}}}"#,
        r#"{"sets": {"s\u001b": [["a", "E", "D"], ["b", "E"]]}}"#,
        r#"{"sets": {"s": [["a", "E", "file"]]}}"#,
        r#"{"sets": {"s": [["a/../b", "E", "D"]]}}"#,
        r#"{"sets": {"s": [["/", "E", "D"]]}}"#,
        r#"{"sets": {}, "links": {"a": 1}}"#,
        &deep,
        &nested,
    ];
    insta::assert_snapshot!(
        inputs
            .map(|input| algebra("check", input)
                .exits(2)
                .stderr
                .lines()
                .next()
                .unwrap()
                .to_owned())
            .join("\n")
    );
    algebra("merge --keep nobody", EXAMPLE)
        .exits(2)
        .says(r#"there is no set "nobody""#);
    algebra("check", deep.replacen("d/", "", 1)).exits(0);
}

#[test]
fn a_bom_utf16_and_crlf_change_nothing() {
    let (expected, windows) = (
        algebra("merge", EXAMPLE).stdout,
        format!("\u{feff}{}", EXAMPLE.replace('\n', "\r\n")),
    );
    for bytes in [
        windows.clone().into_bytes(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ] {
        assert_eq!(algebra("merge", bytes).stdout, expected);
    }
}

#[test]
fn labels_and_paths_stay_text_in_dot() {
    let input = json!({"sets": {"s": [["a\"];x[\"", "E", "F:\\N&lt;\n"]]}}).to_string();
    algebra("conflicts --dot", input).says(r#"c0 [label="a\"];x[\"\nE → F:\\\\N&amp;lt;\\n"];"#);
}

#[test]
fn the_workload_is_valid_input_and_a_closed_pipe_ends_its_mergers_quietly() {
    let w = World::new();
    let run = w.run("algebra workload 10 2 9").exits(0);
    let commands = run.json()["sets"]
        .as_object()
        .unwrap()
        .values()
        .flat_map(|set| set.as_array().unwrap().iter().map(ToString::to_string))
        .collect::<std::collections::HashSet<_>>();
    assert_eq!(commands.len(), 5920);
    w.put("input", &run.stdout);
    let mut child = w.command("algebra mergers input").spawn().unwrap();
    assert!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap()
            .starts_with("[[")
    );
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
    w.run("algebra workload 60000 60000 9").exits(2);
}
