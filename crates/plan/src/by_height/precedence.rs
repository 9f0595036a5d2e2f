//! Which slices must wait for which.
//!
//! Each object is a *track*, and so are the shared slices and the tower. A track's *progress* is how many of its slices
//! have been printed.

use seqguard_geometry::{Dop, Slice, Vec2};

use super::{Changer, Plate, head};
use crate::in_parallel;

/// Slices are first tested so many at a time.
const BAND: usize = 16;
/// The checker's heights are rounded up by less than this, in millimetres.
const ROUNDING: f32 = 0.005;

pub type Progress = Box<[u32]>;

/// How far one track may go, for each progress of another. Past the table's end it may go all the way.
struct Wait {
    other: usize,
    limits: Vec<u32>,
}

pub struct Precedence<'a> {
    /// The objects, the shared slices, and the tower.
    pub tracks: Vec<&'a [Slice]>,
    /// By track.
    waits: Vec<Vec<Wait>>,
}

struct Track<'a> {
    slices: &'a [Slice],
    shift: Vec2,
    whole: Dop,
    bands: Vec<Dop>,
}

impl<'a> Track<'a> {
    fn new(slices: &'a [Slice], shift: Vec2) -> Self {
        let bands: Vec<Dop> = slices
            .chunks(BAND)
            .map(|band| band.iter().fold(Dop::EMPTY, |all, slice| all.union(&slice.outline)))
            .collect();
        Self { slices, shift, whole: bands.iter().fold(Dop::EMPTY, |all, band| all.union(band)), bands }
    }

    /// Raises `needs` so that each of this track's slices comes after those of `other` in which a part would hit it.
    fn note_collisions(&self, other: &Self, reach: &Dop, clearance: f32, needs: &mut [usize]) {
        // How many of the other's slices come earlier and may be low enough, and how many must be printed by now.
        let (mut candidates, mut need) = (0, 0);
        for (slice, own_need) in self.slices.iter().zip(needs) {
            let is_low = |theirs: &Slice| theirs.bottom + clearance < slice.top + ROUNDING;
            let earlier = other.slices.partition_point(|theirs| theirs.turn < slice.turn);
            // A support's layers lie between its object's, so heights need not rise from slice to slice.
            while let Some(ahead) = other.slices[candidates..earlier].iter().take(4).position(is_low) {
                candidates += ahead + 1;
            }
            let (hits, mut end) = (|outline: &Dop| outline.swept(reach).meets(&slice.outline), candidates);
            need = need.max(*own_need);
            while end > need {
                match end - 1 {
                    last if !hits(&other.bands[last / BAND]) => end = last - last % BAND,
                    last if is_low(&other.slices[last]) && hits(&other.slices[last].outline) => need = end,
                    last => end = last,
                }
            }
            *own_need = need;
        }
    }

    /// The same for the slices of earlier phases, and those that it would otherwise outgrow by more than `rise`.
    fn note_order(&self, other: &Self, rise: f32, needs: &mut [usize]) {
        let (mut need, mut their_top) = (0, 0.0_f32);
        for (slice, own_need) in self.slices.iter().zip(needs) {
            while let Some(next) = other.slices.get(need).filter(|next| next.turn < slice.turn)
                && (next.phase < slice.phase || slice.top > their_top + rise + 1e-3)
            {
                (need, their_top) = (need + 1, their_top.max(next.top));
            }
            *own_need = need;
        }
    }
}

impl<'a> Precedence<'a> {
    pub fn new(plate: &Plate<'a>) -> Self {
        let tower = if let Changer::Tower(slices, _) = plate.changer { slices } else { &[] };
        let objects = plate.objects.iter().zip(plate.shifts).map(|(slices, &shift)| Track::new(slices, shift));
        let tracks: Vec<Track> =
            objects.chain([plate.shared, tower].map(|slices| Track::new(slices, Vec2::ZERO))).collect();
        let parts = head(plate.printer, plate.gap);
        let wait = |own: usize, other: usize| {
            let (track, theirs, mut needs) = (&tracks[own], &tracks[other], vec![0; tracks[own].slices.len()]);
            let rise = plate.max_rise.filter(|_| own.max(other) < plate.objects.len());
            track.note_order(theirs, rise.map_or(f32::INFINITY, |rise| rise as f32), &mut needs);
            for (clearance, reach) in
                parts.iter().map(|(clearance, reach)| (clearance, reach.swept(&Dop::at(theirs.shift - track.shift))))
            {
                if theirs.whole.swept(&reach).meets(&track.whole) {
                    track.note_collisions(theirs, &reach, *clearance as f32, &mut needs);
                }
            }
            let limits: Vec<u32> = (0..needs.last().copied().unwrap_or(0))
                .map(|done| needs.partition_point(|&need| need <= done) as u32)
                .collect();
            (!limits.is_empty()).then_some(Wait { other, limits })
        };
        let waits_of = |&own: &usize| {
            (0..tracks.len()).filter(|&other| other != own).filter_map(|other| wait(own, other)).collect()
        };
        Self {
            waits: in_parallel(&Vec::from_iter(0..tracks.len()), waits_of),
            tracks: tracks.iter().map(|track| track.slices).collect(),
        }
    }

    /// The tower's track, which is the last.
    pub fn tower(&self) -> usize {
        self.tracks.len() - 1
    }

    pub fn start(&self) -> Progress {
        vec![0; self.tracks.len()].into()
    }

    pub fn end(&self) -> Progress {
        self.tracks.iter().map(|slices| slices.len() as u32).collect()
    }

    /// How far a track may go while the others stand where they do.
    #[inline]
    pub fn limit(&self, track: usize, progress: &[u32]) -> u32 {
        let limits = self.waits[track].iter().filter_map(|wait| wait.limits.get(progress[wait.other] as usize));
        limits.fold(self.tracks[track].len() as u32, |least, &limit| least.min(limit))
    }

    /// How far it gets with one tool.
    #[inline]
    pub fn run(&self, track: usize, tool: u8, progress: &[u32]) -> u32 {
        let pending = &self.tracks[track][progress[track] as usize..];
        if pending.first().is_none_or(|slice| slice.tool != tool) {
            return progress[track];
        }
        let allowed = self.limit(track, progress).saturating_sub(progress[track]) as usize;
        progress[track] + pending[..allowed].iter().take_while(|slice| slice.tool == tool).count() as u32
    }

    /// Raises each track's progress to what the others' printed slices have waited for.
    pub fn complete(&self, progress: &mut [u32]) {
        let mut raised: Vec<usize> = (0..progress.len()).collect();
        while let Some(track) = raised.pop() {
            for Wait { other, limits } in &self.waits[track] {
                let need = limits.partition_point(|&limit| limit < progress[track]) as u32;
                if need > progress[*other] {
                    progress[*other] = need;
                    raised.push(*other);
                }
            }
        }
    }

    /// How far a track can get in one visit from a progress, once each other track has gone as far as that allows.
    pub fn stride(&self, track: usize, from: u32) -> u32 {
        let leap = |Wait { other, limits }: &Wait| {
            let back = self.waits[*other].binary_search_by_key(&track, |wait| wait.other).ok()?;
            limits.get(*self.waits[*other][back].limits.get(from as usize)? as usize).copied()
        };
        self.waits[track]
            .iter()
            .filter_map(leap)
            .fold(self.tracks[track].len() as u32, u32::min)
            .saturating_sub(from)
            .max(1)
    }
}
