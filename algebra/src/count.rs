//! The exact number of mergers, in one pass from the bottom up.

use std::fmt;

use num_bigint::BigUint;

use crate::Union;

/// A number of any size. It displays in decimal.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Count(BigUint);

impl Count {
    /// The number, if it fits.
    pub fn to_u128(&self) -> Option<u128> {
        u128::try_from(&self.0).ok()
    }
}

impl fmt::Display for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<F> Union<'_, F> {
    /// The number of mergers. It takes a linear number of operations on big integers.
    pub fn count_mergers(&self) -> Count {
        // The counts of the subtrees that wait for their parent. A node's children are on top.
        let mut waiting: Vec<BigUint> = Vec::new();
        for node in (0..self.nodes.len()).rev() {
            let open = product(waiting.split_off(waiting.len() - self.children(node).count()));
            let (closing, dir) = self.split_at_dir(node);
            // With no command here, the choice that leaves nothing below is not maximal.
            let not_maximal = dir.is_none()
                && self
                    .children(node)
                    .all(|child| self.emptying(child).is_some());
            waiting.push(open + closing.len() - u8::from(not_maximal));
        }
        Count(product(waiting))
    }
}

/// In pairs, since multiplying one by one is quadratic in the length of the result.
fn product(mut factors: Vec<BigUint>) -> BigUint {
    while factors.len() > 1 {
        factors = factors
            .chunks(2)
            .map(|pair| pair.iter().product())
            .collect();
    }
    factors.pop().unwrap_or_else(|| 1_u8.into())
}
