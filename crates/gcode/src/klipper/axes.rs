//! Axis limits and homing, from the steppers' sections.

use seqguard_geometry::{Home, Vec2, Vec3};

use super::cfg::Sections;

fn is_delta(config: &Sections) -> bool {
    config.text("printer", "kinematics") == Some("delta")
}

pub(super) fn limits(config: &Sections) -> Option<(Vec3, Vec3)> {
    if is_delta(config) {
        let radius = config.number("printer", "print_radius").or(config.number("printer", "delta_radius"))?;
        let floor = config.number("printer", "minimum_z_position").unwrap_or(0.0);
        let top = towers(config, "position_endstop")?.into_iter().fold(f64::INFINITY, f64::min);
        return Some((Vec3::new(-radius, -radius, floor), Vec3::new(radius, radius, top)));
    }
    let [x, y, z] = ["stepper_x", "stepper_y", "stepper_z"]
        .map(|axis| Some([config.number(axis, "position_min").unwrap_or(0.0), config.number(axis, "position_max")?]));
    let (x, y, z) = (x?, y?, z?);
    Some((Vec3::new(x[0], y[0], z[0]), Vec3::new(x[1], y[1], z[1])))
}

/// An option of a delta's three towers. The second and third take the first's unless they have their own.
fn towers(config: &Sections, option: &str) -> Option<[f64; 3]> {
    let first = config.number("stepper_a", option)?;
    Some(["stepper_a", "stepper_b", "stepper_c"].map(|tower| config.number(tower, option).unwrap_or(first)))
}

/// The height above which a delta cannot reach its whole bed.
pub(super) fn cone_start(config: &Sections) -> Option<f64> {
    let radius = config.number("printer", "delta_radius").filter(|_| is_delta(config))?;
    let heights = towers(config, "position_endstop")?.into_iter().zip(towers(config, "arm_length")?);
    heights.map(|(endstop, arm)| endstop + (arm * arm - radius * radius).sqrt() - arm).reduce(f64::min)
}

fn home(config: &Sections) -> Option<Home> {
    if is_delta(config) {
        return Some(Home { corner: Vec2::new(0.0, 0.0), z_at: None, z_at_top: true });
    }
    let corner =
        Vec2::new(config.number("stepper_x", "position_endstop")?, config.number("stepper_y", "position_endstop")?);
    let z_at = ["safe_z_home", "beacon"].iter().find_map(|section| {
        let (x, y) = config.text(section, "home_xy_position")?.split_once(',')?;
        Some(Vec2::new(x.trim().parse().ok()?, y.trim().parse().ok()?))
    });
    let ends = config.number("stepper_z", "position_endstop").zip(config.number("stepper_z", "position_max"));
    Some(Home { corner, z_at, z_at_top: ends.is_some_and(|(endstop, top)| endstop > top / 2.0) })
}

/// The first axis whose range holds nothing.
pub(super) fn reversed((least, greatest): (Vec3, Vec3)) -> Option<char> {
    let axes = [('x', least.x, greatest.x), ('y', least.y, greatest.y), ('z', least.z, greatest.z)];
    axes.into_iter().find(|(_, least, greatest)| least >= greatest).map(|(axis, ..)| axis)
}

/// How the printer homes, short of a `[homing_override]`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Homing {
    /// From the endstops, `[safe_z_home]` and the kinematics.
    pub home: Option<Home>,
    /// Homing first rises to this height.
    pub z_hop: f64,
    pub y_before_x: bool,
    /// After Z, the head goes back to where X and Y had left it.
    pub moves_back: bool,
}

impl Homing {
    pub(super) fn of(config: &Sections) -> Self {
        Self {
            home: home(config),
            z_hop: config.number("safe_z_home", "z_hop").or(config.number("beacon", "home_z_hop")).unwrap_or(0.0),
            y_before_x: ["safe_z_home", "beacon"].iter().any(|section| config.is_on(section, "home_y_before_x")),
            moves_back: config.is_on("safe_z_home", "move_to_previous"),
        }
    }
}
