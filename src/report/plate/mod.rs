//! Arranged plates as text, JSON and SVG.

mod production;
mod svg;
mod text;

use std::path::PathBuf;

use seqguard_geometry::{Polygon, Stack};
use serde::{Deserialize, Serialize};

pub use self::production::{Print, Production};
pub use self::svg::svg;
pub use self::text::text;
use super::Proof;
use crate::config::Strategy;

/// The JSON of `arrange` and `batch`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ArrangeReport {
    Arranged(Box<Plan>),
    /// The models are in order, but cannot be printed.
    Refused {
        /// Always empty.
        plates: [Plate; 0],
        reason: String,
        /// Whether a model is too big for the printer, so that `split` may help.
        #[serde(default, skip_serializing_if = "std::ops::Not::not")]
        too_big: bool,
    },
}

/// What `arrange` did.
#[derive(Debug, Serialize, Deserialize)]
pub struct Plan {
    pub plates: Vec<Plate>,
    /// Whether the objects of a plate are printed together, rather than one after another.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub by_layer: bool,
    pub strategy: Strategy,
    /// No plan has fewer plates.
    pub lower_bound: usize,
    /// For sequential plates, what shows that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bound_by: Option<Proof>,
    /// Whether the plan meets the lower bound.
    pub optimal: bool,
    /// Whether the time limit, or Ctrl-C, ended the strategy.
    pub timed_out: bool,
    /// The models that lie on another side than in their files.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub oriented: Vec<Oriented>,
    pub warnings: Vec<String>,
    /// What `batch` adds.
    #[serde(flatten)]
    pub production: Option<Production>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Oriented {
    pub model: String,
    pub before: Side,
    pub after: Side,
}

/// How a model lies: the area that touches the bed, and the area that would need support.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Side {
    pub contact_mm2: f64,
    pub overhang_mm2: f64,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Plate {
    /// In print order.
    pub objects: Vec<PlacedModel>,
    /// The print time, if a profile is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seconds: Option<u64>,
    /// If it is sequential.
    #[serde(flatten)]
    pub finish: Option<Finish>,
    #[serde(rename = "3mf", serialize_with = "super::lossy")]
    pub project: Option<PathBuf>,
    /// The agent leaves it out, since it does not put the picture on the host.
    #[serde(serialize_with = "super::lossy", skip_serializing_if = "Option::is_none")]
    pub svg: Option<PathBuf>,
    #[serde(serialize_with = "super::lossy", skip_serializing_if = "Option::is_none")]
    pub gcode: Option<PathBuf>,
}

/// How far CEGAR-SEQ has come with a plate.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Finish {
    /// The millimetres by which every part of the head could grow sideways, up to 5.
    pub clearance: f64,
    /// Whether that is 5, or proved to be the most for these objects.
    pub widest: bool,
    /// The share of the bed's width and depth, about its centre, that holds the objects.
    pub scale: f64,
    /// Whether that is proved to be the least with this clearance.
    pub smallest: bool,
}

impl Plate {
    /// The copies of each model. No list is empty.
    fn by_model(&self) -> Vec<Vec<&PlacedModel>> {
        let mut models: Vec<Vec<&PlacedModel>> = Vec::new();
        for object in &self.objects {
            let is_alike = |other: &PlacedModel| other.name == object.name && other.stack.height == object.stack.height;
            match models.iter_mut().find(|copies| is_alike(copies[0])) {
                Some(copies) => copies.push(object),
                None => models.push(vec![object]),
            }
        }
        models
    }
}

/// A model, turned by `rotation` degrees about its file's Z axis and then shifted by `x` and `y`.
#[derive(Debug, Serialize, Deserialize)]
pub struct PlacedModel {
    /// The path as given.
    pub model: String,
    /// The file within a zip.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub member: Option<String>,
    /// The build item of a 3MF, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub item: Option<usize>,
    /// For people to read. It holds no control characters.
    pub name: String,
    pub x: f64,
    pub y: f64,
    pub rotation: f64,
    /// With `--orient`, the whole motion from the file's coordinates to the bed's, row by row.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub matrix: Option<[[f64; 4]; 4]>,
    /// Its convex outlines where it stands, the brim included.
    #[serde(skip)]
    pub stack: Stack,
    /// Its true footprint there, if it was nested.
    #[serde(skip)]
    pub outline: Option<Polygon>,
}
