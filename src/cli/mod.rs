//! Arguments and exit codes.

mod arrange;
mod batch;
mod build_box;
mod check;
mod common;
mod doctor;
mod estimate;
mod fix;
mod init;
mod install;
mod manual;
mod pack;
mod plates;
mod post_process;
mod progress;
mod run;
mod split;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::common::Status;

const EXAMPLES: &str = "\
Examples:
  seqguard init                           describe the printer
  seqguard check plate.gcode              will it collide?
  seqguard fix plate.gcode -o safe.gcode  mend it
  seqguard arrange clip.stl:8 -o plates   place models
  sudo seqguard install                   have every job checked before it starts

Exit status: 0 safe or done; 1 collides, or cannot be mended or placed; 2 bad call, config or input; 3 cannot tell.";

/// Keeps the print head from hitting finished parts when objects are printed one after another.
#[derive(Parser)]
#[command(name = "seqguard", version, after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Args),
    Fix(fix::Args),
    Arrange(arrange::Args),
    Batch(batch::Args),
    Estimate(estimate::Args),
    Pack(pack::Args),
    Split(split::Args),
    Run(run::Args),
    Serve(run::ServeArgs),
    Init(init::Args),
    Install(install::Args),
    Uninstall(install::UndoArgs),
    Doctor(doctor::Args),
    PostProcess(post_process::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Check(args) => check::run(&args),
        Command::Fix(args) => fix::run(&args),
        Command::Arrange(args) => arrange::run(&args),
        Command::Batch(args) => batch::run(&args),
        Command::Estimate(args) => estimate::run(&args),
        Command::Pack(args) => pack::run(&args),
        Command::Split(args) => split::run(&args),
        Command::Run(args) => run::run(&args),
        Command::Serve(args) => run::serve(&args),
        Command::Init(args) => init::run(&args),
        Command::Install(args) => install::run(&args),
        Command::Uninstall(args) => install::undo(&args),
        Command::Doctor(args) => doctor::run(&args),
        Command::PostProcess(args) => post_process::run(&args),
        Command::Completions(args) => manual::completions(&args, Cli::command()),
        Command::Man(args) => manual::man(&args, Cli::command()),
    };
    let status = outcome.unwrap_or_else(|error| {
        eprintln!("seqguard: {error}");
        Status::BadInput
    });
    ExitCode::from(status as u8)
}
