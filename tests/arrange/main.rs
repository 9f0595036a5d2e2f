//! The commands that take models, as their users call them.

mod batch;
mod by_layer;
mod inputs;
mod orient;
mod pack;
mod plans;
mod projects;
mod slicing;
mod split;
mod support;
