//! The pipelines that the command line and the agent share.

pub mod arrange;
pub mod assemble;
mod drafts;
pub mod estimate;
pub mod fix;
pub mod pack;
pub mod picture;
pub mod profile;
pub mod split;
pub mod thumbnails;
