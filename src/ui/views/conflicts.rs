//! The conflicts of a folder, with their versions side by side.

use std::collections::BTreeMap;

use askama::Template;

use super::content::{MAX_IMAGE_SIZE, has_image_name};
use super::diff::{DiffRow, as_text, side_by_side};
use super::frame::folder_frame;
use super::pager::Pager;
use super::replicas::looking_connector;
use super::time::When;
use crate::ops::{self, ShownConflict, Version};
use crate::replica::MAX_MERGED_SIZE;
use crate::report::wording::text;
use crate::tree::names::{self, printable};
use crate::tree::{Content, Delta, Path};
use crate::ui::request::{Request, encode_path, folder_id};
use crate::ui::response::{Answer, Frame, render};

const CONFLICTS_PER_PAGE: usize = 20;
/// The size of the largest file that the list compares. The page of one conflict takes larger ones.
const MAX_SIZE_IN_LIST: u64 = 256 << 10;
/// The most rows of one comparison in the list.
const ROWS_IN_LIST: usize = 14;
/// The most characters of a line in the list.
const LINE_LENGTH_IN_LIST: usize = 600;
/// The most rows of one comparison on a page of one conflict.
const ROWS_PER_PAGE: usize = 500;

#[derive(Template)]
#[template(path = "conflicts.html")]
struct Page {
    frame: Frame,
    folder_id: String,
    /// How many conflicts the folder has.
    total: usize,
    /// Whether the page is about one conflict.
    is_single: bool,
    cards: Vec<ConflictCard>,
    /// The replicas that wrote the versions on this page, each after the value that chooses it.
    authors: BTreeMap<String, String>,
    pager: Pager,
}

/// One conflict.
struct ConflictCard {
    path: String,
    /// What a form names it by.
    field: String,
    /// The link to its own page.
    link: String,
    versions: Vec<VersionCard>,
    comparisons: Vec<Comparison>,
    /// Whether its own page has more to show.
    is_cut: bool,
}

/// One version of a conflict.
struct VersionCard {
    /// Its [`Version::name`].
    name: String,
    file_name: String,
    author: String,
    changed: Option<When>,
    size: String,
    is_newest: bool,
    /// The link to it, if it is a picture.
    image: Option<String>,
}

/// The first version of a conflict beside another.
struct Comparison {
    /// The file names of the two.
    names: [String; 2],
    rows: Vec<DiffRow>,
}

/// What it takes to make the cards of one page.
struct Reader<'a> {
    request: &'a Request,
    root: &'a std::path::Path,
    max_size: u64,
}

pub fn show(request: &Request) -> Answer {
    let folder = request.open_folder()?;
    let root = folder.root.clone();
    let mut all = Vec::from_iter(folder.conflicts()?);
    let total = all.len();

    let id = folder_id(&root);
    let mut pager = Pager::new(
        request,
        total,
        CONFLICTS_PER_PAGE,
        format!("conflicts?f={id}&"),
    );
    let asked = request.path()?;
    let single = all.iter().position(|(path, _copies)| *path == asked);
    let (positions, max_size) = match single {
        Some(position) => (position..position + 1, MAX_MERGED_SIZE),
        None => (pager.positions(total), MAX_SIZE_IN_LIST),
    };
    let shown = ops::show_conflicts(
        folder,
        all.drain(positions).collect(),
        request.optional("scan").is_some(),
        &looking_connector(request)?,
    )?;
    let reader = Reader {
        request,
        root: &root,
        max_size,
    };
    let mut cards: Vec<ConflictCard> = shown.iter().map(|conflict| reader.card(conflict)).collect();
    if single.is_some() {
        pager = cut_to_page(&mut cards, request, format!("{}&", link_to(&root, &asked)));
    } else {
        cut_for_list(&mut cards);
    }
    render(&Page {
        frame: folder_frame(request, &root, "Conflicts", "conflicts"),
        folder_id: id,
        total,
        is_single: single.is_some(),
        cards,
        authors: authors_of(&shown),
        pager,
    })
}

fn link_to(root: &std::path::Path, path: &Path) -> String {
    format!("conflicts?f={}&path={}", folder_id(root), encode_path(path))
}

fn cut_for_list(cards: &mut [ConflictCard]) {
    for card in cards {
        for comparison in &mut card.comparisons {
            card.is_cut |= comparison.rows.len() > ROWS_IN_LIST;
            comparison.rows.truncate(ROWS_IN_LIST);
            for line in comparison
                .rows
                .iter_mut()
                .flat_map(|row| [&mut row.left, &mut row.right])
                .flatten()
            {
                if let Some((end, _)) = line.text.char_indices().nth(LINE_LENGTH_IN_LIST) {
                    line.text.replace_range(end.., "…");
                    card.is_cut = true;
                }
            }
        }
    }
}

/// Leaves in each comparison the rows of the page that `request` asks for, and returns its pager.
fn cut_to_page(cards: &mut [ConflictCard], request: &Request, link: String) -> Pager {
    let lengths = cards
        .iter()
        .flat_map(|card| &card.comparisons)
        .map(|it| it.rows.len());
    let pager = Pager::new(
        request,
        lengths.max().unwrap_or_default(),
        ROWS_PER_PAGE,
        link,
    );
    for card in cards {
        card.is_cut = false;
        for Comparison { rows, .. } in &mut card.comparisons {
            *rows = rows.drain(pager.positions(rows.len())).collect();
        }
    }
    pager
}

fn authors_of(shown: &[ShownConflict]) -> BTreeMap<String, String> {
    let versions = shown.iter().flat_map(|it| &it.conflict.versions);
    let mut authors = BTreeMap::new();
    for author in versions.filter_map(|version| version.author.as_ref()) {
        let value = format!(
            "author:{}:{}",
            hex::encode(&author.name),
            hex::encode(&author.host)
        );
        authors.insert(value, text::author(author));
    }
    authors
}

impl Reader<'_> {
    fn card(&self, shown: &ShownConflict) -> ConflictCard {
        let ShownConflict {
            conflict,
            digest,
            present,
        } = shown;
        let versions = &conflict.versions;
        let texts: Vec<Option<String>> = versions
            .iter()
            .map(|version| self.text_of(version, present))
            .collect();
        let mut sizes = versions
            .iter()
            .filter_map(|version| version.entry.regular());
        let is_too_large =
            sizes.any(|(_hash, size)| size > self.max_size && size <= MAX_MERGED_SIZE);
        let mut card = ConflictCard {
            path: conflict.path.to_string(),
            field: format!("{}:{digest}", encode_path(&conflict.path)),
            link: link_to(self.root, &names::path_in_copies(&conflict.path)),
            versions: Vec::new(),
            comparisons: Vec::new(),
            is_cut: is_too_large && !has_image_name(&conflict.path),
        };
        for (version, text) in versions.iter().zip(&texts) {
            let mut version_card = self.version_card(version, shown);
            if text.is_some() {
                version_card.image = None;
            }
            card.versions.push(version_card);
        }

        let mut readable = versions
            .iter()
            .zip(&texts)
            .filter_map(|(version, text)| Some((version, text.as_ref()?)));
        if let Some((first, first_text)) = readable.next() {
            for (other, other_text) in readable {
                card.comparisons.push(Comparison {
                    names: [first, other].map(|version| printable(version.path.name())),
                    rows: side_by_side(first_text, other_text),
                });
            }
        }
        card
    }

    fn version_card(&self, version: &Version, shown: &ShownConflict) -> VersionCard {
        let files_of = |version: &Version| {
            shown
                .present
                .within(&version.path)
                .iter()
                .filter_map(|it| it.after.file())
        };
        let mtime = |version: &Version| files_of(version).map(|file| file.mtime).max();
        let mut others = shown
            .conflict
            .versions
            .iter()
            .filter(|other| other.path != version.path)
            .peekable();
        let mut image = None;
        if let Some((hash, size)) = version.entry.regular()
            && size <= MAX_IMAGE_SIZE
            && has_image_name(&version.path)
        {
            image = Some(format!(
                "image?f={}&path={}&hash={hash}",
                folder_id(self.root),
                encode_path(&version.path)
            ));
        }
        VersionCard {
            name: version.name.clone(),
            file_name: printable(version.path.name()),
            author: match &version.author {
                Some(author) => text::author(author),
                None => "Author not known".to_owned(),
            },
            changed: mtime(version).map(|time| When::new(time.seconds, self.request.env().now())),
            size: match version.entry.content() {
                Some(Content::Symlink(target)) => format!("a symlink to {}", printable(target)),
                Some(Content::Regular { size, .. }) => text::size(*size),
                None => format!(
                    "a directory with {}",
                    text::count(files_of(version).count() as u64, "file", "files")
                ),
            },
            is_newest: others.peek().is_some()
                && others.all(|other| mtime(other).is_some() && mtime(other) < mtime(version)),
            image,
        }
    }

    /// Returns the text of a file, or a line for each file in a directory. `present` has those.
    fn text_of(&self, version: &Version, present: &Delta) -> Option<String> {
        if version.entry.is_dir() {
            return Some(listing(&version.path, present));
        }
        let (hash, _size) = version.entry.regular()?;
        as_text(&ops::read_present_file(
            self.root,
            &version.path,
            hash,
            self.max_size,
            self.request.env(),
        )?)
    }
}

/// Returns a line for each file below `dir`, which is another for any other content.
fn listing(dir: &Path, present: &Delta) -> String {
    let mut lines = String::new();
    for creation in present.within(dir) {
        let path = creation.path.rebase(dir, &Path::root()).unwrap_or_default();
        match creation.after.content() {
            Some(Content::Regular { hash, size }) => {
                lines += &format!("{path}  ({}, {hash:.8})\n", text::size(*size))
            }
            Some(Content::Symlink(target)) => {
                lines += &format!("{path} -> {}\n", printable(target))
            }
            None => {}
        }
    }
    lines
}
