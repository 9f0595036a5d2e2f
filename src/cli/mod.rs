//! Arguments and exit codes.

mod arrange;
mod check;
mod common;
mod fix;
mod run;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use common::Status;

/// Keeps the print head from hitting finished parts when objects are printed one after another.
#[derive(Parser)]
#[command(name = "seqguard", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Fix(fix::Args),
    Arrange(arrange::Args),
    Run(run::Args),
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check(args) => check::run(&args),
        Command::Fix(args) => fix::run(&args),
        Command::Arrange(args) => arrange::run(&args),
        Command::Run(args) => run::run(&args),
    };
    let status = outcome.unwrap_or_else(|error| {
        eprintln!("seqguard: {error}");
        Status::BadInput
    });
    ExitCode::from(status as u8)
}
