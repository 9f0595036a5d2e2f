use std::collections::BTreeMap;

use super::*;

const PRINTER_CFG: &str =
    "[printer]\nkinematics: none\n\n#*# <---------------------- SAVE_CONFIG ---------------------->\n";
const EXTRA: &str = "klipper/klippy/extras/seqguard.py";

fn with_printers(folders: &[&str]) -> Home {
    let home = Home::new();
    home.write("klipper/klippy/extras/fan.py", "");
    for folder in folders {
        home.write(&format!("{folder}/config/printer.cfg"), PRINTER_CFG);
        home.write(&format!("{folder}/config/moonraker.conf"), "[server]\n");
        home.write(&format!("{folder}/gcodes/a.gcode"), "");
        home.write(&format!("{folder}/moonraker.asvc"), "klipper_mcu\ncrowsnest");
        home.ok(&["init", "--preset", "k1", "-o", &format!("{folder}/config/seqguard.toml")]);
    }
    home
}

/// Every file and link by its size and checksum, but for the copies that are kept.
fn tree(home: &Home) -> BTreeMap<PathBuf, (usize, u32)> {
    let paths = glob::glob(&format!("{}/**/*", home.path("").display())).unwrap().flatten();
    let files = paths.filter(|path| !path.is_dir() && !path.to_string_lossy().contains(".before-seqguard"));
    let digest = |bytes: Vec<u8>| {
        let mut crc = flate2::Crc::new();
        crc.update(&bytes);
        (bytes.len(), crc.sum())
    };
    files.map(|path| (path.clone(), digest(fs::read(path).unwrap_or_default()))).collect()
}

#[test]
fn installing_twice_changes_nothing_more_and_uninstalling_undoes_it() {
    let home = with_printers(&["printer_data"]);
    let before = tree(&home);
    let install = ["install", "--root", "root", "--update-repo", "someone/seqguard"];
    home.ok(&[&install[..], &["--dry-run"]].concat());
    assert_eq!(tree(&home), before);

    home.ok(&install);
    assert_eq!(home.read(EXTRA), home.read(in_project("plugin/klipper/seqguard.py")));
    assert!(home.path(EXTRA).is_symlink());
    let edited = home.read("printer_data/config/printer.cfg");
    assert!(edited.contains("[include seqguard.cfg]") && edited.ends_with(PRINTER_CFG));
    assert_eq!(home.read("printer_data/config/printer.cfg.before-seqguard"), PRINTER_CFG);
    assert!(home.read("printer_data/config/moonraker.conf").contains("[update_manager seqguard]"));
    assert!(home.read("printer_data/moonraker.asvc").lines().any(|line| line == "seqguard"));

    let installed = tree(&home);
    home.ok(&install);
    assert_eq!(tree(&home), installed);
    for _ in 0..2 {
        home.ok(&["uninstall", "--root", "root"]);
        assert_eq!(tree(&home), before);
    }
}

#[test]
fn the_units_pass_systemds_own_test() {
    let home = with_printers(&["printer_100% odd_data"]);
    home.ok(&["install", "--root", "root"]);
    let packaged = home.read(in_project("systemd/seqguard.service"));
    home.write("packaged.service", packaged.replace("/usr/bin/seqguard", env!("CARGO_BIN_EXE_seqguard")));
    for unit in ["packaged.service", "root/etc/systemd/system/seqguard-100--odd.service"] {
        let verified =
            Command::new("systemd-analyze").args(["verify", "--man=no"]).arg(home.path(unit)).output().unwrap();
        let complaints = String::from_utf8_lossy(&verified.stderr);
        assert!(verified.status.success() && !complaints.contains(unit), "{complaints}");
    }
}

#[test]
fn the_service_may_write_to_the_jobs_and_to_the_configs_own_state_folder() {
    let home = with_printers(&["printer_data"]);
    let config = "printer_data/config/seqguard.toml";
    home.write(config, home.read(config) + "[agent]\nstate_dir = \"state\"\n");
    home.ok(&["install", "--root", "root"]);
    let state = home.path("printer_data/config/state").canonicalize().unwrap();
    let unit = home.read("root/etc/systemd/system/seqguard.service");
    assert!(unit.contains(&format!("ReadWritePaths={state:?}")) && unit.contains("printer_data/gcodes\"\n"), "{unit}");
}

#[test]
fn printers_that_share_a_klipper_come_and_go_one_by_one() {
    let home = with_printers(&["printer_1_data", "printer_2_data"]);
    home.ok(&["install", "--root", "root"]);
    assert!(home.read("root/etc/systemd/system/seqguard-2.service").contains("printer_2_data/config/seqguard.toml"));
    home.ok(&["uninstall", "printer_1_data", "--root", "root"]);
    let relinks = |n| home.path(&format!("root/etc/systemd/system/klipper-{n}.service.d/seqguard-{n}.conf")).exists();
    assert!(!relinks(1) && relinks(2));
    assert_eq!(home.read("printer_1_data/config/printer.cfg"), PRINTER_CFG);
    assert!(home.path(EXTRA).exists() && !home.path("root/etc/systemd/system/seqguard-1.service").exists());
    home.ok(&["uninstall", "printer_2_data", "--root", "root"]);
    assert!(!home.path(EXTRA).is_symlink());
}

#[test]
fn no_gate_is_put_up_that_would_refuse_every_job() {
    let home = with_printers(&["printer_data"]);
    fs::remove_file(home.path("printer_data/config/seqguard.toml")).unwrap();
    let before = tree(&home);
    home.refused(&["install", "--root", "root"], "seqguard init");
    home.refused(&["install", "--root", "root", "--config", &in_project("examples/printer.toml")], "[moonraker]");
    assert_eq!(tree(&home), before);
}

#[test]
fn uninstalling_switches_off_a_section_that_the_user_wrote() {
    let home = with_printers(&["printer_data"]);
    home.ok(&["install", "--root", "root", "--no-service"]);
    home.write("printer_data/config/mine.cfg", "[seqguard]\ntimeout: 5\n\n[fan]\npin: a\n");
    home.write("printer_data/config/seqguard.cfg", "[seqguard]\ntimeout: 9\n");
    home.ok(&["uninstall", "--root", "root"]);
    assert_eq!(home.read("printer_data/config/mine.cfg"), "#[seqguard]\n#timeout: 5\n\n[fan]\npin: a\n");
    assert_eq!(home.read("printer_data/config/seqguard.cfg.removed"), "[seqguard]\ntimeout: 9\n");
    assert!(!home.path(EXTRA).exists());
}

#[test]
fn octoprint_gets_its_plugin() {
    let home = Home::new();
    home.write(".octoprint/config.yaml", "server:\n  port: 5001\n");
    home.ok(&["init", "--preset", "ender-3", "--api-key", "abc"]);
    assert_eq!(home.toml(".octoprint/seqguard.toml")["octoprint"]["url"].as_str(), Some("http://127.0.0.1:5001"));
    let before = tree(&home);
    home.ok(&["install", "--root", "root"]);
    let source = in_project("plugin/octoprint/octoprint_seqguard");
    let files = glob::glob(&format!("{source}/**/*.*")).unwrap().flatten();
    for file in files.filter(|file| !file.to_string_lossy().contains("__pycache__")) {
        let installed = home.path(".octoprint/plugins/seqguard").join(file.strip_prefix(&source).unwrap());
        assert_eq!(fs::read(installed).ok(), fs::read(&file).ok(), "{file:?} is not in src/setup/install/plugin.rs");
    }
    home.ok(&["uninstall", "--root", "root"]);
    assert_eq!(tree(&home), before);
}
