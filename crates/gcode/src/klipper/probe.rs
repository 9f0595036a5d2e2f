//! Where the printer's probe can measure the bed.

use seqguard_geometry::{Rect, Vec2};

use super::Klipper;

const PROBES: [&str; 7] = ["probe", "bltouch", "smart_effector", "dockable_probe", "beacon", "cartographer", "scanner"];

impl Klipper {
    /// The area of `[bed_mesh]`, or else all that the probe passes over within the axes' limits.
    pub(crate) fn probe_reach(&self) -> Option<Rect> {
        let corner = |option| {
            let (x, y) = self.option("bed_mesh", option)?.split_once(',')?;
            Some(Vec2::new(x.trim().parse().ok()?, y.trim().parse().ok()?))
        };
        let within_limits = || {
            let (probe, (min, max)) = (PROBES.iter().find(|probe| self.has_section(probe))?, self.limits?);
            let [x, y] = ["x_offset", "y_offset"].map(|axis| self.option(probe, axis)?.trim().parse().ok());
            let offset = Vec2::new(x.unwrap_or(0.0), y.unwrap_or(0.0));
            Some(Rect { min: min.xy() + offset, max: max.xy() + offset })
        };
        corner("mesh_min").zip(corner("mesh_max")).map(|(min, max)| Rect { min, max }).or_else(within_limits)
    }
}
