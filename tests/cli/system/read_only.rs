//! Folders on read-only media.

use super::Mount;
use crate::harness::World;

/// Shows the folder `card` at `A`, read-only.
fn insert(w: &World, card: &str) -> Mount {
    Mount::by(w, &format!("mount --bind -o ro {card}"), "A")
}

#[test]
#[ignore = "needs root"]
fn a_read_only_folder_sends_and_has_its_state_in_the_users_directory() {
    let w = World::new();
    w.put("card/photo", "1");
    w.put("card/gone", "2");
    w.put("B/theirs", "3");
    let _card = insert(&w, "card");

    w.sync("-n A B");
    assert!(!w.exists(".local"));
    w.sync("A B").says("A (send-only, read-only)");
    w.remove("card/gone");
    w.put("card/later", "4");
    w.sync("A");

    w.expect_files("B", &[("photo", "1"), ("later", "4"), ("theirs", "3")]);
    assert!(!w.exists("card/.refluent"));
    assert_eq!(
        w.tree(".local/state/refluent/read-only")
            .keys()
            .filter(|it| !it.contains('/'))
            .count(),
        1
    );
    w.run("status A").exits(0).says("read-only media");
    w.run("sync A B --role A=two-way")
        .exits(2)
        .says("can only send");
    w.run("evict B/photo").exits(3).says("cannot be locked");
}

#[test]
#[ignore = "needs root"]
fn another_card_in_the_same_slot_deletes_nothing() {
    let w = World::new();
    w.put("first/a", "1");
    w.put("second/b", "2");
    let card = insert(&w, "first");
    w.sync("A B");
    drop(card);
    let _card = insert(&w, "second");

    w.run("sync A B").exits(3).says("--join");
    w.sync("--join A B");

    w.expect_files("B", &[("a", "1"), ("b", "2")]);
}

#[test]
#[ignore = "needs root"]
fn a_known_replica_sends_while_it_is_read_only_and_is_two_way_again_afterwards() {
    let w = World::synced("card C D", &[("edited", "1"), ("gone", "2")]);
    w.put("card/.refluent/ignore", "private");
    w.put("card/private", "3");
    w.put("card/edited", "new");
    w.remove("card/gone");
    w.put("C/theirs", "4");
    let card = insert(&w, "card");

    w.sync("A C D").conflicts(0);
    w.expect_files("C D", &[("edited", "new"), ("theirs", "4")]);
    drop(card);

    w.remove("card/private");
    w.sync("card C D").conflicts(0);
    w.expect("card C D", &[("edited", "new"), ("theirs", "4")]);
}

#[test]
#[ignore = "needs root"]
fn what_a_replica_keeps_to_itself_does_not_spread_when_it_is_read_only() {
    let w = World::synced("B card", &[("f", "1")]);
    w.put("card/own", "2");
    w.sync("B card --role card=receive-only");
    w.put("card/later", "3");
    w.put("B/f", "new");
    let _card = insert(&w, "card");

    w.sync("A B");

    w.expect_files("B", &[("f", "new")]);
}
