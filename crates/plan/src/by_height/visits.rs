//! The fewest visits that get through given stages. Each visit goes as high as it may.

use seqguard_geometry::Turn;

use super::beam::{Branch, Guide, State};
use super::precedence::{Precedence, Progress};
use super::stages::{Ending, Stage};
use super::{Changer, Plate, Schedule};

#[derive(Clone, Copy)]
enum Move {
    /// A track, up to a progress.
    Visit(u32, u32),
    EndStage,
}

/// The least that must have been printed at the end of each stage, for the later ones to finish the job.
fn quotas(precedence: &Precedence, stages: &[Stage]) -> Vec<Progress> {
    let (tower, mut quota, mut quotas) = (precedence.tower(), precedence.end(), Vec::new());
    for stage in stages.iter().rev() {
        if let Some(block) = stage.ending.block() {
            quota[tower] = block as u32 + 1;
        }
        precedence.complete(&mut quota);
        quotas.push(quota.clone());
        for (done, slices) in quota.iter_mut().zip(&precedence.tracks) {
            *done = slices[..*done as usize]
                .iter()
                .rposition(|slice| slice.tool != stage.tool)
                .map_or(0, |last| last as u32 + 1);
        }
        quota[tower] = 0;
    }
    quotas.reverse();
    quotas
}

pub fn plan(plate: &Plate, precedence: &Precedence, stages: &[Stage], guide: &Guide) -> Option<Schedule> {
    let search = Search { plate, precedence, stages, quotas: quotas(precedence, stages) };
    let start = search.begin(precedence.start(), 0);
    let moves = guide.search(
        start.clone(),
        |state| state.mode as usize == stages.len(),
        |state, last, branch| search.branches(state, last, branch),
    )?;
    Some(search.schedule(start, &moves))
}

struct Search<'a> {
    plate: &'a Plate<'a>,
    precedence: &'a Precedence<'a>,
    stages: &'a [Stage],
    quotas: Vec<Progress>,
}

impl Search<'_> {
    /// The state at the start of a stage. Once no block is needed any more, nothing waits for the tower.
    fn begin(&self, mut progress: Progress, stage: usize) -> State {
        let tower = self.precedence.tower();
        if self.stages.get(stage).is_none_or(|stage| stage.ending.block().is_none()) {
            progress[tower] = self.precedence.tracks[tower].len() as u32;
        }
        State { progress, mode: stage as u32 }
    }

    /// The state after the present stage, if that may end.
    fn ended(&self, State { progress, mode }: &State) -> Option<State> {
        let (stage, tower) = (*mode as usize, self.precedence.tower());
        let (quota, block) = (&self.quotas[stage], self.stages[stage].ending.block());
        let is_met = progress[..tower].iter().zip(quota).all(|(done, quota)| done >= quota);
        let mut progress = is_met.then(|| progress.clone())?;
        progress[tower] = block.map_or(progress[tower], |block| block as u32 + 1);
        Some(self.begin(progress, stage + 1))
    }

    fn branches(&self, state: &State, last: Option<Move>, branch: &mut dyn FnMut(Branch<Move>)) {
        let ended = self.ended(state);
        let (stage, tower, mut is_stuck) = (self.stages[state.mode as usize], self.precedence.tower(), ended.is_none());
        ended.into_iter().for_each(|to| branch(Branch { to, by: Move::EndStage, cost: 0, is_sure: false }));
        let mut visit = |track: usize| {
            let reached = match stage.ending.block() {
                Some(block) if track == tower => self.precedence.limit(tower, &state.progress).min(block as u32),
                _ => self.capped(track, state.progress[track], self.precedence.run(track, stage.tool, &state.progress)),
            };
            let moves = reached > state.progress[track];
            if moves {
                let mut to = state.clone();
                to.progress[track] = reached;
                branch(Branch { to, by: Move::Visit(track as u32, reached), cost: 1, is_sure: false });
            }
            moves
        };
        // A visit that was cut short goes on only if nothing else can be printed.
        let last = if let Some(Move::Visit(track, _)) = last { Some(track as usize) } else { None };
        (0..=tower).filter(|&track| Some(track) != last).for_each(|track| is_stuck &= !visit(track));
        last.filter(|_| is_stuck).into_iter().for_each(|track| _ = visit(track));
    }

    /// How far an object's visit gets within the most that it may rise.
    fn capped(&self, track: usize, from: u32, to: u32) -> u32 {
        let Some(rise) = self.plate.max_rise.filter(|_| track < self.plate.objects.len() && to > from) else {
            return to;
        };
        let slices = self.precedence.tracks[track];
        let base = from.checked_sub(1).map_or(0.0, |below| slices[below as usize].top);
        let most = (base + rise as f32).max(slices[from as usize].top) + 1e-3;
        from + slices[from as usize..to as usize].iter().take_while(|slice| slice.top <= most).count() as u32
    }

    fn schedule(&self, start: State, moves: &[Move]) -> Schedule {
        let (tower, mut state, mut turns) = (self.precedence.tower(), start, Vec::new());
        for &step in moves {
            let Move::Visit(track, reached) = step else {
                let ending = self.stages[state.mode as usize].ending;
                let filled = state.progress[tower] as usize..ending.block().unwrap_or(0);
                turns.extend((!filled.is_empty()).then_some(Turn::Fill(filled)).into_iter().chain(ending.turn()));
                state = self.ended(&state).unwrap_or(state);
                continue;
            };
            let track = track as usize;
            let slices = std::mem::replace(&mut state.progress[track], reached) as usize..reached as usize;
            turns.push(match track {
                _ if track == tower => Turn::Fill(slices),
                _ if track == self.plate.objects.len() => Turn::Shared(slices),
                object => Turn::Object(object, slices),
            });
        }
        let changes = |stage: &Stage| match (stage.ending, self.plate.changer) {
            (Ending::Changes(changes), _) => changes,
            (Ending::Block(block), Changer::Tower(_, blocks)) => blocks[block].changes,
            _ => 0,
        };
        let visits = moves.iter().filter(|step| matches!(step, Move::Visit(..))).count();
        Schedule { turns, tool_changes: self.stages.iter().map(changes).sum(), visits }
    }
}
