//! The walls of a layer, and the area that they leave to fill.

use seqguard_geometry::motion::Planner;
use seqguard_geometry::{Polygon, Rect, Vec2};

use super::layer::{Layer, Work};
use super::outline::{Outline, perimeter, ring_area, ring_length, sides};
use super::raster::{Grid, Mask};
use super::settings::{ByRole, Line, PrintSettings, Role};
use super::travel::{Path, Trips};

/// How far the outlines that only areas are taken from may stray, in millimetres.
const COARSE: f64 = 0.05;

/// Its multiples are spread evenly between whole numbers.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// The walls of one outline.
pub(super) struct Walled {
    pub outline: Polygon,
    /// What the outline holds.
    pub body: Mask,
    /// What is left for skins and infill.
    pub inside: Mask,
    /// Its islands that are too small for sparse infill.
    pub small_islands: Mask,
    pub layer: Layer,
    /// The seam of each set of loops.
    pub paths: Vec<Path>,
}

/// `count` walls inside `outline`.
///
/// Slicers fit what they can into a band as deep as the walls, by varying the width of lines or by filling gaps. So
/// the length of line follows from the band's area, and what corners cost follows from the outline.
pub(super) fn walled(
    outline: &Outline,
    count: usize,
    index: usize,
    grid: &Grid,
    settings: &PrintSettings,
    trips: &Trips,
) -> Walled {
    let lines = settings.lines_of(index);
    let (outer, inner) = (lines[Role::OuterWall].spacing, lines[Role::InnerWall].spacing);
    let coarse = outline.simplified(COARSE).united();
    let depth = if count == 0 { 0.0 } else { outer + (count - 1) as f64 * inner };
    let behind_first = if count == 0 { coarse.clone() } else { coarse.grown(-outer).simplified(COARSE) };
    let behind_all = if count > 1 { behind_first.grown(outer - depth) } else { behind_first.clone() };
    // What is left is filled only where a whole line fits.
    let half_line = lines[Role::Solid].spacing / 2.0;
    let inside = behind_all.grown(-half_line).grown(half_line).polygon();
    let [whole, behind_first, behind_all] = [coarse, behind_first, behind_all].map(|outline| outline.polygon());

    let (mut layer, mut paths) = (Layer::default(), Vec::new());
    if count > 0 {
        let fine = outline.polygon();
        // A rib that is thinner than a line still gets one.
        let outer_length = ((whole.area() - behind_first.area()) / outer).max(perimeter(&whole) / 2.0);
        add_loops(&mut layer, &fine.rings, outer_length, Role::OuterWall, lines, settings);
        // Where a neck is too narrow for a wall, its loops part or join, and what fills the neck is a path of its own.
        let rings = [&whole, &behind_first, &behind_all, &inside].map(|polygon| polygon.rings.len());
        let necks: usize = rings.windows(2).map(|pair| pair[0].abs_diff(pair[1])).sum();
        let ends = if settings.walls.vary_in_width { 1 } else { 2 };
        let stops = whole.rings.iter().cycle().take(whole.rings.len() + necks * ends);
        paths.extend(stops.enumerate().map(|(number, ring)| Path::closed(seam(ring, number))));
    }
    if count > 1 {
        let inner_length = (behind_first.area() - behind_all.area()).max(0.0) / inner;
        add_loops(&mut layer, &behind_first.rings, inner_length, Role::InnerWall, lines, settings);
        let loops = (behind_first.rings.len() + behind_all.rings.len()) as f64 / 2.0 * (count - 1) as f64;
        layer.idle += trips.unretracted(inner).times(loops.min(inner_length / inner));
    }
    let gaps = (behind_all.area() - inside.area()).max(0.0);
    if settings.walls.vary_in_width {
        layer.extra_volume += gaps * lines[Role::InnerWall].area / inner;
    } else {
        layer.work[Role::GapFill].length += gaps / lines[Role::GapFill].spacing;
    }
    Walled {
        body: grid.mask(&whole.rings),
        inside: grid.mask(&inside.rings),
        small_islands: grid.mask(small_islands(&inside, settings.skins.solid_below_area)),
        outline: whole,
        layer,
        paths,
    }
}

/// Slicers hide the seam in a corner, and one is as likely as another.
fn seam(ring: &[Vec2], number: usize) -> Vec2 {
    ring[((number as f64 * GOLDEN_RATIO).fract() * ring.len() as f64) as usize]
}

/// Adds `length` of wall that has the corners of `rings`.
fn add_loops(
    layer: &mut Layer,
    rings: &[Vec<Vec2>],
    length: f64,
    role: Role,
    lines: &ByRole<Line>,
    settings: &PrintSettings,
) {
    let lengths: Vec<f64> = rings.iter().map(|ring| ring_length(ring)).collect();
    let total: f64 = lengths.iter().sum();
    let mut planner = Planner::new(lines[role].limits);
    for (ring, own_length) in rings.iter().zip(lengths) {
        let role = if own_length <= settings.walls.small_loop { Role::SmallLoop } else { role };
        sides(ring).for_each(|side| planner.push(lines[role].step(side)));
        let loss = planner.stop() - own_length / lines[role].speed;
        layer.work[role].add(Work { length: own_length, loss }, length / total);
    }
}

/// The rings of the islands that have at most this area.
fn small_islands(polygon: &Polygon, most: f64) -> Vec<&Vec<Vec2>> {
    let measured = polygon.rings.iter().map(|ring| (ring, ring_area(ring), Rect::around(ring.iter().copied())));
    let (islands, holes): (Vec<_>, Vec<_>) = measured.partition(|(_, area, _)| *area > 0.0);
    let mut rings = Vec::new();
    for (island, area, bounds) in islands {
        let own_holes = holes.iter().filter(|(_, _, hole)| bounds.contains(hole.min) && bounds.contains(hole.max));
        if area + own_holes.clone().map(|(_, area, _)| area).sum::<f64>() <= most {
            rings.push(island);
            rings.extend(own_holes.map(|(hole, ..)| hole));
        }
    }
    rings
}

/// Gives the outer walls that lean out, and all that have nothing under them, their own roles.
pub(super) fn slow_down_overhangs(
    layer: &mut Layer,
    walled: &Walled,
    below: &Mask,
    overhangs: &[(f64, f64)],
    settings: &PrintSettings,
) {
    let mut shift = |share: f64, from: Role, to: Role| {
        let moved = layer.work[from];
        layer.work[from].add(moved, -share.min(1.0));
        layer.work[to].add(moved, share.min(1.0));
    };
    let band = walled.body.without(&walled.inside);
    let in_the_air = band.without(below);
    if !in_the_air.is_empty() {
        let share = in_the_air.without(&below.grown(1)).count() as f64 / band.count() as f64;
        [Role::OuterWall, Role::InnerWall, Role::SmallLoop]
            .into_iter()
            .for_each(|role| shift(share, role, Role::BridgeWall));
    }
    let mut lengths = [0.0; Role::OVERHANGS.len()];
    for (length, lean) in overhangs {
        let quarters = (4.0 * lean * settings.layer_height / settings.lines[Role::OuterWall].spacing) as usize;
        if let Some(sum) = quarters.checked_sub(1).and_then(|index| lengths.get_mut(index)) {
            *sum += length;
        }
    }
    let mut left = perimeter(&walled.outline);
    for (length, role) in lengths.into_iter().zip(Role::OVERHANGS).filter(|(length, _)| *length > 0.0) {
        shift(length / left.max(length), Role::OuterWall, role);
        left -= length;
    }
}
