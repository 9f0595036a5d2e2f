//! The `[web]` table.

use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU16;

use serde::Deserialize;

use super::Config;

/// Of the page beside a usual Moonraker, and of one without a host.
pub const USUAL_PORT: u16 = 7225;
/// The page's port is so much above its host's, so that each printer of a machine has its own.
const ABOVE_THE_HOST: u16 = 100;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WebConfig {
    pub listen: Option<Listen>,
    /// The names under which the page is opened, besides the machine's own and its addresses.
    pub hosts: Vec<HostName>,
    pub max_upload_mb: NonZeroU16,
}

impl Default for WebConfig {
    fn default() -> Self {
        Self { listen: None, hosts: Vec::new(), max_upload_mb: const { NonZeroU16::new(200).unwrap() } }
    }
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct Listen(pub SocketAddr);

impl TryFrom<String> for Listen {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse().map(Self).map_err(|_| "give an address and a port, such as \"0.0.0.0:7225\"")
    }
}

/// In lower case.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "String")]
pub struct HostName(pub String);

impl TryFrom<String> for HostName {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
        let name = (!text.is_empty() && text.chars().all(is_plain)).then(|| Self(text.to_ascii_lowercase()));
        name.ok_or("give a name such as \"voron.example.org\", without http:// and without a port")
    }
}

impl Config {
    /// Where the page listens, if there is one. Without a host to take its access from, the default is loopback.
    pub fn page_address(&self) -> Option<SocketAddr> {
        let host = self.host_url();
        let port = host.and_then(|url| url.url().port()?.checked_add(ABOVE_THE_HOST)).filter(|port| *port >= 1024);
        let address = if host.is_some() { Ipv4Addr::UNSPECIFIED } else { Ipv4Addr::LOCALHOST };
        let usual = SocketAddr::from((address, port.unwrap_or(USUAL_PORT)));
        Some(self.web.as_ref()?.listen.map_or(usual, |Listen(address)| address))
    }
}
