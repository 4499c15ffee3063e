//! Headless Chromium, driven through `chromedriver` by the WebDriver protocol.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use reqwest::Method;
use reqwest::blocking::Client;
use serde_json::{Value, json};

use crate::harness::{World, wait_for};

/// The key under which WebDriver gives the id of an element.
const ELEMENT_KEY: &str = "element-6066-11e4-a52e-4f735466cecf";

/// The flags that keep the browser off the network, but for loopback.
const FLAGS: [&str; 8] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
];

/// A browser with one window. It saves downloads in the world's `downloads`.
pub struct Browser {
    driver: Child,
    client: Client,
    /// The URL of the session.
    session: String,
}

impl Browser {
    pub fn start(w: &World) -> Self {
        let mut command = Command::new("chromedriver");
        command
            .arg("--port=0")
            .env("HOME", w.path(""))
            .stdout(Stdio::piped());
        let mut driver = command
            .spawn()
            .expect("install chromium and chromium-driver");
        let mut lines = BufReader::new(driver.stdout.as_mut().unwrap())
            .lines()
            .map(Result::unwrap);
        let ready = lines
            .find(|line| line.contains("started successfully"))
            .unwrap();
        let port = ready.trim_end_matches('.').rsplit(' ').next().unwrap();
        let mut browser = Self {
            session: format!("http://127.0.0.1:{port}/session"),
            driver,
            client: Client::builder()
                .no_proxy()
                .tls_certs_only([])
                .build()
                .unwrap(),
        };

        let mut flags = FLAGS.map(str::to_owned).to_vec();
        flags.push(format!("--user-data-dir={}", w.path("browser").display()));
        if rustix::process::geteuid().is_root() {
            flags.push("--no-sandbox".to_owned());
        }
        let options =
            json!({"args": flags, "prefs": {"download.default_directory": w.path("downloads")}});
        let wanted =
            json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}});
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": wanted}}));
        browser.session += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    fn try_call(&self, method: Method, path: &str, body: Value) -> Result<Value, Value> {
        let response = self
            .client
            .request(method, format!("{}{path}", self.session))
            .json(&body)
            .send()
            .unwrap();
        let is_success = response.status().is_success();
        let value = response.json::<Value>().unwrap()["value"].take();
        if is_success { Ok(value) } else { Err(value) }
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        self.try_call(Method::POST, path, body).unwrap()
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({"url": url}));
    }

    /// Returns the value of a JavaScript expression, or null while a page is being replaced.
    pub fn evaluate(&self, expression: &str) -> Value {
        let body = json!({"script": format!("return {expression}"), "args": []});
        self.try_call(Method::POST, "/execute/sync", body)
            .unwrap_or_default()
    }

    /// Returns the text that the page shows.
    pub fn text(&self) -> String {
        self.evaluate("document.body.innerText")
            .as_str()
            .unwrap_or_default()
            .to_owned()
    }

    /// Waits until the page shows `text`.
    #[track_caller]
    pub fn shows(&self, text: &str) -> &Self {
        wait_for(text, || {
            self.evaluate("document.readyState") == "complete" && self.text().contains(text)
        });
        self
    }

    /// Waits until there is an element at `xpath`, and sends it this `command`.
    #[track_caller]
    fn tell_element(&self, xpath: &str, command: &str, body: Value) -> &Self {
        wait_for(xpath, || {
            let found = self.try_call(
                Method::POST,
                "/element",
                json!({"using": "xpath", "value": xpath}),
            );
            found.is_ok_and(|element| {
                let path = format!(
                    "/element/{}/{command}",
                    element[ELEMENT_KEY].as_str().unwrap()
                );
                self.try_call(Method::POST, &path, body.clone()).is_ok()
            })
        });
        self
    }

    #[track_caller]
    pub fn click_at(&self, xpath: &str) -> &Self {
        self.tell_element(xpath, "click", json!({}))
    }

    /// Clicks the first link or button with this `label`.
    #[track_caller]
    pub fn click(&self, label: &str) -> &Self {
        self.click_at(&format!(
            "//*[self::a or self::button][normalize-space()='{label}']"
        ))
    }

    /// Does the same within the list item or the conflict that shows `text`.
    #[track_caller]
    pub fn click_beside(&self, text: &str, label: &str) -> &Self {
        let around = format!(
            "//*[self::li or self::section[@class='version'] or self::header][contains(., '{text}')]"
        );
        self.click_at(&format!(
            "{around}//*[self::a or self::button][normalize-space()='{label}']"
        ))
    }

    #[track_caller]
    pub fn fill(&self, field: &str, text: &str) -> &Self {
        self.tell_element(
            &format!("//*[@name='{field}']"),
            "value",
            json!({"text": text}),
        )
    }

    /// Presses Tab until what has the focus is called `label`, and then Enter.
    #[track_caller]
    pub fn press(&self, label: &str) -> &Self {
        const TAB: &str = "\u{e004}";
        const ENTER: &str = "\u{e007}";
        let hit = |key: &str| {
            let strokes =
                json!([{"type": "keyDown", "value": key}, {"type": "keyUp", "value": key}]);
            self.post(
                "/actions",
                json!({"actions": [{"type": "key", "id": "keys", "actions": strokes}]}),
            );
        };
        wait_for(label, || {
            hit(TAB);
            self.evaluate("document.activeElement.innerText") == label
        });
        hit(ENTER);
        self
    }

    /// Makes the window `width` pixels wide, on a system whose theme is `light` or `dark`.
    pub fn emulate(&self, width: u32, theme: &str) {
        let metrics =
            json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.post(
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics}),
        );
        let media = json!({"features": [{"name": "prefers-color-scheme", "value": theme}]});
        self.post(
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setEmulatedMedia", "params": media}),
        );
    }

    /// Returns what pages have logged since the last call. That includes all that their policy blocked.
    pub fn console(&self) -> Vec<String> {
        let entries = self.post("/se/log", json!({"type": "browser"}));
        entries
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["message"].to_string())
            .collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("The page showed:\n{}", self.text());
        }
        let closed = self.try_call(Method::DELETE, "", json!({}));
        self.driver
            .kill()
            .and_then(|()| self.driver.wait())
            .unwrap();
        assert!(closed.is_ok() || std::thread::panicking());
    }
}
