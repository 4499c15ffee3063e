//! The two ways in which an algebra command can stop early.

use super::witness::Witness;
use crate::report::error::ExplainedError;

/// Why an algorithm was not run.
pub enum AlgebraError {
    /// The input is well formed, but its sets are not canonical or not refluent.
    InvalidSets(Witness),
    /// The input is malformed, or the arguments do not suit it.
    Usage(ExplainedError),
}

impl AlgebraError {
    /// Returns an [`AlgebraError::Usage`].
    pub fn usage(message: String, hint: &str) -> Self {
        Self::Usage(ExplainedError::usage(message, hint))
    }
}

impl From<Witness> for AlgebraError {
    fn from(witness: Witness) -> Self {
        Self::InvalidSets(witness)
    }
}
