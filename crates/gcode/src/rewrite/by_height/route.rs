//! The itinerary that prints slices in a given order.

use seqguard_geometry::{Rect, Slice, Turn, Vec2};

use super::{Sliced, tool};
use crate::rewrite::cooling::Cooling;
use crate::rewrite::grouping::Owner;
use crate::rewrite::itinerary::{ByHeight, Itinerary, Manner, Placed, Stop, Visit};

impl<'j> Sliced<'j> {
    /// Each group moves by its shift. A layer takes at least `least_layer_seconds`, or else as long as the job has it.
    pub fn itinerary(&self, turns: &[Turn], shifts: &[Vec2], least_layer_seconds: Option<f64>) -> Itinerary<'j> {
        let job = self.job;
        let mut itinerary = Itinerary::framed_by(job);
        for (group, &by) in shifts.iter().enumerate() {
            itinerary.add_stop(&Placed { job, group, by, rename: None });
        }
        // What is shared, and the tower.
        for _ in 0..2 {
            itinerary.objects.push(Stop { job: Some(job), ..Stop::unplaced(Rect::EVERYWHERE) });
        }
        let mut layers = vec![None; itinerary.objects.len()];
        for (index, manner) in self.in_order(turns) {
            let stop = match job.owners[index] {
                Owner::Group(group) => group,
                owner => shifts.len() + usize::from(owner == Owner::Tower),
            };
            itinerary.add_visit(job, index, stop, manner, &mut layers[stop]);
        }
        self.cool(&mut itinerary.visits, least_layer_seconds);
        itinerary.by_height = Some(self.particulars(&itinerary.visits));
        itinerary.jobs = vec![job];
        if job.owners.contains(&Owner::Nobody) || shifts.iter().any(|&by| by != Vec2::ZERO) {
            itinerary.mind_moves(job);
        }
        itinerary
    }

    /// The pieces, and how each is printed.
    fn in_order(&self, turns: &[Turn]) -> Vec<(usize, Manner)> {
        let (all, mut pieces) = (&self.job.survey.pieces, Vec::<(usize, Manner)>::new());
        let of = |slice: &Slice| self.pieces[slice.turn as usize].clone();
        let mut loaded = tool(&all[self.job.first]);
        for turn in turns {
            let slices = match turn.clone() {
                Turn::Object(group, slices) => &self.objects[group][slices],
                Turn::Shared(slices) => &self.shared[slices],
                Turn::Fill(blocks) => &self.tower[blocks],
                Turn::Block(block) | Turn::Unload(block) => &self.tower[block..=block],
            };
            for slice in slices {
                let is_plain = of(slice).all(|index| tool(&all[index]) == slice.tool)
                    && !self.measures.unloads(self.job, &of(slice), slice.tool);
                match turn {
                    Turn::Fill(_) if !(is_plain && slice.tool == loaded) => {
                        let flow = self.measures.flows.get(&loaded).copied().unwrap_or(f64::INFINITY);
                        pieces.extend(of(slice).map(|index| (index, Manner::Filler { flow })));
                    }
                    Turn::Unload(_) => {
                        pieces.extend(
                            of(slice)
                                .take_while(|&index| tool(&all[index]) == loaded)
                                .map(|index| (index, Manner::AsSliced)),
                        );
                        pieces.last_mut().into_iter().for_each(|last| last.1 = Manner::Unloading);
                    }
                    _ => {
                        pieces.extend(of(slice).map(|index| (index, Manner::AsSliced)));
                        loaded = tool(&all[of(slice).end - 1]);
                    }
                }
            }
        }
        pieces
    }

    /// Sets the waits that give each layer its least time, before the next is printed on it.
    fn cool(&self, visits: &mut [Visit], given_least: Option<f64>) {
        let (survey, mut clock) = (&self.job.survey, 0.0);
        let least = given_least.unwrap_or(Cooling::of(survey).least_seconds);
        let starts: Vec<f64> = survey
            .pieces
            .iter()
            .scan(0.0, |sum, piece| Some(std::mem::replace(sum, *sum + piece.amount.seconds)))
            .collect();
        // By stop: its top layer's height, and when that was begun, here and in the job.
        let mut tops: Vec<Option<(f64, f64, f64)>> = vec![None; self.objects.len() + 2];
        for visit in visits {
            let (top, in_job) = (visit.piece().amount.top, starts[visit.index]);
            if tops[visit.object].is_none_or(|(below, ..)| top > below + 0.01) {
                if let Some((_, begun, begun_in_job)) = tops[visit.object].filter(|_| visit.object < self.objects.len())
                {
                    let wanted = if given_least.is_some() { least } else { least.min(in_job - begun_in_job) };
                    visit.dwell = ((wanted - (clock - begun)).max(0.0) * 100.0).ceil() / 100.0;
                    visit.keeps_gap &= visit.dwell == 0.0;
                }
                clock += visit.dwell;
                tops[visit.object] = Some((top, clock, in_job));
            }
            clock += f64::from(self.measures.pieces[visit.index].seconds);
        }
    }

    fn particulars(&self, visits: &[Visit]) -> ByHeight {
        let (survey, measures) = (&self.job.survey, &self.measures.pieces);
        let mut copied = super::Tally {
            visits: self.visits(visits.iter().filter(|visit| !visit.is_filler()).map(|visit| visit.index)),
            ..Default::default()
        };
        for visit in visits.iter().filter(|visit| !visit.is_filler()) {
            let (own, next) = (measures[visit.index], measures.get(visit.index + 1).copied().unwrap_or_default());
            // The piece's time, which allows for acceleration, holds that of the gap after it.
            let pace =
                survey.pieces[visit.index].amount.seconds / f64::from(own.seconds + next.seconds_before).max(1e-6);
            let (seconds_before, travel_before) =
                if visit.keeps_gap { (own.seconds_before, own.travel_before) } else { (0.0, 0.0) };
            copied.seconds += pace.min(10.0) * f64::from(own.seconds + seconds_before);
            copied.travel += f64::from(own.travel + travel_before);
            let before =
                visit.index.checked_sub(1).filter(|_| visit.keeps_gap).map(|before| tool(&survey.pieces[before]));
            copied.tool_changes += usize::from(before.is_some_and(|before| before != tool(visit.piece())));
        }
        ByHeight { stops: self.measures.stops.clone(), has_tower: !self.tower.is_empty(), copied }
    }
}
