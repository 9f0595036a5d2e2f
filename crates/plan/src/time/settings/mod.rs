//! What a profile says about time and filament, in the same terms for every slicer.

mod cura;
mod lookup;
mod machine;
mod slic3r;

use std::f64::consts::PI;
use std::ops::{Index, IndexMut};

use seqguard_geometry::motion::{Dynamics, Limits};

use self::lookup::Lookup;
use super::{Estimate, Order};
use crate::profile::{Family, Profile, ProfileError};

/// A slicer's settings, as far as they bear on time and filament. Lengths are in millimetres.
#[derive(Clone, Debug)]
pub struct PrintSettings {
    pub(super) layer_height: f64,
    pub(super) first_layer_height: f64,
    pub(super) lines: ByRole<Line>,
    pub(super) first_layer_lines: ByRole<Line>,
    /// The filament that is fed for a cubic millimetre of line.
    pub(super) filament_per_volume: f64,
    /// In cubic millimetres a second; infinite without a limit.
    pub(super) max_flow: f64,
    pub(super) walls: Walls,
    pub(super) skins: Skins,
    pub(super) infill: Infill,
    pub(super) support: Option<Support>,
    pub(super) adhesion: Adhesion,
    pub(super) travel: Travel,
    pub(super) cooling: Cooling,
    pub(super) overhead: Estimate,
    order: Order,
}

/// What a line is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    OuterWall,
    InnerWall,
    SmallLoop,
    /// An outer wall of which a quarter to a half hangs over the layer below.
    HalfOverhang,
    /// The same up to three quarters.
    SteepOverhang,
    /// The same up to all of it.
    FullOverhang,
    /// A wall with nothing under it.
    BridgeWall,
    GapFill,
    Infill,
    Solid,
    Top,
    Bridge,
    /// The first solid layer over sparse infill.
    InnerBridge,
    Ironing,
    Support,
    SupportInterface,
    /// Skirt and brim.
    Adhesion,
}

impl Role {
    pub const ALL: [Self; 17] = [
        Self::OuterWall,
        Self::InnerWall,
        Self::SmallLoop,
        Self::HalfOverhang,
        Self::SteepOverhang,
        Self::FullOverhang,
        Self::BridgeWall,
        Self::GapFill,
        Self::Infill,
        Self::Solid,
        Self::Top,
        Self::Bridge,
        Self::InnerBridge,
        Self::Ironing,
        Self::Support,
        Self::SupportInterface,
        Self::Adhesion,
    ];

    pub const OVERHANGS: [Self; 3] = [Self::HalfOverhang, Self::SteepOverhang, Self::FullOverhang];
}

/// A value for each role.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ByRole<T>(pub [T; Role::ALL.len()]);

impl<T> Index<Role> for ByRole<T> {
    type Output = T;
    fn index(&self, role: Role) -> &T {
        &self.0[role as usize]
    }
}

impl<T> IndexMut<Role> for ByRole<T> {
    fn index_mut(&mut self, role: Role) -> &mut T {
        &mut self.0[role as usize]
    }
}

/// How one kind of line is printed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    /// From one line to the next where they touch.
    pub spacing: f64,
    /// Of its cross-section.
    pub area: f64,
    /// Within the flow limit.
    pub speed: f64,
    pub acceleration: f64,
    /// The printer's, with this kind of line's jerk.
    pub limits: Limits,
}

#[derive(Clone, Debug)]
pub(super) struct Walls {
    pub count: usize,
    /// Whether lines grow and shrink to fit (Arachne), so that no gaps are left to fill.
    pub vary_in_width: bool,
    /// Loops up to this long are [`Role::SmallLoop`].
    pub small_loop: f64,
    /// How far a simplified outline may stray.
    pub resolution: f64,
    /// Whether all above the bottom layers is one rising wall.
    pub is_vase: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Skins {
    pub top_layers: usize,
    pub bottom_layers: usize,
    /// How far a top or bottom surface reaches in under the rest of the part.
    pub margin: f64,
    pub shell: Shell,
    /// Smaller islands of infill than this area are solid.
    pub solid_below_area: f64,
    /// Whether narrow solid areas are filled lengthwise.
    pub follow_narrow_areas: bool,
    pub is_ironed: bool,
}

/// Where a slicer puts solid layers behind a sloping surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shell {
    /// Straight below and above the surface, widened where that is narrow.
    Projected,
    /// Also behind the walls of the layers nearby: "ensure vertical shell thickness".
    Ensured,
    /// Straight below and above, but not where that is narrower than the margin, as in Cura.
    Trimmed,
}

#[derive(Clone, Debug)]
pub(super) struct Infill {
    /// From 0 to 1.
    pub density: f64,
    pub pattern: Pattern,
    /// How far it reaches into the walls.
    pub overlap: f64,
    /// The longest stretch of wall along which two lines are joined.
    pub longest_link: f64,
    /// It is printed once in this many layers, and as much thicker.
    pub every_layers: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Pattern {
    /// Straight lines, in this many directions on each layer.
    Straight(u8),
    Gyroid,
    Honeycomb,
    Concentric,
    /// Only what holds up the top.
    Lightning,
}

#[derive(Clone, Debug)]
pub(super) struct Support {
    /// Undersides that are flatter than this many degrees from the horizontal are supported.
    pub threshold: f64,
    pub is_only_on_bed: bool,
    pub spares_bridges: bool,
    /// Sideways from the part.
    pub gap: f64,
    /// Below the part.
    pub contact_gap: f64,
    /// How far it reaches beyond the overhang.
    pub spread: f64,
    /// From line to line.
    pub spacing: f64,
    /// On the bed, supports are this much wider and have lines this far apart.
    pub foot_spread: f64,
    pub foot_spacing: f64,
    pub interface_spacing: f64,
    pub interface_layers: usize,
    pub has_wall: bool,
    /// The height of its layers, which may be above the part's.
    pub layer_height: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Adhesion {
    pub brim_width: f64,
    /// From the part to its brim.
    pub brim_gap: f64,
    pub skirt_loops: usize,
    /// From the brim to the skirt.
    pub skirt_gap: f64,
    pub skirt_layers: usize,
    /// Loops are added to the skirt until they are this long in all.
    pub least_skirt_length: f64,
    pub raft_layers: usize,
    pub raft_margin: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Travel {
    pub speed: f64,
    pub acceleration: f64,
    pub limits: Limits,
    pub z_speed: f64,
    pub retract_length: f64,
    pub retract_speed: f64,
    pub unretract_speed: f64,
    pub retract_acceleration: f64,
    /// Shorter travel than this is not retracted.
    pub retract_after: f64,
    pub lift: f64,
    /// Whether the head lifts on its way, and not before it.
    pub is_lift_sloped: bool,
    /// How far the nozzle goes back along its line while it retracts.
    pub wipe_length: f64,
    /// The share of the retraction that is made during the wipe.
    pub wipe_share: f64,
    pub retracts_between_layers: bool,
    /// Travel within an island up to this long keeps inside it, unretracted; 0 without combing.
    pub longest_comb: f64,
    /// Whether it does so over skins too.
    pub combs_skin: bool,
    /// Whether travel from one stretch of infill to another is unretracted.
    pub spares_infill: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Cooling {
    pub least_layer_seconds: f64,
    pub least_speed: f64,
}

impl PrintSettings {
    /// The settings of a profile, and warnings that name those that it lacks and the defaults taken for them. A value
    /// that [`vet`](Self::vet) refuses is replaced by the default too.
    pub fn of(profile: &Profile) -> (Self, Vec<String>) {
        looked_up(profile, Self::read, |lookup| lookup.warnings())
    }

    /// Fails on the first value that no print could have.
    pub fn vet(profile: &Profile) -> Result<(), ProfileError> {
        looked_up(profile, Self::read, |lookup| lookup.first_fault()).1.map_or(Ok(()), Err)
    }

    fn read(lookup: &Lookup) -> Self {
        if lookup.family() == Family::Cura { cura::read(lookup) } else { slic3r::read(lookup) }
    }

    /// With the time and filament of what a job does once, such as its purge line.
    pub fn with_overhead(self, overhead: Estimate) -> Self {
        Self { overhead, ..self }
    }

    /// What a job does once: the paper's t₀, but for heating.
    pub fn overhead(&self) -> Estimate {
        self.overhead
    }

    /// How the profile prints a plate.
    pub fn order(&self) -> Order {
        self.order
    }

    /// How far the brim or the raft reaches from a part; 0 without either.
    pub fn brim_width(&self) -> f64 {
        let Adhesion { brim_width, brim_gap, raft_layers, raft_margin, .. } = self.adhesion;
        let brim = if brim_width > 0.0 { brim_width + brim_gap } else { 0.0 };
        if raft_layers > 0 { brim.max(raft_margin) } else { brim }
    }

    /// How far the skirt reaches from the parts that it surrounds, their brims included; 0 without one.
    pub fn skirt_reach(&self) -> f64 {
        let loops = self.adhesion.skirt_loops as f64 * self.first_layer_lines[Role::Adhesion].spacing;
        if loops > 0.0 { self.brim_width() + self.adhesion.skirt_gap + loops } else { 0.0 }
    }

    /// How far the skirt can reach beyond the brims: around the feet of supports, and with the loops that small parts
    /// need for its least length.
    pub fn widest_skirt(&self) -> f64 {
        let Adhesion { skirt_loops, skirt_gap, least_skirt_length, raft_layers, raft_margin, .. } = self.adhesion;
        let line = self.first_layer_lines[Role::Adhesion].spacing;
        let loops = (least_skirt_length / (2.0 * PI * skirt_gap.max(1.0))).ceil().max(skirt_loops as f64);
        let feet = self.support.as_ref().map_or(0.0, |support| support.spread + support.foot_spread);
        let raft = if raft_layers > 0 { raft_margin } else { 0.0 };
        if skirt_loops > 0 { feet + raft + skirt_gap + (loops + 1.0) * line } else { 0.0 }
    }

    /// Of all layers but the first: the paper's h.
    pub fn layer_height(&self) -> f64 {
        self.layer_height
    }

    /// Of an inner wall, as a rectangle of the same cross-section: the paper's w.
    pub fn line_width(&self) -> f64 {
        self.lines[Role::InnerWall].area / self.layer_height
    }

    /// Of an inner wall, in millimetres a second: the paper's nominal extrusion speed.
    pub fn print_speed(&self) -> f64 {
        self.lines[Role::InnerWall].speed
    }

    /// In cubic millimetres a second, and infinite without a limit: the paper's Q.
    pub fn max_flow(&self) -> f64 {
        self.max_flow
    }

    /// In millimetres a second.
    pub fn travel_speed(&self) -> f64 {
        self.travel.speed
    }

    /// The lines of a layer, counted from 0.
    pub(super) fn lines_of(&self, layer: usize) -> &ByRole<Line> {
        if layer == 0 { &self.first_layer_lines } else { &self.lines }
    }
}

/// The printer's limits as the slicer takes them for its own estimate, and warnings as from [`PrintSettings::of`].
pub fn dynamics(profile: &Profile) -> (Dynamics, Vec<String>) {
    looked_up(profile, machine::read, |lookup| lookup.warnings())
}

fn looked_up<T, U>(profile: &Profile, read: impl Fn(&Lookup) -> T, remarks: impl Fn(&Lookup) -> U) -> (T, U) {
    let lookup = Lookup::new(profile, if profile.slicer() == Family::Cura { cura::DEFAULTS } else { &[] });
    (read(&lookup), remarks(&lookup))
}

fn circle_area(diameter: f64) -> f64 {
    PI * diameter * diameter / 4.0
}

impl Pattern {
    /// By any slicer's name for it.
    fn named(name: &str) -> Self {
        match name {
            "grid" | "tetrahedral" | "quarter_cubic" | "2dlattice" | "lateral-lattice" => Self::Straight(2),
            "triangles" | "stars" | "cubic" | "adaptivecubic" | "trihexagon" | "tri-hexagon" | "cubicsubdiv" => {
                Self::Straight(3)
            }
            "gyroid" | "tpmsd" | "tpmsfk" => Self::Gyroid,
            "honeycomb" | "3dhoneycomb" | "hilbertcurve" | "octagramspiral" | "cross" | "cross_3d" => Self::Honeycomb,
            "concentric" | "archimedeanchords" => Self::Concentric,
            "lightning" | "supportcubic" => Self::Lightning,
            _ => Self::Straight(1),
        }
    }
}
