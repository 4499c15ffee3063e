//! `refluent conflicts`.

use serde_json::{Value, json};

use crate::cli::failure::{Exit, Failure};
use crate::cli::location::TargetArguments;
use crate::cli::{Output, json, words};
use crate::ops::Version;

/// List the conflict copies, with who wrote each version and when
#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    target: TargetArguments,
}

pub fn run(arguments: Arguments, out: &mut Output) -> Result<Exit, Failure> {
    let (target, connector) = arguments.target.resolve()?;
    let conflicts = crate::ops::conflicts(&target, &connector)?;
    if out.json {
        let conflicts = conflicts.iter().map(|conflict| json!({ "path": json::path(&conflict.path), "versions": conflict.versions.iter().map(to_json).collect::<Value>() }));
        out.line(json!({ "conflicts": conflicts.collect::<Value>() }));
        return Ok(Exit::Success);
    }
    for conflict in &conflicts {
        out.line(&conflict.path);
        for Version {
            name,
            path,
            entry,
            author,
        } in &conflict.versions
        {
            let when = entry
                .file()
                .map(|file| format!("{}, ", words::time(file.mtime.seconds)))
                .unwrap_or_default();
            let who = author
                .as_ref()
                .map(|author| format!(", by {}", words::author(author)))
                .unwrap_or_default();
            let place = if *path == conflict.path {
                String::new()
            } else {
                format!(": {path}")
            };
            out.line(format_args!(
                "  {name:<9}{when}{}{who}{place}",
                words::size_of(entry)
            ));
        }
    }
    out.line(if conflicts.is_empty() {
        "No conflicts."
    } else {
        "Settle one with: refluent resolve PATH --keep VERSION"
    });
    Ok(Exit::Success)
}

fn to_json(
    Version {
        name,
        path,
        entry,
        author,
    }: &Version,
) -> Value {
    json!({
        "version": name,
        "path": json::path(path),
        "size": entry.regular().map(|(_, size)| size),
        "mtime": entry.file().map(|file| words::timestamp(file.mtime.seconds).to_string()),
        "author": author,
    })
}
