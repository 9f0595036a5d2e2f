//! How a rewritten job can fall short of the original.

use seqguard_geometry::Vec2;

use crate::Fault;

/// Why a rewritten job is not offered. Each line is one of the original.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant's message says what it is")]
pub enum Flaw {
    #[error("it cannot be read back: {0}")]
    Unreadable(#[from] Fault),
    #[error("what line {line} prints would be left out. Set the order and the layout in the slicer.")]
    Lost { line: u64 },
    #[error("what line {line} prints would be printed twice. Set the order and the layout in the slicer.")]
    Repeated { line: u64 },
    #[error("it would print something that the job does not. Set the order and the layout in the slicer.")]
    Added,
    #[error(
        "what is printed from line {line} on would be printed with {what}. Set the order and the layout in the slicer."
    )]
    Changed { line: u64, what: &'static str },
    #[error(
        "what line {line} prints rests on or touches what an earlier line prints, and the two would be printed apart. \
         Make them one object in the slicer, or set them further apart."
    )]
    PulledApart { line: u64 },
    #[error(
        "what line {line} prints would lie on a purge line. Add the purge line's area to `keep_out` in the config."
    )]
    OnPurgeLine { line: u64, purge: [Vec2; 2] },
    #[error(
        "line {line} seems to push a finished part off the bed, and would no longer do so. Print the job as it is, or \
         slice it without that G-code."
    )]
    PushDefeated { line: u64 },
    #[error(
        "a tool change would lack the G-code that the job runs with it on line {line}. Set the order in the slicer."
    )]
    ScriptLost { line: u64 },
    #[error(
        "on the way to line {line}, the head would move sideways from wherever a macro has left it. Say what the macro \
         does under [macros] in the config."
    )]
    UnknownHeight { line: u64 },
    #[error("the wipe tower would have nothing to stand on at line {line}. Print the job as it is.")]
    TowerFalls { line: u64 },
    #[error("a nozzle would stay hot after the job. Switch off each heater in the slicer's end code.")]
    LeftHot,
    #[error("filament would be fed into a nozzle that is not hot. Wait for it in the slicer's tool change G-code.")]
    FeedsCold,
}
