//! The box that `pack` and `split --method shell` fill.

use std::path::PathBuf;

use seqguard_geometry::Rect;

use super::common::{ConfigArg, Outcome};
use crate::config::{Base, MaxHeight};

#[derive(clap::Args)]
pub struct BoxArgs {
    /// The box's width and depth; with it, no config is read [default: the largest rectangle of the config's bed]
    #[arg(long, value_name = "WxD")]
    pub base: Option<Base>,
    /// What does not fit under this height goes into further builds [default: the config's; none with --base]
    #[arg(long, value_name = "MM")]
    pub max_height: Option<MaxHeight>,
}

pub struct BuildBox {
    /// Where it stands on the bed.
    pub floor: Rect,
    pub height: Option<f64>,
    /// The config that it is from.
    pub config: Option<PathBuf>,
}

impl BoxArgs {
    pub fn resolve(&self, config: &ConfigArg) -> Outcome<BuildBox> {
        let height = self.max_height.map(|height| height.0);
        if let Some(Base { width, depth }) = self.base {
            return Ok(BuildBox { floor: Rect::new([0.0, width], [0.0, depth]), height, config: None });
        }
        let config = config.load_if_any()?.ok_or("give the box's size with --base, such as 200x150, or a --config")?;
        let no_room = || format!("{}: keep_out leaves no room on the bed: give --base", config.path.display());
        let floor = config.printer.largest_rectangle().ok_or_else(no_room)?;
        Ok(BuildBox { floor, height: height.or(Some(config.printer.max_height)), config: Some(config.path) })
    }
}
