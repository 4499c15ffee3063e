//! Dates and extended attributes on replicas that have a role, or hold only a part.

use super::{ABC, everywhere, sync_one, with_role};
use crate::dates::{DATE, expect_date, touch};
use crate::harness::World;
use crate::xattrs::{SHARED_SETTING, expect, set};

const EARLIER_DATE: i64 = DATE - 86_400 * 365;

everywhere! {
    dates_and_attributes_go_only_where_the_roles_let_them,
    an_evicted_file_comes_back_with_its_date_and_attributes,
}

fn dates_and_attributes_go_only_where_the_roles_let_them() {
    for (role, sends, receives, keeps_its_own) in [
        ("send-only", true, false, true),
        ("receive-only", false, true, true),
        ("archive", false, true, true),
        ("mirror", false, true, false),
    ] {
        let w = with_role(role, &[SHARED_SETTING, ("ours", "1"), ("theirs", "2")]);
        touch(&w, "A/ours", EARLIER_DATE);
        touch(&w, "A/theirs", EARLIER_DATE);
        if !receives {
            touch(&w, "B/ours", EARLIER_DATE);
            touch(&w, "B/theirs", EARLIER_DATE);
        }
        w.sync(ABC);
        for path in ["B/ours", "A/theirs"] {
            touch(&w, path, DATE);
            set(&w, path, "user.tag", "red");
        }

        w.sync(ABC);

        for (replicas, path, has_it) in [
            ("A C", "ours", sends),
            ("B", "ours", keeps_its_own),
            ("B", "theirs", receives),
        ] {
            let (date, tag) = if has_it {
                (DATE, "tag=red")
            } else {
                (EARLIER_DATE, "")
            };
            expect_date(&w, replicas, path, date);
            expect(&w, replicas, path, tag);
        }
        w.sync(ABC).says("Nothing to do");
    }
}

fn an_evicted_file_comes_back_with_its_date_and_attributes() {
    let w = World::synced(ABC, &[SHARED_SETTING]);
    w.put("A/d/f", "1");
    set(&w, "A/d/f", "user.tag", "red");
    touch(&w, "A/d", DATE);
    w.sync(ABC);
    w.run("evict A/d").exits(0);
    touch(&w, "B/d/f", DATE);
    w.sync(ABC);
    assert!(!w.exists("A/d"));

    w.run("get A/d").exits(0);

    expect_date(&w, "A", "d", DATE);
    expect_date(&w, "A", "d/f", DATE);
    expect(&w, ABC, "d/f", "tag=red");
    sync_one(&w, "A", "").exits(0).says("Nothing to do");
}
