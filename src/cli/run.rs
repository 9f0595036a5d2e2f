//! `seqguard run`.

use super::common::{ConfigArg, Outcome};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
}

pub fn run(args: &Args) -> Outcome {
    args.config.load()?;
    Err("this command is not built yet".into())
}
