//! The fewest changes of tool. A *stage* is all that is printed between two of them.

use seqguard_geometry::{Slice, TowerBlock, Turn};

use super::beam::{Branch, Guide, State};
use super::precedence::Precedence;
use super::{Changer, Plate};

/// So many of the next blocks that lead to a tool are tried.
const MOST_BLOCKS_TRIED: usize = 3;

#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub tool: u8,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug)]
pub enum Ending {
    /// The next stage's tool is taken up by so many changes. The last stage has none.
    Changes(usize),
    /// The tower's block at this index is printed as it was sliced.
    Block(usize),
    /// That block unloads the filament, and the job ends.
    Unload(usize),
}

impl Ending {
    pub fn block(self) -> Option<usize> {
        match self {
            Self::Changes(_) => None,
            Self::Block(block) | Self::Unload(block) => Some(block),
        }
    }

    pub fn turn(self) -> Option<Turn> {
        match self {
            Self::Changes(_) => None,
            Self::Block(block) => Some(Turn::Block(block)),
            Self::Unload(block) => Some(Turn::Unload(block)),
        }
    }
}

/// The mode of a state in which all is printed. Otherwise it is the tool in use.
const DONE: u32 = u32::MAX;

pub fn plan(plate: &Plate, precedence: &Precedence, guide: &Guide) -> Option<Vec<Stage>> {
    let first = precedence.tracks.iter().filter_map(|slices| slices.first()).min_by_key(|slice| slice.turn)?;
    let search = Search { precedence, end: precedence.end() };
    let start = State { progress: precedence.start(), mode: first.tool.into() };
    guide.search(
        start,
        |state| state.mode == DONE,
        |state, _, branch| match plate.changer {
            Changer::Anywhere(changes) => search.change_anywhere(state, changes, branch),
            Changer::Tower(slices, blocks) => search.change_on_tower(state, slices, blocks, branch),
        },
    )
}

struct Search<'a> {
    precedence: &'a Precedence<'a>,
    end: Box<[u32]>,
}

impl Search<'_> {
    /// Prints all that a tool can, while the tower grows up to a block.
    fn exhaust(&self, progress: &mut [u32], tool: u8, up_to_block: usize) {
        let (precedence, tower, mut has_moved) = (self.precedence, self.precedence.tower(), true);
        while std::mem::take(&mut has_moved) {
            for track in 0..=tower {
                let reached = if track == tower {
                    precedence.limit(tower, progress).min(up_to_block as u32)
                } else {
                    precedence.run(track, tool, progress)
                };
                has_moved |= reached > progress[track];
                progress[track] = progress[track].max(reached);
            }
        }
    }

    /// The slices that are still to be printed, but for the tower's.
    fn pending<'p>(&'p self, progress: &'p [u32]) -> impl Iterator<Item = &'p [Slice]> {
        let tracks = &self.precedence.tracks[..self.precedence.tower()];
        tracks.iter().zip(progress).map(|(slices, &done)| &slices[done as usize..])
    }

    fn finish(&self, tool: u8, ending: Ending) -> Branch<Stage> {
        Branch {
            to: State { progress: self.end.clone(), mode: DONE },
            by: Stage { tool, ending },
            cost: 0,
            is_sure: true,
        }
    }

    fn is_all_of(&self, tool: u8, progress: &[u32]) -> bool {
        self.pending(progress).flat_map(|slices| slices.iter().rev()).all(|slice| slice.tool == tool)
    }

    fn change_anywhere(
        &self,
        state: &State,
        changes: &dyn Fn(u8, u8) -> Option<usize>,
        branch: &mut dyn FnMut(Branch<Stage>),
    ) {
        let (tool, mut progress) = (state.mode as u8, state.progress.clone());
        if self.is_all_of(tool, &progress) {
            return branch(self.finish(tool, Ending::Changes(0)));
        }
        self.exhaust(&mut progress, tool, 0);
        let ready = self
            .pending(&progress)
            .enumerate()
            .filter(|(track, _)| self.precedence.limit(*track, &progress) > progress[*track]);
        let mut tools: Vec<u8> = ready.map(|(_, slices)| slices[0].tool).collect();
        tools.sort_unstable();
        tools.dedup();
        for (next, cost) in tools.into_iter().filter_map(|next| Some((next, changes(tool, next)?))) {
            // States are compared by what their tool can print.
            let mut progress = progress.clone();
            self.exhaust(&mut progress, next, 0);
            let by = Stage { tool, ending: Ending::Changes(cost) };
            branch(Branch { to: State { progress, mode: next.into() }, by, cost, is_sure: false });
        }
    }

    fn change_on_tower(
        &self,
        state: &State,
        slices: &[Slice],
        blocks: &[TowerBlock],
        branch: &mut dyn FnMut(Branch<Stage>),
    ) {
        let (tool, tower) = (state.mode as u8, self.precedence.tower());
        let (first, must_unload) =
            (state.progress[tower] as usize, blocks.last().is_some_and(|block| block.unloads && block.changes == 0));
        let is_needed_from = |block: usize| blocks[block.min(blocks.len())..].iter().any(|block| block.is_needed);
        if !must_unload && self.is_all_of(tool, &state.progress) && !is_needed_from(first) {
            return branch(self.finish(tool, Ending::Changes(0)));
        }
        let last = (first..blocks.len()).find(|&block| !blocks[block].may_be_filled).unwrap_or(blocks.len() - 1);
        // For each next tool: the first few blocks that lead to it, and the last before which more has been printed.
        let (mut progress, mut firsts, mut lasts) =
            (state.progress.clone(), Vec::<Branch<Stage>>::new(), Vec::<Branch<Stage>>::new());
        for index in (first..=last).filter(|&index| slices[index].tool == tool) {
            let block = blocks[index];
            self.exhaust(&mut progress, tool, index);
            if self.precedence.limit(tower, &progress) as usize <= index {
                break;
            }
            if must_unload
                && block.unloads
                && self.pending(&progress).all(<[Slice]>::is_empty)
                && !is_needed_from(index)
            {
                return branch(self.finish(tool, Ending::Unload(index)));
            }
            if block.changes == 0 && block.may_be_filled {
                continue;
            }
            let mut after = progress.clone();
            after[tower] += 1;
            // From a block that nothing earlier is still waiting behind, the job's own order leads on.
            let is_sure =
                self.pending(&after).all(|pending| pending.first().is_none_or(|next| next.turn > slices[index].turn));
            let to = State { progress: after, mode: block.to.into() };
            let found = Branch { to, by: Stage { tool, ending: Ending::Block(index) }, cost: block.changes, is_sure };
            let is_alike = |known: &Branch<Stage>| known.to.mode == found.to.mode;
            let has_gained = |known: &Branch<Stage>| known.to.progress[..tower] != found.to.progress[..tower];
            if firsts.iter().filter(|known| is_alike(known)).count() < MOST_BLOCKS_TRIED {
                firsts.push(found);
            } else if lasts.iter().chain(firsts.iter().rev()).find(|known| is_alike(known)).is_some_and(has_gained) {
                lasts.retain(|known| !is_alike(known));
                lasts.push(found);
            }
        }
        for mut found in firsts.into_iter().chain(lasts) {
            let up_to_block = found.to.progress[tower] as usize;
            self.exhaust(&mut found.to.progress, found.to.mode as u8, up_to_block);
            branch(found);
        }
    }
}
