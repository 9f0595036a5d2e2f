//! The edits to Klipper's and Moonraker's files.

use std::path::{Path, PathBuf};

use super::Options;
use super::changes::{Changes, with_block, without_block, without_line};
use super::service::UPDATED_FOLDER;
use crate::files;
use crate::setup::Instance;

const INCLUDE: &str = "[include seqguard.cfg]";

const SECTION: &str = include_str!("../../../plugin/klipper/seqguard.cfg");

/// Kalico keeps outside modules in `plugins`, mainline Klipper among its `extras`.
pub(super) fn extra_path(instance: &Instance, named: Option<&Path>) -> Result<PathBuf, String> {
    // The service's own arguments say which tree this printer runs from.
    let arguments = std::fs::read_to_string(instance.folder.join("systemd/klipper.env")).unwrap_or_default();
    let running = arguments.split(['"', '\'', '=', ' ', '\n']).find_map(|word| word.strip_suffix("/klippy/klippy.py"));
    let beside = ["klipper", "kalico"].map(|name| files::folder_of(&instance.folder).join(name));
    let trees: Vec<PathBuf> = match named {
        Some(tree) => vec![tree.to_owned()],
        None => running.map(PathBuf::from).into_iter().chain(beside).collect(),
    };
    let folders = trees.iter().flat_map(|tree| ["klippy/plugins", "klippy/extras"].map(|folder| tree.join(folder)));
    let folder = folders.filter_map(|folder| folder.canonicalize().ok()).next().ok_or_else(|| {
        format!(
            "{}: Klipper's source was not found. Give the folder that holds klippy/ with --klipper",
            instance.folder.display()
        )
    })?;
    // Kalico does not start with a module in both places.
    let earlier = folder.with_file_name("extras").join("seqguard.py");
    Ok(if earlier.symlink_metadata().is_ok() { earlier } else { folder.join("seqguard.py") })
}

pub(super) fn switch_on(options: &Options, instance: &Instance, changes: &mut Changes) -> Result<(), String> {
    let section = instance.folder.join("config/seqguard.cfg");
    if !section.exists() {
        changes.write(&section, SECTION.as_bytes(), 0o644)?;
    }
    changes.edit(&instance.printer_cfg(), true, |text| {
        if without_line(text, INCLUDE) == text { with_block(text, INCLUDE) } else { text.to_vec() }
    })?;
    if !options.with_service {
        return Ok(());
    }
    // Moonraker shows and restarts only the services on this list.
    let service = instance.service();
    changes.edit(&instance.folder.join("moonraker.asvc"), true, |text| match without_line(text, &service) == text {
        true if text.ends_with(b"\n") => [text, service.as_bytes(), b"\n"].concat(),
        true => [service.as_bytes(), b"\n", text].concat(),
        false => text.to_vec(),
    })?;
    let Some(repo) = &options.update_repo else { return Ok(()) };
    let entry = format!(
        "[update_manager {service}]\ntype: executable\nrepo: {repo}\npath: {}",
        options.system(UPDATED_FOLDER).display()
    );
    changes.edit(&instance.folder.join("config/moonraker.conf"), true, |text| with_block(text, &entry))?;
    changes.say("Restart Moonraker for its update manager to list seqguard.");
    Ok(())
}

/// The config files in use: not the dated copies that `SAVE_CONFIG` keeps.
fn config_files(instance: &Instance) -> Vec<PathBuf> {
    let folder = glob::Pattern::escape(&instance.folder.join("config").to_string_lossy());
    let all = ["*.cfg", "*/*.cfg", "*/*/*.cfg"].into_iter().flat_map(|depth| glob::glob(&format!("{folder}/{depth}")));
    let is_dated =
        |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with("printer-2"));
    all.flatten().flatten().filter(|path| path.is_file() && !is_dated(path)).collect()
}

pub(super) fn is_on(instance: &Instance) -> bool {
    config_files(instance).iter().filter_map(|path| std::fs::read(path).ok()).any(|text| commented_out(&text) != text)
}

/// Returns whether the gate was on.
pub(super) fn switch_off(instance: &Instance, changes: &mut Changes) -> Result<bool, String> {
    let was_on = is_on(instance);
    let section = instance.folder.join("config/seqguard.cfg");
    for path in config_files(instance).iter().filter(|path| **path != section) {
        // Taking out our own block needs no copy; touching what the user has written does.
        let is_users = std::fs::read(path).is_ok_and(|text| switched_off(&text) != without_block(&text));
        changes.edit(path, is_users, switched_off)?;
    }
    if std::fs::read(&section).is_ok_and(|text| text != SECTION.as_bytes()) {
        changes.set_aside(&section, ".removed")?;
    } else {
        changes.remove(&section)?;
    }
    changes.edit(&instance.folder.join("config/moonraker.conf"), false, without_block)?;
    changes.edit(&instance.folder.join("moonraker.asvc"), false, |text| without_line(text, &instance.service()))?;
    Ok(was_on)
}

fn switched_off(text: &[u8]) -> Vec<u8> {
    commented_out(&without_line(&without_block(text), INCLUDE))
}

/// `text` with any `[seqguard]` section turned into comments. Klipper would not start with it and without the extra.
fn commented_out(text: &[u8]) -> Vec<u8> {
    let mut is_within = false;
    let lines = text.split_inclusive(|&byte| byte == b'\n').flat_map(|line| {
        if line.starts_with(b"[") {
            is_within = line.starts_with(b"[seqguard]");
        }
        let is_live = is_within && !line.trim_ascii().is_empty() && !line.starts_with(b"#");
        [if is_live { &b"#"[..] } else { b"" }, line]
    });
    lines.collect::<Vec<_>>().concat()
}
