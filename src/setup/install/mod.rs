//! Puts the gate into a printer's host and the agent into systemd, and takes both out again.
//!
//! Nothing is recorded on the side: every edit is marked where it stands, so undoing needs only the folder.

mod changes;
mod klipper;
mod plugin;
mod relink;
mod service;
mod sidebar;

use std::path::{Path, PathBuf};

use self::changes::Changes;
pub use self::changes::write_owned;
use self::plugin::{KLIPPER, OCTOPRINT, plugin_path};
use super::instance::{self, HostKind, Instance};
use crate::agent::probe;
use crate::config::Config;

const PACKAGED_PROGRAM: &str = "/usr/bin/seqguard";

pub struct Options {
    /// The printers' data folders. With none, they are looked for.
    pub folders: Vec<PathBuf>,
    /// Klipper's source tree, where it cannot be found.
    pub klipper: Option<PathBuf>,
    /// Stands for `/` in the system's paths. With it, nothing is started, stopped or restarted.
    pub root: Option<PathBuf>,
    pub with_service: bool,
    pub is_dry_run: bool,
    /// The GitHub repository whose releases Moonraker is to update the program from.
    pub update_repo: Option<String>,
}

impl Options {
    fn system(&self, path: &str) -> PathBuf {
        self.root.as_deref().unwrap_or(Path::new("/")).join(path.trim_start_matches('/'))
    }

    fn instances(&self) -> Result<Vec<Instance>, String> {
        if self.folders.is_empty() {
            Ok(Instance::all())
        } else {
            self.folders.iter().map(|it| Instance::named(it)).collect()
        }
    }
}

fn is_packaged() -> bool {
    std::env::current_exe().is_ok_and(|program| program == Path::new(PACKAGED_PROGRAM))
}

/// Installs for every printer that has a config. `config` stands in for the usual one of a single printer.
pub fn install(options: &Options, config: Option<&Path>, report: &mut dyn FnMut(String)) -> Result<(), String> {
    let mut changes = Changes { is_dry_run: options.is_dry_run, report };
    let printers = configured(options, config, &mut changes)?;
    if options.with_service && options.root.is_none() && !options.is_dry_run && !instance::is_root() {
        return Err("the service takes root: run `sudo seqguard install`, or add --no-service".to_owned());
    }
    // All that can be foreseen to fail does so before the first change.
    let mut steps = Vec::new();
    for (instance, config) in &printers {
        let unit = options.with_service.then(|| service::Unit::new(options, instance, config)).transpose()?;
        steps.push((instance, config, plugin_path(options, instance)?, unit));
    }
    for (instance, config, plugin, unit) in steps {
        changes.say(format!("{}:", instance.folder.display()));
        // The agent comes first, since a gate without it refuses every job.
        match unit {
            Some(unit) => unit.install(options, &mut changes)?,
            None => changes.say(format!(
                "Keep `seqguard run --config {}` running: no job is checked without it.",
                config.path.display()
            )),
        }
        let source = if instance.kind == HostKind::Klipper { KLIPPER } else { OCTOPRINT };
        plugin::mark_as_new(instance, &plugin, &mut changes)?;
        source.place(options, &plugin, &mut changes)?;
        if instance.kind == HostKind::Klipper {
            if options.with_service {
                relink::install(options, instance, &plugin, &mut changes)?;
            }
            klipper::switch_on(options, instance, &mut changes)?;
            sidebar::add(instance, config, &mut changes)?;
        }
        restart_host(options, instance, Some(config), &mut changes);
    }
    Ok(())
}

/// Undoes [`install`]. The config, the agent's state and the copies of edited files stay.
pub fn uninstall(options: &Options, report: &mut dyn FnMut(String)) -> Result<(), String> {
    let mut changes = Changes { is_dry_run: options.is_dry_run, report };
    let units = service::installed(options);
    let mut everywhere = Instance::all();
    everywhere.extend(units.iter().filter_map(|unit| Instance::at(&unit.folder)));
    let mut instances = if options.folders.is_empty() { everywhere.clone() } else { options.instances()? };
    instances.sort();
    instances.dedup();

    for instance in &instances {
        changes.say(format!("{}:", instance.folder.display()));
        let unit = units.iter().find(|unit| unit.folder == instance.folder);
        let plugin = plugin_path(options, instance).ok().or_else(|| unit.map(|unit| unit.plugin.clone()));
        let was_on = match instance.kind {
            HostKind::Klipper => klipper::switch_off(instance, &mut changes)?,
            HostKind::OctoPrint => plugin.as_ref().is_some_and(|plugin| plugin.symlink_metadata().is_ok()),
        };
        match instance.kind {
            HostKind::Klipper => {
                relink::remove(options, instance, &mut changes)?;
                sidebar::remove(instance, &mut changes)?;
            }
            HostKind::OctoPrint => changes.remove(&instance.folder.join(plugin::NEW_INSTALLATION))?,
        }
        // Several printers may share one Klipper.
        let still_needs = |other: &Instance| {
            !instances.contains(other) && klipper::is_on(other) && plugin_path(options, other).ok() == plugin
        };
        if let Some(plugin) = plugin.as_ref().filter(|_| !everywhere.iter().any(still_needs)) {
            changes.remove(plugin)?;
        }
        if was_on {
            let config = Config::load(&unit.map_or_else(|| instance.config(), |unit| unit.config.clone()));
            restart_host(options, instance, config.ok().as_ref(), &mut changes);
        }
    }
    let is_chosen = |folder: &PathBuf| options.folders.is_empty() || instances.iter().any(|it| it.folder == *folder);
    let (going, staying): (Vec<_>, Vec<_>) = units.iter().partition(|unit| is_chosen(&unit.folder));
    for unit in &going {
        unit.remove(options, &mut changes)?;
    }
    if staying.is_empty() && !going.is_empty() {
        for plugin in [KLIPPER, OCTOPRINT] {
            changes.remove(&plugin.unpackaged(options))?;
        }
        service::remove_program(options, &mut changes)?;
    }
    if instances.is_empty() && units.is_empty() {
        changes.say("No printer was found here, so there is nothing to undo.");
    }
    Ok(())
}

fn configured(
    options: &Options,
    named: Option<&Path>,
    changes: &mut Changes,
) -> Result<Vec<(Instance, Config)>, String> {
    let instances = options.instances()?;
    if instances.is_empty() {
        return Err("found neither ~/printer_data nor ~/.octoprint. Name the folder: `seqguard install FOLDER`".into());
    }
    if named.is_some() && instances.len() > 1 {
        return Err("--config is one printer's. Name its folder too: `seqguard install FOLDER --config FILE`".into());
    }
    let mut printers = Vec::new();
    for instance in instances {
        let path = named.map_or_else(|| instance.config(), Path::to_owned);
        if named.is_none() && !path.exists() {
            changes.say(format!(
                "{}: skipped. `seqguard init -o {}` gives it a config.",
                instance.folder.display(),
                path.display()
            ));
            continue;
        }
        let config = Config::load(&path).map_err(|error| error.to_string())?;
        let (table, has_host) = match instance.kind {
            HostKind::Klipper => ("moonraker", config.moonraker.is_some()),
            HostKind::OctoPrint => ("octoprint", config.octoprint.is_some()),
        };
        if !has_host {
            return Err(format!(
                "{}: the agent needs a host. Add [{table}] with url = \"{}\"",
                path.display(),
                instance.url()
            ));
        }
        printers.push((instance, config));
    }
    if printers.is_empty() {
        return Err(
            "no printer has a config, and a gate without one refuses every job. Run `seqguard init` first".into()
        );
    }
    Ok(printers)
}

/// Has Klipper read its config again, but never during a print.
fn restart_host(options: &Options, instance: &Instance, config: Option<&Config>, changes: &mut Changes) {
    if instance.kind == HostKind::OctoPrint {
        return changes.say("Restart OctoPrint for this to take effect.");
    }
    let moonraker = config.and_then(|config| config.moonraker.as_ref());
    match moonraker.filter(|_| options.root.is_none() && !options.is_dry_run).map(probe::restart_klipper) {
        Some(Ok(())) => changes.say("Klipper has been restarted."),
        _ => changes.say("Send RESTART to Klipper, when it is not printing, for this to take effect."),
    }
}
