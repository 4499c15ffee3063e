//! Giving memory back to the system.

#![allow(unsafe_code, reason = "the allocator has no safe interface for this")]

/// Has the allocator return what it holds and nobody uses. glibc otherwise keeps most of what a large
/// scan has needed, for as long as the process runs.
pub fn release_unused() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `malloc_trim` takes no pointer, and may be called from any thread at any time.
    unsafe {
        libc::malloc_trim(0);
    }
}
