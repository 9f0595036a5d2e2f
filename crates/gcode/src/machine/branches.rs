//! Follows every way that a macro can go.
//!
//! Each way has a *world*: a state of its own. The machine holds one at a time, and runs each line in all of them.
//! Worlds in which the head moves alike become one at once. When a line of the job extrudes, all do, and whatever
//! differs between them is unknown from there on.

use std::sync::Arc;

use super::observer::{Fork, Outcome};
use super::state::{Homed, Memory, Outputs};
use super::{DoubtKind, Event, Machine, Motion, Observer};
use crate::Fault;

/// More worlds than this become one.
const MOST_WORLDS: usize = 8;

/// Likewise while the bed is empty, when only a purge line depends on where the head is.
const MOST_WORLDS_AT_START: usize = 2;

/// Offsets that differ by less than this are calibrations, not shifts.
const CALIBRATION: f64 = 0.5;

#[derive(Clone)]
pub(super) struct World {
    pub motion: Motion,
    pub outputs: Arc<Outputs>,
    pub memory: Arc<Memory>,
    has_collided: bool,
}

#[derive(Default)]
pub(super) struct Branches {
    /// The worlds besides the machine's own state.
    pub others: Vec<World>,
    /// Where the ways first parted, until they have joined.
    pub fork: Option<Fork>,
    /// How many lines of the job have been run in several worlds since.
    pub lines_carried: u32,
    /// Of the machine's own world, when it was entered.
    has_collided: bool,
    collisions_before: Option<u64>,
    /// Worlds with the head in different places have become one.
    end_apart: bool,
}

impl World {
    fn moves_alike(&self, other: &Self) -> bool {
        let course = |motion: &Motion| Motion { e: 0.0, feed: 0.0, retraction: Default::default(), ..*motion };
        let mut saved = self.memory.saved.iter().filter_map(|(name, own)| Some((own, other.memory.saved.get(name)?)));
        self.is_like(other)
            && course(&self.motion) == course(&other.motion)
            && (self.memory.slip, &self.memory.timers) == (other.memory.slip, &other.memory.timers)
            && saved.all(|(own, other)| course(own) == course(other))
    }

    /// What must stay apart as long as any worlds do.
    fn is_like(&self, other: &Self) -> bool {
        let key =
            |world: &Self| (world.has_collided, world.memory.is_paused, world.memory.is_halted, world.memory.phase);
        key(self) == key(other)
    }
}

impl Motion {
    /// Makes unknown what is not the same in `other`. Returns whether their coordinates are shifted apart.
    fn join(&mut self, other: &Self) -> bool {
        let apart = [self.at.x != other.at.x, self.at.y != other.at.y, self.head().z != other.head().z];
        self.position_unknown =
            [0, 1].map(|axis| self.position_unknown[axis] || other.position_unknown[axis] || apart[axis]);
        self.height_unknown |= other.height_unknown || apart[2];
        self.is_stand_in |= other.is_stand_in || apart.contains(&true);
        (self.at.z, self.lift) = (self.at.z.min(other.at.z), self.lift.min(other.lift));
        self.z_hop = self.z_hop.min(other.z_hop);
        self.mode_unknown |= other.mode_unknown || self.relative != other.relative;
        self.relative &= other.relative;
        for (own, other) in self.homed.iter_mut().zip(other.homed) {
            *own = if *own == other { other } else { Homed::Unknown };
        }
        self.has_printed |= other.has_printed;
        let shift = self.base - other.base;
        shift.xy().length().max(shift.z.abs()) > CALIBRATION || self.nozzle != other.nozzle
    }
}

impl Machine<'_> {
    /// The machine's own world.
    pub(super) fn world(&self, observer: &impl Observer) -> World {
        World {
            motion: self.state.motion,
            outputs: Arc::clone(&self.state.outputs),
            memory: Arc::clone(&self.state.memory),
            has_collided: self.branches.has_collided || observer.collisions() != self.branches.collisions_before,
        }
    }

    pub(super) fn enter(&mut self, world: World, observer: &mut impl Observer) {
        (self.state.motion, self.state.outputs, self.state.memory) = (world.motion, world.outputs, world.memory);
        (self.branches.has_collided, self.branches.collisions_before) = (world.has_collided, observer.collisions());
        observer.event(Event::SwitchesBranch);
    }

    /// All the worlds, the machine's own first.
    pub(super) fn take_worlds(&mut self, observer: &impl Observer) -> Vec<World> {
        let mut worlds = std::mem::take(&mut self.branches.others);
        worlds.insert(0, self.world(observer));
        worlds
    }

    /// Goes on in these worlds, or in as few as will do.
    pub(super) fn put_worlds(&mut self, worlds: Vec<World>, observer: &mut impl Observer) {
        let mut worlds = self.unite(worlds, World::moves_alike, observer);
        let has_printed = worlds.iter().any(|world| world.motion.has_printed);
        if worlds.len() > if has_printed { MOST_WORLDS } else { MOST_WORLDS_AT_START } {
            worlds = self.unite(worlds, World::is_like, observer);
        }
        let mut worlds = worlds.into_iter();
        worlds.next().into_iter().for_each(|first| self.enter(first, observer));
        self.branches.others = worlds.collect();
    }

    /// Goes on in only the worlds that pass a test, if any do.
    pub(super) fn keep_worlds(&mut self, is_kept: fn(&World) -> bool, observer: &mut impl Observer) {
        let mut worlds = self.take_worlds(observer);
        if worlds.iter().any(is_kept) {
            worlds.retain(is_kept);
        }
        self.put_worlds(worlds, observer);
    }

    /// Does something in each world. It may leave several in place of one.
    pub(super) fn in_every_world<O: Observer>(
        &mut self,
        observer: &mut O,
        mut step: impl FnMut(&mut Self, &mut O) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if self.branches.others.is_empty() {
            return step(self, observer);
        }
        let mut after = Vec::new();
        for world in self.take_worlds(observer) {
            self.enter(world, observer);
            step(self, observer)?;
            after.extend(self.take_worlds(observer));
        }
        self.put_worlds(after, observer);
        Ok(())
    }

    /// Goes each of several ways from the present state.
    pub(super) fn fork<O: Observer, W>(
        &mut self,
        fork: Fork,
        ways: &[W],
        observer: &mut O,
        mut go: impl FnMut(&mut Self, &W, &mut O) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if self.branches.fork.is_none() {
            let collisions_before = observer.collisions();
            self.branches = Branches { fork: Some(fork), collisions_before, ..Branches::default() };
            observer.event(Event::Forks);
        }
        let (start, mut ends) = (self.world(observer), Vec::new());
        for way in ways {
            self.enter(start.clone(), observer);
            go(self, way, observer)?;
            ends.extend(self.take_worlds(observer));
        }
        self.put_worlds(ends, observer);
        Ok(())
    }

    /// Whether the worlds differ in nothing but a collision, so that there is no use in keeping them apart.
    pub(super) fn worlds_have_met(&self, observer: &impl Observer) -> bool {
        let own = self.world(observer);
        let has_met = |other: &World| own.moves_alike(&World { has_collided: own.has_collided, ..other.clone() });
        self.branches.others.iter().all(has_met)
    }

    /// Makes one world of all, and tells the observer how they ended.
    pub fn join_branches(&mut self, observer: &mut impl Observer) {
        let Some(fork) = self.branches.fork.clone() else { return };
        let worlds = self.take_worlds(observer);
        let all_collide = worlds.iter().all(|world| world.has_collided);
        let one = self.unite(worlds, |_, _| true, observer);
        self.put_worlds(one, observer);
        let end_apart = std::mem::take(&mut self.branches).end_apart;
        observer.event(Event::Joins(&fork, Outcome { all_collide, end_apart }));
    }

    /// Makes one world of each set that is `alike`.
    pub(super) fn unite(
        &mut self,
        worlds: Vec<World>,
        alike: fn(&World, &World) -> bool,
        observer: &mut impl Observer,
    ) -> Vec<World> {
        let mut kept: Vec<World> = Vec::new();
        for world in worlds {
            match kept.iter_mut().find(|known| alike(known, &world)) {
                Some(known) => self.join(known, &world, observer),
                None => kept.push(world),
            }
        }
        kept
    }

    fn join(&mut self, own: &mut World, other: &World, observer: &mut impl Observer) {
        self.branches.end_apart |= own.motion.at != other.motion.at;
        let mut is_shifted = own.motion.join(&other.motion);
        if !Arc::ptr_eq(&own.outputs, &other.outputs) {
            Arc::make_mut(&mut own.outputs).join(&other.outputs);
        }
        if !Arc::ptr_eq(&own.memory, &other.memory) {
            let memory = Arc::make_mut(&mut own.memory);
            for (name, saved) in &other.memory.saved {
                // Where it was not saved, restoring it stops the job.
                is_shifted |= memory.saved.entry(name.clone()).or_insert(*saved).join(saved);
            }
            memory.timers.extend(other.memory.timers.iter().cloned());
            memory.is_copying |= other.memory.is_copying;
            if let Some(klipper) = self.setup.klipper {
                klipper.join_variables(&mut memory.variables, &other.memory.variables);
            }
        }
        if let Some(Fork { command, source }) = self.branches.fork.clone().filter(|_| is_shifted) {
            self.doubt(DoubtKind::Shifts, command, Some(super::macros::depends_on(&source)), observer);
        }
    }
}
