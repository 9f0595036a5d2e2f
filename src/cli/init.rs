//! `seqguard init`.

use std::io::{self, IsTerminal, StdinLock};
use std::path::{Path, PathBuf};

use seqguard_gcode::Klipper;

use super::common::{Outcome, Status, print};
use crate::setup::init::{self, HostDraft, Prompt, Volume};
use crate::setup::{self, HostKind, Instance};

const EXAMPLES: &str = "\
Examples:
  seqguard init
  seqguard init --preset mk3s -o printer.toml
  seqguard init --from project.3mf --moonraker http://voron.local:7125 -o voron.toml";

/// Write a config from measurements, a preset or a slicer's profile
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Where to write the config [default: beside the printer's own config, else ~/.config/seqguard/config.toml]
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Take a printer's published figures, and ask nothing
    #[arg(long, value_name = "NAME", conflicts_with = "from")]
    preset: Option<String>,
    /// List the presets
    #[arg(long, exclusive = true)]
    list_presets: bool,
    /// Take the figures of an OrcaSlicer, PrusaSlicer or Cura profile, and ask nothing; a later file overrides an
    /// earlier
    #[arg(long, value_name = "PROFILE")]
    from: Vec<PathBuf>,
    /// Moonraker's address [default: that of the printer on this machine]
    #[arg(long, value_name = "URL", conflicts_with = "octoprint")]
    moonraker: Option<String>,
    /// OctoPrint's address [default: that of the printer on this machine]
    #[arg(long, value_name = "URL")]
    octoprint: Option<String>,
    /// The host's API key
    #[arg(long, value_name = "KEY", env = "SEQGUARD_API_KEY", hide_env_values = true)]
    api_key: Option<String>,
    /// Take the bed and the height from this printer.cfg, not from the host
    #[arg(long, value_name = "FILE", conflicts_with_all = ["preset", "from"])]
    klipper_config: Option<PathBuf>,
    /// Replace a config that is there
    #[arg(long)]
    force: bool,
}

pub fn run(args: &Args) -> Outcome {
    if args.list_presets {
        print(&init::preset_list());
        return Ok(Status::Done);
    }
    let (output, instance) = destination(args.output.as_deref())?;
    let is_terminal = io::stdin().is_terminal();
    let mut prompt = Prompt::new(io::stdin().lock(), is_terminal);
    let is_measuring = args.preset.is_none() && args.from.is_empty();
    if output.symlink_metadata().is_ok() && !args.force {
        let may_ask = is_measuring && is_terminal;
        if !(may_ask && prompt.confirm(&format!("{} exists. Replace it?", output.display()))?) {
            return Err(format!("{}: exists, and was left alone. --force replaces it", output.display()).into());
        }
    }

    let host = host(args, instance.as_ref(), is_measuring.then_some(&mut prompt))?;
    let draft = match &args.preset {
        Some(name) => init::preset(name)?,
        None if is_measuring => init::measure(&mut prompt, known_volume(args, instance.as_ref(), host.as_ref())?)?,
        None => init::import(&args.from)?,
    };
    init::write(&draft, host.as_ref(), &output)?;
    let next = match (&instance, &host) {
        (_, Some(HostDraft { table: "octoprint", api_key: None, .. })) => {
            "Add api_key to its [octoprint] table, then run `sudo seqguard install`."
        }
        (Some(_), _) => "Next: `sudo seqguard install`, then `seqguard doctor`.",
        (None, _) => "Next: `seqguard check JOB --config` with this file.",
    };
    // The summary that was confirmed has shown the head.
    let sketch = if is_measuring && is_terminal { String::new() } else { format!("\n{}", init::sketch(&draft.parts)) };
    print(&format!("{sketch}\n{}\nWrote {}. {next}", draft.caveat(), output.display()));
    Ok(Status::Done)
}

/// The file to write, and the printer on this machine that it is for.
fn destination(named: Option<&Path>) -> Outcome<(PathBuf, Option<Instance>)> {
    if let Some(path) = named {
        return Ok((path.to_owned(), Instance::around(path)));
    }
    match &Instance::all()[..] {
        [] => Ok((setup::personal_config().ok_or("there is no home folder. Give -o FILE")?, None)),
        [only] => Ok((only.config(), Some(only.clone()))),
        several => {
            let options: Vec<String> = several.iter().map(|it| format!("-o {}", it.config().display())).collect();
            Err(format!("there are several printers here. Choose one: {}", options.join(" or ")).into())
        }
    }
}

fn host(args: &Args, instance: Option<&Instance>, ask: Option<&mut Prompt<StdinLock>>) -> Outcome<Option<HostDraft>> {
    let (kind, url) = match (&args.moonraker, &args.octoprint, instance) {
        (Some(url), ..) => (HostKind::Klipper, url.clone()),
        (_, Some(url), _) => (HostKind::OctoPrint, url.clone()),
        (.., Some(instance)) => (instance.kind, instance.url()),
        _ => return Ok(None),
    };
    let api_key = match (kind, &args.api_key, ask) {
        (HostKind::OctoPrint, None, Some(prompt)) => {
            Some(prompt.text("An API key, from OctoPrint's Settings > Application Keys")?)
        }
        _ => args.api_key.clone(),
    };
    let table = if kind == HostKind::Klipper { "moonraker" } else { "octoprint" };
    Ok(Some(HostDraft { table, url, api_key: api_key.filter(|key| !key.is_empty()) }))
}

fn known_volume(args: &Args, instance: Option<&Instance>, host: Option<&HostDraft>) -> Outcome<Option<Volume>> {
    if let Some(path) = &args.klipper_config {
        return Ok(init::klipper_volume(&Klipper::load(path)?));
    }
    let on_disk = instance.filter(|instance| instance.kind == HostKind::Klipper && args.moonraker.is_none());
    let on_disk = on_disk.and_then(|instance| init::klipper_volume(&Klipper::load(&instance.printer_cfg()).ok()?));
    let of_host =
        || init::host_volume(host?).inspect_err(|reason| eprintln!("The host cannot give the bed: {reason}")).ok();
    Ok(on_disk.or_else(of_host))
}
