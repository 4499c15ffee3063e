//! What a sync says about its progress.

/// Something that has just happened in a sync.
#[derive(Clone, Copy, Debug)]
pub enum Event {
    /// The replicas are being scanned.
    Scanning,
    /// This many bytes are about to be staged.
    Transferring(u64),
    /// This many more bytes have been staged.
    Transferred(u64),
    /// What was staged is being flushed to disk, and the steps are being taken.
    Applying,
}

/// A callback for events. It may be called from several threads at once.
pub type Observer<'a> = &'a (dyn Fn(Event) + Sync);

/// Does nothing. It is the [`Observer`] for a caller that shows no progress.
pub fn ignore_events(_event: Event) {}
