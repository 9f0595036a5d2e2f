//! The hosts' plugins, which the program carries so that it needs no checkout.

use std::path::{Path, PathBuf};

use super::changes::Changes;
use super::{Options, is_packaged, klipper};
use crate::files;
use crate::setup::{HostKind, Instance};

/// In OctoPrint's folder, until the plugin has seen it.
pub(super) const NEW_INSTALLATION: &str = "data/seqguard/new-installation";

macro_rules! octoprint_files {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../../plugin/octoprint/octoprint_seqguard/", $name)))),*]
    };
}

/// One file, or a folder of them.
pub(super) struct Plugin {
    /// Its name under `share/seqguard`.
    name: &'static str,
    /// By the path within it; a single file has the empty path.
    files: &'static [(&'static str, &'static str)],
}

pub(super) const KLIPPER: Plugin =
    Plugin { name: "klipper.py", files: &[("", include_str!("../../../plugin/klipper/seqguard.py"))] };

pub(super) const OCTOPRINT: Plugin = Plugin {
    name: "octoprint",
    files: octoprint_files![
        "__init__.py",
        "gate.py",
        "layers.py",
        "lift.py",
        "link.py",
        "passes.py",
        "static/js/seqguard.js",
        "templates/seqguard_settings.jinja2",
        "templates/seqguard_sidebar.jinja2",
        "templates/seqguard_tab.jinja2"
    ],
};

/// Where the host loads our plugin from.
pub(super) fn plugin_path(options: &Options, instance: &Instance) -> Result<PathBuf, String> {
    match instance.kind {
        HostKind::Klipper => klipper::extra_path(instance, options.klipper.as_deref()),
        HostKind::OctoPrint => Ok(instance.folder.join("plugins/seqguard")),
    }
}

/// Has OctoPrint's plugin, at its first start, take the settings that a new installation gets.
pub(super) fn mark_as_new(instance: &Instance, plugin: &Path, changes: &mut Changes) -> Result<(), String> {
    let mark = instance.folder.join(NEW_INSTALLATION);
    let has_run = files::folder_of(&mark).exists() || plugin.symlink_metadata().is_ok();
    if instance.kind == HostKind::OctoPrint && !has_run { changes.write(&mark, b"", 0o644) } else { Ok(()) }
}

impl Plugin {
    /// Where it is kept for all printers when no package has brought it.
    pub(super) fn unpackaged(&self, options: &Options) -> PathBuf {
        options.system("/usr/local/share/seqguard").join(self.name)
    }

    /// The copy that the hosts link to.
    pub(super) fn shared(&self, options: &Options) -> PathBuf {
        if is_packaged() { options.system("/usr/share/seqguard").join(self.name) } else { self.unpackaged(options) }
    }

    /// Links it, so that an upgrade reaches it. Without a service there is no shared place, so it is copied.
    pub(super) fn place(&self, options: &Options, at: &Path, changes: &mut Changes) -> Result<(), String> {
        let copy = if options.with_service { self.shared(options) } else { at.to_owned() };
        if copy == at && at.is_symlink() {
            changes.remove(at)?;
        }
        for (name, source) in self.files {
            let path = if name.is_empty() { copy.clone() } else { copy.join(name) };
            changes.write(&path, source.as_bytes(), 0o644)?;
        }
        if copy == at { Ok(()) } else { changes.link(at, &copy) }
    }
}
