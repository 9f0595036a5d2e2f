//! `seqguard run` and `seqguard serve`.

use std::net::Ipv4Addr;
use std::path::PathBuf;

use super::common::{ConfigArg, Outcome, Status};
use crate::config::{Listen, USUAL_PORT, WebConfig};
use crate::{agent, web};

/// Run the agent, which guards the printer until it is stopped
///
/// It checks every upload, answers the Klipper extra or the OctoPrint plugin before each print, puts a mended copy
/// beside a job that it refuses, arranges uploaded models, takes jobs over MQTT and serves the web page.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  seqguard run --config printer.toml")]
pub struct Args {
    #[command(flatten)]
    config: ConfigArg,
}

/// Serve the web page without a printer, to this machine alone
#[derive(clap::Args)]
#[command(after_help = "Example:\n  seqguard serve --config printer.toml")]
pub struct ServeArgs {
    #[command(flatten)]
    config: ConfigArg,
    /// The port on 127.0.0.1; 0 takes any that is free
    #[arg(long, default_value_t = USUAL_PORT)]
    port: u16,
    /// Where jobs and their copies are kept [default: ~/.local/state/seqguard/serve]
    #[arg(long, value_name = "DIR")]
    state_dir: Option<PathBuf>,
}

pub fn run(args: &Args) -> Outcome {
    let config = args.config.load()?;
    if config.host_url().is_none() && config.mqtt.is_none() {
        let path = config.path.display();
        return Err(format!("{path}: nothing to connect to. Add [moonraker], [octoprint] or [mqtt].").into());
    }
    start_log();
    agent::run(config, web::serve_beside_the_gate)?;
    Ok(Status::Done)
}

pub fn serve(args: &ServeArgs) -> Outcome {
    let mut config = args.config.load()?;
    (config.moonraker, config.octoprint, config.mqtt) = (None, None, None);
    let state_dir = args.state_dir.clone().or_else(|| Some(agent::state_home()?.join("serve")));
    config.agent.state_dir = Some(std::path::absolute(state_dir.ok_or("there is no home folder. Give --state-dir")?)?);
    let listen = Some(Listen((Ipv4Addr::LOCALHOST, args.port).into()));
    config.web = Some(WebConfig { listen, ..config.web.unwrap_or_default() });
    start_log();
    agent::run(config, web::serve)?;
    Ok(Status::Done)
}

fn start_log() {
    let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
    // The journal adds the time itself.
    if std::env::var_os("JOURNAL_STREAM").is_some() { log.without_time().init() } else { log.init() }
}
