//! Visitors who have logged in. A browser holds only a random number, in a cookie that no script can read.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use hyper::header::{COOKIE, HeaderValue, SET_COOKIE};
use hyper::{HeaderMap, StatusCode};

use super::reply::{self, Answer, Rejection};
use crate::agent::access::{Access, Credentials, Pass};

const MAX_SESSIONS: usize = 64;
/// The host's word on a visitor holds this long.
const TRUST: Duration = Duration::from_secs(3);

pub struct Sessions {
    access: Access,
    /// Browsers send a machine's cookies to all its ports, so it has the port in it.
    cookie: String,
    /// By the cookie's value, the newest first.
    passes: RefCell<VecDeque<(String, Pass)>>,
    admitted: RefCell<Vec<(Visitor, Instant)>>,
    /// The host is asked about one visitor at a time, so that strangers cannot keep it busy through the page.
    asking: tokio::sync::Mutex<()>,
}

/// An address, and the value of its cookie if that is known.
type Visitor = (IpAddr, Option<String>);

impl Sessions {
    pub fn new(access: Access, port: u16) -> Self {
        let (passes, admitted, asking) = Default::default();
        Self { access, cookie: format!("seqguard_{port}="), passes, admitted, asking }
    }

    fn session(&self, headers: &HeaderMap) -> Option<(String, Pass)> {
        let cookies = headers.get_all(COOKIE).into_iter().flat_map(|line| line.as_bytes().split(|&byte| byte == b';'));
        let mut values = cookies.filter_map(|cookie| cookie.trim_ascii().strip_prefix(self.cookie.as_bytes()));
        values.find_map(|value| self.passes.borrow().iter().find(|(own, _)| own.as_bytes() == value).cloned())
    }

    fn unauthorized(&self, message: &str) -> Rejection {
        Rejection { login: Some(self.access.login()), ..Rejection::new(StatusCode::UNAUTHORIZED, message) }
    }

    pub async fn admit(&self, address: IpAddr, headers: &HeaderMap) -> Result<(), Rejection> {
        let (value, pass) = self.session(headers).unzip();
        let visitor = (address, value);
        self.admitted.borrow_mut().retain(|(_, since)| since.elapsed() < TRUST);
        if self.admitted.borrow().iter().any(|(known, _)| *known == visitor) {
            return Ok(());
        }
        let _alone = self.asking.lock().await;
        // An address that the host trusts needs no login, and so none that still holds.
        if !((pass.is_some() && self.access.admits(address, pass.as_ref()).await?)
            || self.access.admits(address, None).await?)
        {
            return Err(self.unauthorized("The printer's host does not let you in."));
        }
        self.admitted.borrow_mut().push((visitor, Instant::now()));
        Ok(())
    }

    pub async fn log_in(&self, address: IpAddr, credentials: &Credentials) -> Answer {
        let _alone = self.asking.lock().await;
        let pass = self.access.log_in(address, credentials).await?;
        let pass = pass.ok_or_else(|| self.unauthorized("The printer's host does not take that login."))?;
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(Rejection::internal)?;
        let value = URL_SAFE_NO_PAD.encode(secret);
        let cookie = format!("{}{value}; Path=/; HttpOnly; SameSite=Strict", self.cookie);
        let mut passes = self.passes.borrow_mut();
        passes.truncate(MAX_SESSIONS - 1);
        passes.push_front((value, pass));
        let mut reply = reply::json(&())?;
        reply.headers_mut().insert(SET_COOKIE, HeaderValue::try_from(cookie).map_err(Rejection::internal)?);
        Ok(reply)
    }
}
