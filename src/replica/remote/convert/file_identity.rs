//! Conversions of a file's identity.

use crate::format::wire::messages::WireFileIdentity;
use crate::replica::file_identity::FileIdentity;

impl From<FileIdentity> for WireFileIdentity {
    fn from(identity: FileIdentity) -> Self {
        match identity {
            FileIdentity::Absent => Self::Absent,
            FileIdentity::Known(hash) => Self::Known(hash),
            FileIdentity::Unknown => Self::Unknown,
        }
    }
}

impl From<WireFileIdentity> for FileIdentity {
    fn from(record: WireFileIdentity) -> Self {
        match record {
            WireFileIdentity::Absent => Self::Absent,
            WireFileIdentity::Known(hash) => Self::Known(hash),
            WireFileIdentity::Unknown => Self::Unknown,
        }
    }
}
