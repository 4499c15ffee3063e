//! Listening on loopback, and opening the browser.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::pin::pin;
use std::sync::Arc;

use futures_util::future::{Either, select};
use tokio::sync::Notify;

use super::access::Access;
use super::request::App;
use super::routes::router;
use crate::config::PASSPHRASE_VARIABLE;
use crate::platform::error::os_message;
use crate::platform::scratch::ScratchDir;
use crate::platform::{Env, browser};
use crate::report::error::{ErrorKind, ExplainedError};

/// The port number that asks for any free port.
const ANY_PORT: u16 = 0;

/// A server that has its port, and does not answer yet.
pub struct Server {
    listener: TcpListener,
    access: Arc<Access>,
    app: Arc<App>,
    stop: Arc<Notify>,
    /// The directory of the file that leads the browser to us.
    launch_dir: Option<ScratchDir>,
}

impl Server {
    pub fn bind(port: Option<u16>, env: &Env) -> Result<Self, ExplainedError> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port.unwrap_or(ANY_PORT))).map_err(
            |error| {
                let message = format!("cannot listen on that port: {}", os_message(&error));
                ExplainedError::usage(message, "give another --port, or none")
            },
        )?;
        let access = Access {
            port: listener.local_addr().map_err(cannot_serve)?.port(),
            token: hex::encode(env.random::<16>().map_err(cannot_serve)?),
        };
        Ok(Self {
            listener,
            access: Arc::new(access),
            app: Arc::new(App::new(env)),
            stop: Arc::default(),
            launch_dir: None,
        })
    }

    pub fn url(&self) -> String {
        format!(
            "http://127.0.0.1:{}/{}/",
            self.access.port, self.access.token
        )
    }

    /// Returns a callback with which another thread can make [`Server::run`] return.
    pub fn stopper(&self) -> impl FnOnce() + Send + use<> {
        let stop = Arc::clone(&self.stop);
        move || stop.notify_one()
    }

    /// Opens the page by way of a private file. Every user of this machine can read a program's
    /// arguments, so the token must not be among them.
    pub fn open_in_browser(&mut self) -> io::Result<()> {
        let url = self.url();
        let page = format!(
            "<!doctype html><meta charset=\"utf-8\"><meta http-equiv=\"refresh\" content=\"0;url={url}\">\
             <title>refluent</title><a href=\"{url}\">Open refluent</a>\n"
        );
        let dir = self.launch_dir.insert(ScratchDir::new()?);
        let file = dir.add_file("refluent", b"open.html", page.as_bytes())?;
        browser::open(&file, PASSPHRASE_VARIABLE)
    }

    /// Answers requests until it is stopped.
    pub fn run(self) -> Result<(), ExplainedError> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(cannot_serve)?;
        let router = router(self.access, Arc::clone(&self.app));
        let served = runtime.block_on(async {
            self.listener.set_nonblocking(true)?;
            let listener = tokio::net::TcpListener::from_std(self.listener)?;
            let serving = pin!(axum::serve(listener, router).into_future());
            match select(serving, pin!(self.stop.notified())).await {
                Either::Left((result, _)) => result,
                Either::Right(_) => Ok(()),
            }
        });
        self.app.jobs.cancel_all_and_wait(&self.app.env);
        runtime.shutdown_background();
        served.map_err(cannot_serve)
    }
}

fn cannot_serve(error: io::Error) -> ExplainedError {
    let message = format!("cannot serve the page: {}", os_message(&error));
    ExplainedError::new(ErrorKind::Io, message, "fix the cause, then try again")
}
