//! Which parts of a layer are solid, and which get sparse infill.

use std::rc::Rc;

use super::raster::{Grid, Mask};
use super::settings::{PrintSettings, Role, Shell};
use super::walls::Walled;

/// Slic3r widens solid infill by this many lines where it is less than twice as wide, and bridges no narrower area.
const NARROW_LINES: f64 = 3.0;

/// With vertical shells ensured, the same figure is this.
const ENSURED_NARROW_LINES: f64 = 1.5;

/// The area inside a layer's walls, by what fills it.
#[derive(Default, PartialEq)]
pub(super) struct Regions {
    pub top: Mask,
    pub bridge: Mask,
    pub inner_bridge: Mask,
    pub solid: Mask,
    pub sparse: Mask,
}

/// Where a layer is open to the air on one side.
#[derive(Default)]
struct Surface {
    /// What is printed as a top or a bottom.
    printed: Mask,
    /// What needs solid layers behind it.
    backed: Mask,
}

pub(super) struct Skins<'a> {
    layers: &'a [Rc<Walled>],
    tops: Vec<Surface>,
    bottoms: Vec<Surface>,
    grid: &'a Grid,
    settings: &'a PrintSettings,
}

impl<'a> Skins<'a> {
    pub fn new(layers: &'a [Rc<Walled>], grid: &'a Grid, settings: &'a PrintSettings) -> Self {
        let skins = &settings.skins;
        let surface = |layer: &Rc<Walled>, neighbour: Option<&Rc<Walled>>, thickness: usize| {
            if thickness == 0 || neighbour.is_some_and(|neighbour| Rc::ptr_eq(layer, neighbour)) {
                return Surface::default();
            }
            let open = neighbour.map_or_else(|| layer.body.clone(), |neighbour| layer.body.without(&neighbour.body));
            let margin = if skins.shell == Shell::Trimmed { 0 } else { grid.cells(skins.margin) };
            let printed = open.and(&layer.inside).grown(margin).and(&layer.inside);
            Surface { backed: open.or(&printed), printed }
        };
        let numbered = || layers.iter().enumerate();
        let below = |index: usize| index.checked_sub(1).map(|index| &layers[index]);
        Self {
            tops: numbered().map(|(index, layer)| surface(layer, layers.get(index + 1), skins.top_layers)).collect(),
            bottoms: numbered().map(|(index, layer)| surface(layer, below(index), skins.bottom_layers)).collect(),
            layers,
            grid,
            settings,
        }
    }

    /// `sparse_below` is the sparse infill of the layer below.
    pub fn regions(&self, index: usize, sparse_below: &Mask) -> Regions {
        let (layer, bottom) = (&self.layers[index], &self.bottoms[index].printed);
        let top = self.tops[index].printed.without(bottom);
        let inner = layer.inside.without(&top).without(bottom);
        let solid = match self.settings.infill.density {
            1.0.. => inner.clone(),
            0.0 => self.shell(index, &inner),
            _ => self.shell(index, &inner).or(&layer.small_islands.and(&inner)),
        };
        let sparse = inner.without(&solid);
        if self.settings.skins.shell == Shell::Trimmed || index == 0 {
            // All of it is printed alike, and so in one piece.
            let is_alike = !self.settings.skins.is_ironed;
            let (top, solid) = if is_alike { (Mask::default(), solid.or(&top)) } else { (top, solid) };
            return Regions { top, solid: solid.or(bottom), sparse, ..Regions::default() };
        }
        let inner_bridge = solid.and(sparse_below).opened(self.lines(NARROW_LINES));
        Regions { top, bridge: bottom.clone(), solid: solid.without(&inner_bridge), inner_bridge, sparse }
    }

    /// The part of `inner` that is solid because a surface is near.
    fn shell(&self, index: usize, inner: &Mask) -> Mask {
        if inner.is_empty() {
            return Mask::default();
        }
        let skins = &self.settings.skins;
        let above = index + 1..(index + skins.top_layers).clamp(index + 1, self.layers.len());
        let below = (index + 1).saturating_sub(skins.bottom_layers).min(index)..index;
        let surfaces = self.tops[above.clone()].iter().chain(&self.bottoms[below.clone()]);
        let backing = surfaces.fold(Mask::default(), |all, surface| all.or(&surface.backed));
        let widened =
            |shell: Mask, cells: usize| shell.without(&shell.opened(cells)).grown(cells).or(&shell).and(inner);
        match skins.shell {
            Shell::Projected => widened(backing.and(inner), self.lines(NARROW_LINES)),
            Shell::Ensured => {
                let others =
                    self.layers[below.start..above.end].iter().filter(|it| !Rc::ptr_eq(it, &self.layers[index]));
                let hollow = others.fold(inner.without(&backing), |hollow, other| hollow.and(&other.inside));
                let shell = inner.without(&hollow);
                // Slivers that are narrower than a line are dropped.
                let wide = shell.and(&shell.shifted((1, 0))).and(&shell.shifted((0, 1)));
                widened(wide.grown(1).and(&shell), self.lines(ENSURED_NARROW_LINES))
            }
            Shell::Trimmed => {
                let own = self.tops[index].printed.or(&self.bottoms[index].printed);
                let skin = backing.and(inner).or(&own);
                let half = self.grid.cells(skins.margin / 2.0);
                skin.shrunk(half).grown(half + self.grid.cells(skins.margin)).and(inner)
            }
        }
    }

    fn lines(&self, count: f64) -> usize {
        self.grid.cells(count * self.settings.lines[Role::Solid].spacing)
    }
}
