//! The agent: all that is async.
