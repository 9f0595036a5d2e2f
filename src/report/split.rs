//! The pieces of a split as text and JSON.

use std::fmt::Write;
use std::path::PathBuf;

use anstyle::Style;
use serde::{Deserialize, Serialize};

use super::words::{counted, duration, printable};

const BOLD: Style = Style::new().bold();

/// A rigid motion, row by row.
pub type Matrix = [[f64; 4]; 4];

/// How a model is split.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// A few flat cuts with dowels, for filament
    Cut,
    /// PackMerger: hollow it, break the shell up and stack the pieces, for jetting and resin
    Shell,
}

/// The JSON of `split`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum SplitReport {
    Split(Box<Kit>),
    /// The models are in order, but give no pieces that can be printed.
    Refused {
        /// Always empty.
        pieces: [Piece; 0],
        reason: String,
    },
}

/// All that there is to print and put together.
#[derive(Debug, Serialize, Deserialize)]
pub struct Kit {
    pub method: Method,
    /// In the order of assembly.
    pub pieces: Vec<Piece>,
    pub connectors: Vec<Connector>,
    pub assembly: Vec<Step>,
    pub plates: Vec<Plate>,
    pub support: Support,
    pub warnings: Vec<String>,
}

/// A body to print.
#[derive(Debug, Serialize, Deserialize)]
pub struct Printed {
    /// A 3MF that holds it where it stands in the model.
    #[serde(serialize_with = "super::lossy")]
    pub file: Option<PathBuf>,
    /// From 1.
    pub plate: usize,
    /// From the file's coordinates to the bed's.
    pub matrix: Matrix,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Piece {
    /// From 1.
    pub number: usize,
    /// The path as given.
    pub model: String,
    #[serde(flatten)]
    pub printed: Printed,
}

/// A dowel.
#[derive(Debug, Serialize, Deserialize)]
pub struct Connector {
    /// The pieces' numbers.
    pub joins: [usize; 2],
    pub diameter: f64,
    pub length: f64,
    #[serde(flatten)]
    pub printed: Printed,
}

/// The pieces with the numbers in `add` are pushed onto those in `onto`.
#[derive(Debug, Serialize, Deserialize)]
pub struct Step {
    pub add: Vec<usize>,
    pub onto: Vec<usize>,
    /// Where they come from, in the model's coordinates.
    pub direction: [f64; 3],
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Plate {
    #[serde(rename = "3mf", serialize_with = "super::lossy")]
    pub project: Option<PathBuf>,
    #[serde(serialize_with = "super::lossy", skip_serializing_if = "Option::is_none")]
    pub svg: Option<PathBuf>,
    #[serde(serialize_with = "super::lossy", skip_serializing_if = "Option::is_none")]
    pub gcode: Option<PathBuf>,
    /// The print time, if a profile is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<u64>,
}

/// The volume under the faces that need support, in cubic millimetres.
#[derive(Debug, Serialize, Deserialize)]
pub struct Support {
    pub before: f64,
    pub after: f64,
}

/// "piece 1", "pieces 1 and 2", "pieces 1 to 5".
fn pieces(numbers: &[usize]) -> String {
    match numbers {
        [] => String::new(),
        [only] => format!("piece {only}"),
        [one, other] => format!("pieces {one} and {other}"),
        [first, .., last] => format!("pieces {first} to {last}"),
    }
}

impl Kit {
    pub fn headline(&self) -> String {
        let dowels = Some(self.connectors.len())
            .filter(|&count| count > 0)
            .map(|count| format!(" and {}", counted(count, "dowel")));
        let plates = counted(self.plates.len(), if self.method == Method::Shell { "build" } else { "plate" });
        let uncut = if self.assembly.is_empty() { ", uncut," } else { "" };
        format!("{}{}{uncut} on {plates}", counted(self.pieces.len(), "piece"), dowels.unwrap_or_default())
    }

    pub fn saving(&self) -> String {
        let Support { before, after } = self.support;
        format!("The space to fill with support is {:.1} cm³, and was {:.1} cm³.", after / 1000.0, before / 1000.0)
    }

    /// What to do in one step of the assembly.
    pub fn instruction(&self, Step { add, onto, .. }: &Step) -> String {
        let joins = |dowel: &&Connector| onto.contains(&dowel.joins[0]) && add.contains(&dowel.joins[1]);
        let mut sizes: Vec<String> =
            self.connectors.iter().filter(joins).map(|it| format!("{} by {} mm", it.diameter, it.length)).collect();
        sizes.sort();
        let dowels: Vec<String> = sizes
            .chunk_by(|a, b| a == b)
            .map(|same| format!("{} of {}", counted(same.len(), "dowel"), same[0]))
            .collect();
        let with = if dowels.is_empty() { String::new() } else { format!(", with {}", dowels.join(" and ")) };
        format!("Glue {} to {}{with}.", pieces(add), pieces(onto))
    }

    pub fn text(&self) -> String {
        let mut text = String::new();
        for (number, plate) in (1..).zip(&self.plates) {
            let files = [&plate.gcode, &plate.project, &plate.svg].into_iter().flatten();
            let files: Vec<String> = files.map(|path| printable(&path.to_string_lossy())).collect();
            let time = plate.seconds.map(|seconds| format!(", about {}", duration(seconds))).unwrap_or_default();
            let noun = if self.method == Method::Shell { "Build" } else { "Plate" };
            let _ = writeln!(text, "{BOLD}{noun} {number}{BOLD:#}{time}: {}", files.join(", "));
            let own = self
                .pieces
                .iter()
                .filter(|piece| piece.printed.plate == number)
                .map(|piece| format!("piece {}", piece.number));
            let dowels = self.connectors.iter().filter(|dowel| dowel.printed.plate == number).count();
            let _ = writeln!(
                text,
                "    {}",
                own.chain((dowels > 0).then(|| counted(dowels, "dowel"))).collect::<Vec<_>>().join(", ")
            );
        }
        text.extend(
            (1..).zip(&self.assembly).map(|(number, step)| format!("{number:2}. {}\n", self.instruction(step))),
        );
        text.extend(self.warnings.iter().map(|warning| format!("Warning: {warning}\n")));
        text + &format!("{BOLD}{}.{BOLD:#} {}", self.headline(), self.saving())
    }
}
