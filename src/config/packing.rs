//! What the command line and MQTT both say about a build.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// No box is larger than this, in millimetres. The search works in single precision.
const LARGEST: f64 = 2000.0;

/// A box's width and depth, written as `200x150`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Base {
    pub width: f64,
    pub depth: f64,
}

impl FromStr for Base {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let length = |text: &str| text.trim().parse().ok().filter(|length| (1.0..=LARGEST).contains(length));
        let sides = text.split_once(['x', 'X', '×']).and_then(|(width, depth)| length(width).zip(length(depth)));
        let wrong = || format!("give the base's width and depth, such as 200x150, each from 1 to {LARGEST} mm");
        sides.map(|(width, depth)| Self { width, depth }).ok_or_else(wrong)
    }
}

impl TryFrom<String> for Base {
    type Error = String;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        text.parse()
    }
}

impl fmt::Display for Base {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}x{}", self.width, self.depth)
    }
}

impl From<Base> for String {
    fn from(base: Base) -> Self {
        base.to_string()
    }
}

/// A build's greatest height, in millimetres.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub struct MaxHeight(pub f64);

impl TryFrom<f64> for MaxHeight {
    type Error = String;

    fn try_from(height: f64) -> Result<Self, Self::Error> {
        (1.0..=LARGEST).contains(&height).then_some(Self(height)).ok_or(format!("give a height from 1 to {LARGEST} mm"))
    }
}

impl FromStr for MaxHeight {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().unwrap_or(f64::NAN).try_into()
    }
}
