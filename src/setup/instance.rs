//! The printers whose hosts are installed on this machine, and the places where a config is looked for.

use std::ffi::{CStr, CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use crate::files;

const SYSTEM_CONFIG: &str = "/etc/seqguard/config.toml";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum HostKind {
    Klipper,
    OctoPrint,
}

/// One printer's data folder: a `printer_data`, or OctoPrint's base folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    pub kind: HostKind,
    pub folder: PathBuf,
}

/// The home of the user who called, through `sudo` too.
pub fn home() -> Option<PathBuf> {
    let of_caller = std::env::var_os("SUDO_USER").filter(|_| is_root()).and_then(|name| {
        let name = CString::new(name.as_bytes()).ok()?;
        // SAFETY: the name outlives the call, and the record is copied at once; nothing else here looks up users.
        let folder = unsafe { CStr::from_ptr(libc::getpwnam(name.as_ptr()).as_ref()?.pw_dir) };
        Some(PathBuf::from(OsStr::from_bytes(folder.to_bytes())))
    });
    of_caller.or_else(std::env::home_dir)
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

impl Instance {
    pub fn at(folder: &Path) -> Option<Self> {
        let folder = folder.canonicalize().ok()?;
        let marks = [(HostKind::Klipper, "config/printer.cfg"), (HostKind::OctoPrint, "config.yaml")];
        let (kind, _) = marks.into_iter().find(|(_, mark)| folder.join(mark).is_file())?;
        Some(Self { kind, folder })
    }

    /// The instance in whose config folder `file` is.
    pub fn around(file: &Path) -> Option<Self> {
        let folder = files::folder_of(file).canonicalize().ok()?;
        // Many programs have a config.yaml.
        let is_octoprint = folder.join("users.yaml").exists() || folder.to_string_lossy().contains("octoprint");
        let mut instances = folder.ancestors().take(2).filter_map(Self::at);
        instances.find(|it| it.config().parent() == Some(&folder) && (it.kind == HostKind::Klipper || is_octoprint))
    }

    /// The instance that the user has named.
    pub fn named(folder: &Path) -> Result<Self, String> {
        Self::at(folder).ok_or_else(|| {
            format!(
                "{}: has neither config/printer.cfg nor config.yaml. Give printer_data or .octoprint",
                folder.display()
            )
        })
    }

    /// Those in the user's home, under the names that the usual installers give them.
    pub fn all() -> Vec<Self> {
        let entries = home().and_then(|home| home.read_dir().ok()).into_iter().flatten().flatten();
        let is_usual = |name: &str| name.ends_with("_data") || name.starts_with(".octoprint");
        let usual = entries.filter(|entry| is_usual(&entry.file_name().to_string_lossy()));
        let mut all: Vec<Self> = usual.filter_map(|entry| Self::at(&entry.path())).collect();
        all.sort();
        all.dedup();
        all
    }

    /// Where its seqguard config belongs. On Klipper, Mainsail and Fluidd can edit it there.
    pub fn config(&self) -> PathBuf {
        self.folder.join(if self.kind == HostKind::Klipper { "config/seqguard.toml" } else { "seqguard.toml" })
    }

    pub fn printer_cfg(&self) -> PathBuf {
        self.folder.join("config/printer.cfg")
    }

    /// Its host's address on this machine.
    pub fn url(&self) -> String {
        let (file, section, default) = match self.kind {
            HostKind::Klipper => ("config/moonraker.conf", "[server]", 7125),
            HostKind::OctoPrint => ("config.yaml", "server:", 5000),
        };
        let text = seqguard_gcode::text::decode_text(&std::fs::read(self.folder.join(file)).unwrap_or_default());
        let is_within = |line: &&str| match self.kind {
            HostKind::Klipper => !line.starts_with('['),
            HostKind::OctoPrint => line.starts_with(' '),
        };
        let mut lines = text.lines().skip_while(|line| !line.starts_with(section)).skip(1).take_while(is_within);
        let port = lines.find_map(|line| {
            let (key, value) = line.split('#').next()?.split_once([':', '='])?;
            value.trim().parse::<u16>().ok().filter(|_| key.trim() == "port")
        });
        format!("http://127.0.0.1:{}", port.unwrap_or(default))
    }

    /// `seqguard`, or `seqguard-voron` for `printer_voron_data`.
    pub fn service(&self) -> String {
        let name = self.folder.file_name().unwrap_or_default().to_string_lossy();
        let name = name.strip_suffix("_data").unwrap_or(&name);
        let name = name.strip_prefix("printer").unwrap_or(name).replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        format!("seqguard-{}", name.trim_matches('-')).trim_end_matches('-').to_owned()
    }
}

/// The config of a user with no host on this machine.
pub fn personal_config() -> Option<PathBuf> {
    let base = std::env::var_os("XDG_CONFIG_HOME").filter(|base| !base.is_empty()).map(PathBuf::from);
    Some(base.or_else(|| Some(home()?.join(".config")))?.join("seqguard/config.toml"))
}

/// The config to use when none is named.
pub fn find_config() -> Result<PathBuf, String> {
    if let Some(path) = [PathBuf::from("seqguard.toml")].into_iter().chain(personal_config()).find(|path| path.exists())
    {
        return Ok(path);
    }
    let of_printers: Vec<PathBuf> = Instance::all().iter().map(Instance::config).filter(|path| path.exists()).collect();
    match &of_printers[..] {
        [only] => Ok(only.clone()),
        [] if Path::new(SYSTEM_CONFIG).exists() => Ok(SYSTEM_CONFIG.into()),
        [] => Err(format!(
            "no config in ./seqguard.toml, ~/.config/seqguard/config.toml, ~/printer_data/config/seqguard.toml or \
             {SYSTEM_CONFIG}. Give --config FILE, or write one with `seqguard init`"
        )),
        [first, second, ..] => Err(format!(
            "several printers have a config here ({}, {}). Choose one with --config FILE",
            first.display(),
            second.display()
        )),
    }
}
