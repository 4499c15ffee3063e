//! Reading sets and links from JSON, with errors that name the set, the command and the cause.

use std::io::{self, Read};

use refluent_algebra::{Command, Path, Value};
use serde_json::Value as Json;

use super::document::Document;
use super::error::AlgebraError;
use super::quote::{quoted, shorten};
use crate::cli::output::text;
use crate::config;
use crate::platform::{console, fs};

/// The most names that one path may have.
const MAX_PATH_DEPTH: usize = 4096;
/// The size of the largest input, which is 1 GiB.
const MAX_INPUT_BYTES: u64 = 1 << 30;
/// The hint for an input that is malformed.
const SHAPE_HINT: &str = concat!(
    r#"the input is {"sets": {NAME: [[PATH, BEFORE, AFTER], ...]}, "links": {PATH: PATH}}, "#,
    r#"and a value is "E", "D" or "F:label""#
);

/// The text that stands for the content of a file. Files with equal labels are equal.
pub type Label = String;

/// An input that is well formed. Its sets may still be neither canonical nor refluent.
pub struct Input {
    /// The name of each of the `sets`.
    pub names: Vec<String>,
    pub sets: Vec<Vec<Command<Label>>>,
    pub links: Vec<InputLink>,
}

/// A path that is another name for the node at `target`.
pub struct InputLink {
    pub source: Path,
    pub target: Path,
}

/// Reads the input from `file`, or from standard input if that is `-`.
pub fn read(file: &std::path::Path) -> Result<Input, AlgebraError> {
    let is_stdin = file.as_os_str() == "-";
    let name = if is_stdin {
        "standard input".to_owned()
    } else {
        text::local_path(file)
    };
    let content = if is_stdin {
        read_within_limit(console::stdin())
    } else {
        read_file_within_limit(file)
    };
    match content {
        Ok(Some(bytes)) => parse(&bytes)
            .map_err(|cause| AlgebraError::usage(format!("{name}: {cause}"), SHAPE_HINT)),
        Ok(None) => Err(AlgebraError::usage(
            format!("{name} is larger than 1 GiB"),
            "use the refluent-algebra crate for larger inputs",
        )),
        Err(error) => Err(AlgebraError::usage(
            format!("cannot read {name}: {}", text::os_error(&error)),
            "name a JSON file, or - for standard input",
        )),
    }
}

/// Returns the content of `file`, or `None` if it is too large.
fn read_file_within_limit(file: &std::path::Path) -> io::Result<Option<Vec<u8>>> {
    // This saves reading a gigabyte. A pipe has no size, so the limit is also checked in reading.
    if fs::stat(file)?.size > MAX_INPUT_BYTES {
        return Ok(None);
    }
    read_within_limit(fs::open(file)?)
}

/// Returns all that `source` gives, or `None` if that is too much.
fn read_within_limit(source: impl Read) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    source.take(MAX_INPUT_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_INPUT_BYTES {
        return Ok(None);
    }
    Ok(Some(bytes))
}

/// Parses the whole input. Here and below, an error is a message that says what is wrong.
fn parse(bytes: &[u8]) -> Result<Input, String> {
    let document = parse_document(bytes)?;
    let mut names = Vec::new();
    let mut sets = Vec::new();
    for (name, commands) in document.sets.0 {
        sets.push(parse_set(&name, commands)?);
        names.push(name);
    }
    let mut links = Vec::new();
    // The key `links` is optional.
    for (source, target) in document.links.unwrap_or_default().0 {
        match parse_link(&source, &target) {
            Ok(link) => links.push(link),
            Err(cause) => return Err(format!("link {}: {cause}", quoted(&source))),
        }
    }
    Ok(Input { names, sets, links })
}

fn parse_document(bytes: &[u8]) -> Result<Document, String> {
    let text = config::text::decode(bytes).map_err(|error| error.to_string())?;
    // serde would also accept an array, and take its items for the fields in order.
    if !text.trim_start().starts_with('{') {
        return Err("it is not a JSON object".to_owned());
    }
    serde_json::from_str(&text).map_err(|error| shorten(&error.to_string()))
}

fn parse_set(name: &str, json: Json) -> Result<Vec<Command<Label>>, String> {
    let name = quoted(name);
    let Json::Array(items) = json else {
        return Err(format!("set {name}: it is not an array of commands"));
    };
    let mut commands = Vec::new();
    for (number, item) in (1_usize..).zip(items) {
        match parse_command(&item) {
            Ok(command) => commands.push(command),
            Err(cause) => {
                let excerpt = shorten(&item.to_string());
                return Err(format!("set {name}, command {number}, {excerpt}: {cause}"));
            }
        }
    }
    Ok(commands)
}

fn parse_link(source: &str, target: &Json) -> Result<InputLink, String> {
    let Json::String(target) = target else {
        return Err("its target is not a string".to_owned());
    };
    Ok(InputLink {
        source: parse_path(source)?,
        target: parse_path(target)?,
    })
}

fn parse_command(json: &Json) -> Result<Command<Label>, String> {
    use Json::String as Text;
    let Some([Text(path), Text(before), Text(after)]) = json.as_array().map(Vec::as_slice) else {
        return Err("a command is an array of three strings".to_owned());
    };
    Ok(Command::new(
        parse_path(path)?,
        parse_value(before)?,
        parse_value(after)?,
    ))
}

fn parse_path(text: &str) -> Result<Path, String> {
    let path = Path::parse(text).map_err(|invalid| invalid.to_string())?;
    if path.is_root() {
        return Err("the path is empty".to_owned());
    }
    let depth = path.depth();
    if depth > MAX_PATH_DEPTH {
        return Err(format!(
            "the path is {depth} names deep, and the limit is {MAX_PATH_DEPTH}"
        ));
    }
    Ok(path)
}

fn parse_value(text: &str) -> Result<Value<Label>, String> {
    if let Some(label) = text.strip_prefix("F:") {
        return Ok(Value::File(label.to_owned()));
    }
    match text {
        "E" => Ok(Value::Empty),
        "D" => Ok(Value::Dir),
        _ => Err(format!("{} is not a value", quoted(text))),
    }
}
