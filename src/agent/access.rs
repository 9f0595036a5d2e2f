//! Who may use the web page: the host is asked about each visitor, and the agent keeps no accounts.

use std::net::IpAddr;

use reqwest::{Method, RequestBuilder, StatusCode};
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::Result;
use super::host::OCTOPRINT_PLUGIN;
use super::host::http::Api;
use crate::config::Config;

/// Needs a login and costs Moonraker nothing.
const GUARDED: &str = "server/files/roots";
/// Addresses that are set aside for documentation, and so are nobody's.
const STRANGERS: [&str; 2] = ["192.0.2.1", "2001:db8::1"];

/// What a visitor shows in order to log in.
#[derive(Deserialize)]
#[serde(untagged)]
pub enum Credentials {
    Password {
        username: String,
        password: String,
    },
    ApiKey {
        api_key: String,
    },
    /// What OctoPrint's tab has got from our plugin. It works once.
    Ticket {
        ticket: String,
    },
}

/// What the host knows a visitor by after a login. It never reaches a browser.
#[derive(Clone)]
pub enum Pass {
    Token(String),
    ApiKey(String),
}

pub enum Access {
    /// Its requests do not carry the agent's key.
    Moonraker(Api),
    OctoPrint(Api),
    /// There is no host to ask, so the page is for this machine alone.
    Loopback,
}

#[derive(Serialize)]
#[serde(untagged)]
enum ToMoonraker<'a> {
    Login { username: &'a str, password: &'a str },
    Refresh { refresh_token: &'a str },
}

#[derive(Default, Deserialize)]
struct Login {
    result: Tokens,
}

#[derive(Default, Deserialize)]
struct Tokens {
    refresh_token: Option<String>,
}

#[derive(Serialize)]
#[serde(tag = "command", rename_all = "lowercase")]
enum ToPlugin<'a> {
    Redeem { ticket: &'a str },
    Vouch { token: &'a str },
}

#[derive(Default, Deserialize)]
struct Voucher {
    token: Option<String>,
}

/// A request that Moonraker takes for the visitor's, as it does with those of the web server in front of it.
fn on_behalf(api: &Api, address: &str, method: Method, path: &str) -> RequestBuilder {
    api.request(method, path).header("X-Real-IP", address)
}

async fn is_granted(api: &Api, request: RequestBuilder) -> Result<bool> {
    Ok(api.attempt::<IgnoredAny>(request).await?.is_ok())
}

impl Access {
    pub fn new(config: &Config) -> Result<Self> {
        Ok(match (&config.moonraker, &config.octoprint) {
            (Some(table), _) => Self::Moonraker(Api::new("Moonraker", &table.url, None)?),
            (None, Some(table)) => Self::OctoPrint(Api::new("OctoPrint", &table.url, table.api_key.as_ref())?),
            (None, None) => Self::Loopback,
        })
    }

    /// How a visitor who is not admitted can log in.
    pub fn login(&self) -> &'static str {
        match self {
            Self::Moonraker(_) => "moonraker",
            Self::OctoPrint(_) => "octoprint",
            Self::Loopback => "none",
        }
    }

    pub async fn admits(&self, visitor: IpAddr, pass: Option<&Pass>) -> Result<bool> {
        let address = visitor.to_string();
        match (self, pass) {
            (Self::Loopback, _) => Ok(visitor.is_loopback()),
            (Self::Moonraker(api), None) => Self::is_trusted(api, visitor).await,
            (Self::Moonraker(api), Some(Pass::Token(refresh_token))) => {
                let request = on_behalf(api, &address, Method::POST, "access/refresh_jwt");
                is_granted(api, request.json(&ToMoonraker::Refresh { refresh_token })).await
            }
            (Self::Moonraker(api), Some(Pass::ApiKey(key))) => {
                is_granted(api, on_behalf(api, &address, Method::GET, GUARDED).header("X-Api-Key", key)).await
            }
            (Self::OctoPrint(api), Some(Pass::Token(token))) => {
                Ok(api.post::<Voucher>(OCTOPRINT_PLUGIN, &ToPlugin::Vouch { token }).await?.token.is_some())
            }
            (Self::OctoPrint(_), _) => Ok(false),
        }
    }

    /// Whether Moonraker lets this address in without a login.
    async fn is_trusted(api: &Api, visitor: IpAddr) -> Result<bool> {
        let trusts = async |address: &str| is_granted(api, on_behalf(api, address, Method::GET, GUARDED)).await;
        if !trusts(&visitor.to_string()).await? {
            return Ok(false);
        }
        if visitor.is_loopback() && api.is_local() {
            return Ok(true);
        }
        // A Moonraker that is not told the address, or does not heed it, has answered for the agent's own.
        for stranger in STRANGERS {
            if !trusts(stranger).await? {
                return Ok(true);
            }
        }
        // Without [authorization] it lets everyone in.
        let about_logins = api.attempt::<IgnoredAny>(api.request(Method::GET, "access/info")).await?;
        Ok(about_logins.err() == Some(StatusCode::NOT_FOUND))
    }

    /// `None` if the host does not take the credentials.
    pub async fn log_in(&self, visitor: IpAddr, credentials: &Credentials) -> Result<Option<Pass>> {
        match (self, credentials) {
            (Self::Moonraker(api), Credentials::Password { username, password }) => {
                let request = on_behalf(api, &visitor.to_string(), Method::POST, "access/login");
                let login = api.attempt::<Login>(request.json(&ToMoonraker::Login { username, password })).await?;
                Ok(login.ok().and_then(|login| login.result.refresh_token).map(Pass::Token))
            }
            // Moonraker takes an empty key for none, and would go by the address.
            (Self::Moonraker(_), Credentials::ApiKey { api_key })
                if !api_key.is_empty() && api_key.bytes().all(|byte| byte.is_ascii_graphic()) =>
            {
                let pass = Pass::ApiKey(api_key.clone());
                Ok(self.admits(visitor, Some(&pass)).await?.then_some(pass))
            }
            (Self::OctoPrint(api), Credentials::Ticket { ticket }) => {
                Ok(api.post::<Voucher>(OCTOPRINT_PLUGIN, &ToPlugin::Redeem { ticket }).await?.token.map(Pass::Token))
            }
            _ => Ok(None),
        }
    }
}
