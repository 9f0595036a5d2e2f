//! The settings of Slic3r's descendants: PrusaSlicer, SuperSlicer and OrcaSlicer.

use std::f64::consts::{PI, SQRT_2, TAU};

use seqguard_geometry::motion::Dynamics;

use super::lookup::{ANGLE, DIAMETER, FLOW, Key, LAYER_HEIGHT, LENGTH, Lookup, OFFSET, RATE, WIDTH};
use super::machine::{self, with_jerk};
use super::{
    Adhesion, ByRole, Cooling, Estimate, Family, Infill, Line, Order, Pattern, PrintSettings, Role, Shell, Skins,
    Support, Travel, Walls, circle_area,
};

/// The width of a line that the profile leaves to the slicer, in nozzle diameters.
const AUTOMATIC_WIDTH: f64 = 1.125;

/// The gap between the round strands of a thick bridge.
const BRIDGE_GAP: f64 = 0.05;

/// PrusaSlicer slows down loops up to the length of a circle of this radius.
const SMALL_LOOP_RADIUS: f64 = 6.5;

/// How far top and bottom surfaces are widened up to PrusaSlicer 2.5. Later it goes by the walls.
const OLD_SKIN_MARGIN: f64 = 3.0;

/// PrusaSlicer wipes at this share of the travel speed.
const WIPE_SPEED: f64 = 0.8;

/// Supports' layers grow to this many nozzle diameters where the profile sets no limit.
const THICKEST_LAYER: f64 = 0.75;

/// What the other settings are worked out from.
struct Basis<'a> {
    profile: &'a Lookup<'a>,
    nozzle: f64,
    layer_height: f64,
    first_layer_height: f64,
    max_flow: f64,
    dynamics: Dynamics,
}

pub(super) fn read(profile: &Lookup) -> PrintSettings {
    let nozzle = profile.number("nozzle_diameter=0.4", DIAMETER);
    let layer_height = profile.number("layer_height=0.3 layer_height=0.2", LAYER_HEIGHT);
    let whole = if profile.family() == Family::SuperSlicer { nozzle } else { layer_height };
    let first_layer_height =
        profile.share("first_layer_height=0.35 initial_layer_print_height=0.2", whole, LAYER_HEIGHT);
    let flows = ["max_volumetric_speed?0", "filament_max_volumetric_speed?0 filament_max_volumetric_speed=2"];
    let max_flow = flows.map(|key| profile.rate_or(key, f64::INFINITY)).into_iter().fold(f64::INFINITY, f64::min);
    let basis = Basis { profile, nozzle, layer_height, first_layer_height, max_flow, dynamics: machine::read(profile) };
    let lines = ByRole(Role::ALL.map(|role| basis.line(role, false)));
    let first_layer_lines = ByRole(Role::ALL.map(|role| basis.line(role, true)));
    let filament_per_volume = profile.number("extrusion_multiplier?1 filament_flow_ratio?1", FLOW)
        / circle_area(profile.number("filament_diameter=1.75", DIAMETER));
    let walls = basis.walls();
    PrintSettings {
        layer_height,
        first_layer_height,
        filament_per_volume,
        max_flow,
        skins: basis.skins(walls.count as f64 * lines[Role::InnerWall].spacing),
        walls,
        infill: basis.infill(&lines),
        support: profile.is_on("support_material?0 enable_support?0").then(|| basis.support(&lines)),
        adhesion: basis.adhesion(filament_per_volume * first_layer_lines[Role::Adhesion].area),
        travel: basis.travel(),
        cooling: basis.cooling(),
        overhead: Estimate::default(),
        order: match profile.text("complete_objects?0 print_sequence?") {
            "1" | "by object" => Order::Sequential,
            _ => Order::ByLayer,
        },
        lines,
        first_layer_lines,
    }
}

impl Basis<'_> {
    fn is_orca(&self) -> bool {
        self.profile.family() == Family::OrcaSlicer
    }

    /// Whether the slicer works as PrusaSlicer has since 2.6, which brought this key.
    fn is_recent(&self) -> bool {
        self.is_orca() || self.profile.has("enable_dynamic_overhang_speeds")
    }

    fn line(&self, role: Role, is_first_layer: bool) -> Line {
        let (spacing, area) = self.section(role, is_first_layer);
        let mut speed = self.speed(role, area);
        let mut acceleration = self.acceleration(role);
        let mut jerk = self.jerk(role);
        if is_first_layer {
            let all = self.profile.rate_or("first_layer_speed=30 initial_layer_speed=30", speed);
            let is_fill = matches!(role, Role::Infill | Role::Solid | Role::Top | Role::Bridge);
            let of_fill =
                || self.profile.share_or("first_layer_infill_speed?0 initial_layer_infill_speed=60", speed, RATE, all);
            speed = if is_fill { of_fill() } else { all };
            let first = "first_layer_acceleration?0 initial_layer_acceleration?300";
            acceleration =
                self.default_acceleration().map_or(acceleration, |_| self.profile.rate_or(first, acceleration));
            jerk = if jerk > 0.0 { self.profile.rate_or("? initial_layer_jerk?0", jerk) } else { jerk };
        }
        Line {
            spacing,
            area,
            speed: speed.min(self.max_flow / area),
            acceleration: acceleration.min(self.dynamics.highest.print),
            limits: with_jerk(self.dynamics.limits, jerk),
        }
    }

    /// The spacing and the area of a line, which is a rectangle with round sides.
    fn section(&self, role: Role, is_first_layer: bool) -> (f64, f64) {
        let profile = self.profile;
        let height = if is_first_layer { self.first_layer_height } else { self.layer_height };
        let spacing = (self.width(role, is_first_layer, height) - height * (1.0 - PI / 4.0)).max(self.nozzle / 4.0);
        let is_thick = match role {
            Role::Ironing => {
                let spacing = profile.number("ironing_spacing?0.1", WIDTH).max(*LAYER_HEIGHT.start());
                let flow = profile.number("ironing_flowrate?15% ironing_flow?10%", 0.0..=100.0);
                return (spacing, spacing * height * flow.clamp(*FLOW.start(), 1.0));
            }
            Role::Bridge | Role::BridgeWall if !is_first_layer => profile.is_on("thick_bridges?1 thick_bridges?0"),
            Role::InnerBridge => !self.is_orca() || profile.is_on("thick_internal_bridges?1"),
            _ => return (spacing, spacing * height),
        };
        let flow = profile.number("bridge_flow_ratio?1 bridge_flow?1", FLOW);
        let diameter = self.nozzle * flow.sqrt();
        if is_thick { (diameter + BRIDGE_GAP, circle_area(diameter)) } else { (spacing, spacing * height * flow) }
    }

    fn width(&self, role: Role, is_first_layer: bool, height: f64) -> f64 {
        let key = match role {
            Role::OuterWall | Role::SmallLoop | Role::HalfOverhang | Role::SteepOverhang | Role::FullOverhang => {
                "external_perimeter_extrusion_width?0 outer_wall_line_width?0"
            }
            Role::InnerWall | Role::BridgeWall | Role::GapFill | Role::Adhesion => {
                "perimeter_extrusion_width?0 inner_wall_line_width?0"
            }
            Role::Infill => "infill_extrusion_width?0 sparse_infill_line_width?0",
            Role::Solid | Role::Bridge | Role::InnerBridge => {
                "solid_infill_extrusion_width?0 internal_solid_infill_line_width?0"
            }
            Role::Top | Role::Ironing => "top_infill_extrusion_width?0 top_surface_line_width?0",
            Role::Support | Role::SupportInterface => "support_material_extrusion_width?0 support_line_width?0",
        };
        let is_narrow = matches!(role, Role::Top | Role::Support | Role::SupportInterface);
        let automatic = self.nozzle * if is_narrow { 1.0 } else { AUTOMATIC_WIDTH };
        let whole = if self.profile.family() == Family::PrusaSlicer { height } else { self.nozzle };
        let width = |key: Key, otherwise: f64| self.profile.share_or(key, whole, WIDTH, otherwise);
        let own = width(key, width("extrusion_width=0 line_width=0", automatic));
        if is_first_layer { width("first_layer_extrusion_width=200% initial_layer_line_width?0", own) } else { own }
    }

    fn speed(&self, role: Role, area: f64) -> f64 {
        let profile = self.profile;
        // A speed of zero asks for the most that the flow limit allows.
        let automatic = (self.max_flow / area).min(profile.rate_or("max_print_speed?80", f64::MAX));
        let of = |key: Key, whole: f64| profile.share_or(key, whole, RATE, automatic);
        let general = || of("default_speed?100", automatic);
        let inner = || of("perimeter_speed=60 inner_wall_speed=60", general());
        let outer = || of("external_perimeter_speed=50% outer_wall_speed=60", inner());
        let is_super = profile.family() == Family::SuperSlicer;
        let solid = || {
            let whole = if is_super { general() } else { of("infill_speed=80 sparse_infill_speed=100", general()) };
            of("solid_infill_speed=20 internal_solid_infill_speed=100", whole)
        };
        let bridge = || of("bridge_speed=60 bridge_speed=25", general());
        let support = || of("support_material_speed=60 support_speed=80", general());
        let overhang = |key: Key| {
            let slows = profile.is_on("enable_dynamic_overhang_speeds?0 enable_overhang_speed?1");
            if slows { profile.rate_or(key, outer()).min(outer()) } else { outer() }
        };
        match role {
            Role::OuterWall => outer(),
            Role::InnerWall => inner(),
            Role::SmallLoop => {
                of("small_perimeter_speed=15 small_perimeter_speed?50%", if self.is_orca() { outer() } else { inner() })
            }
            Role::HalfOverhang => overhang("overhang_speed_3?0 overhang_2_4_speed?0"),
            Role::SteepOverhang => overhang("overhang_speed_2?0 overhang_3_4_speed?0"),
            Role::FullOverhang => overhang("overhang_speed_1?0 overhang_4_4_speed?0"),
            Role::BridgeWall if profile.is_on("overhangs?1 detect_overhang_wall?1") => bridge(),
            Role::BridgeWall => outer(),
            Role::GapFill => of("gap_fill_speed?20 gap_infill_speed?30", inner()),
            Role::Infill => of("infill_speed=80 sparse_infill_speed=100", if is_super { solid() } else { general() }),
            Role::Solid => solid(),
            Role::Top => of("top_solid_infill_speed=15 top_surface_speed=100", solid()),
            Role::Bridge => bridge(),
            Role::InnerBridge => profile.rate_or("bridge_speed_internal?0 internal_bridge_speed?0", bridge()),
            Role::Ironing => of("ironing_speed?15 ironing_speed?20", solid()),
            Role::Support | Role::SupportInterface if !profile.is_on("support_material?0 enable_support?0") => inner(),
            Role::Support => support(),
            Role::SupportInterface => of("support_material_interface_speed?100% support_interface_speed?80", support()),
            Role::Adhesion => of("support_material_speed?60 support_speed?80", general()),
        }
    }

    /// `None` if the slicer leaves accelerations to the printer.
    fn default_acceleration(&self) -> Option<f64> {
        let key = "default_acceleration=0 default_acceleration=500";
        Some(self.profile.share(key, self.dynamics.initial.print, RATE)).filter(|&value| value > 0.0)
    }

    fn acceleration(&self, role: Role) -> f64 {
        let Some(default) = self.default_acceleration() else { return self.dynamics.initial.print };
        let of = |key: Key, otherwise: f64| self.profile.rate_or(key, otherwise);
        let inner = of("perimeter_acceleration?0 inner_wall_acceleration?0", default);
        let outer = of("external_perimeter_acceleration?0 outer_wall_acceleration?0", inner);
        let infill = of("infill_acceleration?0 sparse_infill_acceleration?0", default);
        let solid = "solid_infill_acceleration?0 internal_solid_infill_acceleration?0";
        let solid = of(solid, if self.is_orca() { default } else { infill });
        match role {
            Role::OuterWall | Role::SmallLoop | Role::HalfOverhang | Role::SteepOverhang | Role::FullOverhang => outer,
            Role::InnerWall => inner,
            Role::Infill => infill,
            Role::Solid | Role::Ironing => solid,
            Role::Top => of("top_solid_infill_acceleration?0 top_surface_acceleration?0", solid),
            Role::Bridge | Role::InnerBridge | Role::BridgeWall => {
                of("bridge_acceleration?0", if self.is_orca() { outer } else { infill })
            }
            Role::GapFill | Role::Support | Role::SupportInterface | Role::Adhesion => default,
        }
    }

    /// Only OrcaSlicer sets the jerk as it goes. Zero leaves it to the printer.
    fn jerk(&self, role: Role) -> f64 {
        let default = self.profile.number("? default_jerk?0", RATE);
        let key = match role {
            _ if default == 0.0 => return default,
            Role::InnerWall => "inner_wall_jerk?0",
            Role::Top => "top_surface_jerk?0",
            Role::Infill | Role::Solid | Role::Bridge | Role::InnerBridge => "infill_jerk?0",
            Role::GapFill | Role::Ironing | Role::Support | Role::SupportInterface | Role::Adhesion => return default,
            _ => "outer_wall_jerk?0",
        };
        self.profile.rate_or(key, default)
    }

    fn walls(&self) -> Walls {
        let profile = self.profile;
        let generator = match profile.family() {
            Family::SuperSlicer => "perimeter_generator?classic",
            _ => "perimeter_generator?arachne wall_generator?arachne",
        };
        let radius =
            if self.is_orca() { profile.number("small_perimeter_threshold?0", LENGTH) } else { SMALL_LOOP_RADIUS };
        Walls {
            count: profile.count("perimeters=3 wall_loops=2"),
            vary_in_width: profile.text(generator) == "arachne",
            small_loop: TAU * radius,
            resolution: profile.number("gcode_resolution?0.0125 resolution?0.01", LENGTH),
            is_vase: profile.is_on("spiral_vase?0 spiral_mode?0"),
        }
    }

    fn skins(&self, wall_thickness: f64) -> Skins {
        let profile = self.profile;
        let layers = |count: Key, thickness: Key| match profile.count(count) {
            0 => 0,
            count => count.max((profile.number(thickness, LENGTH) / self.layer_height - 1e-6).ceil() as usize),
        };
        let is_ensured = match profile.text("ensure_vertical_shell_thickness?") {
            "" => self.is_recent(),
            choice => matches!(choice, "1" | "enabled" | "ensure_all" | "ensure_moderate"),
        };
        let margin = if self.is_recent() { wall_thickness * SQRT_2 } else { OLD_SKIN_MARGIN };
        Skins {
            top_layers: layers(
                "top_solid_layers=3 top_shell_layers=4",
                "top_solid_min_thickness?0 top_shell_thickness?0.6",
            ),
            bottom_layers: layers(
                "bottom_solid_layers=3 bottom_shell_layers=3",
                "bottom_solid_min_thickness?0 bottom_shell_thickness?0",
            ),
            margin: profile.share_or("external_infill_margin?0", wall_thickness, LENGTH, margin),
            shell: if is_ensured { Shell::Ensured } else { Shell::Projected },
            solid_below_area: profile.number("solid_infill_below_area?70 minimum_sparse_infill_area?15", LENGTH),
            follow_narrow_areas: self.is_recent(),
            is_ironed: !matches!(profile.text("ironing?0 ironing_type?0"), "0" | "no ironing"),
        }
    }

    fn infill(&self, lines: &ByRole<Line>) -> Infill {
        let profile = self.profile;
        let key = "fill_density=20% sparse_infill_density=20%";
        // Without its sign, a density is a percentage too, unless it is a fraction in Slic3r's old way.
        let density = profile.share(key, 100.0, 0.0..=100.0);
        let is_fraction = density <= 1.0 && !profile.text(key).ends_with('%');
        let combines = profile.is_on("? infill_combination?0");
        let every_layers = if combines { usize::MAX } else { profile.count("infill_every_layers?1 ?1") };
        Infill {
            density: if is_fraction { density } else { density / 100.0 },
            pattern: Pattern::named(profile.text("fill_pattern=stars sparse_infill_pattern=crosshatch")),
            overlap: profile.share(
                "infill_overlap?25% infill_wall_overlap?15%",
                lines[Role::InnerWall].spacing,
                OFFSET,
            ),
            longest_link: profile.share(
                "infill_anchor_max?50 infill_anchor_max?20",
                lines[Role::Infill].spacing,
                LENGTH,
            ),
            every_layers: every_layers.min((self.nozzle / self.layer_height + 1e-6) as usize).max(1),
        }
    }

    fn support(&self, lines: &ByRole<Line>) -> Support {
        let profile = self.profile;
        let (wall, line) = (self.width(Role::OuterWall, false, self.layer_height), lines[Role::Support].spacing);
        // Left to the slicer, an overhang is where half of the outer wall is in the air.
        let automatic = (self.layer_height / (wall / 2.0)).atan().to_degrees();
        let spacing = line + profile.number("support_material_spacing=2.5 support_base_pattern_spacing=2.5", LENGTH);
        let is_on_grid = matches!(profile.text("support_material_style?grid support_style?grid"), "grid" | "default");
        let is_automatic =
            profile.is_on("support_material_auto?1") && !profile.text("support_type?").contains("manual");
        let follows_the_part = profile.is_on("support_material_synchronize_layers?0 ?0")
            || !profile.is_on("?1 independent_support_layer_height?1");
        let thickest = profile.share_or("max_layer_height?0", self.nozzle, WIDTH, THICKEST_LAYER * self.nozzle);
        let threshold = "support_material_threshold=0 support_threshold_angle=30";
        Support {
            threshold: if is_automatic { profile.share_or(threshold, 1.0, ANGLE, automatic) } else { 0.0 },
            is_only_on_bed: profile.is_on("support_material_buildplate_only?0 support_on_build_plate_only?0"),
            spares_bridges: profile.is_on("dont_support_bridges?1 bridge_no_support?0"),
            gap: profile.share("support_material_xy_spacing?50% support_object_xy_distance?0.35", wall, LENGTH),
            contact_gap: profile.share(
                "support_material_contact_distance?0.2 support_top_z_distance?0.2",
                wall,
                OFFSET,
            ),
            spread: if is_on_grid { spacing / 2.0 } else { wall },
            spacing,
            foot_spread: profile.number("raft_first_layer_expansion?3 raft_first_layer_expansion?2", OFFSET).max(0.0),
            foot_spacing: self.section(Role::Support, true).0
                / profile.share_or("raft_first_layer_density?90%", 1.0, 0.0..=100.0, 1.0).min(1.0),
            interface_spacing: line
                + profile.number("support_material_interface_spacing?0 support_interface_spacing?0.5", LENGTH),
            interface_layers: profile.count("support_material_interface_layers?3 support_interface_top_layers?3"),
            has_wall: profile.is_on("support_material_with_sheath?1 ?0"),
            layer_height: if follows_the_part { self.layer_height } else { thickest.max(self.layer_height) },
        }
    }

    fn adhesion(&self, filament_per_length: f64) -> Adhesion {
        let profile = self.profile;
        // OrcaSlicer's automatic brim is for parts that might fall over, and most get none.
        let has_brim =
            matches!(profile.text("brim_type?outer_only brim_type?auto_brim"), "outer_only" | "outer_and_inner");
        let skirt_layers = profile.count("skirt_height?1");
        Adhesion {
            brim_width: if has_brim { profile.number("brim_width?0", LENGTH) } else { 0.0 },
            brim_gap: profile.number("brim_separation?0 brim_object_gap?0", OFFSET),
            skirt_loops: if skirt_layers > 0 { profile.count("skirts=1 skirt_loops=1") } else { 0 },
            skirt_gap: profile.number("skirt_distance?6 skirt_distance?2", LENGTH),
            skirt_layers,
            least_skirt_length: profile.number("min_skirt_length?0", LENGTH) / filament_per_length,
            raft_layers: profile.count("raft_layers?0"),
            raft_margin: profile.number("raft_expansion?1.5", LENGTH),
        }
    }

    fn travel(&self) -> Travel {
        let profile = self.profile;
        let Dynamics { limits, initial, highest, .. } = self.dynamics;
        let speed = profile.rate_or("travel_speed=130 travel_speed=120", self.speed(Role::Infill, 1.0));
        // Only where the firmware has one acceleration for both does travel take that of the lines.
        let is_apart = matches!(profile.text("gcode_flavor?"), "marlin2" | "reprapfirmware") && !self.is_orca();
        let of_lines = self.default_acceleration().filter(|_| !is_apart).unwrap_or(initial.travel);
        let retract_length = profile.number("retract_length=2 retraction_length=0.8", LENGTH);
        let retract_speed = profile.rate_or("retract_speed=40 retraction_speed=30", limits.speed[3].min(speed));
        let wipes = profile.is_on("wipe?0");
        let wipe_share =
            1.0 - profile.share("retract_before_wipe?0% retract_before_wipe?100%", 100.0, 0.0..=100.0) / 100.0;
        let while_retracting = WIPE_SPEED * speed * wipe_share * retract_length / retract_speed;
        let jerk = if self.jerk(Role::Support) > 0.0 { profile.number("travel_jerk?0", RATE) } else { 0.0 };
        Travel {
            speed,
            acceleration: profile.rate_or("travel_acceleration?0", of_lines).min(highest.travel),
            limits: with_jerk(limits, jerk),
            z_speed: profile.rate_or("travel_speed_z?0", speed),
            retract_length,
            retract_speed,
            unretract_speed: profile.rate_or("deretract_speed?0 deretraction_speed?0", retract_speed),
            retract_acceleration: initial.retract,
            retract_after: profile.number("retract_before_travel=2 retraction_minimum_travel=2", LENGTH),
            lift: profile.number("retract_lift?0 z_hop?0.4", LENGTH),
            is_lift_sloped: profile.is_on("travel_ramping_lift?0") || profile.text("z_hop_types?") == "Slope Lift",
            wipe_length: if wipes { profile.share_or("? wipe_distance?1", 1.0, LENGTH, while_retracting) } else { 0.0 },
            wipe_share: if wipes { wipe_share } else { 0.0 },
            retracts_between_layers: profile.is_on("retract_layer_change?0 retract_when_changing_layer?0"),
            longest_comb: 0.0,
            combs_skin: false,
            spares_infill: profile.is_on("only_retract_when_crossing_perimeters?0 reduce_infill_retraction?0"),
        }
    }

    fn cooling(&self) -> Cooling {
        let profile = self.profile;
        if !profile.is_on("cooling?1 slow_down_for_layer_cooling?1") {
            return Cooling { least_layer_seconds: 0.0, least_speed: 0.0 };
        }
        Cooling {
            least_layer_seconds: profile.number("slowdown_below_layer_time=5 slow_down_layer_time=5", RATE),
            least_speed: profile.number("min_print_speed=10 slow_down_min_speed=10", RATE),
        }
    }
}
