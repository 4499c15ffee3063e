//! The list of a user's folders, which is stored as JSON.

use serde::{Deserialize, Serialize};

/// The format that we write, and the newest that we read.
pub const FOLDER_LIST_FORMAT: u32 = 1;

/// The whole file. A later format keeps `format`, and gives other keys to whatever it changes.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct FolderListV1 {
    pub format: u32,
    #[serde(default)]
    pub revision: u64,
    /// The folders, sorted by their paths.
    #[serde(default)]
    pub folders: Vec<ListedFolderV1>,
}

/// One folder.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct ListedFolderV1 {
    /// The bytes of its absolute path, in hexadecimal.
    #[serde(with = "hex::serde")]
    pub root: Vec<u8>,
    pub enabled: bool,
    /// The seconds since 1970.
    pub last_synced: Option<i64>,
    pub troubles: Vec<TroubleV1>,
}

/// Something that went wrong in a folder's last sync.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct TroubleV1 {
    pub message: String,
    pub hint: String,
    pub kind: TroubleKindV1,
}

/// Whether a guard has tripped, a replica is away, or something else is wrong.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TroubleKindV1 {
    Guard,
    Away,
    #[serde(other)]
    Other,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_format_is_read_and_written_as_ever() {
        let text = r#"{"format":1,"revision":7,"folders":[{"root":"2fff","enabled":true,"last_synced":5,"troubles":[{"message":"m","hint":"h","kind":"away"}]}]}"#;
        let list: FolderListV1 = serde_json::from_str(text).unwrap();
        assert_eq!(list.folders[0].root, b"/\xff");
        assert_eq!(serde_json::to_string(&list).unwrap(), text);
    }
}
