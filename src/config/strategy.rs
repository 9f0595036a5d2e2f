//! How plates are filled, as the command line, the config and requests name it.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", try_from = "String")]
pub enum Strategy {
    /// Search. For sequential plates, Z3 takes up its near misses, proves the fewest plates and finishes each
    Auto,
    /// The same without Z3
    Search,
    /// CEGAR-SEQ: a few objects at a time, toward the bed's centre
    CegarSeq,
    /// The same formula with all its constraints at once
    Eager,
    /// The best of CEGAR-SEQ in four orders and toward five points
    Portfolio,
    /// With --by-layer: bounding boxes, the tallest first
    #[value(alias = "bbox")]
    BoundingBox,
    /// With --by-layer: true footprints on a grid, the tallest first
    Polygon,
    /// With --by-layer: large neighbourhood search over bounding boxes
    Lns,
}

impl Strategy {
    /// Whether its plates are printed layer by layer, unless it serves both orders.
    pub fn is_by_layer(self) -> Option<bool> {
        match self {
            Self::Auto => None,
            Self::Search | Self::CegarSeq | Self::Eager | Self::Portfolio => Some(false),
            Self::BoundingBox | Self::Polygon | Self::Lns => Some(true),
        }
    }
}

impl TryFrom<String> for Strategy {
    type Error = String;

    /// In any case, and with `_` for `-`, as one types it on a printer's console.
    fn try_from(name: String) -> Result<Self, String> {
        Self::from_str(&name.replace('_', "-"), true).map_err(|_| {
            let names: Vec<String> = Self::value_variants().iter().map(Self::to_string).collect();
            format!("give one of these as the strategy: {}", names.join(", "))
        })
    }
}

impl std::fmt::Display for Strategy {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(self.to_possible_value().as_ref().map_or("", |value| value.get_name()))
    }
}
