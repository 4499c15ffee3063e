//! Converting a list, item by item.

/// Returns a list of all the `items`, each converted with `From`.
pub fn convert_all<A, B: From<A>>(items: impl IntoIterator<Item = A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}

/// Like [`convert_all`], but with `TryFrom`. Returns the first error, if there is one.
pub fn try_convert_all<A, B: TryFrom<A>>(items: Vec<A>) -> Result<Vec<B>, B::Error> {
    items.into_iter().map(B::try_from).collect()
}
