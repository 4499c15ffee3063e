//! The wire decoder against mutations of real traffic. `REFLUENT_FUZZ_SECONDS=600` runs it for longer.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::history::{Lineage, Note, Round};
use crate::replica::content::ContentReader;
use crate::replica::remote::frames::{Inbox, MAX_FRAME, Outbox};
use crate::replica::remote::message::{Answer, Call, Opened, decode};
use crate::replica::{
    ApplyOptions, ApplyOrder, ApplyResult, Commit, ContentRequest, Error, Piece, PieceData,
    Problem, ProblemKind, Profile, ScanResult, Signature,
};
use crate::tree::names::{WirePath, is_reserved};
use crate::tree::{Change, Content, Delta, Entry, File, Hash, Mode, Path, Time};

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(value).unwrap()
}

fn framed(messages: &[Vec<u8>]) -> Vec<u8> {
    let mut stream = Vec::new();
    let mut outbox = Outbox::new(&mut stream).unwrap();
    messages
        .iter()
        .for_each(|message| outbox.push(&Answer::Reply(message)).unwrap());
    outbox.flush().unwrap();
    stream
}

fn corpus() -> Vec<Vec<u8>> {
    let path = |text: &str| Path::parse(text).unwrap();
    let file = |content| {
        Entry::from(File {
            attributes: crate::tree::Attributes::NONE,
            content,
            mode: Mode::new(0o644),
            mtime: Time::default(),
            link: None,
        })
    };
    let (hash, link) = (Hash([7; 32]), Content::Symlink(b"../x".as_slice().into()));
    let entries = [
        (
            "d",
            Entry::Dir(Mode::new(0o755), crate::tree::Attributes::NONE),
        ),
        ("d/.refluenz", file(Content::Regular { hash, size: 9 })),
        ("d/.a/b", file(link)),
    ];
    let delta = Delta::from_log(
        entries
            .map(|(at, after)| Change {
                path: path(at),
                before: Entry::Empty,
                after,
            })
            .into(),
    )
    .unwrap();
    let (round, mut signature) = (
        Round::new(Vec::new(), Some([1; 16]), delta.clone(), Note::default()),
        Signature::new(crate::replica::content::ChunkSize::for_size(9)),
    );
    signature.append(&b"old bytes"[..]).unwrap();
    let piece = |data| Piece {
        offset: 0,
        data,
        last: true,
        sparse: false,
        checked: true,
        file: None,
    };
    let problems = vec![Problem {
        path: path("d/f"),
        trouble: ProblemKind::Unreadable("why".into()),
    }];
    let mut corpus = vec![
        encode(&Call::Prepare(
            delta.clone(),
            ApplyOptions {
                order: ApplyOrder::CreateFirst,
                store_chunking: false,
                reuse_local: true,
                atomic: Vec::new(),
            },
        )),
        encode(&Call::Commit(Commit {
            at: round.id(),
            rounds: vec![round.clone()],
            peers: Vec::new(),
            forget: Vec::new(),
            sync: None,
        })),
        encode(&Call::Send(vec![ContentRequest {
            hash,
            size: 9,
            path: Some(path("d/f")),
            basis: Some(Arc::new(signature)),
        }])),
        encode(&Call::LookUp(vec![WirePath(path("a/.b"))], true)),
        encode(&Call::Piece(vec![1, 2], piece(PieceData::Bytes(b"bytes")))),
        encode(&Answer::Piece(
            3,
            piece(PieceData::Reuse { from: 1, length: 2 }),
        )),
        encode(&Ok::<_, Error>((
            ScanResult {
                changes: delta.clone(),
                problems: problems.clone(),
                ..ScanResult::default()
            },
            None::<Profile>,
        ))),
        encode(&Ok::<_, Error>((
            ApplyResult {
                owed: delta,
                problems,
                retry: true,
            },
            None::<Profile>,
        ))),
        encode(&Ok::<_, Error>(vec![(round.id(), vec![round.id()])])),
        encode(&Ok::<_, Error>(vec![round])),
    ];
    corpus.extend([framed(&corpus), framed(&corpus[3..4])]);
    corpus
}

fn mutate(rng: &mut Rng, corpus: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = rng.choice(corpus).unwrap().clone();
    for _ in 0..rng.usize(1..5) {
        let (at, other) = (rng.usize(..=bytes.len()), rng.choice(corpus).unwrap());
        let end = (at + rng.usize(..3)).min(bytes.len());
        let insert: Vec<u8> = match rng.u8(..6) {
            0 => vec![0xff; rng.usize(..10)],
            1 => other[rng.usize(..other.len())..]
                .iter()
                .copied()
                .take(rng.usize(..60))
                .collect(),
            2 => vec![*rng.choice(b"./\0t\x01\x7f\x80").unwrap(); end - at],
            _ => (at..end).map(|_| rng.u8(..)).collect(),
        };
        bytes.splice(at..end, insert);
    }
    bytes
}

fn assert_inside<'a>(paths: impl IntoIterator<Item = &'a Path>) {
    for path in paths {
        assert!(
            path.names()
                .all(|name| !is_reserved(name) && name != b".." && !name.contains(&b'/')),
            "{path:?}"
        );
    }
}

fn reply<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    decode::<Result<T, Error>>(bytes).ok()?.ok()
}

/// Reads the bytes as everything that either end ever decodes. Returns whether they were anything.
fn exercise(bytes: &[u8]) -> bool {
    let mut inbox = Inbox::new(bytes).unwrap();
    let messages = std::iter::from_fn(|| inbox.next().ok())
        .filter(|message| decode::<Answer<'_>>(message).is_ok())
        .count();
    let call = decode::<Call<'_>>(bytes);
    let mut deltas: Vec<Delta> = Vec::new();
    match &call {
        Ok(Call::Prepare(delta, _)) => deltas.push(delta.clone()),
        Ok(Call::Commit(commit)) => {
            deltas.extend(commit.rounds.iter().map(|round| round.delta().clone()))
        }
        Ok(Call::LookUp(paths, _)) => assert_inside(paths.iter().map(|path| &path.0)),
        Ok(Call::Send(requests)) => requests.iter().for_each(|request| {
            assert_inside(&request.path);
            ContentReader {
                reader: &mut &b"old bytes"[..],
                sparse: false,
                file: None,
            }
            .stream(request, &mut |piece| assert!(!piece.last));
        }),
        Ok(Call::Piece(_, piece)) => assert!(!piece.checked),
        _ => {}
    }
    deltas.extend(
        reply::<(ScanResult, Option<Profile>)>(bytes).map(|(detected, _)| detected.changes),
    );
    deltas.extend(reply::<(ApplyResult, Option<Profile>)>(bytes).map(|(applied, _)| applied.owed));
    deltas.extend(
        reply::<Vec<Round>>(bytes)
            .into_iter()
            .flatten()
            .map(|round| round.delta().clone()),
    );
    for delta in &deltas {
        assert_inside(delta.iter().map(|change| &change.path));
        assert!(
            delta.is_sorted_by(|a, b| a.path < b.path)
                && delta.then(&delta.inverse()).unwrap().is_empty()
        );
        drop(delta.commands());
    }
    drop((
        reply::<Opened>(bytes),
        reply::<Lineage>(bytes).map(|lineage| crate::history::Graph::default().extend(lineage)),
    ));
    messages > 0 || call.is_ok() || !deltas.is_empty()
}

#[test]
fn no_input_causes_a_panic_an_outsized_allocation_or_a_path_outside_the_folder() {
    let seconds = std::env::var("REFLUENT_FUZZ_SECONDS").map_or(0, |text| text.parse().unwrap());
    let (corpus, start, mut valid) = (corpus(), Instant::now(), 0_u64);
    let mut seeds = (0_u64..)
        .take_while(|&seed| seed < 30_000 || start.elapsed() < Duration::from_secs(seconds));
    let tried = seeds.by_ref().map(|seed| {
        let bytes = mutate(&mut Rng::with_seed(seed), &corpus);
        let peak = allocation_counter::measure(|| valid += u64::from(exercise(&bytes))).bytes_max;
        assert!(peak < 4 * MAX_FRAME as u64, "seed {seed} took {peak} bytes");
    });
    let tried = tried.count();
    println!("{tried} inputs, of which {valid} decoded");
    assert!(valid > 1000);
}

#[test]
fn messages_of_any_size_come_through_as_they_were_sent() {
    let mut rng = Rng::with_seed(0);
    let sizes = [0, 1, 63, 5000, MAX_FRAME - 9, MAX_FRAME, 3 * MAX_FRAME + 1];
    let messages: Vec<Vec<u8>> = sizes
        .iter()
        .flat_map(|&size| [vec![b'x'; size], (0..size).map(|_| rng.u8(..)).collect()])
        .collect();
    let stream = framed(&messages);
    let mut inbox = Inbox::new(&stream[..]).unwrap();
    messages
        .iter()
        .for_each(|message| assert!(inbox.next().unwrap() == encode(&Answer::Reply(message))));
    assert!(inbox.next().is_err() && stream.len() < messages.concat().len() * 6 / 10);
}

#[test]
fn frames_and_paths_over_the_limits_are_refused() {
    let bomb = zstd::bulk::compress(&vec![0; MAX_FRAME + 1], 1).unwrap();
    let packed = [&(bomb.len() as u32 | 1 << 31).to_le_bytes()[..], &bomb].concat();
    for stream in [
        &[0xff, 0xff, 0xff, 0x7f][..],
        &[4, 0, 0, 0, 0xff, 0xff, 0xff, 0xff],
        &packed,
    ] {
        assert!(
            Inbox::new(stream)
                .unwrap()
                .next()
                .unwrap_err()
                .to_string()
                .contains("limit")
        );
    }
    for path in [
        "../x",
        "/etc/passwd",
        "a\0b",
        ".refluent/state.db",
        "d/.REFLUENT/x",
        "a//b",
        "a/./b",
        ".refluent-tmp-1",
    ] {
        assert!(
            decode::<WirePath>(&encode(&path.as_bytes())).is_err(),
            "{path}"
        );
    }
}
