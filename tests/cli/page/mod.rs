//! `refluent ui`, by plain requests. The system suite drives it with a browser.

mod changed_since;
mod protections;
mod views;

use std::io::{BufRead, BufReader};
use std::process::Child;

use regex_lite::Regex;
use reqwest::blocking::{Client, RequestBuilder};

use crate::harness::{World, wait_for};
use crate::service::with_stand_ins;

/// A running server. It is killed when dropped.
pub struct Ui {
    child: Child,
    /// The URL that it has printed.
    pub url: String,
    pub client: Client,
}

/// What the server has answered.
#[derive(Debug)]
pub struct Page {
    pub status: u16,
    pub url: String,
    pub text: String,
}

impl Ui {
    pub fn start(w: &World) -> Self {
        Self::start_with(w, "ui --no-open")
    }

    pub fn start_with(w: &World, arguments: &str) -> Self {
        let mut child = with_stand_ins(w, arguments).spawn().unwrap();
        let mut url = String::new();
        BufReader::new(child.stdout.as_mut().unwrap())
            .read_line(&mut url)
            .unwrap();
        assert!(
            url.starts_with("http://127.0.0.1:"),
            "{:?}",
            child.wait_with_output()
        );
        Self {
            child,
            url: url.trim().to_owned(),
            client: Client::builder()
                .no_proxy()
                .tls_certs_only([])
                .build()
                .unwrap(),
        }
    }

    /// Returns `http://127.0.0.1:PORT`.
    pub fn origin(&self) -> &str {
        self.url.trim_end_matches('/').rsplit_once('/').unwrap().0
    }

    pub fn send(&self, request: RequestBuilder) -> Page {
        let response = request.send().unwrap();
        Page {
            status: response.status().as_u16(),
            url: response.url().to_string(),
            text: response.text().unwrap(),
        }
    }

    pub fn get(&self, link: &str) -> Page {
        self.send(self.client.get(format!("{}{link}", self.url)))
    }

    /// Sends a form as the page would, and returns the page that follows once its job has ended.
    pub fn post(&self, link: &str, fields: &[(&str, &str)]) -> Page {
        let request = self.client.post(format!("{}{link}", self.url));
        let mut page = self.send(request.header("Origin", self.origin()).form(fields));
        wait_for("the job's end", || {
            if page.text.contains("data-progress") {
                page = self.send(self.client.get(&page.url));
            }
            !page.text.contains("data-progress")
        });
        page
    }

    /// Presses the button with this `label` below the outcome of a job.
    #[track_caller]
    pub fn choose(&self, outcome: &Page, label: &str) -> Page {
        let job = outcome.find(r#"name="job" value="(\d+)""#);
        let offer = outcome.find(&format!(r#"name="offer" value="(\d+)"[^>]*>{label}<"#));
        self.post("choose", &[("job", &job), ("offer", &offer)])
    }

    /// Returns the id of the folder that is called `name`.
    pub fn folder(&self, name: &str) -> String {
        self.get("").find(&format!(r#"folder\?f=(\w+)">{name}<"#))
    }

    /// Returns the ids of the rounds on the first page of a folder's timeline, the newest first.
    pub fn rounds(&self, folder: &str) -> Vec<String> {
        self.get(&format!("history?f={folder}"))
            .find_all(r#"round=(\w+)">Changes"#)
    }

    /// Returns the values by which forms name the conflicts on a folder's first page of those.
    pub fn conflicts(&self, folder: &str) -> Vec<String> {
        self.get(&format!("conflicts?f={folder}"))
            .find_all(r#"hidden" name="conflict" value="([^"]+)""#)
    }
}

impl Drop for Ui {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

impl Page {
    /// Returns the first group of each match of `pattern`.
    pub fn find_all(&self, pattern: &str) -> Vec<String> {
        let pattern = Regex::new(pattern).unwrap();
        pattern
            .captures_iter(&self.text)
            .map(|found| found[1].to_owned())
            .collect()
    }

    #[track_caller]
    pub fn find(&self, pattern: &str) -> String {
        let found = self.find_all(pattern).into_iter().next();
        found.unwrap_or_else(|| panic!("{pattern:?} is not in:\n{}", self.text))
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.text.contains(text),
            "{text:?} is not in:\n{}",
            self.text
        );
        self
    }
}

/// Returns the replicas A and B with a conflict at each of `paths`. A's version is newer, and keeps the name.
pub fn with_conflicts(paths: &[&str]) -> World {
    let files: Vec<(&str, &str)> = paths.iter().map(|&path| (path, "base")).collect();
    let w = World::synced("A B", &files);
    for path in paths {
        w.put_at(&format!("A/{path}"), "from A", 2000);
        w.put_at(&format!("B/{path}"), "from B", 1000);
    }
    w.sync("A B");
    w
}
