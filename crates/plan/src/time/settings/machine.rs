//! The printer's speeds, accelerations and jerk, as each slicer takes them.

use seqguard_geometry::motion::{Accelerations, Cornering, Dynamics, Limits, Shortcuts, Waits};

use super::lookup::{Key, Lookup, RATE};
use crate::profile::Family;

/// The firmware for which PrusaSlicer heeds the profile's machine limits.
const WITH_LIMITS: [&str; 4] = ["marlin", "marlin2", "reprapfirmware", "klipper"];

const SPEEDS: [Key; 4] = [
    "machine_max_feedrate_x=500 machine_max_speed_x=500",
    "machine_max_feedrate_y=500 machine_max_speed_y=500",
    "machine_max_feedrate_z=12 machine_max_speed_z=12",
    "machine_max_feedrate_e=120 machine_max_speed_e=120",
];

const ACCELERATIONS: [Key; 4] = [
    "machine_max_acceleration_x=9000 machine_max_acceleration_x=1000",
    "machine_max_acceleration_y=9000 machine_max_acceleration_y=1000",
    "machine_max_acceleration_z=500",
    "machine_max_acceleration_e=10000 machine_max_acceleration_e=5000",
];

const JERKS: [Key; 4] =
    ["machine_max_jerk_x=10", "machine_max_jerk_y=10", "machine_max_jerk_z=0.2", "machine_max_jerk_e=2.5"];

pub(super) fn read(profile: &Lookup) -> Dynamics {
    if profile.family() == Family::Cura { of_cura(profile) } else { of_slic3r(profile) }
}

fn of_slic3r(profile: &Lookup) -> Dynamics {
    let flavor = profile.text("gcode_flavor=reprap gcode_flavor=marlin");
    let heeds_limits = profile.family() != Family::PrusaSlicer || WITH_LIMITS.contains(&flavor);
    if !heeds_limits || profile.text("machine_limits_usage?") == "ignore" {
        let limits = Limits { shortcuts: shortcuts(profile), ..Dynamics::default().limits };
        return Dynamics { limits, waits: waits(profile), ..Dynamics::default() };
    }
    let limit = |key: Key| profile.rate_or(key, f64::INFINITY);
    let deviation = profile.number("machine_max_junction_deviation?0", RATE);
    let limits = Limits {
        speed: SPEEDS.map(limit),
        acceleration: ACCELERATIONS.map(limit),
        cornering: match flavor {
            "marlin2" if deviation > 0.0 => Cornering::Deviation(deviation),
            _ => Cornering::Jerk(JERKS.map(|key| profile.number(key, RATE))),
        },
        cruise_ratio: 0.0,
        shortcuts: shortcuts(profile),
    };
    let print = limit("machine_max_acceleration_extruding=1500");
    let has_one_for_both = matches!(flavor, "marlin" | "klipper");
    let travel = if has_one_for_both { print } else { limit("machine_max_acceleration_travel=1500") };
    let highest = Accelerations { print, travel, retract: limit("machine_max_acceleration_retracting=1500") };
    let usual = Dynamics::default().initial;
    let finite = |value: f64, usual: f64| if value.is_finite() { value } else { usual };
    let initial = Accelerations {
        print: finite(highest.print, usual.print),
        travel: finite(highest.travel, usual.travel),
        retract: finite(highest.retract, usual.retract),
    };
    Dynamics { limits, initial, highest, waits: waits(profile) }
}

fn shortcuts(profile: &Lookup) -> Shortcuts {
    // PrusaSlicer gave both up in 2.8, which brought this key.
    let is_old = !profile.has("top_one_perimeter_type");
    Shortcuts {
        reaches_every_corner_speed: is_old,
        takes_axis_acceleration: is_old && profile.family() != Family::OrcaSlicer,
    }
}

fn waits(profile: &Lookup) -> Waits {
    Waits {
        load: profile.number("filament_load_time?0 machine_load_filament_time?0", RATE),
        unload: profile.number("filament_unload_time?0 machine_unload_filament_time?0", RATE),
        levelling: profile.number("?0 machine_prepare_compensation_time?260", RATE),
    }
}

fn of_cura(profile: &Lookup) -> Dynamics {
    let limit = |key: Key| profile.rate_or(key, f64::INFINITY);
    let limits = Limits {
        speed: [
            "machine_max_feedrate_x?",
            "machine_max_feedrate_y?",
            "machine_max_feedrate_z?",
            "machine_max_feedrate_e?",
        ]
        .map(limit),
        acceleration: [
            "machine_max_acceleration_x",
            "machine_max_acceleration_y",
            "machine_max_acceleration_z",
            "machine_max_acceleration_e",
        ]
        .map(limit),
        cornering: Cornering::VectorJerk(
            ["machine_max_jerk_xy", "machine_max_jerk_xy", "machine_max_jerk_z", "machine_max_jerk_e"]
                .map(|key| profile.number(key, RATE)),
        ),
        cruise_ratio: 0.0,
        shortcuts: Shortcuts { reaches_every_corner_speed: false, takes_axis_acceleration: true },
    };
    let all = profile.rate_or("machine_acceleration", Dynamics::default().initial.print);
    Dynamics {
        limits,
        initial: Accelerations { print: all, travel: all, retract: all },
        highest: Accelerations::UNLIMITED,
        waits: Waits::default(),
    }
}

/// The printer's limits while a slicer has set the jerk of X and Y. Zero leaves it as it is.
pub(super) fn with_jerk(limits: Limits, jerk: f64) -> Limits {
    let cornering = match limits.cornering {
        Cornering::Jerk([_, _, z, fed]) if jerk > 0.0 => Cornering::Jerk([jerk, jerk, z, fed]),
        Cornering::VectorJerk([_, _, z, fed]) if jerk > 0.0 => Cornering::VectorJerk([jerk, jerk, z, fed]),
        unchanged => unchanged,
    };
    Limits { cornering, ..limits }
}
