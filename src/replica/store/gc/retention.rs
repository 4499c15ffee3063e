//! Finding out for how long a store keeps old versions.

use crate::config::rules::{BadFile, RuleFile};
use crate::config::settings::Settings;
use crate::replica::calls::GcOptions;
use crate::replica::error::Error;
use crate::replica::store::gc::needed::PresentFiles;
use crate::replica::store::objects::StoreObjects;
use crate::replica::store::rule_files::read_rule_file;
use crate::replica::store::segment::ContentId;
use crate::tree::{Change, Hash};

/// Returns the retention time: that in `options`, or else the longest that the settings give in any
/// of the store's latest rounds. `files_in_heads` are the rule files whose text the heads carry.
///
/// It fails if a settings file cannot be read, as when a later version has added a key to it. The
/// default may be shorter than what that file says, and what `gc` deletes does not come back.
pub fn retention_seconds(
    objects: &StoreObjects,
    present: &PresentFiles,
    files_in_heads: &[RuleFile],
    options: GcOptions,
) -> Result<i64, Error> {
    if options.retention_days.is_some() {
        let retention = Settings::default().retention(options.retention_days);
        return Ok(retention.seconds);
    }
    let mut longest = 0;
    for settings_file in &present.settings_files {
        let settings = match settings_file {
            None => Settings::default(),
            Some(creation) => read_settings(objects, present, files_in_heads, creation)
                .map_err(add_consequence)?,
        };
        let no_override = None;
        longest = longest.max(settings.retention(no_override).seconds);
    }
    Ok(longest)
}

/// Returns the settings in the file that `creation` makes.
fn read_settings(
    objects: &StoreObjects,
    present: &PresentFiles,
    files_in_heads: &[RuleFile],
    creation: &Change,
) -> Result<Settings, Error> {
    let Some(content) = ContentId::brought_by(creation) else {
        // The file is empty.
        return Ok(Settings::default());
    };
    // A head nearly always carries the text of this file, which saves a request.
    let has_content =
        |file: &&RuleFile| Hash::from(blake3::hash(file.text.as_bytes())) == content.hash;
    let file = match files_in_heads.iter().find(has_content) {
        Some(file) => file.clone(),
        None => read_rule_file(objects, &present.catalog, &creation.path, content)?,
    };
    Ok(Settings::parse(&file)?)
}

/// Adds to an error about the settings file that nothing was collected, and what the person can do.
fn add_consequence(error: Error) -> Error {
    let Error::Config(cause) = error else {
        return error;
    };
    Error::Config(BadFile::from_message(&format!(
        "{cause}. So the retention time is unknown, and nothing was collected. \
         Pass --retention-days, or upgrade refluent if a later version wrote that file"
    )))
}
