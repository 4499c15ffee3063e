//! The web page. It is HTML that is made here, from `templates/`, and calls the same operations as the
//! command line.
//!
//! | part | job |
//! |---|---|
//! | `server`, `routes` | Listen, and hand each request to a view or a form. |
//! | `access` | Refuses every request that is not the user's own. |
//! | `request`, `response` | Read a request's fields, and make pages, redirects and errors. |
//! | `views/` | Answer GET. They change nothing, and most scan nothing. |
//! | `forms` | Answers POST, mostly by starting a job. |
//! | `jobs`, `outcome`, `actions/` | Run what takes time on a thread of its own, and hold what came of it. |
//! | `assets/` | The style sheet, the script and the icon. |

mod access;
mod actions;
mod forms;
mod jobs;
mod outcome;
mod request;
mod response;
mod routes;
mod server;
mod views;

pub use server::Server;
