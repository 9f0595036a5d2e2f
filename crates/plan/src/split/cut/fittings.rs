//! Finding room on the seams for dowels and numbers.

use glam::DAffine3;
use seqguard_geometry::Vec2;

use super::CutSettings;
use super::dowel::{Peg, Size, WALL};
use super::number::{HEIGHTS, Label};
use super::seam::{Seam, seams};
use crate::in_parallel;
use crate::solid::{Groups, Surface};
use crate::split::csg::Solid;
use crate::split::{Note, Step};

/// A guard starts this far inside its piece, and a hollow this far outside, so that neither lies in the seam.
const LIP: f64 = 0.02;
/// A seam has two dowels, so that the pieces cannot turn, and one more for each so many square millimetres.
const AREA_PER_DOWEL: f64 = 10_000.0;
const MOST_DOWELS: usize = 4;
/// A seam gets no further dowel once holes take this share of a piece.
const MOST_HOLLOW: f64 = 0.02;
/// The most spots that are tested for one dowel or number.
const MOST_TESTS: usize = 150;

pub struct Fittings {
    pub pegs: Vec<Peg>,
    /// For each piece, what to take out of it.
    pub hollows: Vec<Option<Solid>>,
    /// How much that is in all.
    pub volume: f64,
    /// What found no room, each with a piece that it concerns.
    pub notes: Vec<(usize, Note)>,
}

/// A hole or a number in a piece.
struct Hollow {
    frame: DAffine3,
    guard: Surface,
    /// Both in the frame's coordinates.
    cutter: Solid,
    volume: f64,
}

struct Fitter<'a> {
    surfaces: &'a [Surface],
    seams: &'a [Seam],
    hollows: Vec<Vec<Hollow>>,
    pegs: Vec<Peg>,
    notes: Vec<(usize, Note)>,
}

pub fn fit(solids: &[&Solid], steps: &[Step], settings: &CutSettings) -> Fittings {
    let seams: Vec<Seam> = in_parallel(steps, |step| seams(solids, step)).into_iter().flatten().collect();
    let surfaces =
        if seams.is_empty() { Vec::new() } else { in_parallel(solids, |solid| Surface::of_solid(solid.mesh())) };
    let numbered =
        (0..solids.len()).filter(|piece| settings.numbers && seams.iter().any(|seam| seam.pieces.contains(piece)));
    let attempt = |first: &[usize]| {
        let hollows = solids.iter().map(|_| Vec::new()).collect();
        let mut fitter = Fitter { surfaces: &surfaces, seams: &seams, hollows, pegs: Vec::new(), notes: Vec::new() };
        first.iter().for_each(|&piece| fitter.number(piece, true));
        if settings.dowel > 0.0 {
            fitter.dowels(settings);
        }
        numbered.clone().filter(|piece| !first.contains(piece)).for_each(|piece| fitter.number(piece, false));
        fitter
    };
    // Where dowels leave no room for a number, a small one at the edge may leave room for them.
    let mut fitter = attempt(&[]);
    let crowded: Vec<usize> =
        fitter.notes.iter().filter(|(_, note)| matches!(note, Note::NoNumber(_))).map(|(piece, _)| *piece).collect();
    if !crowded.is_empty() {
        fitter = Some(attempt(&crowded)).filter(|again| again.notes.len() < fitter.notes.len()).unwrap_or(fitter);
    }
    let together =
        |hollows: &Vec<Hollow>| hollows.iter().map(|it| it.cutter.moved(it.frame)).reduce(|all, next| all.with(&next));
    Fittings {
        hollows: fitter.hollows.iter().map(together).collect(),
        volume: fitter.hollows.iter().flatten().map(|hollow| hollow.volume).sum(),
        pegs: fitter.pegs,
        notes: fitter.notes,
    }
}

/// At most so many, evenly from the first to the last.
fn thinned(spots: Vec<Vec2>) -> impl Iterator<Item = Vec2> {
    let stride = spots.len().div_ceil(MOST_TESTS).max(1);
    spots.into_iter().step_by(stride)
}

impl Fitter<'_> {
    /// Whether a guard lies in a piece's material, and clear of its other hollows.
    fn has_room(&self, piece: usize, guard: &Surface, frame: &DAffine3) -> bool {
        self.hollows[piece].iter().all(|other| other.guard.is_clear_of(guard, &(other.frame.inverse() * *frame), 0.01))
            && self.surfaces[piece].surrounds(guard, frame)
    }

    /// Whether one more hole would weaken a piece more than it helps.
    fn is_riddled(&self, piece: usize, size: Size) -> bool {
        let hollow = self.hollows[piece].iter().map(|hollow| hollow.volume).sum::<f64>() + size.hole(0.0).volume();
        hollow > MOST_HOLLOW * self.surfaces[piece].volume
    }

    fn dowels(&mut self, settings: &CutSettings) {
        for seam in self.seams {
            Size::all(settings.dowel, settings.clearance).find(|&size| self.pin(seam, size));
        }
        // A seam without a dowel matters only if no others hold its pieces together.
        let mut held = Groups::new(self.hollows.len());
        self.pegs.iter().for_each(|peg| held.join(peg.joins[0] as u32, peg.joins[1] as u32));
        for &Seam { pieces: [one, other], .. } in self.seams {
            if held.leader(one as u32) != held.leader(other as u32) {
                held.join(one as u32, other as u32);
                self.notes.push((one, Note::NoDowel([one, other])));
            }
        }
    }

    /// Sets dowels of one size far apart, but well in from the edge. Tells whether any found room.
    fn pin(&mut self, seam: &Seam, size: Size) -> bool {
        let Some(&(deepest, depth)) = seam.spots.first() else { return false };
        let (guard, least) = (Surface::of_solid(size.guard(LIP).mesh()), size.hole_radius() + WALL);
        let margin = least.max((0.6 * depth).min(3.0 * least));
        let inner: Vec<Vec2> = seam.spots.iter().take_while(|spot| spot.1 >= margin).map(|spot| spot.0).collect();
        let is_wide = inner.iter().any(|spot| (*spot - deepest).length() > 1.5 * least);
        let (mut chosen, wanted): (Vec<Vec2>, _) =
            (Vec::new(), MOST_DOWELS.min(2 + (seam.area / AREA_PER_DOWEL) as usize));
        while chosen.len() < if is_wide { wanted } else { 1 } {
            if !chosen.is_empty() && seam.pieces.iter().any(|&piece| self.is_riddled(piece, size)) {
                break;
            }
            let others = if chosen.is_empty() { std::slice::from_ref(&deepest) } else { &chosen };
            let distance =
                |spot: &Vec2| others.iter().map(|other| (*other - *spot).length()).fold(f64::INFINITY, f64::min);
            let mut spots = inner.clone();
            if is_wide {
                spots.sort_by(|a, b| distance(b).total_cmp(&distance(a)));
            }
            let fits =
                |&spot: &Vec2| (0..2).all(|side| self.has_room(seam.pieces[side], &guard, &seam.frame_in(side, spot)));
            let Some(spot) = thinned(spots).find(fits) else { break };
            for (side, piece) in seam.pieces.into_iter().enumerate() {
                let (guard, volume) = (Surface::of_solid(size.guard(LIP).mesh()), size.hole(0.0).volume());
                self.hollows[piece].push(Hollow {
                    frame: seam.frame_in(side, spot),
                    guard,
                    cutter: size.hole(-LIP),
                    volume,
                });
            }
            self.pegs.push(Peg { joins: seam.pieces, frame: seam.frame_in(1, spot), size });
            chosen.push(spot);
        }
        !chosen.is_empty()
    }

    /// Engraves a piece's number: as large and as central as can be, or else small and at the edge.
    fn number(&mut self, piece: usize, is_aside: bool) {
        let heights = if is_aside { &HEIGHTS[HEIGHTS.len() - 1..] } else { &HEIGHTS };
        match heights.iter().find_map(|&height| self.engraving(piece, &Label { number: piece + 1, height }, is_aside)) {
            Some(hollow) => self.hollows[piece].push(hollow),
            None => self.notes.push((piece, Note::NoNumber(piece))),
        }
    }

    fn engraving(&self, piece: usize, label: &Label, is_aside: bool) -> Option<Hollow> {
        let (guard, least) = (Surface::of_solid(label.guard(LIP).mesh()), label.reach().min_element());
        let on_seam = |seam: &Seam| {
            let side = seam.pieces.iter().position(|&own| own == piece)?;
            let mut spots: Vec<Vec2> =
                seam.spots.iter().take_while(|spot| spot.1 >= least).map(|spot| spot.0).collect();
            if is_aside {
                spots.reverse();
            }
            let turns = [0.0_f64, 90.0, 45.0, 135.0].map(|degrees| DAffine3::from_rotation_z(degrees.to_radians()));
            let mut frames = thinned(spots).flat_map(|spot| turns.map(|turn| seam.frame_in(side, spot) * turn));
            frames.find(|frame| self.has_room(piece, &guard, frame))
        };
        let frame = self.seams.iter().find_map(on_seam)?;
        Some(Hollow { frame, guard, cutter: label.grooves(-LIP)?, volume: label.grooves(0.0)?.volume() })
    }
}
