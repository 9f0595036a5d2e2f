//! The agent's systemd unit, one for each printer.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use seqguard_gcode::text::is_control;
use serde::{Deserialize, Serialize};

use super::changes::Changes;
use super::{Options, PACKAGED_PROGRAM, is_packaged, plugin_path};
use crate::config::Config;
use crate::setup::Instance;
use crate::{files, process};

const TEMPLATE: &str = include_str!("../../../systemd/seqguard.service");

pub(super) const UNITS: &str = "/etc/systemd/system";

/// The first line of our units. The JSON after it is how `uninstall` finds a printer in any user's home.
const HEADER: &str = "# seqguard install, format 1: ";

/// Where a program that came without a package is copied to, out of its user's home.
const COPIED_PROGRAM: &str = "/usr/local/lib/seqguard/seqguard";

/// Where Moonraker's update manager keeps the program.
pub(super) const UPDATED_FOLDER: &str = "/opt/seqguard";

#[derive(Serialize, Deserialize)]
pub(super) struct Unit {
    name: String,
    pub(super) folder: PathBuf,
    pub(super) config: PathBuf,
    pub(super) plugin: PathBuf,
    #[serde(skip)]
    state_dir: Option<PathBuf>,
    #[serde(skip)]
    owner: (u32, u32),
}

/// The name of this machine's program among a release's files.
fn asset() -> String {
    let arch = match std::env::consts::ARCH {
        "aarch64" => "arm64",
        "arm" => "armhf",
        _ => "amd64",
    };
    format!("seqguard-{arch}")
}

/// A path as one word of a unit's line.
pub(super) fn quoted(path: &Path) -> Result<String, String> {
    let text = path.to_str().filter(|text| !text.contains(|c: char| is_control(c) || "$\\\"".contains(c)));
    let text = text.ok_or_else(|| format!("{path:?}: a service cannot be given this path. Rename the folder"))?;
    Ok(format!("\"{}\"", text.replace('%', "%%")))
}

pub(super) fn installed(options: &Options) -> Vec<Unit> {
    let entries = options.system(UNITS).read_dir().into_iter().flatten().flatten();
    let ours = entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("seqguard"));
    let texts = ours.filter_map(|entry| std::fs::read_to_string(entry.path()).ok());
    texts.filter_map(|text| serde_json::from_str(text.lines().next()?.strip_prefix(HEADER)?).ok()).collect()
}

pub(super) fn remove_program(options: &Options, changes: &mut Changes) -> Result<(), String> {
    let updated = options.system(UPDATED_FOLDER);
    let copies = [options.system(COPIED_PROGRAM), updated.join(asset()), updated.join("release_info.json")];
    copies.iter().try_for_each(|copy| changes.remove(copy))
}

impl Unit {
    pub(super) fn new(options: &Options, instance: &Instance, config: &Config) -> Result<Self, String> {
        let owner = instance.folder.metadata().map_err(|error| format!("{}: {error}", instance.folder.display()))?;
        let config_path = config.path.canonicalize().map_err(|error| format!("{}: {error}", config.path.display()))?;
        let unit = Self {
            name: instance.service(),
            folder: instance.folder.clone(),
            config: config_path.clone(),
            plugin: plugin_path(options, instance)?,
            state_dir: config.agent.state_dir.as_ref().map(|folder| files::folder_of(&config_path).join(folder)),
            owner: (owner.uid(), owner.gid()),
        };
        if let Some(other) = installed(options).iter().find(|it| it.name == unit.name && it.folder != unit.folder) {
            return Err(format!("{} already guards {}. Uninstall that first", unit.name, other.folder.display()));
        }
        unit.text(options).map(|_| unit)
    }

    fn path(&self, options: &Options) -> PathBuf {
        options.system(UNITS).join(format!("{}.service", self.name))
    }

    fn program(options: &Options) -> PathBuf {
        match options.update_repo {
            Some(_) => options.system(UPDATED_FOLDER).join(asset()),
            None if is_packaged() => PACKAGED_PROGRAM.into(),
            None => options.system(COPIED_PROGRAM),
        }
    }

    fn text(&self, options: &Options) -> Result<String, String> {
        let mut text = format!("{HEADER}{}\n", serde_json::to_string(self).map_err(|error| error.to_string())?);
        text += "# Installing again rewrites this file. Make changes with `systemctl edit`.\n";
        for line in TEMPLATE.lines().skip_while(|line| line.starts_with('#')) {
            text += &match line.split_once('=').map(|(key, _)| key) {
                Some("ExecStart") => {
                    format!("ExecStart={} run --config {}", quoted(&Self::program(options))?, quoted(&self.config)?)
                }
                Some("DynamicUser") => format!("User={}\nGroup={}", self.owner.0, self.owner.1),
                Some("StateDirectory") => {
                    // systemd makes the folders under /var/lib that it is told of, and keeps all else read-only.
                    let own = self.state_dir.as_deref().map(|folder| match folder.strip_prefix("/var/lib") {
                        Ok(name) => quoted(name).map(|name| format!("StateDirectory={name}")),
                        Err(_) => {
                            quoted(folder).map(|path| format!("StateDirectory={}\nReadWritePaths={path}", self.name))
                        }
                    });
                    own.transpose()?.unwrap_or_else(|| format!("StateDirectory={}", self.name))
                }
                // Mended copies go straight into Klipper's folder of jobs.
                Some("ProtectHome") => match self.folder.join("gcodes").canonicalize() {
                    Ok(jobs) => format!("{line}\nReadWritePaths={}", quoted(&jobs)?.replacen('/', "-/", 1)),
                    Err(_) => line.to_owned(),
                },
                _ => line.to_owned(),
            };
            text.push('\n');
        }
        Ok(text)
    }

    pub(super) fn install(&self, options: &Options, changes: &mut Changes) -> Result<(), String> {
        let program = Self::program(options);
        if let Some(repo) = &options.update_repo {
            let folder = options.system(UPDATED_FOLDER);
            self.own_folder(&folder, changes)?;
            let (owner, project) = repo.split_once('/').unwrap_or_default();
            let release = serde_json::json!({
                "project_owner": owner, "project_name": project, "asset_name": asset(),
                "version": concat!("v", env!("CARGO_PKG_VERSION")),
            });
            changes.write(&folder.join("release_info.json"), release.to_string().as_bytes(), 0o644)?;
        }
        if program != Path::new(PACKAGED_PROGRAM) {
            let own = std::env::current_exe().and_then(std::fs::read);
            changes.write(&program, &own.map_err(|error| format!("cannot copy this program: {error}"))?, 0o755)?;
        }
        if let Some(folder) = self.state_dir.as_deref().filter(|folder| !folder.starts_with("/var/lib")) {
            self.own_folder(folder, changes)?;
        }
        changes.write(&self.path(options), self.text(options)?.as_bytes(), 0o644)?;
        let wanted = options.system(UNITS).join(format!("multi-user.target.wants/{}.service", self.name));
        changes.link(&wanted, &Path::new("..").join(format!("{}.service", self.name)))?;
        if has_systemd(options) && changes.announce("start", &self.name) {
            systemctl(&["daemon-reload"]).and_then(|()| systemctl(&["restart", &self.name]))?;
        }
        Ok(())
    }

    /// Makes a folder for the printer's user, unless it is there.
    fn own_folder(&self, folder: &Path, changes: &mut Changes) -> Result<(), String> {
        if folder.exists() || !changes.announce("make", folder.display()) {
            return Ok(());
        }
        let (user, group) = self.owner;
        let made =
            std::fs::create_dir_all(folder).and_then(|()| std::os::unix::fs::chown(folder, Some(user), Some(group)));
        made.map_err(|error| format!("{}: {error}", folder.display()))
    }

    pub(super) fn remove(&self, options: &Options, changes: &mut Changes) -> Result<(), String> {
        let is_live = has_systemd(options) && changes.announce("stop", &self.name);
        if is_live {
            systemctl(&["stop", &self.name])?;
        }
        changes.remove(&options.system(UNITS).join(format!("multi-user.target.wants/{}.service", self.name)))?;
        changes.remove(&self.path(options))?;
        if is_live { systemctl(&["daemon-reload"]) } else { Ok(()) }
    }
}

/// Has a running systemd read the units again.
pub(super) fn reload(options: &Options) -> Result<(), String> {
    if has_systemd(options) && !options.is_dry_run { systemctl(&["daemon-reload"]) } else { Ok(()) }
}

fn has_systemd(options: &Options) -> bool {
    options.root.is_none() && Path::new("/run/systemd/system").is_dir()
}

fn systemctl(arguments: &[&str]) -> Result<(), String> {
    let command = arguments.join(" ");
    let mut call = Command::new("systemctl");
    call.args(arguments);
    match process::run_attached(call) {
        Ok(status) if status.success() => Ok(()),
        Ok(_) => Err(format!("`systemctl {command}` failed. `journalctl -u 'seqguard*'` says why")),
        Err(error) => Err(format!("cannot run `systemctl {command}`: {error}")),
    }
}
