//! Cutting a long list into pages.

use std::ops::Range;

use crate::ui::request::Request;

/// One page of a list, with links to the others.
pub struct Pager {
    /// The number of this page, counted from one.
    pub number: usize,
    pub count: usize,
    /// The link to the list, to which `page=NUMBER` can be appended.
    pub link: String,
    size: usize,
}

impl Pager {
    /// Returns the page of `total` items that `request` asks for, or the nearest one.
    pub fn new(request: &Request, total: usize, size: usize, link: String) -> Self {
        let count = total.div_ceil(size).max(1);
        Self {
            number: request.number("page").unwrap_or(1).clamp(1, count),
            count,
            link,
            size,
        }
    }

    /// Returns the positions on this page, in a list of `length` items.
    pub fn positions(&self, length: usize) -> Range<usize> {
        let start = (self.number - 1) * self.size;
        start.min(length)..(start + self.size).min(length)
    }

    /// Returns those of `items` that are on this page.
    pub fn cut<'a, T>(&self, items: &'a [T]) -> &'a [T] {
        &items[self.positions(items.len())]
    }
}
