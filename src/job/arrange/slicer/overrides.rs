//! The settings that a plan depends on, which override the user's.

use seqguard_geometry::{Convex, Printer, Vec2};
use seqguard_plan::profile::Profile;
use seqguard_plan::time::{Order, PrintSettings};

/// Keys and their values, as a slicer's command line takes them.
pub type Settings = Vec<(&'static str, String)>;

/// Slicers take the head for a cylinder, and refuse a radius of zero. With this one they leave the head to the plan.
const HEAD_RADIUS: &str = "0.2";

/// What a plate asks of a slicer.
#[derive(Clone, Copy)]
pub struct Overrides<'a> {
    pub printer: &'a Printer,
    /// The width of the brim, if the user gave one in place of the profile's.
    pub given_brim: Option<f64>,
    /// The room that there is for a brim.
    pub brim: f64,
    /// Whether the profile's skirt stays.
    pub keeps_skirt: bool,
    /// `None` for a single object.
    pub order: Option<Order>,
}

impl Overrides<'_> {
    pub fn for_prusa(&self) -> Settings {
        let mut settings = vec![("bed_shape", self.bed()), ("max_print_height", self.height())];
        if !self.keeps_skirt {
            settings.extend([("skirts", "0".into()), ("draft_shield", "disabled".into())]);
        }
        if let Some(width) = self.given_brim {
            settings.push(("brim_width", width.to_string()));
            settings.extend([("brim_separation", "0".into()), ("brim_type", "outer_only".into())]);
        }
        match self.order {
            Some(Order::ByLayer) => settings.push(("complete_objects", "0".into())),
            Some(Order::Sequential) => settings.extend([
                ("complete_objects", "1".into()),
                ("extruder_clearance_radius", HEAD_RADIUS.into()),
                ("extruder_clearance_height", self.height()),
            ]),
            None => {}
        }
        settings
    }

    pub fn for_orca(&self) -> Settings {
        let mut settings = Settings::from_iter((!self.keeps_skirt).then(|| ("skirt_loops", "0".into())));
        // Its automatic brim is as wide as it likes.
        settings.push(("brim_type", if self.brim > 0.0 { "outer_only" } else { "no_brim" }.into()));
        if let Some(width) = self.given_brim {
            settings.extend([("brim_width", width.to_string()), ("brim_object_gap", "0".into())]);
        }
        match self.order {
            Some(Order::ByLayer) => settings.push(("print_sequence", "by layer".into())),
            Some(Order::Sequential) => settings.extend([
                ("print_sequence", "by object".into()),
                ("extruder_clearance_radius", HEAD_RADIUS.into()),
                ("extruder_clearance_height_to_rod", self.height()),
                ("extruder_clearance_height_to_lid", self.height()),
                // It keeps objects that are lower than this 4 mm apart, whatever the radius.
                ("nozzle_height", "0".into()),
            ]),
            None => {}
        }
        settings
    }

    /// On its command line OrcaSlicer has the bed from the machine's profile, but a project may have no other.
    pub fn for_orca_project(&self) -> Settings {
        [self.for_orca(), vec![("printable_area", self.bed()), ("printable_height", self.height())]].concat()
    }

    /// CuraEngine works no setting out from another, so the brim is given in lines.
    pub fn for_cura(&self, profile: &Profile) -> Settings {
        let (bed, is_centred) = (self.printer.bed.bounds(), is_centred(self.printer));
        let extent = |low: f64, high: f64| if is_centred { 2.0 * high.max(-low) } else { high };
        let line = number(profile, "skirt_brim_line_width").unwrap_or(0.4);
        let first_layer_line = line * number(profile, "initial_layer_line_width_factor").unwrap_or(100.0) / 100.0;
        // In binary, 2.4 / 0.4 is just short of 6.
        let lines = (self.brim / first_layer_line + 1e-6).floor();
        let has_skirt = self.keeps_skirt && lines < 1.0 && profile.get("adhesion_type") == Some("skirt");
        let mut settings = vec![
            ("machine_width", extent(bed.min.x, bed.max.x).to_string()),
            ("machine_depth", extent(bed.min.y, bed.max.y).to_string()),
            ("machine_height", self.height()),
            ("machine_center_is_zero", is_centred.to_string()),
            ("center_object", "false".into()),
            ("mesh_position_x", "0".into()),
            ("mesh_position_y", "0".into()),
            ("brim_line_count", lines.to_string()),
            ("brim_gap", "0".into()),
        ];
        if !has_skirt {
            settings.push(("adhesion_type", if lines >= 1.0 { "brim" } else { "none" }.into()));
        }
        if !has_skirt || profile.get("skirt_brim_minimal_length").is_none() {
            settings.push(("skirt_brim_minimal_length", "0".into()));
        }
        settings
    }

    fn bed(&self) -> String {
        let corners = self.printer.bed.outline.corners().iter();
        corners.map(|corner| format!("{:.3}x{:.3}", corner.x, corner.y)).collect::<Vec<_>>().join(",")
    }

    fn height(&self) -> String {
        self.printer.max_height.to_string()
    }
}

pub fn number(profile: &Profile, key: &str) -> Option<f64> {
    profile.get(key)?.parse().ok()
}

/// Whether CuraEngine must take the origin for the middle of the bed.
pub fn is_centred(printer: &Printer) -> bool {
    let corner = printer.bed.bounds().min;
    corner.x < 0.0 || corner.y < 0.0
}

/// Whether a skirt around `hull`, which holds a plate's objects and their brims, stays on the bed and off what is kept
/// free.
pub fn skirt_fits(printer: &Printer, hull: &Convex, settings: &PrintSettings) -> bool {
    let within_skirt = hull.grown(settings.widest_skirt());
    let is_met = |area: &Convex| within_skirt.minkowski_sum(&area.negated()).contains(Vec2::ZERO);
    within_skirt.corners().iter().all(|&corner| printer.bed.outline.contains(corner))
        && !printer.keep_out.iter().chain(&printer.bed.notches).any(is_met)
}
