//! Mistakes in settings that are due to a character which is invisible, or passes for another.

use crate::harness::{World, conformance};

const LOCATIONS: &str = ".config/refluent/refluent-locations.toml";

fn a_settings_error_names_the_character() {
    let cases = [
        (
            "gitignore\u{a0}= true",
            "U+00A0 (no-break space) at column 10",
        ),
        (
            "git\u{200b}ignore = true",
            "U+200B (zero-width space) at column 4",
        ),
        ("'gitignore\u{200b}' = true", "U+200B (zero-width space)"),
        ("gitignore = \u{feff}true", "U+FEFF (byte-order mark)"),
        (
            "retention_days = 1\u{202f}000",
            "U+202F (narrow no-break space)",
        ),
        ("atomic = ['#',\u{a0}'b']", "U+00A0 (no-break space)"),
        (
            "atomic = [\n'a',\n\u{3000}'b']",
            "U+3000 (ideographic space)",
        ),
        (
            "atomic = [\u{201c}a\u{201d}]",
            "U+201C (curly double quote)",
        ),
        ("atomic = ['a\u{2019}]", "U+2019 (curly single quote)"),
        (
            "[[merge]]\nmatch = 'a'\ndriver = 'te\u{ad}xt'",
            "U+00AD (soft hyphen)",
        ),
        ("# page\u{c}", "U+000C (control character)"),
    ];
    let w = World::synced("A B", &[]);
    for (file, other) in [
        (".refluent.toml", "A"),
        (".refluent/config.toml", "store:S"),
    ] {
        for (text, named) in cases {
            w.put(&format!("B/{file}"), text);
            let line = text.lines().count();
            let run = w.run(&format!("sync {other} B")).exits(2);
            run.says(&format!("{file}, line {line}: ")).says(named);
        }
        w.remove(&format!("B/{file}"));
    }
}

conformance![a_settings_error_names_the_character];

#[test]
fn a_character_that_is_allowed_where_it_is_gets_no_blame() {
    let w = World::synced("A B", &[]);
    w.put(
        "A/.refluent.toml",
        "atomic = ['a\u{a0}b'] # \u{201c}c\u{201d}",
    );
    w.sync("A B");
    w.put(
        "A/.refluent.toml",
        "atomic = [\"\\\"\u{a0}\", 1] # \u{201c}c\u{201d}",
    );
    let run = w.run("sync A B").exits(2).says("invalid type");
    assert!(!run.stderr.contains("U+"), "{}", run.stderr);
}

#[test]
fn an_error_in_the_locations_file_names_the_character() {
    for (text, named) in [
        ("['nas:a']\nssh =\u{a0}'hush'", "U+00A0 (no-break space)"),
        (
            "['nas:a']\nssh = \u{2018}hush\u{2019}",
            "U+2018 (curly single quote)",
        ),
        (
            "['nas:a']\naddressing_style = 'path\u{200b}'",
            "U+200B (zero-width space)",
        ),
        ("['store:\u{200e}/a']", "U+200E (text direction mark)"),
    ] {
        let w = World::new();
        w.put("A/f", "1");
        w.put(LOCATIONS, text);
        w.chmod(LOCATIONS, 0o600);
        let run = w.run("sync A store:S").exits(2).says(named);
        assert!(!run.stderr.contains("hush"));
    }
}
