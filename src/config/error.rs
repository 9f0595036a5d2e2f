//! Config errors that name the file, the line and the nearest right key.

use std::io;
use std::path::{Path, PathBuf};

use toml::Spanned;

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

/// A fault at a byte of the document. It never quotes the line, which may hold a password.
pub(super) struct Fault {
    offset: usize,
    message: String,
}

impl Fault {
    pub(super) fn at<T>(value: &Spanned<T>, message: impl Into<String>) -> Self {
        Self { offset: value.span().start, message: message.into() }
    }

    pub(super) fn locate(self, text: &str, path: &Path) -> ConfigError {
        let line = 1 + text.bytes().take(self.offset).filter(|&byte| byte == b'\n').count();
        ConfigError::Invalid { path: path.to_owned(), line, message: self.message }
    }
}

impl From<toml::de::Error> for Fault {
    fn from(error: toml::de::Error) -> Self {
        let message = error.message().trim();
        let message = suggestion(message).unwrap_or_else(|| {
            let plain = message.replace("missing field", "missing key").replace("f64", "a number");
            format!("{plain}. config.example.toml shows every key.")
        });
        Self { offset: error.span().map_or(0, |span| span.start), message }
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
