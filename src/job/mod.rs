//! The pipelines that the command line and the agent share.

pub mod arrange;
pub mod assemble;
mod drafts;
pub mod fix;
pub mod picture;
#[allow(dead_code, reason = "no command uses it yet")]
pub mod profile;
