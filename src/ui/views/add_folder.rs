//! The form that adds a folder, or replicas to one.

use askama::Template;

use super::frame::folder_frame;
use crate::ui::request::Request;
use crate::ui::response::{Answer, Frame, render};

#[derive(Template)]
#[template(path = "add_folder.html")]
struct Page {
    frame: Frame,
}

pub fn show(request: &Request) -> Answer {
    let frame = match request.optional("f") {
        Some(_) => folder_frame(request, &request.folder_root()?, "Add a replica", "folder"),
        None => Frame::titled("Add a folder"),
    };
    render(&Page { frame })
}
