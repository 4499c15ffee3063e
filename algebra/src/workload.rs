//! The synthetic sets of the paper's experiment (section 7).

use crate::{CanonicalSet, Command, Path, Value};

/// What each of `users` replicas does in the paper's experiment, lazily. Files are distinct numbers.
///
/// The common filesystem has files at `i/j/k`, for names below `s` of which neighbours are at most
/// `t` apart, modulo `s`. User `u` removes every directory `i/u`, turns the files `i/j/x` with `x`
/// within 1 of `u` into directories, and puts `s` new files in each. The paper has fewer users than
/// `s`; here user `u` acts as `u % s`, with files of its own.
pub fn workload(s: u16, t: u16, users: u32) -> impl Iterator<Item = CanonicalSet<u64>> {
    (0..users).map(move |user| {
        if s == 0 {
            CanonicalSet::default()
        } else {
            changes(s.into(), t.into(), user)
        }
    })
}

fn changes(s: u32, t: u32, user: u32) -> CanonicalSet<u64> {
    let near = |centre: u32, distance: u32| {
        (0..(2 * distance + 1).min(s)).map(move |step| (centre + step + s - distance % s) % s)
    };
    let path = |names: &[u32]| {
        Path::parse(
            names
                .iter()
                .map(u32::to_string)
                .collect::<Vec<_>>()
                .join("/"),
        )
        .expect("numbers are names")
    };
    let old =
        |names: [u32; 3]| Value::File(names.iter().fold(0, |id, &name| id << 16 | u64::from(name)));
    let mut fresh = (1 << 63 | u64::from(user) << 31..).map(Value::File);
    let (u, mut commands) = (user % s, Vec::new());
    for i in near(u, t) {
        commands.push(Command::new(path(&[i, u]), Value::Dir, Value::Empty));
        commands.extend(
            near(u, t).map(|k| Command::new(path(&[i, u, k]), old([i, u, k]), Value::Empty)),
        );
    }
    for x in near(u, 1) {
        for (i, j) in near(x, t)
            .filter(|&j| j != u)
            .flat_map(|j| near(j, t).map(move |i| (i, j)))
        {
            commands.push(Command::new(path(&[i, j, x]), old([i, j, x]), Value::Dir));
            commands.extend(
                (0..s)
                    .zip(&mut fresh)
                    .map(|(l, file)| Command::new(path(&[i, j, x, l]), Value::Empty, file)),
            );
        }
    }
    CanonicalSet::new(commands).expect("these are the changes between two filesystems")
}
