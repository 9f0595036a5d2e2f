//! Where a request comes from: under which name, from which site and from which address.

use std::net::IpAddr;

use hyper::header::{HOST, ORIGIN};
use hyper::http::uri::Authority;
use hyper::{HeaderMap, StatusCode};

use super::reply::Rejection;
use crate::config::Config;

/// The page's script sends this header. Another site's cannot, unless it is given leave, which it never is.
const OWN_SCRIPT: &str = "x-seqguard";
/// What home networks put after a machine's name. Nobody can register a name under them.
const HOME_DOMAINS: [&str; 6] = ["", ".local", ".lan", ".home", ".home.arpa", ".localdomain"];

/// The names under which the page answers. Another may be an attacker's, pointed at this machine.
pub struct Names(Vec<String>);

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or_default())
}

impl Names {
    pub fn new(config: &Config) -> Self {
        let machine = rustix::system::uname().nodename().to_string_lossy().to_ascii_lowercase();
        let own = HOME_DOMAINS.iter().map(|domain| format!("{machine}{domain}"));
        let listed = config.web.iter().flat_map(|web| &web.hosts).map(|name| name.0.clone());
        Self(own.chain(listed).chain(["localhost".to_owned()]).collect())
    }

    /// The request's host, without its port.
    pub fn of(&self, headers: &HeaderMap) -> Result<String, Rejection> {
        let authority = text(headers, HOST.as_str()).and_then(|host| host.parse::<Authority>().ok());
        let host = authority.map(|authority| authority.host().trim_end_matches('.').to_ascii_lowercase());
        host.filter(|host| self.0.contains(host) || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()).ok_or_else(
            || {
                let advice = "Open it by the machine's address, or add the name to `hosts` under [web].";
                Rejection::new(StatusCode::MISDIRECTED_REQUEST, format!("The page is not known by this name. {advice}"))
            },
        )
    }
}

pub fn only_own_script(headers: &HeaderMap) -> Result<(), Rejection> {
    let origin = text(headers, ORIGIN.as_str()).map(|origin| origin.split_once("://").map(|(_, authority)| authority));
    let is_own = headers.contains_key(OWN_SCRIPT)
        && origin.is_none_or(|authority| authority == text(headers, HOST.as_str()))
        && text(headers, "sec-fetch-site").is_none_or(|site| site == "same-origin");
    is_own.then_some(()).ok_or_else(|| Rejection::new(StatusCode::FORBIDDEN, "Requests from other sites are refused."))
}

/// The browser's address. A proxy on this machine says whose request it passes on; nobody else is believed.
pub fn visitor(headers: &HeaderMap, peer: IpAddr) -> Result<IpAddr, Rejection> {
    let peer = peer.to_canonical();
    // A proxy may set either header and pass on what the browser has put into the other.
    let last_hop = headers.get_all("x-forwarded-for").iter().next_back();
    let last_hop = last_hop.and_then(|hops| hops.to_str().unwrap_or_default().rsplit(',').next()).map(str::trim);
    let told = match (text(headers, "x-real-ip"), last_hop) {
        _ if !peer.is_loopback() => return Ok(peer),
        (None, None) => return Ok(peer),
        (Some(real), Some(last)) if real != last => None,
        (real, last) => real.or(last).and_then(|address| address.parse::<IpAddr>().ok()),
    };
    let unclear = || Rejection::new(StatusCode::BAD_REQUEST, "X-Real-IP and X-Forwarded-For must name one address.");
    told.map(|address| address.to_canonical()).ok_or_else(unclear)
}
