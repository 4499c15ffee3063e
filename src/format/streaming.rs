//! Encoding a large value without holding all its bytes.

use postcard::ser_flavors::Flavor;

/// Encodes `value` with postcard, and calls `take_part` whenever `part_size` bytes or a little more
/// have gathered. Returns the bytes that come after the last part.
pub fn encode_in_parts(
    value: &impl serde::Serialize,
    part_size: usize,
    take_part: &mut dyn FnMut(&[u8]),
) -> Vec<u8> {
    let output = PartBuffer {
        buffer: Vec::new(),
        part_size,
        take_part,
    };
    postcard::serialize_with_flavor(value, output).expect("every frozen type can be encoded")
}

/// An output for postcard that hands its bytes on in parts.
struct PartBuffer<'a> {
    /// The bytes that have not been handed on yet.
    buffer: Vec<u8>,
    part_size: usize,
    take_part: &'a mut dyn FnMut(&[u8]),
}

impl Flavor for PartBuffer<'_> {
    type Output = Vec<u8>;

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.buffer.push(byte);
        Ok(())
    }

    /// Appends `bytes`, and hands on a part if the buffer is full. postcard writes every length and
    /// every varint through this method, so `try_push` need not check.
    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        self.buffer.extend_from_slice(bytes);
        if self.buffer.len() >= self.part_size {
            (self.take_part)(&self.buffer);
            self.buffer.clear();
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<Vec<u8>> {
        Ok(self.buffer)
    }
}
