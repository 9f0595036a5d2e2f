//! Getting a printer guarded: writing its config, installing beside its host, and testing the result.

pub mod doctor;
pub mod init;
pub mod install;
mod instance;

pub use self::instance::{HostKind, Instance, find_config, personal_config};
