//! The `[moonraker]`, `[octoprint]`, `[mqtt]` and `[agent]` tables.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use seqguard_gcode::text::is_control;
use serde::{Deserialize, Serialize};
use url::Url;

use super::{Hours, Span, Strategy};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MoonrakerConfig {
    pub url: HttpUrl,
    pub api_key: Option<Secret>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OctoPrintConfig {
    pub url: HttpUrl,
    pub api_key: Option<Secret>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MqttConfig {
    pub url: BrokerUrl,
    pub topic: Topic,
    pub username: Option<String>,
    pub password: Option<Secret>,
    /// Authorities to trust in place of the system's, for `mqtts://`. Relative to the config.
    pub ca_file: Option<PathBuf>,
    /// A client certificate and its key, in one PEM file. Relative to the config.
    pub identity_file: Option<PathBuf>,
    /// The prefixes under which a job's `url` may lie.
    #[serde(default)]
    pub allow_urls: Vec<HttpUrl>,
    #[serde(default = "yes")]
    pub discovery: bool,
    #[serde(default = "home_assistant")]
    pub discovery_prefix: Topic,
}

fn yes() -> bool {
    true
}

fn home_assistant() -> Topic {
    Topic("homeassistant".to_owned())
}

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AgentConfig {
    /// Relative to the config.
    pub state_dir: Option<PathBuf>,
    /// Where, among the host's files, uploaded models are arranged. Empty means everywhere.
    pub models_folder: String,
    /// Whether uploaded models may be turned about Z.
    pub rotate: bool,
    /// Whether they may be laid on another side.
    pub orient: bool,
    /// Whether they are nested for printing layer by layer.
    pub by_layer: bool,
    /// How their plates are filled, where it suits the order of printing.
    pub strategy: Option<Strategy>,
    /// The least distance between nested objects.
    pub spacing: Option<Spacing>,
    /// Whether a layer-by-layer upload gets a copy that is printed by height.
    pub by_height: bool,
    /// The percentage of its visits or tool changes that such a copy must save.
    pub by_height_gain: u8,
    /// The most that an object rises at once in a job that is printed by height.
    pub max_rise: Option<Rise>,
    /// What a batch is planned for, unless its request says otherwise.
    pub horizon: Span,
    pub change_time: Option<Span>,
    pub attended: Option<Hours>,
    pub check_time_limit: Seconds,
    pub fix_time_limit: Seconds,
    pub arrange_time_limit: Seconds,
}

impl Default for AgentConfig {
    fn default() -> Self {
        let seconds = |seconds| Seconds(Duration::from_secs(seconds));
        Self {
            state_dir: None,
            models_folder: String::new(),
            rotate: false,
            orient: false,
            by_layer: false,
            strategy: None,
            spacing: None,
            by_height: false,
            by_height_gain: 50,
            max_rise: None,
            horizon: Span::DAY,
            change_time: None,
            attended: None,
            check_time_limit: seconds(600),
            fix_time_limit: seconds(60),
            arrange_time_limit: seconds(10),
        }
    }
}

/// In millimetres.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Spacing(pub f64);

impl TryFrom<f64> for Spacing {
    type Error = &'static str;

    fn try_from(millimetres: f64) -> Result<Self, Self::Error> {
        (0.0..=100.0).contains(&millimetres).then_some(Self(millimetres)).ok_or("give a spacing from 0 to 100 mm")
    }
}

/// How far an object may rise, in millimetres.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct Rise(pub f64);

impl TryFrom<f64> for Rise {
    type Error = &'static str;

    fn try_from(millimetres: f64) -> Result<Self, Self::Error> {
        (millimetres > 0.0 && millimetres < 1e4).then_some(Self(millimetres)).ok_or("give a rise of more than 0 mm")
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        let sensible = seconds > 0.0 && seconds <= 86_400.0;
        sensible.then(|| Self(Duration::from_secs_f64(seconds))).ok_or("give seconds, above 0 and at most 86400")
    }
}

/// A password or key. Neither `Debug` nor a config error shows it.
#[derive(Clone, Deserialize)]
#[serde(try_from = "toml::Value")]
pub struct Secret(String);

impl Secret {
    pub fn reveal(&self) -> &str {
        &self.0
    }
}

impl TryFrom<toml::Value> for Secret {
    type Error = &'static str;

    fn try_from(value: toml::Value) -> Result<Self, Self::Error> {
        match value {
            toml::Value::String(text) if !text.contains(is_control) => Ok(Self(text)),
            _ => Err("a password or key is one line of text, in quotes"),
        }
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("(secret)")
    }
}

/// An `http://` or `https://` address whose path ends in a slash. It prints without a login.
#[derive(Clone, Deserialize)]
#[serde(try_from = "String")]
pub struct HttpUrl(Url);

impl HttpUrl {
    pub fn url(&self) -> &Url {
        &self.0
    }
}

impl TryFrom<String> for HttpUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let plain = |url: &Url| matches!(url.scheme(), "http" | "https") && url.query().or(url.fragment()).is_none();
        let mut url =
            Url::parse(&text).ok().filter(plain).ok_or("give an address such as \"http://127.0.0.1:7125\"")?;
        if !url.path().ends_with('/') {
            url.set_path(&format!("{}/", url.path()));
        }
        Ok(Self(url))
    }
}

impl fmt::Display for HttpUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}{}", self.0.origin().ascii_serialization(), self.0.path().trim_end_matches('/'))
    }
}

impl fmt::Debug for HttpUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// An `mqtt://` or `mqtts://` address. It prints without a login.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct BrokerUrl {
    pub host: String,
    pub port: u16,
    pub tls: bool,
    pub login: Option<(String, Secret)>,
}

impl TryFrom<String> for BrokerUrl {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        const FORM: &str = "give an address such as \"mqtt://127.0.0.1:1883\", or mqtts:// for TLS";
        let url = Url::parse(&text).map_err(|_| FORM)?;
        let tls = match url.scheme() {
            "mqtt" | "tcp" => false,
            "mqtts" | "ssl" => true,
            _ => return Err(FORM),
        };
        let decode = |text| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
        let login = (decode(url.username()), Secret(decode(url.password().unwrap_or_default())));
        Ok(Self {
            host: url.host_str().ok_or(FORM)?.to_owned(),
            port: url.port().unwrap_or(if tls { 8883 } else { 1883 }),
            tls,
            login: Some(login).filter(|(user, _)| !user.is_empty()),
        })
    }
}

impl fmt::Display for BrokerUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}://{}:{}", if self.tls { "mqtts" } else { "mqtt" }, self.host, self.port)
    }
}

/// An MQTT topic without wildcards or a closing slash.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Topic(String);

impl TryFrom<String> for Topic {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let topic = text.trim_end_matches('/');
        let special = |letter: char| matches!(letter, '#' | '+') || is_control(letter);
        if topic.is_empty() || topic.len() > 256 || topic.starts_with('$') || topic.contains(special) {
            return Err("give a topic such as \"seqguard/voron\": up to 256 bytes, without #, + or a leading $");
        }
        Ok(Self(topic.to_owned()))
    }
}

impl fmt::Display for Topic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use crate::config::Config;

    const PRINTER: &str = "[printer]\nname = \"p\"\nbed = { x = [0, 200], y = [0, 200] }\nmax_height = 200\n\
                           [[printer.part]]\nname = \"head\"\nz = 2\nx = [-20, 20]\ny = [-20, 20]\n";

    fn parse(tables: &str) -> Result<Config, String> {
        Config::parse(&format!("{PRINTER}{tables}"), Path::new("c.toml")).map_err(|error| error.to_string())
    }

    #[test]
    fn secrets_show_neither_in_debug_output_nor_in_errors() {
        let config = parse(
            "[moonraker]\nurl = \"http://me:hunter2@127.0.0.1\"\napi_key = \"hunter2\"\n\
             [mqtt]\nurl = \"mqtt://me:hunter2@127.0.0.1\"\ntopic = \"t\"\npassword = \"hunter2\"\n",
        );
        assert!(!format!("{:?}", config.unwrap()).contains("hunter2"));
        for bad in ["[octoprint]\nurl = \"http://127.0.0.1\"\napi_key = 271828", "[mqtt]\nurl = \"ftp://me:271828@h\""]
        {
            assert!(!parse(bad).unwrap_err().contains("271828"));
        }
    }

    #[test]
    fn a_bad_value_is_reported_with_its_line() {
        for bad in [
            "[moonraker]\nurl = \"localhost:7125\"",
            "[mqtt]\ntopic = \"printers/#\"\nurl = \"mqtt://127.0.0.1\"",
            "[mqtt]\nurl = \"127.0.0.1\"\ntopic = \"t\"",
            "[web]\nlisten = \"7225\"",
            "[web]\nhosts = [\"http://voron\"]",
            "[agent]\nfix_time_limit = 0",
            "[agent]\ncheck_time_limit = nan",
        ] {
            assert!(parse(bad).unwrap_err().starts_with("c.toml, line 11: give "), "{bad}");
        }
    }

    #[test]
    fn the_page_listens_above_its_host_and_without_one_on_loopback() {
        let address = |tables: &str| parse(tables).unwrap().page_address().map(|address| address.to_string());
        assert_eq!(address(""), None);
        assert_eq!(address("[web]").unwrap(), "127.0.0.1:7225");
        assert_eq!(address("[web]\n[moonraker]\nurl = \"http://127.0.0.1:7126\"").unwrap(), "0.0.0.0:7226");
        assert_eq!(address("[web]\n[octoprint]\nurl = \"http://127.0.0.1\"").unwrap(), "0.0.0.0:7225");
    }

    #[test]
    fn a_broker_address_has_default_ports_and_a_decoded_login() {
        let broker = super::BrokerUrl::try_from("mqtts://me:p%40ss@localhost".to_owned()).unwrap();
        assert_eq!(broker.to_string(), "mqtts://localhost:8883");
        assert_eq!(broker.login.unwrap().1.reveal(), "p@ss");
    }
}
