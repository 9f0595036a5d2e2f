//! `seqguard run`.

use super::common::{ConfigArg, Outcome, Status};

/// Run the agent, which guards the printer until it is stopped
///
/// It checks every upload, answers the Klipper extra or the OctoPrint plugin before each print, puts a mended copy
/// beside a job that it refuses, arranges uploaded models and takes jobs over MQTT.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  seqguard run --config printer.toml")]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
}

pub fn run(args: &Args) -> Outcome {
    let config = args.config.load()?;
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    // The journal adds the time itself.
    if std::env::var_os("JOURNAL_STREAM").is_some() {
        log.without_time().init()
    } else {
        log.init()
    }
    crate::agent::run(config)?;
    Ok(Status::Done)
}
