//! `seqguard arrange`, as its users call it.

mod inputs;
mod plans;
mod slicing;
mod support;
