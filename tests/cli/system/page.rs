//! Each view of `refluent ui` in a real browser, and what that leaves on the disk.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use super::browser::Browser;
use crate::folder_list::listed;
use crate::harness::{BINARY, World, stand_in, wait_for};
use crate::page::{Ui, with_conflicts};
use crate::service::Service;

/// A name that would run a script if it were taken for markup.
const MARKUP: &str = "<script>document.title=1<img src=x onerror=alert(1)>";

/// A picture of one pixel.
const GIF: &[u8] =
    b"GIF89a\x01\0\x01\0\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;";

/// Returns the path of a file in `replica` whose name is not UTF-8. The page shows it as `caf\xe9.txt`.
fn latin1(w: &World, replica: &str) -> PathBuf {
    w.path(replica).join(OsStr::from_bytes(b"caf\xe9.txt"))
}

fn open(w: &World) -> (Ui, Browser) {
    let ui = Ui::start(w);
    let browser = Browser::start(w);
    browser.open(&ui.url);
    (ui, browser)
}

/// Asserts that no page has had an error, or has tried anything that its policy forbids.
#[track_caller]
fn assert_quiet(browser: &Browser) {
    assert_eq!(browser.console(), Vec::<String>::new());
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_folder_is_added_paused_and_resumed_from_the_list() {
    let w = World::new();
    w.put(&format!("{MARKUP}/f"), "1");
    let (_ui, browser) = open(&w);
    browser.shows("No folders yet").click("Add a folder");
    browser
        .fill("folder", &format!("~/{MARKUP}"))
        .fill("replicas", "~/copy\nstore:~/bucket");
    browser
        .click_at("//*[@name='background']")
        .click("Preview")
        .shows("would add f");
    assert!(!w.exists("copy"));
    browser.click("Sync as shown").shows("In step");
    assert_eq!(w.read("copy/f"), "1");
    assert_eq!(listed(&w, MARKUP)["enabled"], true);

    browser
        .click("All folders")
        .shows("The service is not running");
    browser.click_beside("with copy", "Pause").shows("paused");
    assert_eq!(listed(&w, MARKUP)["paused"], true);
    let service = Service::start(&w, &[]);
    w.put(&format!("{MARKUP}/f"), "2");
    service.says("paused");
    assert_eq!(w.read("copy/f"), "1");
    browser.click("Resume").shows("watching");
    wait_for("the service", || w.read("copy/f") == "2");
    assert_quiet(&browser);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_folder_shows_its_replicas_and_is_synced_after_a_preview() {
    let w = World::new();
    w.put("A/f", "1");
    w.put("usb", "/");
    w.sync("A B usb/stick --role usb/stick=archive");
    w.rename("usb", "unplugged");
    w.put("A/f", "2");
    w.run("sync A").exits(1);
    w.put(&format!("A/{MARKUP}"), "markup");
    fs::write(latin1(&w, "B"), "latin").unwrap();

    let (_ui, browser) = open(&w);
    browser
        .click("A")
        .shows("not reachable")
        .shows("1 round behind")
        .shows("archive")
        .shows("has all that was synced");
    browser.shows(&format!("Not synced yet: added {MARKUP}"));
    browser
        .click("Preview a sync")
        .shows(r"would add caf\xe9.txt");
    assert!(!latin1(&w, "A").exists());
    browser
        .click("Sync as shown")
        .shows("Done, but for a replica that is away");
    assert_eq!(w.tree("A"), w.tree("B"));
    assert_eq!(fs::read(latin1(&w, "A")).unwrap(), b"latin");
    assert_quiet(&browser);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_sync_shows_its_progress_and_can_be_cancelled() {
    let w = World::new();
    w.put("A/f", "1");
    // This link passes on 64 KiB at a time, with a pause after each once the file `slow` is there.
    let slow_link = r#"while dd bs=65536 count=1 2>dd.log && ! grep -q "^0+0 records in" dd.log; do test -e slow && sleep 0.05; done | sh -c "$REMOTE""#;
    w.finish(w.command("sync A host:B").args([
        "--ssh",
        &stand_in(slow_link),
        "--remote-binary",
        BINARY,
    ]))
    .exits(0);
    let mut noise = vec![0; 60 << 20];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    fs::write(w.path("A/video"), &noise).unwrap();
    w.put("slow", "");

    let (_ui, browser) = open(&w);
    browser.click("Sync now").shows("Copying:");
    let fraction = || {
        browser
            .evaluate("document.querySelector('progress').value")
            .as_f64()
            .unwrap()
    };
    let first = fraction();
    wait_for("more progress", || fraction() > first);
    browser.click("Cancel").shows("No file was changed");
    w.expect_files("B", &[("f", "1")]);

    w.remove("slow");
    browser
        .click("Back to A")
        .click("Sync now")
        .shows("In step");
    assert!(fs::read(w.path("B/video")).unwrap() == noise);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn what_a_guard_has_stopped_is_put_back_or_allowed() {
    let w = World::synced("A B", &[(MARKUP, "1"), ("g", "2")]);
    w.start("calm copy", &[("f", "1")]);
    w.run("list --remove A").exits(0);
    w.run("pause calm").exits(0);
    let delete_all = || {
        w.remove(&format!("B/{MARKUP}"));
        w.remove("B/g");
        w.run("sync B A").exits(3);
    };
    delete_all();
    let (_ui, browser) = open(&w);
    assert_eq!(
        browser.evaluate("document.querySelector('.folders h2').innerText"),
        "B"
    );
    browser
        .shows("stopped by a guard")
        .click("B")
        .click("See what would go")
        .shows(MARKUP);
    browser
        .click("Put it back…")
        .click("Restore")
        .shows("Restored")
        .click("Sync now")
        .shows("In step");
    w.expect_files("A B", &[(MARKUP, "1"), ("g", "2")]);

    delete_all();
    browser
        .click("All folders")
        .click("Review")
        .click("Allow it")
        .shows("In step");
    w.expect_files("A B", &[]);
    assert_eq!(w.kept("A"), ["1", "2"]);
    assert_quiet(&browser);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn conflicts_are_compared_and_settled_one_by_one_or_together() {
    let w = with_conflicts(&[MARKUP, "x", "y"]);
    for replica in ["A", "B"] {
        fs::write(latin1(&w, replica), format!("latin {replica}")).unwrap();
        fs::write(
            w.path(format!("{replica}/photo.gif")),
            [GIF, replica.as_bytes()].concat(),
        )
        .unwrap();
        w.put(
            &format!("{replica}/page.svg"),
            &format!("<svg onload=\"alert('{replica}')\"><script>alert(1)</script></svg>"),
        );
    }
    w.set_mtime("B/photo.gif", std::time::UNIX_EPOCH);
    w.sync("A B");
    let (_ui, browser) = open(&w);
    browser
        .click("6 conflicts")
        .shows(MARKUP)
        .shows("<script>alert(1)</script>")
        .shows("latin B");
    browser.evaluate("document.querySelector('.version img').scrollIntoView()");
    wait_for("two pictures", || {
        browser.evaluate(
            "[...document.querySelectorAll('.version img')].filter(it => it.naturalWidth).length",
        ) == 2
    });

    browser.click_at(r"//form[contains(., 'caf\xe9')]//section[starts-with(normalize-space(), 'B on')]//button").shows("5 files were");
    assert_eq!(fs::read(latin1(&w, "A")).unwrap(), b"latin B");
    browser
        .click_beside("photo.gif", "Keep both")
        .shows("4 files were");
    assert_eq!(
        fs::read(w.path("A/photo (B).gif")).unwrap(),
        [GIF, b"B"].concat()
    );
    browser
        .click_at("//*[@data-tick-all]")
        .click_at("//option[starts-with(., 'the one by B')]")
        .click("Apply");
    browser
        .shows("No conflicts")
        .click("Sync now")
        .shows("In step");
    for path in [MARKUP, "x", "y"] {
        assert_eq!(w.read(&format!("B/{path}")), "from B");
    }
    assert_eq!(w.converged("A B").len(), 7);
    assert!(w.kept("A").contains(&"from A".to_owned()));
    assert_quiet(&browser);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn history_downloads_restores_and_undoes() {
    let html = "<script>document.title = 'ran'</script>";
    let w = World::new();
    w.put("A/page.html", html);
    w.put(&format!("A/{MARKUP}/f"), "old");
    fs::write(latin1(&w, "A"), "latin").unwrap();
    w.sync("A B");
    fs::remove_file(latin1(&w, "B")).unwrap();
    w.put("B/page.html", "new");
    w.put(&format!("B/{MARKUP}/f"), "new");
    w.sync("A B");

    let (_ui, browser) = open(&w);
    browser
        .click("A")
        .click("History")
        .shows(r"deleted caf\xe9.txt");
    browser.click("Changes").shows("edited").click("History");
    browser
        .click_beside("added", "Files then")
        .shows("As it was at")
        .click_beside("page.html", "Download");
    wait_for("the download", || {
        w.read_if_any("downloads/page.html") == html
    });
    assert_ne!(browser.evaluate("document.title"), "ran");
    browser
        .click(MARKUP)
        .shows("3 B")
        .click("Restore…")
        .click("Restore")
        .shows("Restored");
    assert_eq!(w.read(&format!("A/{MARKUP}/f")), "old");

    browser
        .click("History")
        .click("Browse the files")
        .shows("deleted just now");
    browser
        .click_beside("caf", "Restore…")
        .click("Restore")
        .shows("Restored")
        .click("Sync now")
        .shows("In step");
    assert_eq!(fs::read(latin1(&w, "B")).unwrap(), b"latin");

    browser
        .click("History")
        .click("Undo the last sync…")
        .click("Undo the sync")
        .shows("Undone");
    assert!(!latin1(&w, "A").exists());
    assert_eq!(w.read(&format!("B/{MARKUP}/f")), "new");

    browser
        .click("History")
        .shows("Go to that time")
        .evaluate("document.querySelector('[name=at]').value = '2999-01-01T00:00'");
    browser
        .click("Go to that time")
        .shows("As of the last sync");
    assert_quiet(&browser);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn history_evicts_and_gets() {
    let w = World::synced("A store:S", &[("films/one", "long"), ("note", "short")]);
    let (_ui, browser) = open(&w);
    browser
        .click("A")
        .click("History")
        .click("Browse the files");
    browser
        .click_beside("films", "Evict…")
        .shows("would free 4 B")
        .click("Evict")
        .shows("Freed");
    w.expect_files("A", &[("note", "short")]);
    browser
        .click("History")
        .click("Browse the files")
        .shows("not held here")
        .click("films");
    browser
        .click_beside("one", "Get…")
        .click("Get it")
        .shows("In step");
    w.expect_files("A", &[("films/one", "long"), ("note", "short")]);
    assert_quiet(&browser);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn every_view_works_by_keyboard_at_a_phones_width_and_in_both_themes() {
    let w = with_conflicts(&[&"long-name-".repeat(15)]);
    let (_ui, browser) = open(&w);
    let background = |theme| {
        browser.emulate(360, theme);
        browser.evaluate("getComputedStyle(document.body).backgroundColor")
    };
    assert_ne!(background("light"), background("dark"));
    for (label, text) in [
        ("Add a folder", "Its replicas"),
        ("refluent", "Your folders"),
        ("A", "reachable"),
        ("History", "Browse the files"),
        ("Browse the files", "Download"),
        ("Conflicts", "from B"),
        ("Keep this one", "No conflicts"),
        ("Sync now", "In step"),
    ] {
        browser.press(label).shows(text);
        assert!(
            browser
                .evaluate("document.documentElement.scrollWidth")
                .as_u64()
                .unwrap()
                <= 360,
            "{label}"
        );
    }
    assert_eq!(Vec::from_iter(w.converged("A B").into_values()), ["from A"]);
}
