//! Reading a large file in place, without copying it into memory.

#![allow(unsafe_code)]

use std::io;
use std::ops::Deref;

use crate::platform::file::File;

impl File {
    /// Maps the whole file into memory. It is only for files that programs replace and never change, as
    /// git does with its packs.
    pub fn map(&self) -> io::Result<impl Deref<Target = [u8]> + use<>> {
        // SAFETY: The mapping is private and read-only. Its bytes could change, or a read could end the
        // process, only if the file were written or cut short in place, which the caller rules out.
        let mapped = unsafe { memmap2::MmapOptions::new().map_copy_read_only(&self.handle.file) };
        self.handle.name_error(mapped)
    }
}
