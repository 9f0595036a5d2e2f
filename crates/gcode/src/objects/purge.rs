//! Tells purges, which are no obstacle, from what stands on the bed.

use seqguard_geometry::Rect;

use crate::machine::Move;

/// Unlabelled extrusion more than this above or below the last one may be a purge in the air.
const JUMP: f64 = 2.0;

/// A purge in the air is at most this many moves.
const PURGE_MOVES: usize = 12;

/// A start code's purge line is at most this many moves.
const PRIME_MOVES: u8 = 12;

/// A step up counts as this many, so that even the plainest object is past them by its third layer.
const PRIME_RISE: u8 = 5;

/// A purge line is a loose strand that the nozzle brushes aside, so it counts as no higher than this, wherever it
/// was laid.
const PRIME_HEIGHT: f64 = 0.4;

#[derive(Debug)]
pub(super) struct Purges {
    /// Past this, unlabelled extrusion in the air is a purge at any height.
    bed: Rect,
    /// The height of the last extrusion that stood.
    last_z: f64,
    /// How many more extrusions may still be the start code's purge line.
    priming: u8,
    airborne: Vec<Move>,
    backlog: Vec<Move>,
}

impl Purges {
    pub fn new(bed: Rect) -> Self {
        Self { bed, last_z: 0.0, priming: PRIME_MOVES + PRIME_RISE, airborne: Vec::new(), backlog: Vec::new() }
    }

    /// Whether an extrusion just goes on with the layer, so that [`Purges::falls`] need not see it.
    #[inline]
    pub fn is_plain(&self, extrusion: &Move) -> bool {
        extrusion.to.z == self.last_z
            && self.priming == 0
            && self.airborne.is_empty()
            && self.bed.contains(extrusion.to.xy())
    }

    pub fn end_priming(&mut self) {
        self.priming = 0;
    }

    #[inline]
    pub fn height_cap(&self) -> f64 {
        if self.priming > 0 { PRIME_HEIGHT } else { f64::INFINITY }
    }

    #[inline]
    pub fn take_backlog(&mut self) -> Option<Vec<Move>> {
        (!self.backlog.is_empty()).then(|| std::mem::take(&mut self.backlog))
    }

    /// Takes an extrusion, and tells whether it falls. `continues`: no label has changed since the last that stood.
    pub fn falls(&mut self, extrusion: &Move, is_labelled: bool, continues: bool) -> bool {
        if self.hangs_in_air(extrusion, is_labelled, continues) {
            return true;
        }
        let z = extrusion.to.z;
        let spent = match () {
            () if is_labelled || z > JUMP => u8::MAX,
            () if z > self.last_z + 0.05 => PRIME_RISE,
            () => 1,
        };
        (self.priming, self.last_z) = (self.priming.saturating_sub(spent), z);
        false
    }

    /// What closes a loop, climbs layer on layer or goes on for long stands.
    fn hangs_in_air(&mut self, extrusion: &Move, is_labelled: bool, continues: bool) -> bool {
        let (z, end) = (extrusion.to.z, extrusion.to.xy());
        let continues_off_bed = continues && z == self.last_z && !self.bed.contains(extrusion.from.xy());
        let off_bed = !(self.bed.contains(end) || (continues_off_bed && self.airborne.is_empty()));
        if is_labelled || z <= JUMP || ((z - self.last_z).abs() <= JUMP && !off_bed) {
            self.airborne.clear();
            return false;
        }
        self.airborne.push(*extrusion);
        let moves = &self.airborne;
        let area = Rect::around(moves.iter().map(|one| one.to.xy())).size();
        let closes = moves.len() > 2 && (moves[0].from.xy() - end).length() < 1.0 && area.x.min(area.y) > 1.0;
        let climbs = moves.windows(2).filter(|pair| pair[1].to.z > pair[0].to.z).count() >= 2;
        if closes || (climbs && self.bed.contains(end)) || moves.len() > PURGE_MOVES {
            self.airborne.pop();
            self.backlog = std::mem::take(&mut self.airborne);
            return false;
        }
        true
    }
}
