//! Repeats the paper's experiment, goes on to larger inputs, and draws both.
//!
//! `cargo bench -p refluent-algebra` prints tables, and rewrites `docs/algebra-benchmark.svg`.

use std::{error::Error, hint::black_box, time::Instant};

use plotters::prelude::*;
use refluent_algebra::{CanonicalSet, Command, Union, workload};

type Sets = Vec<CanonicalSet<u64>>;

struct Point {
    replicas: u32,
    commands: usize,
    milliseconds: f64,
}

/// In milliseconds. Dropping the result is not timed.
fn time<O>(work: impl FnOnce() -> O) -> f64 {
    let start = Instant::now();
    let _output = black_box(work());
    start.elapsed().as_secs_f64() * 1e3
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

fn unite(sets: &Sets) -> Union<'_, u64> {
    Union::new(sets).expect("the workload is refluent")
}

/// From canonical sets in memory to the first merger of Algorithm 7, the union included.
fn first_merger(sets: &Sets) -> f64 {
    time(|| unite(sets).merger_choosing(|_, _| 0))
}

fn point(sets: &Sets, times: Vec<f64>) -> Point {
    Point {
        replicas: sets.len() as u32,
        commands: unite(sets).len(),
        milliseconds: median(times),
    }
}

/// The merger, and `sort_unstable` on the same commands shuffled. They take turns, so that noise hits both.
fn against_sorting(sets: &Sets, repeats: usize) -> (Point, f64) {
    let (mut commands, mut rng): (Vec<Command<u64>>, _) = (
        unite(sets).iter().cloned().collect(),
        fastrand::Rng::with_seed(0),
    );
    let turn = |_| {
        rng.shuffle(&mut commands);
        (time(|| commands.sort_unstable()), first_merger(sets))
    };
    let (sorts, mergers) = (0..repeats).map(turn).unzip();
    (point(sets, mergers), median(sorts))
}

fn main() -> Result<(), Box<dyn Error>> {
    // `cargo test --benches` runs this without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let grid = (5..=14).flat_map(|s| {
        (1..=(s - 1) / 2).flat_map(move |t| (2..u32::from(s)).map(move |users| (s, t, users)))
    });
    let paper: Vec<Point> = grid
        .map(|(s, t, users)| workload(s, t, users).collect())
        .map(|sets| point(&sets, (0..10).map(|_| first_merger(&sets)).collect()))
        .collect();

    println!(
        "| S T USERS | commands | first merger, ms | ns a command | `sort_unstable`, ms | ratio |\n|---|---|---|---|---|---|"
    );
    let mut larger = Vec::new();
    for (s, t, users) in [
        (14, 5, 6),
        (14, 5, 13),
        (20, 7, 10),
        (24, 9, 14),
        (30, 10, 26),
        (60, 26, 2),
        (14, 2, 100),
        (24, 5, 125),
        (6, 1, 1000),
        (16, 2, 1000),
    ] {
        let sets: Sets = workload(s, t, users).collect();
        let repeats = if sets.iter().map(CanonicalSet::len).sum::<usize>() < 100_000 {
            51
        } else {
            7
        };
        let (point, sort) = against_sorting(&sets, repeats);
        let Point {
            commands,
            milliseconds,
            ..
        } = point;
        let each = milliseconds * 1e6 / commands as f64;
        println!(
            "| {s} {t} {users} | {commands} | {milliseconds:.2} | {each:.0} | {sort:.2} | {:.2} |",
            milliseconds / sort
        );
        larger.push(point);
    }

    let file = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/algebra-benchmark.svg");
    let page = SVGBackend::new(file, (1000, 400)).into_drawing_area();
    page.fill(&WHITE)?;
    let (left, right) = page.split_horizontally(500);
    draw(&left, "The paper's experiment", &paper)?;
    draw(&right, "To a million commands and 1,000 replicas", &larger)?;
    Ok(page.present()?)
}

fn draw(
    area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
    title: &str,
    points: &[Point],
) -> Result<(), Box<dyn Error>> {
    let (right, top) = points.iter().fold((0.0_f64, 0.0_f64), |(x, y), p| {
        (x.max(p.commands as f64), y.max(p.milliseconds))
    });
    let mut chart = ChartBuilder::on(area)
        .caption(title, ("sans-serif", 20))
        .margin(15)
        .x_label_area_size(40)
        .y_label_area_size(50)
        .build_cartesian_2d(0.0..right * 1.05, 0.0..top * 1.05)?;
    let thousands = |x: &f64| format!("{:.0}k", x / 1e3);
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_labels(7)
        .x_label_formatter(&thousands)
        .x_desc("distinct commands")
        .y_desc("milliseconds")
        .draw()?;
    let counts: std::collections::BTreeSet<u32> =
        points.iter().map(|point| point.replicas).collect();
    for (rank, &replicas) in counts.iter().enumerate() {
        let colour = HSLColor(
            0.7 - 0.7 * rank as f64 / (counts.len() - 1) as f64,
            0.8,
            0.45,
        );
        let dots = points.iter().filter(|point| point.replicas == replicas);
        chart
            .draw_series(dots.map(|point| {
                Circle::new(
                    (point.commands as f64, point.milliseconds),
                    3,
                    colour.filled(),
                )
            }))?
            .label(format!("{replicas} replicas"))
            .legend(move |(x, y)| Circle::new((x + 10, y), 3, colour.filled()));
    }
    Ok(chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE)
        .draw()?)
}
