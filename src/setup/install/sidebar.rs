//! The link to the web page in Mainsail's sidebar.

use std::path::PathBuf;

use super::changes::Changes;
use crate::config::Config;
use crate::files;
use crate::setup::Instance;

/// Our entry is one line, so that it can be taken out without a trace.
const START: &str = "\n  {\"title\": \"seqguard\", ";
const NO_LINKS: &str = "[]\n";
/// A shield, as an SVG path on 24 by 24.
const ICON: &str = "M12 2L4 5V11C4 16 7 20 12 22C17 20 20 16 20 11V5Z";

fn path(instance: &Instance) -> PathBuf {
    instance.folder.join("config/.theme/navi.json")
}

/// Where another machine's browser finds the page. Mainsail takes no link that changes only the port.
fn address(config: &Config) -> Option<String> {
    let (listen, web) = (config.page_address().filter(|address| !address.ip().is_loopback())?, config.web.as_ref()?);
    let machine = rustix::system::uname().nodename().to_string_lossy().into_owned();
    Some(match web.hosts.first() {
        Some(name) => format!("http://{}:{}/", name.0, listen.port()),
        None if listen.ip().is_unspecified() => format!("http://{machine}.local:{}/", listen.port()),
        None => format!("http://{listen}/"),
    })
}

pub(super) fn add(instance: &Instance, config: &Config, changes: &mut Changes) -> Result<(), String> {
    let (path, Some(address)) = (path(instance), address(config)) else { return Ok(()) };
    if path.exists() {
        changes.edit(&path, true, |text| edited(text, |links| with_link(links, &address)))?;
    } else {
        changes.write(&path, with_link(NO_LINKS, &address).as_bytes(), 0o644)?;
    }
    changes.say(format!("The page is at {address}"));
    Ok(())
}

pub(super) fn remove(instance: &Instance, changes: &mut Changes) -> Result<(), String> {
    let path = path(instance);
    if !std::fs::read_to_string(&path).is_ok_and(|links| links != NO_LINKS && without_link(&links) == NO_LINKS) {
        return changes.edit(&path, false, |text| edited(text, without_link));
    }
    changes.remove(&path)?;
    if !changes.is_dry_run {
        // It stays if a theme is in it.
        let _ = std::fs::remove_dir(files::folder_of(&path));
    }
    Ok(())
}

fn edited(text: &[u8], change: impl Fn(&str) -> String) -> Vec<u8> {
    str::from_utf8(text).map_or_else(|_| text.to_vec(), |text| change(text).into_bytes())
}

/// A file that is no list, or has a link of the user's own to the page, stays as it is.
fn with_link(links: &str, address: &str) -> String {
    let others = without_link(links);
    let entries = serde_json::from_str::<Vec<serde_json::Value>>(&others).ok();
    let Some(entries) = entries.filter(|entries| entries.iter().all(|entry| entry["title"] != "seqguard")) else {
        return links.to_owned();
    };
    let (href, comma) = (serde_json::Value::from(address), if entries.is_empty() { "" } else { "," });
    let entry =
        format!("[{START}\"href\": {href}, \"target\": \"_blank\", \"position\": 55, \"icon\": \"{ICON}\"}}{comma}");
    others.replacen('[', &entry, 1)
}

fn without_link(links: &str) -> String {
    let parts =
        links.split_once(&format!("[{START}")).and_then(|(before, ours)| Some((before, ours.split_once('}')?.1)));
    parts.map_or_else(
        || links.to_owned(),
        |(before, after)| format!("{before}[{}", after.strip_prefix(',').unwrap_or(after)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_link_joins_the_users_own_once_and_leaves_without_a_trace() {
        for (links, count) in [(NO_LINKS, 1), ("[\r\n\t{\"title\": \"Spoolman\", \"href\": \"/s\"}\r\n]", 2)] {
            let added = with_link(&with_link(links, "http://old/"), "http://voron.local:7225/");
            let entries: Vec<serde_json::Value> = serde_json::from_str(&added).unwrap();
            assert_eq!((entries.len(), entries[0]["href"].as_str()), (count, Some("http://voron.local:7225/")));
            assert_eq!(without_link(&added), links);
        }
        for untouched in ["{}", "[{\"title\":\"seqguard\",\"href\":\"/mine\"}]", "[oops"] {
            assert_eq!(with_link(untouched, "http://voron/"), untouched);
        }
    }
}
