//! Config errors that name the file, the line and the nearest right key.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use toml::Spanned;

use super::comma;

const DECIMAL_COMMA: &str = "a number has a decimal comma: write it with a point and no quotes, as in 2.5. \
                             A comma only parts the two numbers of a pair, as in [-33.5, 14]";

/// Why a config cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error("{}: cannot read the config: {source}. `seqguard init -o FILE` writes one.", path.display())]
    Unreadable { path: PathBuf, source: io::Error },
    #[error("{}: over 1 MB, so not a config. --config takes the printer's TOML file.", path.display())]
    TooLarge { path: PathBuf },
    #[error("{}, line {line}: {message}", path.display())]
    Invalid { path: PathBuf, line: usize, message: String },
}

/// A fault in a span of the document. It never quotes the line, which may hold a password.
pub(super) struct Fault {
    span: Range<usize>,
    message: String,
}

impl Fault {
    pub(super) fn at<T>(value: &Spanned<T>, message: impl Into<String>) -> Self {
        Self { span: value.span(), message: message.into() }
    }

    pub(super) fn locate(self, text: &str, path: &Path) -> ConfigError {
        let (offset, message) = match comma::behind(text, &self.span) {
            Some(offset) => (offset, DECIMAL_COMMA.to_owned()),
            None => (self.span.start, self.message),
        };
        ConfigError::Invalid { path: path.to_owned(), line: line_at(text, offset), message }
    }
}

/// The line that holds a byte, counted from 1.
pub(super) fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

impl From<toml::de::Error> for Fault {
    fn from(error: toml::de::Error) -> Self {
        let message = error.message().trim();
        let message = suggestion(message).unwrap_or_else(|| {
            let plain = message.replace("missing field", "missing key").replace("f64", "a number");
            format!("{plain}. config.example.toml shows every key.")
        });
        Self { span: error.span().unwrap_or_default(), message }
    }
}

/// Rewords serde's "unknown field `a`, expected one of `b`, `c`" around the nearest name.
fn suggestion(message: &str) -> Option<String> {
    let noun =
        [("unknown field", "key"), ("unknown variant", "value")].iter().find(|(lead, _)| message.starts_with(lead))?.1;
    let mut quoted = message.split('`').skip(1).step_by(2);
    let wrong = quoted.next()?;
    let known: Vec<&str> = quoted.collect();
    let lower = wrong.to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&lower, name) + strsim::sorensen_dice(&lower, name);
    let nearest = known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)))?;
    Some(format!("unknown {noun} `{wrong}`. Did you mean `{nearest}`? Known here: {}.", known.join(", ")))
}
