//! The copy that a store keeps of its marker.

use crate::harness::World;
use crate::stores::objects;

#[test]
fn a_lost_marker_is_put_back_from_its_copy() {
    let w = World::synced("A store:S", &[("f", "1")]);
    w.remove("S/refluent-store");
    w.run("sync B store:S").exits(2).says("markers/");
    let copy = objects(&w, "S/markers").into_keys().next().unwrap();
    w.copy(&format!("S/markers/{copy}"), "S/refluent-store");
    w.sync("B store:S");
    assert_eq!(w.read("B/f"), "1");
}

#[test]
fn two_stores_in_one_place_are_named_to_one_who_cannot_open_the_second() {
    let w = World::synced("A store:first", &[("f", "1")]);
    w.put("key", "hush");
    w.sync("B store:second --passphrase-file key");
    w.copy("second/.", "first");
    w.run("sync A store:first")
        .exits(3)
        .says("more than one store");
}
