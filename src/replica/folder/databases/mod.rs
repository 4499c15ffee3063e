//! The SQLite databases among people's files.
//!
//! What a database has committed is partly in its own file, and partly in a *journal* beside it: a
//! write-ahead log (`-wal`) with newer pages, or a rollback journal (`-journal`) with older ones. We
//! sync its *image*: the one file that SQLite would make of the two. The journals and the shared
//! memory (`-shm`), together its *side files*, never travel. So no two versions can be mixed.
//!
//! The formats are those of <https://www.sqlite.org/fileformat.html>.

mod image;
mod overlay;
mod recovery;
mod rollback_journal;
mod side_files;
mod write_ahead_log;

pub use image::Image;
pub use recovery::take_in_journals;
pub use side_files::{
    has_header, has_live_journal, has_namesake, is_idle, is_side_file, stat_with_journals,
};
