//! Sending our own program to a machine that has no agent.

use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::read::GzEncoder;

use crate::platform::{host, threads};
use crate::replica::remote::link_pipes::LinkWriter;
use crate::replica::remote::link_status::LinkStatus;
use crate::replica::remote::script_output::{ScriptOutput, ScriptStatus};

/// The level of gzip. Higher ones take twice as long, and save about a twentieth.
const COMPRESSION_LEVEL: u32 = 2;

/// Returns the bytes of the program that is running, compressed if the other machine `has_gzip`.
pub fn pack_own_program(has_gzip: bool) -> io::Result<Vec<u8>> {
    let mut program = host::open_own_program()?;
    let mut packed = Vec::new();
    if has_gzip {
        let level = Compression::new(COMPRESSION_LEVEL);
        GzEncoder::new(program, level).read_to_end(&mut packed)?;
    } else {
        program.read_to_end(&mut packed)?;
    }
    Ok(packed)
}

/// Sends `program` to the launch script, and returns what the script says when it is done.
///
/// The script reports each part that arrives, so the timeout of `output` ends only an upload that
/// has stalled.
pub fn upload(
    program: &[u8],
    output: &mut ScriptOutput,
    writer: &mut LinkWriter,
    link: &LinkStatus,
) -> io::Result<ScriptStatus> {
    let wait_for_outcome = || {
        let outcome = skip_progress(output);
        // Taking the link down ends a write that is waiting for room in the pipe.
        match &outcome {
            Ok(ScriptStatus::Ready { .. }) => {}
            Ok(_) => drop(link.fail(&io::ErrorKind::BrokenPipe.into())),
            Err(error) => drop(link.fail(error)),
        }
        outcome
    };
    let send = || {
        writer.write_all(format!("{}\n", program.len()).as_bytes())?;
        writer.write_all(program)
    };
    let (outcome, sent) = threads::run_both(wait_for_outcome, send)?;
    // If the script gives up early, what it says tells more than a broken pipe does.
    if let Err(error) = sent {
        tracing::debug!(%error, "could not send all of our program");
    }
    outcome
}

/// Returns the next thing that the script says, other than that it is receiving.
fn skip_progress(output: &mut ScriptOutput) -> io::Result<ScriptStatus> {
    loop {
        match output.read_status()? {
            ScriptStatus::Receiving => {}
            other => return Ok(other),
        }
    }
}
