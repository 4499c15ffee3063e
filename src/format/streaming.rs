//! Encoding a large value without holding all its bytes.

use postcard::ser_flavors::Flavor;

struct Parts<'a> {
    buffer: Vec<u8>,
    size: usize,
    take: &'a mut dyn FnMut(&[u8]),
}

/// Gives `take` the postcard encoding in parts of about `size` bytes, and returns what is left over.
pub fn encode_in_parts(
    value: &impl serde::Serialize,
    size: usize,
    take: &mut dyn FnMut(&[u8]),
) -> Vec<u8> {
    postcard::serialize_with_flavor(
        value,
        Parts {
            buffer: Vec::new(),
            size,
            take,
        },
    )
    .expect("our values can all be encoded")
}

impl Flavor for Parts<'_> {
    type Output = Vec<u8>;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.buffer.push(byte);
        Ok(())
    }

    /// Every length and number comes this way, so parts end often enough.
    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= self.size {
            (self.take)(&self.buffer);
            self.buffer.clear();
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<Vec<u8>> {
        Ok(self.buffer)
    }
}
