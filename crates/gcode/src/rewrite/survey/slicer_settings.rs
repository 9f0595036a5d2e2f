//! The slicer's settings that a mend must go by, as the job's comments give them.

use seqguard_geometry::{Rect, Vec2};

use crate::read::{Stated, dialect};

/// Far more of Cura's profile than it writes.
const LONGEST_PROFILE: usize = 256 << 10;

#[derive(Debug, Default)]
pub struct SlicerSettings {
    least_layer_seconds: Option<f64>,
    /// The widest.
    pub nozzle_diameter: Option<f64>,
    mesh_min: Option<Vec2>,
    mesh_max: Option<Vec2>,
    cura_profile: Vec<u8>,
}

impl SlicerSettings {
    pub(super) fn learn(&mut self, stated: &Stated) {
        match *stated {
            Stated::LeastLayerSeconds(seconds) => self.least_layer_seconds = Some(seconds),
            Stated::NozzleDiameter(diameter) => self.nozzle_diameter = Some(diameter),
            Stated::MeshMin(corner) => self.mesh_min = Some(corner),
            Stated::MeshMax(corner) => self.mesh_max = Some(corner),
            Stated::CuraProfile(part) if self.cura_profile.len() < LONGEST_PROFILE => self.cura_profile.extend(part),
            Stated::CuraProfile(_) => {}
        }
    }

    /// The time below which the slicer slows a layer down.
    pub fn least_layer_seconds(&self) -> Option<f64> {
        self.least_layer_seconds.or_else(|| dialect::least_layer_seconds_in_profile(&self.cura_profile))
    }

    /// Where the slicer has been told that the probe can go.
    pub fn probe_reach(&self) -> Option<Rect> {
        self.mesh_min.zip(self.mesh_max).map(|(min, max)| Rect { min, max }).filter(|reach| reach.contains(reach.min))
    }
}
