//! Figures that load but that no printer has: a slipped decimal point, another unit, a lost sign.
//!
//! `init` and `doctor` both question a config by these rules. They never stop a config from loading.

mod parts;
mod space;

use std::fmt;
use std::ops::RangeInclusive;

use seqguard_geometry::Printer;

use super::comma;

/// One key of the config. Parts and areas count from 0, in the config's order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Figure {
    Bed,
    MaxHeight,
    Margin,
    KeepOut(usize),
    Travel,
    Home,
    ToolOffset(usize),
    /// The list of parts as a whole.
    Parts,
    Z(usize),
    X(usize),
    Y(usize),
    /// A number in `[macros]`.
    Macro,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// A few printers are like that.
    Unusual,
    /// It cannot be right.
    Impossible,
}

/// Why a figure is questioned.
#[derive(Clone, Debug, PartialEq)]
pub struct Doubt {
    pub figure: Figure,
    pub severity: Severity,
    /// What is odd, as a sentence.
    pub message: String,
    /// What to do about it.
    pub advice: String,
}

impl Doubt {
    fn new(figure: Figure, severity: Severity, message: String, advice: impl Into<String>) -> Self {
        Self { figure, severity, message, advice: advice.into() }
    }

    /// What is odd, and how odd.
    pub fn complaint(&self) -> String {
        let verdict = if self.severity == Severity::Impossible { " That cannot be right." } else { "" };
        format!("{}{verdict}", self.message)
    }
}

impl fmt::Display for Doubt {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} {}", self.complaint(), self.advice)
    }
}

impl Severity {
    fn impossible_if(is_impossible: bool) -> Self {
        if is_impossible { Self::Impossible } else { Self::Unusual }
    }
}

/// All that is questionable about a printer.
pub(super) fn of(printer: &Printer, margin: f64) -> Vec<Doubt> {
    [space::doubts(printer, margin), parts::doubts(printer)].concat()
}

/// What is questionable about the G-code that `[macros]` gives for a command.
pub(super) fn of_macro(name: &str, gcode: &str) -> Option<Doubt> {
    gcode.lines().any(comma::is_in_gcode).then(|| {
        let message = format!("The G-code for {name:?} has a decimal comma.");
        Doubt::new(Figure::Macro, Severity::Unusual, message, "Write a point, as in G1 Z10.5.")
    })
}

/// What a figure may stand for: with its decimal point moved, or turned from inches into millimetres.
pub fn slips(figure: f64) -> [f64; 5] {
    [0.1, 10.0, 25.4, 0.01, 1000.0].map(|factor| rounded(figure * factor))
}

/// Advice that offers the slips which would make `figure` a `usual` one.
fn measure_again(figure: f64, usual: RangeInclusive<f64>) -> String {
    let meant: Vec<String> = slips(figure).iter().filter(|slip| usual.contains(slip)).map(f64::to_string).collect();
    if meant.is_empty() {
        return "Measure it again, in millimetres.".to_owned();
    }
    format!("Did you mean {}? Mind the decimal point, and give millimetres.", meant[..meant.len().min(2)].join(" or "))
}

/// To the hundredth, which hides the rounding of sums.
fn rounded(length: f64) -> f64 {
    (length * 100.0).round() / 100.0 + 0.0
}
