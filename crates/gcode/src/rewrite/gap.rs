//! The parts of a gap between two pieces.
//!
//! A gap opens with the last piece's retraction and wipe, which stay with that piece. It may hold a *park move*: a
//! trip to a fixed place, such as a park or a purge chute, which is kept and only raised. Its other moves are
//! travel, which is written anew. Its comments and commands go with the next piece.

use seqguard_geometry::{Rect, Vec2, Vec3};

use super::Result;
use super::follower::{Follower, Kind, Mark, Step};
use super::source::{END, JobFile};
use super::survey::Survey;

/// A travel that ends further than this from an object's bounds is not about that object.
const AWAY: f64 = 10.0;

/// Where a travel that is about an object ends: around it, and not beside the bed, where chutes and wipers are.
pub fn neighbourhood(object: Rect, bed: Rect) -> Rect {
    object.grown(AWAY).intersection(bed.union(object).grown(1.0))
}

/// More filament than this, beyond what was retracted, is a purge and not the start of a line.
const PURGE: f64 = 2.0;

/// Cura ends a wall with a dry move shorter than this, and retracts after it.
const COAST: f64 = 1.0;

/// Whether a line before the end of a gap's wipe is part of it.
pub fn is_wipe_line(step: &Step) -> bool {
    matches!(step.kind, Kind::Move | Kind::Retract | Kind::Wipe | Kind::Mode)
}

impl Survey<'_> {
    /// Finds where the retraction and the wipe end, in the gap before the piece at `index`, which begins at `start`.
    ///
    /// The longer retraction of a tool change belongs to that change.
    pub(super) fn wipe_end(&self, follower: &mut Follower, index: usize, start: &Mark) -> Result<Mark> {
        let piece = self.pieces.get(index);
        let changes_tool = piece.is_some_and(|piece| piece.follows_tool_change);
        let deepest = if changes_tool { self.travel.retraction().0 + 0.02 } else { f64::INFINITY };
        let mut wipe_end = start.clone();
        follower.seek(start);
        self.source.lines(start.offset, piece.map_or(END, |piece| piece.start.offset.max(start.offset)), |line| {
            let step = follower.run(line, &mut ())?;
            let (before, now) = (follower.before(), &follower.machine.state.motion);
            let is_level = before.at.z == now.at.z && before.base == now.base && (before.relative || !now.relative);
            let (goes_on, draws_back) = match step.kind {
                Kind::Move if step.fed < 0.0 => (step.goes_sideways || now.retraction.length <= deepest, true),
                Kind::Move => {
                    (step.fed == 0.0 && (follower.is_wiping || (now.at - before.at).xy().length() < COAST), false)
                }
                Kind::Retract => (now.retraction.in_firmware, true),
                Kind::ParkMove | Kind::Tool => (false, false),
                Kind::Other if changes_tool && self.custom.is_of_tool_change(&step) => (false, false),
                kind => (true, kind == Kind::Wipe),
            };
            if goes_on && is_level && (draws_back || (follower.is_wiping && step.kind == Kind::Move)) {
                wipe_end = follower.mark();
            }
            Ok(goes_on && is_level)
        })?;
        Ok(wipe_end)
    }
}

/// What a gap does after its wipe, besides travelling.
#[derive(Default)]
pub struct CustomGcode {
    /// Where its park move begins, and the offset at which that ends.
    pub park: Option<(Mark, u64)>,
    /// Filament that it feeds beyond undoing the retraction.
    pub extra_prime: f64,
    /// It calls a macro that moves the head, or may.
    pub may_park: bool,
}

/// Where a gap's travel can be expected.
pub struct Surroundings {
    /// The [`neighbourhood`] of the object before it and of the one after it.
    pub near: [Rect; 2],
    /// In a layer-by-layer job travel winds all over this, so on it only what happens there makes a park move.
    pub roaming: Option<Rect>,
    /// Where the piece after it begins. Filament that is fed there starts its line, however much it is.
    pub landing: Vec3,
}

impl Surroundings {
    fn is_away(&self, point: Vec2) -> bool {
        !self.near.iter().any(|bounds| bounds.contains(point))
    }
}

pub fn custom_gcode(
    source: &JobFile,
    follower: &mut Follower,
    start: &Mark,
    end: u64,
    around: &Surroundings,
) -> Result<CustomGcode> {
    let mut custom_gcode = CustomGcode::default();
    // Where the present stay away from the objects began, and whether it is part of the park move.
    let (mut trip, mut trip_counts) = (None::<Mark>, false);
    follower.seek(start);
    source.lines(start.offset, end, |line| {
        let before = follower.mark();
        let step = follower.run(line, &mut ())?;
        let at = follower.machine.state.motion.at.xy();
        if step.kind == Kind::Move && step.goes_sideways {
            trip = around.is_away(at).then(|| trip.take().unwrap_or_else(|| before.clone()));
            trip_counts &= trip.is_some();
        }
        let surplus =
            if step.kind == Kind::Move { (step.fed - follower.before().retraction.length).max(0.0) } else { 0.0 };
        custom_gcode.may_park |= step.kind == Kind::ParkMove && (step.is_unread || step.goes_sideways);
        let happens = matches!(step.kind, Kind::ParkMove | Kind::Tool) || step.fed > 0.0;
        trip_counts |= trip.is_some() && (happens || around.roaming.is_none_or(|bed| !bed.contains(at)));
        let purges = surplus > PURGE && follower.machine.state.motion.at != around.landing;
        if step.extrudes || purges || (trip_counts && (happens || step.goes_sideways)) {
            let begins = custom_gcode.park.take().map(|(begins, _)| begins).or_else(|| trip.clone());
            custom_gcode.park = Some((begins.unwrap_or_else(|| before.clone()), follower.offset));
            custom_gcode.extra_prime = 0.0;
        } else {
            custom_gcode.extra_prime += surplus;
        }
        Ok(true)
    })?;
    Ok(custom_gcode)
}
