//! Jobs by URL, from nowhere but the prefixes that the config allows.

use std::path::Path;
use std::time::Duration;

use reqwest::Client;
use url::Url;

use crate::agent::host::http;
use crate::agent::{Error, Result};
use crate::config::HttpUrl;

const MAX_REDIRECTS: usize = 5;
const ATTEMPTS: u32 = 3;
const TIME_LIMIT: Duration = Duration::from_secs(600);

pub struct Downloader {
    allowed: Vec<HttpUrl>,
    client: Client,
}

/// Whether `url`, which parsing has rid of `..`, lies under `prefix`.
fn is_under(url: &Url, prefix: &Url) -> bool {
    // A server may decode these and then walk up.
    let path = url.path().to_ascii_lowercase();
    let disguised = ["%2f", "%5c", "%25", "..;"].iter().any(|sign| path.contains(sign));
    url.origin() == prefix.origin() && url.path().starts_with(prefix.path()) && !disguised
}

impl Downloader {
    pub fn new(allowed: &[HttpUrl]) -> Result<Self> {
        let tls = allowed.iter().any(|prefix| prefix.url().scheme() == "https");
        let client = http::client(tls).timeout(TIME_LIMIT).read_timeout(Duration::from_secs(30)).build();
        Ok(Self {
            allowed: allowed.to_vec(),
            client: client.map_err(|error| Error::Failed(http::network_fault(error)))?,
        })
    }

    /// The address to ask, with the login of its prefix. No message repeats a URL, since it may hold a token.
    pub fn permit(&self, url: &str) -> std::result::Result<Url, String> {
        let mut url = Url::parse(url).map_err(|error| format!("`url` is not a URL: {error}"))?;
        let prefix = self.allowed.iter().map(HttpUrl::url).find(|prefix| is_under(&url, prefix));
        let prefix = prefix.ok_or("the URL is not allowed: it lies under no prefix of `allow_urls` in [mqtt]")?;
        if !prefix.username().is_empty() {
            // Both are fine for an HTTP URL.
            let _ = url.set_username(prefix.username()).and(url.set_password(prefix.password()));
        }
        Ok(url)
    }

    pub async fn download(&self, url: &str, to: &Path) -> Result<()> {
        let mut attempt = 1;
        loop {
            match self.attempt(url, to).await {
                Err(Error::Missing(_)) if attempt < ATTEMPTS => tokio::time::sleep(Duration::from_secs(1)).await,
                result => return result,
            }
            attempt += 1;
        }
    }

    /// [`Error::Missing`] stands for a fault of the network.
    async fn attempt(&self, url: &str, to: &Path) -> Result<()> {
        let broken = |cause| Error::Missing(format!("cannot download the file: {cause}"));
        let mut url = self.permit(url).map_err(Error::Failed)?;
        for _ in 0..=MAX_REDIRECTS {
            let response =
                self.client.get(url.clone()).send().await.map_err(|error| broken(http::network_fault(error)))?;
            let status = response.status();
            if status.is_success() {
                return http::save(response, to, broken).await;
            }
            let target = response.headers().get("location").and_then(|target| url.join(target.to_str().ok()?).ok());
            let target = target.filter(|_| status.is_redirection());
            let target = target.ok_or_else(|| Error::Failed(format!("cannot download the file: {status}")))?;
            url = self.permit(target.as_str()).map_err(|why| Error::Failed(format!("after a redirect, {why}")))?;
        }
        Err(Error::Failed(format!("cannot download the file: over {MAX_REDIRECTS} redirects")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_is_a_whole_origin_and_whole_folders() {
        let prefix = HttpUrl::try_from("http://127.0.0.1:800/jobs".to_owned()).unwrap();
        let under = |url: &str| is_under(&Url::parse(url).unwrap(), prefix.url());
        assert!(under("http://127.0.0.1:800/jobs/a/b%20c.gcode?token=1"));
        for outside in [
            "http://127.0.0.1:8000/jobs/a",
            "https://127.0.0.1:800/jobs/a",
            "http://127.0.0.1:800/jobs-old/a",
            "http://127.0.0.1:800/jobs/../a",
            "http://127.0.0.1:800/jobs/%2e%2e/a",
            "http://127.0.0.1:800/jobs/..%2Fa",
            "http://127.0.0.1:800@127.0.0.2/jobs/a",
            "file:///jobs/a",
        ] {
            assert!(!under(outside), "{outside}");
        }
    }
}
