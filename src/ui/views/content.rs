//! Sending the content of a file. It comes from peers, so the browser must never run it.

use std::io::{self, Read};

use axum::body::Body;
use axum::http::header;
use axum::response::IntoResponse;

use super::replicas::looking_connector;
use crate::ops::{self, Moment, Past, RestoreOptions};
use crate::platform::scratch::ScratchDir;
use crate::platform::{fs, threads};
use crate::sync::Target;
use crate::tree::Path;
use crate::ui::request::{Request, decode_hash};
use crate::ui::response::{Answer, Failure};

/// The size of the largest picture that is shown.
pub const MAX_IMAGE_SIZE: u64 = 64 << 20;

/// The kinds of picture that are shown. SVG is not among them, as it can hold a script.
const IMAGE_EXTENSIONS: [&str; 7] = ["png", "jpg", "jpeg", "gif", "webp", "bmp", "avif"];

/// The policy under which nothing in a file can run, even if the browser were to show it.
const CONTENT_POLICY: &str = "default-src 'none'; sandbox; frame-ancestors 'none'";

/// How many bytes of a download are sent at once.
const CHUNK_SIZE: u64 = 256 << 10;

/// Whether `path` is named like a picture that can be shown.
pub fn has_image_name(path: &Path) -> bool {
    let name = path.name().to_ascii_lowercase();
    IMAGE_EXTENSIONS
        .iter()
        .any(|extension| name.ends_with(format!(".{extension}").as_bytes()))
}

/// Sends a picture from the disk, if it still has the hash with which it was shown.
pub fn image(request: &Request) -> Answer {
    let hash = decode_hash(request.required("hash")?)?;
    let bytes = ops::read_present_file(
        &request.folder_root()?,
        &request.path()?,
        hash,
        MAX_IMAGE_SIZE,
        request.env(),
    );
    let bytes = bytes.ok_or_else(Failure::no_such_page)?;
    // Its content says what it is, and not its name.
    let kind = infer::get(&bytes).filter(|kind| IMAGE_EXTENSIONS.contains(&kind.extension()));
    let headers = [
        (
            header::CONTENT_TYPE,
            kind.ok_or_else(Failure::no_such_page)?.mime_type(),
        ),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
    ];
    Ok((headers, bytes).into_response())
}

/// Sends a regular file as it was in some round, to be saved.
pub fn download(request: &Request) -> Answer {
    let path = request.path()?;
    let moment = Moment::Round(request.required("round")?.to_owned());
    let size = size_at(request, &path, &moment)?;

    let scratch = ScratchDir::new().map_err(Failure::internal)?;
    let options = RestoreOptions {
        moment: Some(moment),
        to: Some(scratch.path().to_owned()),
        ..RestoreOptions::default()
    };
    let folder = Target::local(&request.folder_root()?);
    let copy = ops::restore_in(&folder, &path, &options, &looking_connector(request)?)?.copy;
    let file = fs::open(&copy.ok_or_else(Failure::no_such_page)?).map_err(Failure::internal)?;
    let headers = [
        (header::CONTENT_TYPE, "application/octet-stream".to_owned()),
        (header::CONTENT_LENGTH, size.to_string()),
        (header::CONTENT_DISPOSITION, attachment(path.name())),
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY.to_owned()),
    ];
    Ok((headers, stream(file, scratch).map_err(Failure::internal)?).into_response())
}

/// Returns the size that `path` had at `moment`. It fails unless that was a regular file.
fn size_at(request: &Request, path: &Path, moment: &Moment) -> Result<u64, Failure> {
    let folder = request.open_folder()?;
    let past = Past::of(&folder)?;
    let listed = past.list(&path.parent().unwrap_or_default(), past.find(moment)?)?;
    let found = listed
        .iter()
        .find(|it| it.path == *path && it.deletion.is_none());
    let (_hash, size) = found
        .and_then(|it| it.entry.regular())
        .ok_or_else(Failure::no_such_page)?;
    Ok(size)
}

/// Returns the header that has a browser save a file as `name`. Whatever is not plain is encoded.
fn attachment(name: &[u8]) -> String {
    let mut header = "attachment; filename*=UTF-8''".to_owned();
    for byte in String::from_utf8_lossy(name).bytes() {
        if byte.is_ascii_alphanumeric() || b".-_".contains(&byte) {
            header.push(byte.into());
        } else {
            header.push_str(&format!("%{byte:02X}"));
        }
    }
    header
}

/// Returns a body that reads `file` bit by bit. The `scratch` directory goes once that is over.
fn stream(mut file: impl Read + Send + 'static, scratch: ScratchDir) -> io::Result<Body> {
    let (sender, mut chunks) = tokio::sync::mpsc::channel::<io::Result<Vec<u8>>>(2);
    threads::spawn(move || {
        let _scratch = scratch;
        loop {
            let mut chunk = Vec::new();
            let read = file.by_ref().take(CHUNK_SIZE).read_to_end(&mut chunk);
            let is_last = !matches!(read, Ok(1..));
            if sender.blocking_send(read.map(|_length| chunk)).is_err() || is_last {
                return;
            }
        }
    })?;
    Ok(Body::from_stream(futures_util::stream::poll_fn(
        move |context| chunks.poll_recv(context),
    )))
}
