//! The lock, swap and preview files that programs leave beside people's work.

use crate::harness::{World, conformance};

const AB: &str = "A B";
const LITTER: [&str; 7] = [
    ".DS_Store",
    "Thumbs.db",
    ".f.swp",
    ".#f",
    "#f#",
    ".~lock.f.odt#",
    "~$f.docx",
];

fn litter_is_ignored_and_does_not_keep_a_deleted_directory_alive() {
    let w = World::synced(AB, &[("d/f", "0"), ("stays", "0"), (".film.swf", "0")]);
    for name in LITTER {
        w.put(&format!("B/d/{name}"), "unsaved");
    }
    w.sync(AB).says("Nothing to do");
    w.run("status B/d/.f.swp").says("`.*.swp`").says("built");
    w.remove("A/d");
    w.sync(AB);
    w.expect(AB, &[("stays", "0"), (".film.swf", "0")]);
    assert_eq!(
        w.kept("B").iter().filter(|text| *text == "unsaved").count(),
        LITTER.len()
    );
    w.run("verify B").exits(0);
}

fn litter_that_is_synced_already_goes_on_being_synced() {
    let w = World::synced(
        AB,
        &[
            (".refluentignore", "!.DS_Store"),
            ("d/.DS_Store", "0"),
            ("d/f", "f"),
        ],
    );
    w.remove("A/.refluentignore");
    w.sync(AB);
    w.put("B/d/.DS_Store", "1");
    w.sync(AB);
    w.rename("A/d", "A/e");
    w.sync(AB);
    w.expect(AB, &[("e", "/"), ("e/.DS_Store", "1"), ("e/f", "f")]);
}

conformance!(with stores:
    litter_is_ignored_and_does_not_keep_a_deleted_directory_alive,
    litter_that_is_synced_already_goes_on_being_synced,
);

#[test]
fn a_swap_file_that_an_editor_has_open_stays() {
    let w = World::synced(AB, &[("d/f", "0"), ("stays", "0")]);
    let swap_file = std::fs::File::create(w.path("B/d/.f.swp")).unwrap();
    w.remove("A/d");
    w.sync(AB)
        .says("d: evicted, or moved or deleted elsewhere, but stays here");
    drop(swap_file);
    w.sync(AB);
    w.expect(AB, &[("stays", "0")]);
}
