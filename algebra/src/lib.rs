//! Merge the changes that any number of replicas made to one tree, in near linear time.
//!
//! ```
//! use refluent_algebra::{CanonicalSet, Command, Union, Value::{Dir, Empty, File}};
//!
//! // The paper's running example. Each replica began with the file a/b/c.
//! let command = |path: &str, before, after| Command::new(path.parse().unwrap(), before, after);
//! let sets = [
//!     // The first deleted everything.
//!     CanonicalSet::new([command("a/b/c", File("o"), Empty), command("a/b", Dir, Empty), command("a", Dir, Empty)])?,
//!     // The second made a file.
//!     CanonicalSet::new([command("a/b/z", Empty, File("z"))])?,
//!     // The third made that file with other content, and a copy of it.
//!     CanonicalSet::new([command("a/z", Empty, File("u")), command("a/b/z", Empty, File("u"))])?,
//! ];
//!
//! // There are four ways to settle their conflicts.
//! let union = Union::new(&sets)?;
//! assert_eq!(union.count_mergers().to_u128(), Some(4));
//!
//! // Take the one in which new files beat deletions, and "z" beats "u".
//! let merger = union.merger_keeping_content(|command| command.after == File("z"));
//!
//! // The first replica must bring back its directories, then add both files.
//! let steps = sets[0].steps_to(&merger)?;
//! assert!(steps.ordered().cloned().eq([
//!     command("a", Empty, Dir),
//!     command("a/b", Empty, Dir),
//!     command("a/b/z", Empty, File("z")),
//!     command("a/z", Empty, File("u")),
//! ]));
//! // The third loses one of its changes, and can be told so.
//! assert!(sets[2].discarded_by(&merger).eq([&command("a/b/z", Empty, File("u"))]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! This is the algebra of E. P. Csirmaz and L. Csirmaz, *Synchronizing Many Filesystems in Near
//! Linear Time* (arXiv:2302.09666), whose numbering these pages use. The crate does no I/O and no
//! recursion, and is generic over the file value: a hash, a label, or the content itself.
//!
//! | to | use |
//! |---|---|
//! | find what a replica changed | [`Filesystem::diff`], [`CanonicalSet::from_log`] |
//! | check that the changes have a common origin | [`Union::new`] |
//! | pick a merger by a rule | [`Union::merger_keeping_content`], [`Union::merger_by_priority`], [`Union::heaviest_merger`], [`Union::merger_extending`], [`Union::greedy_merger`] |
//! | let a person pick | [`Union::resolution`], [`Union::merger_choosing`] |
//! | see every choice | [`Union::mergers`], [`Union::count_mergers`], [`Union::conflicts`] |
//! | merge inside files | [`Union::merge_contents`] |
//! | bring a replica to the result | [`CanonicalSet::steps_to`], [`CatchUp`] |
//! | do so when nodes have several names | [`Links`] |

#![deny(missing_docs)]

mod canonical;
mod catch_up;
mod command;
mod conflicts;
mod contents;
mod count;
mod enumerate;
mod filesystem;
mod four_passes;
mod greedy;
mod heaviest;
mod interleave;
mod links;
mod path;
mod priority;
mod refluence;
mod selection;
mod steps;
mod union;
mod up;
mod workload;

pub use canonical::{CanonicalSet, NotCanonical};
pub use catch_up::CatchUp;
pub use command::{Command, Value};
pub use conflicts::{Resolution, Unavailable};
pub use count::Count;
pub use enumerate::Mergers;
pub use filesystem::{Broken, Filesystem};
pub use four_passes::Pass;
pub use greedy::NotMerger;
pub use links::{LinkLoop, LinkedSet, Links};
pub use path::{InvalidPath, Path};
pub use refluence::{Disagreement, NotRefluent};
pub use union::Union;
pub use up::up_pointers;
pub use workload::workload;
