//! A layer-by-layer job as a planner sees it, and the order that it answers with.

use std::ops::Range;

use crate::Dop;

/// What one tool prints of one object within one layer, without a break.
#[derive(Clone, Copy, Debug)]
pub struct Slice {
    /// Around what it prints and where the nozzle goes for that.
    pub outline: Dop,
    /// The nozzle's least height.
    pub bottom: f32,
    /// The top of what it prints.
    pub top: f32,
    /// The tool's number.
    pub tool: u8,
    /// Its place in the order that the slicer gave all the slices.
    pub turn: u32,
    /// No slice may be printed before all those of earlier phases.
    pub phase: u32,
}

/// One of the wipe tower's slices. It begins with its slice's tool.
#[derive(Clone, Copy, Debug)]
pub struct TowerBlock {
    /// The tool that it ends with.
    pub to: u8,
    /// How often it changes the tool.
    pub changes: usize,
    /// Whether any tool may lay its lines, without the change, so that the tower can grow.
    pub may_be_filled: bool,
    /// Whether the job needs it even if no later block is used.
    pub is_needed: bool,
    /// Whether its start unloads the filament. If the last block does, the job must end with such a start.
    pub unloads: bool,
}

/// One thing to print.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Turn {
    /// Some slices of the object at this index.
    Object(usize, Range<usize>),
    /// Some of the shared slices.
    Shared(Range<usize>),
    /// Blocks of the tower, whose lines are laid with the tool in use.
    Fill(Range<usize>),
    /// A block as it was sliced.
    Block(usize),
    /// A block, as far as it unloads the filament.
    Unload(usize),
}
