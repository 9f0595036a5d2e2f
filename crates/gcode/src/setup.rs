//! What is known of the printer that runs a job.

use std::collections::BTreeMap;

use seqguard_geometry::{Printer, Rect, Vec2};

use crate::Klipper;

/// Whose reading of G-code to follow where firmwares differ.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Firmware {
    /// Klipper, and its fork Kalico.
    #[default]
    Klipper,
    /// Marlin, and the other firmwares that OctoPrint drives.
    Marlin,
}

/// The printer that runs a job: its shape, and as much as is known of its firmware.
#[derive(Clone, Copy, Debug)]
pub struct Setup<'a> {
    /// Its shape.
    pub printer: &'a Printer,
    pub(crate) macros: &'a BTreeMap<String, String>,
    pub(crate) klipper: Option<&'a Klipper>,
    pub(crate) slicer_offsets: &'a [Vec2],
    /// The job shows that all its tools feed one hotend.
    pub(crate) has_one_hotend: bool,
    firmware: Option<Firmware>,
}

impl<'a> Setup<'a> {
    /// A printer of which only the shape is known. A job must then be safe on either firmware.
    pub fn new(printer: &'a Printer) -> Self {
        static NO_MACROS: BTreeMap<String, String> = BTreeMap::new();
        Self { printer, macros: &NO_MACROS, klipper: None, slicer_offsets: &[], has_one_hotend: false, firmware: None }
    }

    /// Reads jobs as this firmware does.
    #[must_use]
    pub fn with_firmware(self, firmware: Option<Firmware>) -> Self {
        Self { firmware, ..self }
    }

    /// Takes the owner's word for what commands do: the G-code that each amounts to, by upper-case name.
    #[must_use]
    pub fn with_macros(self, macros: &'a BTreeMap<String, String>) -> Self {
        Self { macros, ..self }
    }

    /// Follows the macros, the homing and the axis limits of the printer's own config.
    #[must_use]
    pub fn with_klipper(self, klipper: Option<&'a Klipper>) -> Self {
        Self { klipper, ..self }
    }

    /// Reads a job again as a check of it has: with the [`slicer_offsets`](crate::Findings::slicer_offsets) found.
    #[must_use]
    pub fn with_slicer_offsets(self, slicer_offsets: &'a [Vec2]) -> Self {
        Self { slicer_offsets, ..self }
    }

    pub(crate) fn with_one_hotend(self) -> Self {
        Self { has_one_hotend: true, ..self }
    }

    /// The firmware, if anything says which it is.
    pub fn firmware(&self) -> Option<Firmware> {
        self.klipper.map(|_| Firmware::Klipper).or(self.firmware)
    }

    /// How far the head can go sideways, if that is known.
    pub(crate) fn travel(&self) -> Option<Rect> {
        let limits = self.klipper.and_then(|klipper| klipper.limits);
        self.printer.travel.or(limits.map(|(min, max)| Rect { min: min.xy(), max: max.xy() }))
    }

    /// The highest that the nozzle can go.
    pub(crate) fn ceiling(&self) -> f64 {
        self.klipper.and_then(|klipper| klipper.limits).map_or(self.printer.max_height, |(_, max)| max.z)
    }
}
