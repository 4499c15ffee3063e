//! The rules for imports in `src/`: they point down the layers, and no files form a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// The top-level modules, lowest first. A module may import only from the rows before its own.
const LAYERS: [&[&str]; 12] = [
    &["tree"],
    &["git", "platform"],
    &["config", "format"],
    &["history"],
    &["merge", "replica"],
    &["sync"],
    &["ops", "watch"],
    &["report"],
    &["service"],
    &["ui"],
    &["cli"],
    &["internals"],
];

/// The modules that do no I/O.
const PURE: [&str; 4] = ["tree", "git", "history", "merge"];

const BACK_ENDS: [&str; 3] = ["folder", "remote", "store"];

/// A module's path from the crate root, such as `["sync", "pass"]`. Each stands for one file.
type Module = Vec<String>;

/// For each module, the modules that it names.
type Imports = BTreeMap<Module, BTreeSet<Module>>;

#[test]
fn imports_point_down_the_layers() {
    let layer = |module: &Module| {
        let found = LAYERS
            .iter()
            .position(|row| row.contains(&module[0].as_str()));
        found.unwrap_or_else(|| panic!("{} is in no layer", module[0]))
    };
    assert_no_import(|from, to| from[0] != to[0] && layer(to) >= layer(from));
}

#[test]
fn the_pure_core_does_not_import_the_platform() {
    assert_no_import(|from, to| PURE.contains(&from[0].as_str()) && to[0] == "platform");
}

#[test]
fn only_the_agent_imports_another_back_end() {
    assert_no_import(|from, to| {
        let is_agent =
            back_end(from) == Some("remote") && from.get(2).is_some_and(|name| name == "agent");
        let crosses = back_end(to).is_some() && back_end(to) != back_end(from);
        from[0] == "replica" && crosses && !(is_agent && back_end(to) == Some("folder"))
    });
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    if let Some(circle) = find_circle(&imports_of_src()) {
        panic!("these import each other: {}", circle.join(" -> "));
    }
}

#[test]
fn a_circle_is_found_however_its_imports_are_spelled() {
    let sources = [
        ("a", "mod b; mod c; pub use b::Thing;"),
        (
            "a::b",
            "use super::{c::{self, Other}}; pub(in crate::a) struct Thing;",
        ),
        ("a::c", "fn f() { println!(\"{}\", crate::d::NAME); }"),
        ("d", "use crate::a::Thing; mod tests { use super::*; }"),
    ];
    let sources = sources.map(|(module, text)| {
        (
            module.split("::").map(String::from).collect(),
            text.to_owned(),
        )
    });
    let circle = find_circle(&imports_of(&BTreeMap::from(sources)));
    assert_eq!(circle.unwrap(), ["a", "a::b", "a::c", "d", "a"]);
}

fn back_end(module: &Module) -> Option<&str> {
    match module.as_slice() {
        [top, name, ..] if top == "replica" && BACK_ENDS.contains(&name.as_str()) => Some(name),
        _ => None,
    }
}

fn assert_no_import(is_forbidden: impl Fn(&Module, &Module) -> bool) {
    let mut forbidden = Vec::new();
    for (from, targets) in &imports_of_src() {
        for to in targets {
            if is_forbidden(from, to) {
                forbidden.push(format!("{} imports {}", from.join("::"), to.join("::")));
            }
        }
    }
    assert!(forbidden.is_empty(), "{}", forbidden.join("\n"));
}

fn imports_of_src() -> Imports {
    let mut sources = BTreeMap::new();
    read_sources(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("src"),
        &Vec::new(),
        &mut sources,
    );
    let imports = imports_of(&sources);
    assert!(
        imports.values().flatten().count() > 500,
        "too few imports were found"
    );
    imports
}

/// Adds the text of each module in `dir`. The crate's roots are left out: nothing imports them.
fn read_sources(dir: &Path, parent: &Module, sources: &mut BTreeMap<Module, String>) {
    for entry in fs::read_dir(dir).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.clone();
        if name != "mod" {
            module.push(name.to_owned());
        }
        let is_root = module == ["lib"] || module == ["main"];
        if path.is_dir() {
            read_sources(&path, &module, sources);
        } else if path.extension().is_some_and(|extension| extension == "rs") && !is_root {
            sources.insert(module, fs::read_to_string(&path).unwrap());
        }
    }
}

fn imports_of(sources: &BTreeMap<Module, String>) -> Imports {
    let mut imports = Imports::new();
    for (module, text) in sources {
        let mut paths = Vec::new();
        find_paths(text.parse().unwrap(), &mut paths);
        let targets = imports.entry(module.clone()).or_default();
        for path in paths {
            let mut target = absolute(&path, module);
            // The path goes on into items. We want the file that it ends in.
            while !target.is_empty() && !sources.contains_key(&target) {
                target.pop();
            }
            if !target.is_empty() && target != *module {
                targets.insert(target);
            }
        }
    }
    imports
}

/// Returns `path`, as it is written in `module`, from the crate root.
fn absolute(path: &[String], module: &Module) -> Module {
    let mut absolute = module.clone();
    for name in path {
        match name.as_str() {
            "crate" => absolute.clear(),
            "super" => absolute.truncate(absolute.len().saturating_sub(1)),
            "self" => {}
            _ => absolute.push(name.clone()),
        }
    }
    absolute
}

/// Adds every path of two or more names in `tokens`, but not those in an inline `mod tests`.
fn find_paths(tokens: TokenStream, paths: &mut Vec<Vec<String>>) {
    let tokens: Vec<TokenTree> = tokens.into_iter().collect();
    let mut rest = tokens.as_slice();
    while !rest.is_empty() {
        rest = match rest {
            [
                TokenTree::Ident(keyword),
                TokenTree::Ident(name),
                _,
                after @ ..,
            ] if keyword == "mod" && name == "tests" => after,
            // `pub(in some::module)` says who may see an item, and imports nothing.
            [TokenTree::Ident(keyword), TokenTree::Group(_), after @ ..] if keyword == "pub" => {
                after
            }
            [TokenTree::Ident(_), after @ ..] if after_separator(after).is_some() => {
                read_path(rest, Vec::new(), paths)
            }
            [TokenTree::Group(group), after @ ..] => {
                find_paths(group.stream(), paths);
                after
            }
            _ => &rest[1..],
        };
    }
}

/// Reads one path, or one tree of paths in braces, that follows `prefix`. Returns the other tokens.
fn read_path<'a>(
    tokens: &'a [TokenTree],
    mut prefix: Vec<String>,
    paths: &mut Vec<Vec<String>>,
) -> &'a [TokenTree] {
    match tokens {
        [TokenTree::Ident(name), after @ ..] => {
            prefix.push(name.to_string());
            if let Some(rest) = after_separator(after) {
                return read_path(rest, prefix, paths);
            }
            paths.push(prefix);
            after
        }
        [TokenTree::Group(group), after @ ..] if group.delimiter() == Delimiter::Brace => {
            let inside: Vec<TokenTree> = group.stream().into_iter().collect();
            for branch in inside.split(|token| is_punct(token, ',')) {
                if !branch.is_empty() {
                    read_path(branch, prefix.clone(), paths);
                }
            }
            after
        }
        _ => {
            paths.push(prefix);
            tokens
        }
    }
}

/// Returns what follows, if `tokens` start with `::`.
fn after_separator(tokens: &[TokenTree]) -> Option<&[TokenTree]> {
    match tokens {
        [first, second, rest @ ..] if is_punct(first, ':') && is_punct(second, ':') => Some(rest),
        _ => None,
    }
}

fn is_punct(token: &TokenTree, wanted: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == wanted)
}

/// Returns the modules of one circle, with the first again at the end.
fn find_circle(imports: &Imports) -> Option<Vec<String>> {
    // Take away the modules that import nothing that is left. Only circles, and what leads to
    // them, remain.
    let mut left: BTreeSet<&Module> = imports.keys().collect();
    let next = |module: &Module, left: &BTreeSet<&Module>| {
        imports[module].iter().find(|target| left.contains(target))
    };
    while let Some(leaf) = left
        .iter()
        .copied()
        .find(|module| next(module, &left).is_none())
    {
        left.remove(leaf);
    }
    let mut trail = vec![*left.first()?];
    loop {
        let module = next(trail.last()?, &left)?;
        let seen_at = trail.iter().position(|earlier| *earlier == module);
        trail.push(module);
        if let Some(start) = seen_at {
            return Some(
                trail[start..]
                    .iter()
                    .map(|module| module.join("::"))
                    .collect(),
            );
        }
    }
}
