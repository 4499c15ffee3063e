//! Reading sets and links from JSON, with errors that name the set, the command and the cause.

use std::collections::HashSet;
use std::fmt;
use std::io::Read;
use std::marker::PhantomData;

use refluent_algebra::{Command, Path, Value};
use serde::{Deserialize, Deserializer, de};
use serde_json::Value as Json;

use crate::cli::failure::Failure;
use crate::config::text;
use crate::tree::names::printable;

const MAX_DEPTH: usize = 4096;
const MAX_BYTES: u64 = 1 << 30;
const SHAPE: &str = r#"the input is {"sets": {NAME: [[PATH, BEFORE, AFTER], ...]}, "links": {PATH: PATH}}, and a value is "E", "D" or "F:label""#;

pub type Label = String;

pub struct Input {
    pub names: Vec<String>,
    pub sets: Vec<Vec<Command<Label>>>,
    pub links: Vec<(Path, Path)>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with the key `sets`")]
struct Document {
    sets: Entries<Json>,
    links: Option<Entries<Json>>,
}

/// An object, in order. A repeated key is an error, where a map would silently drop a set.
struct Entries<T>(Vec<(String, T)>);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entries<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Visitor<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Visitor<T> {
            type Value = Entries<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Entries<T>, A::Error> {
                let (mut entries, mut seen) = (Vec::new(), HashSet::new());
                while let Some(key) = map.next_key::<String>()? {
                    if !seen.insert(key.clone()) {
                        return Err(de::Error::custom(format_args!(
                            "the key \"{key}\" appears twice"
                        )));
                    }
                    let value = map.next_value().map_err(|error| {
                        de::Error::custom(format_args!("in \"{key}\": {error}"))
                    })?;
                    entries.push((key, value));
                }
                Ok(Entries(entries))
            }
        }
        deserializer.deserialize_map(Visitor(PhantomData))
    }
}

pub fn read(file: &std::path::Path) -> Result<Input, Failure> {
    let is_stdin = file.as_os_str() == "-";
    let name = if is_stdin {
        "standard input".into()
    } else {
        printable(file.as_os_str().as_encoded_bytes())
    };
    let too_large = || {
        Failure::usage(
            format!("{name} is larger than 1 GiB"),
            "use the refluent-algebra crate for larger inputs",
        )
    };
    if !is_stdin
        && file
            .metadata()
            .is_ok_and(|metadata| metadata.len() > MAX_BYTES)
    {
        return Err(too_large());
    }
    let source: std::io::Result<Box<dyn Read>> = if is_stdin {
        Ok(Box::new(std::io::stdin()))
    } else {
        std::fs::File::open(file).map(|file| Box::new(file) as _)
    };
    let mut bytes = Vec::new();
    let read = source.and_then(|source| source.take(MAX_BYTES + 1).read_to_end(&mut bytes));
    if read.map_err(|error| {
        Failure::usage(
            format!("cannot read {name}: {error}"),
            "name a JSON file, or - for standard input",
        )
    })? as u64
        > MAX_BYTES
    {
        return Err(too_large());
    }
    parse(&bytes).map_err(|cause| Failure::usage(format!("{name}: {cause}"), SHAPE))
}

fn parse(bytes: &[u8]) -> Result<Input, String> {
    let text = text::decode(bytes).map_err(|error| error.to_string())?;
    // serde would take an array for the fields in order.
    if !text.trim_start().starts_with('{') {
        return Err("it is not a JSON object".into());
    }
    let Document { sets, links } =
        serde_json::from_str(&text).map_err(|error| shown(&error.to_string()))?;
    let (mut names, mut parsed) = (Vec::new(), Vec::new());
    for (name, set) in sets.0 {
        let Json::Array(commands) = set else {
            return Err(format!(
                "set {}: it is not an array of commands",
                quoted(&name)
            ));
        };
        let one = |(json, number): (Json, usize)| {
            command(&json).map_err(|cause| {
                format!(
                    "set {}, command {number}, {}: {cause}",
                    quoted(&name),
                    excerpt(&json)
                )
            })
        };
        parsed.push(
            commands
                .into_iter()
                .zip(1..)
                .map(one)
                .collect::<Result<_, _>>()?,
        );
        names.push(name);
    }
    let link = |(source, target): (String, Json)| {
        let ends = target
            .as_str()
            .ok_or("its target is not a string".into())
            .and_then(|target| Ok((path(&source)?, path(target)?)));
        ends.map_err(|cause: String| format!("link {}: {cause}", quoted(&source)))
    };
    Ok(Input {
        names,
        sets: parsed,
        links: links
            .into_iter()
            .flat_map(|links| links.0)
            .map(link)
            .collect::<Result<_, _>>()?,
    })
}

fn command(json: &Json) -> Result<Command<Label>, String> {
    match json.as_array().map(Vec::as_slice) {
        Some([Json::String(at), Json::String(before), Json::String(after)]) => {
            Ok(Command::new(path(at)?, value(before)?, value(after)?))
        }
        _ => Err("a command is an array of three strings".into()),
    }
}

fn path(text: &str) -> Result<Path, String> {
    match Path::parse(text).map_err(|invalid| invalid.to_string())? {
        path if path.is_root() => Err("the path is empty".into()),
        path if path.depth() > MAX_DEPTH => Err(format!(
            "the path is {} names deep, and the limit is {MAX_DEPTH}",
            path.depth()
        )),
        path => Ok(path),
    }
}

fn value(text: &str) -> Result<Value<Label>, String> {
    match (text, text.strip_prefix("F:")) {
        ("E", _) => Ok(Value::Empty),
        ("D", _) => Ok(Value::Dir),
        (_, Some(label)) => Ok(Value::File(label.into())),
        _ => Err(format!("{} is not a value", quoted(text))),
    }
}

pub fn quoted(text: &str) -> String {
    excerpt(&text.into())
}

fn excerpt(json: &Json) -> String {
    shown(&json.to_string())
}

/// Short, and safe for a terminal.
fn shown(text: &str) -> String {
    let safe = text.chars().take(200).map(|c| {
        if c.is_control() {
            c.escape_default().to_string()
        } else {
            c.into()
        }
    });
    safe.chain(text.chars().nth(200).map(|_| "...".into()))
        .collect()
}
