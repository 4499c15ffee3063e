//! What the fuzz targets share.

use std::fs;
use std::path::Path;

/// Writes valid `samples` into the corpus of `target`, so that the fuzzer starts from every kind of
/// record.
pub fn seed_corpus(target: &str, samples: Vec<Vec<u8>>) {
    let corpus = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("corpus")
        .join(target);
    fs::create_dir_all(&corpus).expect("the corpus can be created");
    for (number, sample) in samples.iter().enumerate() {
        fs::write(corpus.join(format!("sample-{number}")), sample)
            .expect("a sample can be written");
    }
}
