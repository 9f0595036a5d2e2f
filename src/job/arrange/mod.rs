//! Models in, plates out.
