//! `seqguard completions` and `seqguard man`.

use std::path::PathBuf;

use clap::Command;

use super::common::{Outcome, Status, print};

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  seqguard completions bash > ~/.local/share/bash-completion/completions/seqguard";

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = COMPLETIONS_EXAMPLES)]
pub struct CompletionsArgs {
    shell: clap_complete::Shell,
}

const MAN_EXAMPLES: &str = "\
Examples:
  seqguard man | man -l -
  seqguard man -o ~/.local/share/man/man1";

/// Print or write the man pages
#[derive(clap::Args)]
#[command(after_help = MAN_EXAMPLES)]
pub struct ManArgs {
    /// Write a page for every command into this folder, instead of printing the main page
    #[arg(long, short, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

pub fn completions(args: &CompletionsArgs, mut command: Command) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "seqguard", &mut script);
    print(&String::from_utf8_lossy(&script));
    Ok(Status::Done)
}

pub fn man(args: &ManArgs, command: Command) -> Outcome {
    let command = command.disable_help_subcommand(true);
    match &args.output {
        Some(folder) => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(command, folder))
            .map_err(|error| format!("{}: {error}", folder.display()))?,
        None => {
            let mut page = Vec::new();
            clap_mangen::Man::new(command).render(&mut page)?;
            print(&String::from_utf8_lossy(&page));
        }
    }
    Ok(Status::Done)
}
