//! Estimates of shapes whose times can be worked out.
