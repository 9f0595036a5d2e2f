//! Changes parts of a line and leaves the rest of it as it is.

pub mod values;
pub mod words;

/// What becomes of a line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    Keep,
    Drop,
    /// One character a byte, as [`widened`] gives it.
    Replace(String),
}

/// One character for each byte, so that names in any code page pass through text functions unharmed.
pub fn widened(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

/// Undoes [`widened`].
pub fn narrowed(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}
