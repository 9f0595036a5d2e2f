//! Where supports stand.

use std::collections::VecDeque;
use std::rc::Rc;

use seqguard_geometry::{Mesh, Vec2};

use super::fill::Filler;
use super::raster::{Grid, Mask};
use super::settings::{Pattern, PrintSettings, Role, Support};
use super::slice::{Planes, lean};
use super::walls::Walled;

/// The ways that a bridge may run, as steps on the grid.
const SPANS: [(i8, i8); 4] = [(1, 1), (1, -1), (1, 0), (0, 1)];

/// The supports of one layer.
#[derive(Default, PartialEq)]
pub(super) struct Supports {
    base: Mask,
    interface: Mask,
}

/// The supports of each layer, from the bottom; none if the profile asks for none.
pub(super) fn supports(
    mesh: &Mesh,
    planes: Planes,
    layers: &[Rc<Walled>],
    grid: &Grid,
    settings: &PrintSettings,
) -> Vec<Supports> {
    let Some(settings) = &settings.support else { return Vec::new() };
    let mut overhangs = overhangs(mesh, planes, grid, settings);
    let mut shadow = Mask::default();
    for (overhang, below) in overhangs.iter_mut().skip(1).zip(layers) {
        if settings.spares_bridges {
            *overhang = without_bridges(overhang, &below.body);
        }
        if settings.is_only_on_bed {
            shadow = shadow.or(&below.body);
        }
        *overhang = overhang.without(&below.body).grown(grid.cells(settings.spread)).without(&shadow);
    }
    let gap_layers = (settings.contact_gap / planes.height).round() as usize;
    let (mut column, mut contacts) = (Mask::default(), VecDeque::new());
    let mut supports: Vec<Supports> = Vec::new();
    for (index, layer) in layers.iter().enumerate().rev() {
        let contact = overhangs.get(index + 1 + gap_layers).cloned().unwrap_or_default();
        column = column.or(&contact).without(&layer.body);
        contacts.push_front(contact);
        contacts.truncate(settings.interface_layers);
        if index == 0 {
            column = column.grown(grid.cells(settings.foot_spread));
        }
        let room = if column.is_empty() {
            Mask::default()
        } else {
            column.without(&layer.body.grown(grid.cells(settings.gap)))
        };
        let interface = contacts.iter().fold(Mask::default(), |all, contact| all.or(contact)).and(&room);
        supports.push(Supports { base: room.without(&interface), interface });
    }
    supports.reverse();
    supports
}

/// For each layer, the undersides that are too flat to print.
fn overhangs(mesh: &Mesh, planes: Planes, grid: &Grid, settings: &Support) -> Vec<Mask> {
    let mut overhangs = vec![Mask::default(); planes.count];
    let least_lean = 1.0 / settings.threshold.clamp(0.0, 90.0).to_radians().tan();
    for [a, b, c] in mesh.corners().filter(|&corners| lean(corners) > least_lean) {
        let (u, v) = (b - a, c - a);
        let slope = Vec2::new(u.z * v.y - v.z * u.y, v.z * u.x - u.z * v.x) * (1.0 / u.xy().cross(v.xy()));
        grid.each_cell_in([a.xy(), b.xy(), c.xy()], |row, column, at| {
            let layer = planes.above(a.z + slope.dot(at - a.xy()));
            if let Some(overhang) = overhangs.get_mut(layer).filter(|_| layer > 0) {
                overhang.set(grid, row, column);
            }
        });
    }
    overhangs
}

/// What is left of an overhang without the straight lines that rest on `below` at both ends.
fn without_bridges(overhang: &Mask, below: &Mask) -> Mask {
    if overhang.is_empty() {
        return Mask::default();
    }
    let reached = |step: (i8, i8)| {
        let (mut all, mut front) = (Mask::default(), below.shifted(step).and(overhang));
        while !front.is_empty() {
            all = all.or(&front);
            front = front.shifted(step).and(overhang).without(&all);
        }
        all
    };
    SPANS.iter().fold(overhang.clone(), |left, &(x, y)| left.without(&reached((x, y)).and(&reached((-x, -y)))))
}

impl Supports {
    pub fn print(&self, filler: &mut Filler, settings: &Support) {
        let lines = Pattern::Straight(1);
        filler.spaced(&self.interface, Role::SupportInterface, settings.interface_spacing, lines, f64::INFINITY);
        if self.base.is_empty() {
            return;
        }
        if settings.has_wall {
            filler.around(&self.base, Role::Support);
        }
        let inside = self.base.shrunk(usize::from(settings.has_wall));
        let spacing = if filler.index == 0 { settings.foot_spacing } else { settings.spacing };
        filler.spaced(&inside, Role::Support, spacing, lines, f64::INFINITY);
        // Thicker layers take the same filament in fewer lines.
        let work = filler.layer.work[Role::Support];
        let saved = if filler.index == 0 { 0.0 } else { 1.0 - filler.settings.layer_height / settings.layer_height };
        filler.layer.work[Role::Support].add(work, -saved);
        filler.layer.extra_volume += work.length * saved * filler.settings.lines[Role::Support].area;
    }
}
