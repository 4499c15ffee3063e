//! What keeps other users, other sites and the files themselves from using the page.

use std::net::{Ipv4Addr, TcpListener, TcpStream};

use super::{Ui, with_conflicts};
use crate::folder_list::listed;
use crate::harness::{World, wait_for};

const FORMS: [&str; 14] = [
    "remove", "pause", "resume", "enable", "disable", "preview", "sync", "settle", "restore",
    "undo", "get", "evict", "choose", "cancel",
];

#[test]
fn it_listens_on_loopback_only_and_on_the_port_that_is_asked_for() {
    let w = World::new();
    let ui = Ui::start(&w);
    let port: u16 = ui.origin().rsplit_once(':').unwrap().1.parse().unwrap();
    let own_entry = format!(" 0100007F:{port:04X} 00000000:0000 0A ");
    assert!(w.read("/proc/net/tcp").contains(&own_entry));
    assert!(TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok());

    let taken = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let taken_port = taken.local_addr().unwrap().port();
    w.run(&format!("ui --no-open --port {taken_port}"))
        .exits(2)
        .says("another --port");
}

#[test]
fn every_request_needs_the_token_which_is_new_at_each_start() {
    let w = World::synced("A B", &[("f", "1")]);
    let ui = Ui::start(&w);
    let other = Ui::start(&w);
    let other_token = &other.url[other.origin().len()..];
    let cut_token = format!("{}/", &ui.url[ui.origin().len()..ui.url.len() - 2]);
    let folder = ui.folder("A");
    for prefix in ["/", "//", other_token, &cut_token] {
        for link in [
            "",
            "style.css",
            "no-such-page",
            &format!("folder?f={folder}"),
        ] {
            let page = ui.send(ui.client.get(format!("{}{prefix}{link}", ui.origin())));
            assert_eq!(page.status, 403, "{prefix}{link}");
        }
        let request = ui.client.post(format!("{}{prefix}pause", ui.origin()));
        assert_eq!(
            ui.send(
                request
                    .header("Origin", ui.origin())
                    .form(&[("f", &folder)])
            )
            .status,
            403
        );
    }
    assert_eq!(listed(&w, "A")["paused"], false);
}

#[test]
fn the_browser_is_given_a_private_file_and_not_the_token() {
    let w = World::new();
    let ui = Ui::start_with(&w, "ui");
    wait_for("the browser", || {
        w.read_if_any("xdg-open.log").ends_with('\n')
    });
    let file = w.read("xdg-open.log").trim().to_owned();
    assert!(w.read(&file).contains(&ui.url));
    let private_dir = std::path::Path::new(&file).ancestors().nth(2).unwrap();
    assert_eq!(w.mode(private_dir.to_str().unwrap()), 0o700);

    let process = rustix::process::Pid::from_child(&ui.child);
    rustix::process::kill_process(process, rustix::process::Signal::TERM).unwrap();
    wait_for("the file to go", || !private_dir.exists());
}

#[test]
fn a_request_under_another_host_name_is_refused() {
    let w = World::new();
    let ui = Ui::start(&w);
    let port = ui.origin().rsplit_once(':').unwrap().1;
    let status = |host: String| ui.send(ui.client.get(&ui.url).header("Host", host)).status;
    assert_eq!(status(format!("localhost:{port}")), 200);
    for host in [
        format!("example.test:{port}"),
        format!("localhost.example.test:{port}"),
        "127.0.0.1:1".to_owned(),
    ] {
        assert_eq!(status(host), 403);
    }
}

#[test]
fn a_form_from_another_origin_or_from_none_is_refused() {
    let w = World::synced("A B", &[("f", "1")]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let pause = || {
        ui.client
            .post(format!("{}pause", ui.url))
            .form(&[("f", &folder)])
    };
    assert_eq!(ui.send(pause()).status, 403);
    for origin in ["http://example.test", "null", "http://127.0.0.1:1"] {
        assert_eq!(ui.send(pause().header("Origin", origin)).status, 403);
        assert_eq!(
            ui.send(ui.client.get(&ui.url).header("Origin", origin))
                .status,
            403
        );
    }
    assert_eq!(listed(&w, "A")["paused"], false);
    ui.post("pause", &[("f", &folder)]);
    assert_eq!(listed(&w, "A")["paused"], true);
}

#[test]
fn nothing_is_changed_by_get() {
    let w = with_conflicts(&["f"]);
    w.put("A/new", "unsynced");
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let query = format!(
        "f={folder}&round={}&path=66&folder=/x&replicas=/y",
        ui.rounds(&folder)[0]
    );
    let before = w.tree("");
    for form in FORMS {
        assert_eq!(ui.get(&format!("{form}?{query}")).status, 405, "{form}");
    }
    for view in [
        "",
        "add",
        "folder",
        "replicas",
        "unsynced",
        "conflicts",
        "history",
        "round",
        "files",
        "download",
    ] {
        assert_eq!(ui.get(&format!("{view}?{query}")).status, 200, "{view}");
    }
    assert_eq!(w.tree(""), before);
}

#[test]
fn every_response_has_a_strict_policy_and_nothing_comes_from_elsewhere() {
    let w = World::new();
    let ui = Ui::start(&w);
    for url in [
        ui.url.clone(),
        format!("{}no-such-page", ui.url),
        format!("{}script.js", ui.url),
        ui.origin().to_owned(),
    ] {
        let response = ui.client.get(url).send().unwrap();
        let policy = response.headers()["content-security-policy"]
            .to_str()
            .unwrap();
        assert!(
            policy.starts_with("default-src 'none'") && policy.contains("frame-ancestors 'none'")
        );
        assert!(!policy.contains("unsafe") && !policy.contains('*') && !policy.contains("http"));
        assert_eq!(response.headers()["x-content-type-options"], "nosniff");
        assert_eq!(response.headers()["referrer-policy"], "same-origin");
    }
    for link in ["", "style.css", "script.js"] {
        assert!(!ui.get(link).text.contains("://"), "{link}");
    }
}

#[test]
fn html_and_svg_are_sent_only_to_be_saved_under_a_name_that_stays_text() {
    let name = "a\"\r\nX-Evil: 1.svg";
    let svg = "<svg xmlns='http://www.w3.org/2000/svg' onload='alert(1)'/>";
    let w = World::synced("A B", &[(name, svg), ("picture.png", svg)]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let link = format!(
        "{}download?f={folder}&round={}&path={}",
        ui.url,
        ui.rounds(&folder)[0],
        hex::encode(name)
    );
    let response = ui.client.get(link).send().unwrap();
    assert_eq!(
        response.headers()["content-type"],
        "application/octet-stream"
    );
    assert_eq!(
        response.headers()["content-disposition"],
        "attachment; filename*=UTF-8''a%22%0D%0AX-Evil%3A%201.svg"
    );
    assert!(
        response.headers()["content-security-policy"]
            .to_str()
            .unwrap()
            .contains("sandbox")
    );
    assert_eq!(response.text().unwrap(), svg);

    for path in [name, "picture.png"] {
        let link = format!(
            "image?f={folder}&path={}&hash={}",
            hex::encode(path),
            blake3::hash(svg.as_bytes())
        );
        assert_eq!(ui.get(&link).status, 404);
    }
}

#[test]
fn nothing_is_served_from_outside_the_listed_folders() {
    let picture = "GIF89a secret";
    let w = World::synced(
        "A B",
        &[
            ("out", "-> ../other"),
            ("link.gif", "-> ../other/s.gif"),
            ("own.gif", picture),
        ],
    );
    w.start("other second", &[("s.gif", picture)]);
    w.put("A/.refluent/s.gif", picture);
    let ui = Ui::start(&w);
    let (folder, other) = (ui.folder("A"), ui.folder("other"));
    w.run("list --remove other").exits(0);
    let round = &ui.rounds(&folder)[0];
    let statuses = |folder: &str, path: &str| {
        let query = format!(
            "f={folder}&round={round}&path={}&hash={}",
            hex::encode(path),
            blake3::hash(picture.as_bytes())
        );
        ["image", "download"].map(|view| ui.get(&format!("{view}?{query}")).status)
    };
    assert_eq!(statuses(&folder, "own.gif"), [200, 200]);
    let absolute = w.path("other/s.gif");
    for path in [
        "../other/s.gif",
        "out/s.gif",
        "link.gif",
        ".refluent/s.gif",
        absolute.to_str().unwrap(),
    ] {
        assert_eq!(statuses(&folder, path), [404, 404], "{path}");
    }
    assert_eq!(statuses(&other, "s.gif"), [404, 404]);
}

#[test]
fn fields_that_make_no_sense_get_an_error_and_change_nothing() {
    let w = with_conflicts(&["f"]);
    let ui = Ui::start(&w);
    let folder = ui.folder("A");
    let before = w.tree("A");
    for value in ["", "x", "-1", "99999999999999999999999", "é:é", "00"] {
        let mut fields = vec![("f", folder.as_str())];
        fields.extend(
            [
                "path", "round", "job", "offer", "conflict", "keep", "page", "at", "hash",
            ]
            .map(|name| (name, value)),
        );
        for form in ["settle", "restore", "choose", "cancel"] {
            assert!(ui.post(form, &fields).status < 500, "{form} {value}");
        }
        for view in [
            "conflicts",
            "history",
            "round",
            "files",
            "image",
            "download",
            "job",
            "progress",
        ] {
            let query: Vec<String> = fields
                .iter()
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            assert!(
                ui.get(&format!("{view}?{}", query.join("&"))).status < 500,
                "{view} {value}"
            );
        }
    }
    assert_eq!(w.tree("A"), before);
}
