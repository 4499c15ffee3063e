//! `refluent ui`.

use serde::Serialize;

use crate::cli::output::stdout::Output;
use crate::cli::output::{stderr, text};
use crate::cli::shutdown;
use crate::platform::Env;
use crate::report::error::{ExitStatus, ExplainedError};
use crate::ui::Server;

/// Show your folders, their conflicts and their history in a web browser
///
/// The page is served to this machine only, until SIGINT or SIGTERM. Whoever has its URL can do all
/// that you can do with refluent.
#[derive(clap::Args)]
pub struct Arguments {
    /// Listen on this port, and not on any that is free
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    port: Option<u16>,
    /// Only print the URL
    #[arg(long)]
    no_open: bool,
}

/// What `--json` prints.
#[derive(Serialize)]
struct UrlView {
    url: String,
}

/// Prints the page's URL, and serves it.
pub fn run(
    arguments: Arguments,
    env: &Env,
    output: &mut Output,
) -> Result<ExitStatus, ExplainedError> {
    let mut server = Server::bind(arguments.port, env)?;
    shutdown::on_signal(server.stopper())?;
    if output.wants_json() {
        output.json(&UrlView { url: server.url() });
    } else {
        output.line(server.url());
    }
    output.flush();
    if !arguments.no_open
        && let Err(error) = server.open_in_browser()
    {
        let cause = text::os_error(&error);
        stderr::line(format_args!(
            "note: cannot start a browser with xdg-open: {cause}; open that URL yourself"
        ));
    }
    server.run()?;
    Ok(ExitStatus::Success)
}
