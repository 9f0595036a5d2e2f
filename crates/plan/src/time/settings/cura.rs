//! Cura's settings.

use seqguard_geometry::motion::Dynamics;

use super::lookup::{ANGLE, COUNT, DIAMETER, Key, LAYER_HEIGHT, LENGTH, Lookup, OFFSET, RATE};
use super::machine::{self, with_jerk};
use super::{
    Adhesion, ByRole, Cooling, Estimate, Infill, Line, Order, Pattern, PrintSettings, Role, Shell, Skins, Support,
    Travel, Walls, circle_area,
};

/// What Cura takes for a setting that a profile leaves out. Most follow from a few others.
pub(super) const DEFAULTS: &[(&str, &str)] = &[
    ("machine_nozzle_size", "0.4"),
    ("material_diameter", "2.85"),
    ("machine_acceleration", "4000"),
    ("machine_max_acceleration_x", "9000"),
    ("machine_max_acceleration_y", "9000"),
    ("machine_max_acceleration_z", "100"),
    ("machine_max_acceleration_e", "10000"),
    ("machine_max_jerk_xy", "20"),
    ("machine_max_jerk_z", "0.4"),
    ("machine_max_jerk_e", "5"),
    ("layer_height", "0.1"),
    ("layer_height_0", "0.3"),
    ("line_width", "machine_nozzle_size"),
    ("wall_line_width", "line_width"),
    ("wall_line_width_0", "wall_line_width"),
    ("wall_line_width_x", "wall_line_width"),
    ("skin_line_width", "line_width"),
    ("infill_line_width", "line_width"),
    ("support_line_width", "line_width"),
    ("skirt_brim_line_width", "line_width"),
    ("material_flow", "100"),
    ("wall_material_flow", "material_flow"),
    ("wall_0_material_flow", "wall_material_flow"),
    ("wall_x_material_flow", "wall_material_flow"),
    ("skin_material_flow", "material_flow"),
    ("infill_material_flow", "material_flow"),
    ("wall_thickness", "0.8"),
    ("wall_line_count", "max(1, round((wall_thickness - wall_line_width_0) / wall_line_width_x) + 1)"),
    ("top_bottom_thickness", "0.8"),
    ("top_thickness", "top_bottom_thickness"),
    ("bottom_thickness", "top_bottom_thickness"),
    ("top_layers", "ceil(round(top_thickness / layer_height, 4))"),
    ("bottom_layers", "ceil(round(bottom_thickness / layer_height, 4))"),
    ("expand_skins_expand_distance", "wall_line_width_0 + (wall_line_count - 1) * wall_line_width_x"),
    ("top_skin_expand_distance", "expand_skins_expand_distance"),
    ("infill_sparse_density", "20"),
    ("infill_pattern", "'lines' if infill_sparse_density > 25 else 'grid'"),
    ("infill_overlap", "10"),
    ("infill_overlap_mm", "infill_line_width * infill_overlap / 100"),
    ("speed_print", "60"),
    ("speed_infill", "speed_print"),
    ("speed_wall", "speed_print / 2"),
    ("speed_wall_0", "speed_wall"),
    ("speed_wall_x", "speed_wall * 2"),
    ("speed_topbottom", "speed_print / 2"),
    ("speed_ironing", "speed_topbottom * 2 / 3"),
    ("speed_support", "speed_print"),
    ("speed_support_infill", "speed_support"),
    ("speed_support_interface", "speed_support / 1.5"),
    ("speed_support_roof", "speed_support_interface"),
    ("speed_travel", "120"),
    ("speed_layer_0", "speed_print / 2"),
    ("speed_print_layer_0", "speed_layer_0"),
    ("skirt_brim_speed", "speed_layer_0"),
    ("acceleration_print", "3000"),
    ("acceleration_wall", "acceleration_print"),
    ("acceleration_wall_0", "acceleration_wall"),
    ("acceleration_wall_x", "acceleration_wall"),
    ("acceleration_infill", "acceleration_print"),
    ("acceleration_topbottom", "acceleration_print"),
    ("acceleration_support_infill", "acceleration_print"),
    ("acceleration_layer_0", "acceleration_print"),
    ("acceleration_print_layer_0", "acceleration_layer_0"),
    ("acceleration_travel", "5000"),
    ("jerk_print", "20"),
    ("jerk_wall", "jerk_print"),
    ("jerk_wall_0", "jerk_wall"),
    ("jerk_wall_x", "jerk_wall"),
    ("jerk_infill", "jerk_print"),
    ("jerk_topbottom", "jerk_print"),
    ("jerk_support_infill", "jerk_print"),
    ("jerk_travel", "30"),
    ("retraction_amount", "6.5"),
    ("retraction_speed", "25"),
    ("retraction_retract_speed", "retraction_speed"),
    ("retraction_prime_speed", "retraction_speed"),
    ("retraction_min_travel", "line_width * 2"),
    ("cool_min_layer_time", "5"),
    ("cool_min_speed", "10"),
    ("adhesion_type", "'brim'"),
    ("brim_width", "8"),
    ("brim_line_count", "ceil(brim_width / skirt_brim_line_width)"),
    ("support_angle", "50"),
    ("support_infill_rate", "15"),
    ("support_line_distance", "0 if support_infill_rate == 0 else support_line_width * 100 / support_infill_rate"),
    ("support_interface_enable", "False"),
    ("support_roof_enable", "support_interface_enable"),
    ("support_interface_height", "1"),
    ("support_roof_height", "support_interface_height"),
    ("support_z_distance", "0.1"),
    ("support_top_distance", "support_z_distance"),
];

/// A raft has a base and a middle layer below its top ones.
const RAFT_BASE_LAYERS: usize = 2;

/// The range of Cura's percentages of flow and width.
const PERCENT: std::ops::RangeInclusive<f64> = 1.0..=1000.0;

pub(super) fn read(profile: &Lookup) -> PrintSettings {
    let dynamics = machine::read(profile);
    let layer_height = profile.number("layer_height", LAYER_HEIGHT);
    let first_layer_height = profile.number("layer_height_0", LAYER_HEIGHT);
    let lines = ByRole(Role::ALL.map(|role| line(profile, role, layer_height, &dynamics)));
    let first_layer_lines =
        ByRole(Role::ALL.map(|role| on_first_layer(profile, role, line(profile, role, first_layer_height, &dynamics))));
    let layers = |key: Key| profile.count(key);
    PrintSettings {
        layer_height,
        first_layer_height,
        filament_per_volume: 1.0 / circle_area(profile.number("material_diameter", DIAMETER)),
        max_flow: f64::INFINITY,
        walls: Walls {
            count: profile.count("wall_line_count"),
            // This key came with Cura 5.
            vary_in_width: profile.has("min_wall_line_width") || !profile.has("fill_perimeter_gaps"),
            small_loop: 0.0,
            resolution: profile.number("meshfix_maximum_deviation?0.025", LENGTH),
            is_vase: profile.is_on("magic_spiralize?0"),
        },
        skins: Skins {
            top_layers: layers("top_layers"),
            bottom_layers: layers("bottom_layers"),
            margin: profile.number("top_skin_expand_distance?", OFFSET).max(0.0),
            shell: Shell::Trimmed,
            solid_below_area: profile.number("min_infill_area?0", LENGTH),
            follow_narrow_areas: profile.text("top_bottom_pattern?") == "concentric",
            is_ironed: profile.is_on("ironing_enabled?0"),
        },
        infill: infill(profile, lines[Role::Infill].spacing, layer_height),
        support: profile.is_on("support_enable?0").then(|| support(profile, &lines, layer_height)),
        adhesion: adhesion(profile, first_layer_lines[Role::Adhesion].spacing),
        travel: travel(profile, &dynamics),
        cooling: Cooling {
            least_layer_seconds: profile.number("cool_min_layer_time", RATE),
            least_speed: profile.number("cool_min_speed", RATE),
        },
        overhead: Estimate::default(),
        order: if profile.text("print_sequence?") == "one_at_a_time" { Order::Sequential } else { Order::ByLayer },
        lines,
        first_layer_lines,
    }
}

/// The keys of a line's width, flow, speed, acceleration and jerk.
fn keys(role: Role) -> [Key; 5] {
    let skin = |speed| ["skin_line_width", "skin_material_flow?", speed, "acceleration_topbottom", "jerk_topbottom"];
    let support = |speed| {
        ["support_line_width?", "material_flow?", speed, "acceleration_support_infill?", "jerk_support_infill?"]
    };
    match role {
        Role::InnerWall => {
            ["wall_line_width_x", "wall_x_material_flow?", "speed_wall_x", "acceleration_wall_x", "jerk_wall_x"]
        }
        Role::Infill => {
            ["infill_line_width", "infill_material_flow?", "speed_infill", "acceleration_infill", "jerk_infill"]
        }
        Role::Solid | Role::Top | Role::Bridge | Role::InnerBridge | Role::GapFill => skin("speed_topbottom"),
        Role::Ironing => skin("speed_ironing?"),
        Role::Support => support("speed_support_infill?"),
        Role::SupportInterface => support("speed_support_roof?"),
        Role::Adhesion => {
            ["skirt_brim_line_width?", "material_flow?", "skirt_brim_speed?", "acceleration_print?", "jerk_print?"]
        }
        _ => ["wall_line_width_0", "wall_0_material_flow?", "speed_wall_0", "acceleration_wall_0", "jerk_wall_0"],
    }
}

fn speed(profile: &Lookup, key: Key) -> f64 {
    profile.number(key, 0.1..=*RATE.end())
}

fn acceleration(profile: &Lookup, key: Key, otherwise: f64) -> f64 {
    if profile.is_on("acceleration_enabled?0") { profile.rate_or(key, otherwise) } else { otherwise }
}

fn jerk(profile: &Lookup, key: Key) -> f64 {
    if profile.is_on("jerk_enabled?0") { profile.number(key, RATE) } else { 0.0 }
}

/// Cura takes a line for a rectangle.
fn line(profile: &Lookup, role: Role, height: f64, dynamics: &Dynamics) -> Line {
    let [width, flow, speed_key, acceleration_key, jerk_key] = keys(role);
    let (width, flow) = match role {
        Role::Ironing => ("ironing_line_spacing?0.1", "ironing_flow?10"),
        _ => (width, flow),
    };
    let spacing = profile.number(width, DIAMETER);
    Line {
        spacing,
        area: spacing * height * profile.number(flow, PERCENT) / 100.0,
        speed: speed(profile, speed_key),
        acceleration: acceleration(profile, acceleration_key, dynamics.initial.print),
        limits: with_jerk(dynamics.limits, jerk(profile, jerk_key)),
    }
}

fn on_first_layer(profile: &Lookup, role: Role, line: Line) -> Line {
    let widening = profile.number("initial_layer_line_width_factor?100", PERCENT) / 100.0;
    Line {
        spacing: line.spacing * widening,
        area: line.area * widening * profile.number("material_flow_layer_0?100", PERCENT) / 100.0,
        speed: if role == Role::Adhesion { line.speed } else { speed(profile, "speed_print_layer_0") },
        acceleration: acceleration(profile, "acceleration_print_layer_0", line.acceleration),
        ..line
    }
}

fn infill(profile: &Lookup, width: f64, layer_height: f64) -> Infill {
    let name = profile.text("infill_pattern");
    let pattern = Pattern::named(name);
    // The engine goes by the distance between lines, which Cura works out from the density.
    let density = if profile.has("infill_line_distance") {
        let directions = match pattern {
            Pattern::Straight(directions) => f64::from(directions),
            Pattern::Lightning => 1.6,
            _ => 1.0,
        };
        let distance = profile.number("infill_line_distance", LENGTH);
        if distance > 0.0 { width * directions / distance } else { 0.0 }
    } else {
        profile.number("infill_sparse_density", COUNT) / 100.0
    };
    let is_linked = profile.is_on("zig_zaggify_infill?0") || matches!(name, "zigzag" | "cross" | "cross_3d");
    Infill {
        density: density.min(1.0),
        pattern,
        overlap: profile.number("infill_overlap_mm?", OFFSET),
        longest_link: if is_linked { f64::INFINITY } else { 0.0 },
        every_layers: ((profile.number("infill_sparse_thickness?0", LENGTH) / layer_height).round() as usize).max(1),
    }
}

fn support(profile: &Lookup, lines: &ByRole<Line>, layer_height: f64) -> Support {
    let line = lines[Role::Support].spacing;
    let roof = if profile.is_on("support_roof_enable?") { profile.number("support_roof_height", LENGTH) } else { 0.0 };
    let spacing = profile.share_or("support_line_distance", 1.0, LENGTH, *LENGTH.end()).max(line);
    Support {
        threshold: 90.0 - profile.number("support_angle", ANGLE),
        is_only_on_bed: profile.text("support_type?everywhere") == "buildplate",
        spares_bridges: false,
        gap: profile.number("support_xy_distance?0.7", LENGTH),
        contact_gap: profile.number("support_top_distance?", LENGTH),
        spread: profile.number("support_offset?0", OFFSET).max(0.0),
        spacing,
        foot_spread: 0.0,
        foot_spacing: spacing,
        interface_spacing: profile.number("support_roof_line_distance?0", LENGTH).max(line),
        interface_layers: (roof / layer_height).round() as usize,
        has_wall: profile.count("support_wall_count?0") > 0,
        layer_height,
    }
}

fn adhesion(profile: &Lookup, line: f64) -> Adhesion {
    let kind = profile.text("adhesion_type");
    let count_for = |own: &str, key: Key| if kind == own { profile.count(key) } else { 0 };
    Adhesion {
        brim_width: count_for("brim", "brim_line_count") as f64 * line,
        brim_gap: profile.number("brim_gap?0", OFFSET),
        skirt_loops: count_for("skirt", "skirt_line_count=1"),
        skirt_gap: profile.number("skirt_gap?3", LENGTH),
        skirt_layers: 1,
        least_skirt_length: profile.number("skirt_brim_minimal_length?250", LENGTH),
        raft_layers: if kind == "raft" { RAFT_BASE_LAYERS + profile.count("raft_surface_layers?2") } else { 0 },
        raft_margin: profile.number("raft_margin?15", LENGTH),
    }
}

fn travel(profile: &Lookup, dynamics: &Dynamics) -> Travel {
    let acceleration = acceleration(profile, "acceleration_travel", dynamics.initial.travel);
    let length_if = |switch: Key, key: Key| if profile.is_on(switch) { profile.number(key, LENGTH) } else { 0.0 };
    Travel {
        speed: speed(profile, "speed_travel"),
        acceleration,
        limits: with_jerk(dynamics.limits, jerk(profile, "jerk_travel")),
        z_speed: speed(profile, "speed_z_hop?10"),
        retract_length: length_if("retraction_enable?1", "retraction_amount"),
        retract_speed: speed(profile, "retraction_retract_speed"),
        unretract_speed: speed(profile, "retraction_prime_speed"),
        retract_acceleration: acceleration,
        retract_after: profile.number("retraction_min_travel?", LENGTH),
        lift: length_if("retraction_hop_enabled?0", "retraction_hop=1"),
        is_lift_sloped: false,
        wipe_length: 0.0,
        wipe_share: 0.0,
        retracts_between_layers: profile.is_on("retract_at_layer_change?0"),
        longest_comb: match profile.is_on("retraction_combing?all") {
            true => profile.share_or("retraction_combing_max_distance?0", 1.0, LENGTH, f64::INFINITY),
            false => 0.0,
        },
        combs_skin: !matches!(profile.text("retraction_combing?all"), "noskin" | "infill"),
        spares_infill: false,
    }
}
