//! The config file: one TOML document, read into checked types.

mod agent;
mod calendar;
mod comma;
mod doubts;
mod error;
mod packing;
mod printer;
mod slicer;
mod strategy;
mod web;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use seqguard_gcode::{Firmware, Klipper, Setup};
use seqguard_geometry::Printer;
use serde::Deserialize;
use toml::Spanned;

pub use self::agent::*;
pub use self::calendar::{Hours, Span, TimeOfDay};
pub use self::doubts::{Doubt, Figure, Severity, slips};
pub use self::error::ConfigError;
use self::error::{Fault, line_at};
pub use self::packing::{Base, MaxHeight};
pub use self::slicer::*;
pub use self::strategy::Strategy;
pub use self::web::{Listen, USUAL_PORT, WebConfig};

/// The format that this release reads. A config without `version` is version 1.
const VERSION: u32 = 1;

/// No config comes near this size; a job given in its place does.
const MAX_BYTES: u64 = 1 << 20;

/// A loaded config.
#[derive(Clone, Debug)]
pub struct Config {
    /// The file that it came from.
    pub path: PathBuf,
    pub printer: Printer,
    /// `printer.firmware`, or else what the host implies.
    pub firmware: Option<Firmware>,
    /// The G-code that the user says each command amounts to, by upper-case name.
    pub macros: BTreeMap<String, String>,
    pub moonraker: Option<MoonrakerConfig>,
    pub octoprint: Option<OctoPrintConfig>,
    pub mqtt: Option<MqttConfig>,
    pub agent: AgentConfig,
    pub web: Option<WebConfig>,
    pub slicer: Option<SlicerConfig>,
    /// The figures that are probably wrong, each with its line if it stands on one.
    pub doubts: Vec<(Option<usize>, Doubt)>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    version: Option<Spanned<u32>>,
    printer: Spanned<printer::PrinterTable>,
    #[serde(default)]
    macros: BTreeMap<String, Spanned<String>>,
    moonraker: Option<MoonrakerConfig>,
    octoprint: Option<Spanned<OctoPrintConfig>>,
    mqtt: Option<MqttConfig>,
    #[serde(default)]
    agent: AgentConfig,
    web: Option<WebConfig>,
    slicer: Option<SlicerConfig>,
}

impl Config {
    /// The printer that jobs are run on.
    pub fn setup<'a>(&'a self, klipper: Option<&'a Klipper>) -> Setup<'a> {
        Setup::new(&self.printer).with_firmware(self.firmware).with_macros(&self.macros).with_klipper(klipper)
    }

    /// Moonraker's or OctoPrint's, if there is one.
    pub fn host_url(&self) -> Option<&agent::HttpUrl> {
        self.moonraker.as_ref().map(|host| &host.url).or(self.octoprint.as_ref().map(|host| &host.url))
    }

    pub fn load(path: &Path) -> Result<Self, ConfigError> {
        use std::io::Read;
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|source| ConfigError::Unreadable { path: path.to_owned(), source })?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(ConfigError::TooLarge { path: path.to_owned() });
        }
        // Text pasted from a web page brings no-break spaces, and old editors end lines in CR.
        Self::parse(
            &seqguard_gcode::text::decode_text(&bytes).replace("\r\n", "\n").replace('\r', "\n").replace('\u{a0}', " "),
            path,
        )
    }

    /// Reads `text`; `path` is for messages.
    pub fn parse(text: &str, path: &Path) -> Result<Self, ConfigError> {
        Self::from_text(text, path).map_err(|fault| fault.locate(text, path))
    }

    fn from_text(text: &str, path: &Path) -> Result<Self, Fault> {
        let document: Document = toml::from_str(text)?;
        if let Some(version) = document.version.filter(|version| *version.get_ref() != VERSION) {
            return Err(Fault::at(&version, format!("this seqguard reads config version {VERSION}: upgrade seqguard")));
        }
        if let (Some(_), Some(octoprint)) = (&document.moonraker, &document.octoprint) {
            return Err(Fault::at(octoprint, "a printer has one host: remove [moonraker] or [octoprint]"));
        }
        let implied = (document.moonraker.as_ref().map(|_| Firmware::Klipper))
            .or(document.octoprint.as_ref().map(|_| Firmware::Marlin));
        let (printer, table) = (printer::build(&document.printer)?, document.printer.get_ref());
        let of_printer = doubts::of(&printer, table.margin()?).into_iter().map(|it| (table.offset_of(it.figure), it));
        let of_macros = (document.macros.iter())
            .filter_map(|(name, does)| Some((Some(does.span().start), doubts::of_macro(name, does.get_ref())?)));
        let doubts = of_printer.chain(of_macros).map(|(at, doubt)| (at.map(|at| line_at(text, at)), doubt)).collect();
        Ok(Self {
            path: path.to_owned(),
            firmware: table.firmware.or(implied),
            printer,
            doubts,
            macros: document
                .macros
                .into_iter()
                .map(|(name, does)| (name.to_ascii_uppercase(), does.into_inner()))
                .collect(),
            moonraker: document.moonraker,
            octoprint: document.octoprint.map(Spanned::into_inner),
            mqtt: document.mqtt,
            agent: document.agent,
            web: document.web,
            slicer: document.slicer,
        })
    }
}
