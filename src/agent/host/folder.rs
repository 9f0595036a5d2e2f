//! A plain folder in place of a host, for an agent that only checks, mends and arranges: over MQTT, or on its page.

use std::convert::Infallible;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use super::{Call, Event, Host};
use crate::agent::Error;
use crate::agent::name::FileName;
use crate::agent::protocol::{PrinterState, ToPlugin};
use crate::files;

pub struct Folder(pub PathBuf);

fn no_printer<'a, T>() -> Call<'a, T> {
    Box::pin(async { Err(Error::Missing("this agent has no printer: add [moonraker] or [octoprint]".to_owned())) })
}

impl fmt::Display for Folder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.display().fmt(out)
    }
}

impl Host for Folder {
    fn listen<'a>(&'a self, _: &'a dyn Fn(Event)) -> Call<'a, Infallible> {
        Box::pin(std::future::pending())
    }

    /// Those at its top. The folders below are MQTT's.
    fn files(&self) -> Call<'_, Vec<(FileName, f64)>> {
        let describe = |entry: std::fs::DirEntry| {
            let about = entry.metadata().ok().filter(std::fs::Metadata::is_file)?;
            let modified = about.modified().ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs_f64();
            Some((FileName::try_from(entry.file_name().into_string().ok()?).ok()?, modified))
        };
        Box::pin(async move { Ok(self.0.read_dir().into_iter().flatten().flatten().filter_map(describe).collect()) })
    }

    fn delete<'a>(&'a self, name: &'a FileName) -> Call<'a, ()> {
        Box::pin(async move { Ok(tokio::fs::remove_file(self.0.join(name.as_str())).await?) })
    }

    fn start<'a>(&'a self, _: &'a FileName) -> Call<'a, ()> {
        no_printer()
    }

    fn printing(&self) -> Call<'_, Option<String>> {
        Box::pin(async { Ok(None) })
    }

    fn download<'a>(&'a self, name: &'a FileName, to: &'a Path) -> Call<'a, ()> {
        Box::pin(async move {
            let path = self.0.join(name.as_str());
            if !path.is_file() {
                return Err(Error::Missing(format!("there is no file {name} in {self}")));
            }
            tokio::fs::copy(path, to).await?;
            Ok(())
        })
    }

    fn upload<'a>(&'a self, name: &'a FileName, from: &'a Path) -> Call<'a, FileName> {
        let (path, from) = (self.0.join(name.as_str()), from.to_owned());
        let write = move || {
            std::fs::create_dir_all(files::folder_of(&path))?;
            let draft = files::Draft::beside(&path)?;
            std::io::copy(&mut std::fs::File::open(from)?, &mut draft.file())?;
            draft.publish(&path)
        };
        Box::pin(async move { Ok(tokio::task::spawn_blocking(write).await?.map(|()| name.clone())?) })
    }

    fn link(&self, name: &FileName) -> String {
        self.0.join(name.as_str()).display().to_string()
    }

    fn printer(&self) -> Call<'_, PrinterState> {
        no_printer()
    }

    fn tell(&self, _: ToPlugin) -> Call<'_, ()> {
        no_printer()
    }
}
