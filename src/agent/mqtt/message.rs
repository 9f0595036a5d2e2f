//! What a message on `<topic>/jobs` may say.

use base64::Engine;
use seqguard_gcode::text::is_control;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::agent::digest;
use crate::agent::layout::{Layout, Shifts};
use crate::agent::lenient::Attempt;
use crate::agent::mend::Regrouping;
use crate::agent::name::{FileName, clip};
use crate::agent::pack::PackRules;
use crate::agent::split::SplitRules;

pub const MAX_BYTES: usize = 1 << 20;
const MAX_ID_BYTES: usize = 128;
const MAX_URL_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Check,
    Fix,
    Arrange,
    Batch,
    Estimate,
    Pack,
    Split,
    Print,
}

impl Action {
    pub fn fills_plates(self) -> bool {
        matches!(self, Self::Arrange | Self::Batch)
    }

    /// Whether it leaves no file on the host.
    pub fn only_reads(self) -> bool {
        matches!(self, Self::Check | Self::Estimate)
    }
}

/// Where a job's file comes from.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FileOrigin {
    Host,
    /// The store holds the bytes beside the job.
    Inline,
    Url(String),
}

/// A job, as the store keeps it.
#[derive(Clone, Serialize, Deserialize)]
pub struct Order {
    pub action: Action,
    pub file: FileName,
    pub source: FileOrigin,
    pub sha256: Option<String>,
    #[serde(flatten)]
    pub regrouping: Regrouping,
    pub layout: Layout,
    /// Of a batch.
    pub shifts: Option<Shifts>,
    /// Of a pack.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pack: Option<PackRules>,
    /// Of a split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub split: Option<SplitRules>,
    /// Whether its outputs are published too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub send_files: bool,
}

pub enum Message {
    Job(Box<Order>, Option<Vec<u8>>),
    /// Withdraws the job with this id.
    Cancel,
}

/// Keys that are not known are ignored, so that senders can add their own.
#[derive(Deserialize)]
struct Fields {
    action: Action,
    file: Option<FileName>,
    content: Option<String>,
    content_base64: Option<String>,
    url: Option<String>,
    sha256: Option<String>,
    #[serde(default)]
    sequential: bool,
    #[serde(default)]
    send_files: bool,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Id {
    Text(String),
    Number(serde_json::Number),
}

/// The one action that is no job.
#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "lowercase")]
enum Withdrawal {
    Cancel,
}

/// The id alone, which spares building the rest of a message that is too large.
pub fn id_of(payload: &[u8]) -> Result<String, String> {
    #[derive(Deserialize)]
    struct Head {
        id: Option<Attempt<Id>>,
    }
    if !payload.trim_ascii_start().starts_with(b"{") {
        return Err(r#"a job is a JSON object, such as {"id": "1", "action": "check", "file": "a.gcode"}"#.to_owned());
    }
    let head: Head = serde_json::from_slice(payload).map_err(|error| format!("the message is not JSON: {error}"))?;
    match head.id.and_then(|id| id.0.ok()) {
        Some(Id::Text(id)) if (1..=MAX_ID_BYTES).contains(&id.len()) => Ok(id),
        Some(Id::Number(id)) => Ok(id.to_string()),
        _ => Err(format!("a job needs an `id`: a text of 1 to {MAX_ID_BYTES} bytes")),
    }
}

pub fn parse(payload: &[u8]) -> Result<Message, String> {
    if payload.len() > MAX_BYTES {
        return Err("the message is over the limit of 1 MB: upload the file to the host, or give a `url`".to_owned());
    }
    let explain = |error: serde_json::Error| clip(&error.to_string(), 300).replace("variant", "action");
    let explain_value = |error: serde_json::Error| clip(&error.to_string(), 300).replace("variant", "value");
    let mut message: Value = serde_json::from_slice(payload).map_err(explain)?;
    if Withdrawal::deserialize(&message).is_ok() {
        return Ok(Message::Cancel);
    }
    let fields = Fields::deserialize(&message).map_err(explain)?;
    // To any other action these keys may be the sender's own.
    if let Some(keys) = message.as_object_mut().filter(|_| fields.action != Action::Arrange) {
        keys.remove("strategy");
    }
    let layout = fields.action.fills_plates().then(|| Layout::deserialize(&message)).transpose().map_err(explain)?;
    let shifts =
        (fields.action == Action::Batch).then(|| Shifts::deserialize(&message)).transpose().map_err(explain)?;
    let pack =
        (fields.action == Action::Pack).then(|| PackRules::deserialize(&message)).transpose().map_err(explain_value)?;
    let split = (fields.action == Action::Split)
        .then(|| SplitRules::deserialize(&message))
        .transpose()
        .map_err(explain_value)?;
    let regrouping =
        (fields.action == Action::Fix).then(|| Regrouping::deserialize(&message)).transpose().map_err(explain)?;
    let regrouping = regrouping.unwrap_or(Regrouping { sequential: fields.sequential, ..Regrouping::default() });
    let mut layout = layout.unwrap_or_default();
    layout.by_layer = layout.by_layer.or(fields.sequential.then_some(false));
    let sha256 = fields.sha256.map(|text| text.to_ascii_lowercase());
    if sha256.as_ref().is_some_and(|text| text.len() != 64 || !text.bytes().all(|digit| digit.is_ascii_hexdigit())) {
        return Err("`sha256` is 64 hexadecimal digits".to_owned());
    }
    let (source, content) = match (fields.content, fields.content_base64, fields.url) {
        (None, None, None) => (FileOrigin::Host, None),
        (Some(text), None, None) => (FileOrigin::Inline, Some(text.into_bytes())),
        (None, Some(text), None) => {
            let decoded = base64::engine::general_purpose::STANDARD.decode(text.split_whitespace().collect::<String>());
            (FileOrigin::Inline, Some(decoded.map_err(|error| format!("`content_base64` is not base64: {error}"))?))
        }
        (None, None, Some(url)) if url.len() <= MAX_URL_BYTES => (FileOrigin::Url(url), None),
        (None, None, Some(_)) => return Err(format!("`url` is over the limit of {MAX_URL_BYTES} bytes")),
        _ => return Err("give only one of `content`, `content_base64` and `url`".to_owned()),
    };
    if let (Some(content), Some(sha256)) = (&content, &sha256) {
        verify(sha256, &digest::of_bytes(content))?;
    }
    let file = fields.file.or_else(|| default_name(&source, fields.action));
    let file = file.ok_or("name a `file` on the host, or give `content`, `content_base64` or a `url`")?;
    let Fields { action, send_files, .. } = fields;
    let order = Order { action, file, source, sha256, regrouping, layout, shifts, pack, split, send_files };
    Ok(Message::Job(order.into(), content))
}

pub fn verify(expected: &str, found: &str) -> Result<(), String> {
    if expected == found { Ok(()) } else { Err(format!("the file does not match `sha256`: its SHA-256 is {found}")) }
}

fn default_name(source: &FileOrigin, action: Action) -> Option<FileName> {
    let from_url = match source {
        FileOrigin::Host => return None,
        FileOrigin::Inline => None,
        FileOrigin::Url(url) => url::Url::parse(url).ok().and_then(|url| {
            let leaf = percent_encoding::percent_decode_str(url.path_segments()?.next_back()?).decode_utf8().ok()?;
            FileName::try_from(leaf.into_owned()).ok().filter(|name| name.leaf().contains('.'))
        }),
    };
    // `estimate` also finds G-code in a file that is named as a model.
    let fallback = if action.fills_plates() || matches!(action, Action::Estimate | Action::Pack | Action::Split) {
        "model.stl"
    } else {
        "job.gcode"
    };
    from_url.or_else(|| FileName::try_from(fallback.to_owned()).ok())
}

/// `id` as one level of a topic: what MQTT reserves or forbids is percent-encoded.
pub fn topic_level(id: &str) -> String {
    let mut level = String::new();
    for letter in id.chars() {
        let non_character = matches!(u32::from(letter), 0xFDD0..=0xFDEF) || u32::from(letter) & 0xFFFE == 0xFFFE;
        if "%/+#".contains(letter) || is_control(letter) || non_character {
            level.extend(letter.encode_utf8(&mut [0; 4]).bytes().map(percent_encoding::percent_encode_byte));
        } else {
            level.push(letter);
        }
    }
    level
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_stays_one_level_of_a_topic() {
        assert_eq!(topic_level("order-17 Düse"), "order-17 Düse");
        assert_eq!(topic_level("a/#+%\n\u{ffff}"), "a%2F%23%2B%25%0A%EF%BF%BF");
    }

    #[test]
    fn a_file_without_a_name_is_called_after_its_url() {
        let name = |message: &str| match parse(message.as_bytes()) {
            Ok(Message::Job(order, _)) => order.file.as_str().to_owned(),
            _ => panic!("{message} is a job"),
        };
        assert_eq!(name(r#"{"action": "fix", "url": "http://127.0.0.1/a/my%20part.gcode?v=1"}"#), "my part.gcode");
        assert_eq!(name(r#"{"action": "fix", "url": "http://127.0.0.1/a/..%2F..%2Fb.gcode"}"#), "job.gcode");
        assert_eq!(name(r#"{"action": "arrange", "content": "solid"}"#), "model.stl");
    }
}
