//! Puts the link to the extra back whenever Klipper's service starts.
//!
//! Moonraker's hard recovery and KIAUH's switch of repository delete all that is untracked in Klipper's tree, and
//! Klipper does not start with `[seqguard]` and without the extra. Both end by starting the service.

use std::path::{Path, PathBuf};

use super::Options;
use super::changes::Changes;
use super::plugin::KLIPPER;
use super::service::{self, UNITS, quoted};
use crate::files;
use crate::setup::Instance;

/// Takes the extra and Klipper's `klippy` folder. The tree may now be another fork's: all of them load from `extras`,
/// and Kalico does not start with a module in `plugins` too. systemd makes one `$` of two.
const SCRIPT: &str =
    r#"[ -e "$$2/plugins/seqguard.py" ] || [ -e "$$2/extras/seqguard.py" ] || ln -sfn "$$1" "$$2/extras/seqguard.py""#;

/// The unit that names the printer's folder, as those of KIAUH, MainsailOS and RatOS do; else the usual name.
fn klipper_unit(options: &Options, instance: &Instance) -> String {
    let folder = format!("{}/", instance.folder.display());
    let units = options.system(UNITS).read_dir().into_iter().flatten().flatten();
    let runs_it =
        |text: String| text.contains(&folder) && ["klipper.env", "klippy.py"].iter().any(|it| text.contains(it));
    units
        .filter(|unit| std::fs::read_to_string(unit.path()).is_ok_and(runs_it))
        .filter_map(|unit| unit.file_name().into_string().ok())
        .filter(|name| name.ends_with(".service") && !name.starts_with("seqguard"))
        .min()
        .unwrap_or_else(|| format!("{}.service", instance.service().replacen("seqguard", "klipper", 1)))
}

fn file_name(instance: &Instance) -> String {
    format!("{}.conf", instance.service())
}

pub(super) fn install(
    options: &Options,
    instance: &Instance,
    link: &Path,
    changes: &mut Changes,
) -> Result<(), String> {
    let (extra, klippy) = (quoted(&KLIPPER.shared(options))?, quoted(files::folder_of(files::folder_of(link)))?);
    let text = format!(
        "# seqguard install: puts the link to the extra back if an update of Klipper has removed it.\n\
         [Service]\n\
         ExecStartPre=-/bin/sh -c '{SCRIPT}' seqguard {extra} {klippy}\n"
    );
    let folder = options.system(UNITS).join(format!("{}.d", klipper_unit(options, instance)));
    changes.write(&folder.join(file_name(instance)), text.as_bytes(), 0o644)?;
    service::reload(options)
}

/// From whichever unit has it: Klipper's may have been renamed or removed since.
pub(super) fn remove(options: &Options, instance: &Instance, changes: &mut Changes) -> Result<(), String> {
    let folders = options.system(UNITS).read_dir().into_iter().flatten().flatten();
    let is_ours = |path: &PathBuf| std::fs::read_to_string(path).is_ok_and(|text| text.contains(SCRIPT));
    for path in folders.map(|folder| folder.path().join(file_name(instance))).filter(is_ours) {
        changes.remove(&path)?;
        service::reload(options)?;
    }
    Ok(())
}
