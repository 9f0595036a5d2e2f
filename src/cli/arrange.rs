//! `seqguard arrange`.

use std::time::Duration;

use seqguard_plan::{by_layer, sequential};

use super::common::{Outcome, budget, seconds};
use super::plates::PlateArgs;
use crate::config::Strategy;
use crate::job::arrange::{Method, arrange};

/// Place models on as few plates as can be, to be printed one object after another or layer by layer
#[derive(clap::Args)]
#[command(after_help = "Example: seqguard arrange bracket.stl:4 lid.3mf --config printer.toml -o plates --rotate")]
pub struct Args {
    #[command(flatten)]
    plates: PlateArgs,
    /// Nest the true footprints, for printing layer by layer
    #[arg(long)]
    by_layer: bool,
    /// How to fill the plates
    #[arg(long, value_enum, default_value_t = Strategy::Auto)]
    strategy: Strategy,
    /// Settle for the best plan so far after this long; slicing is extra [default: 5; 300 for cegar-seq, eager and
    /// portfolio]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// How many objects the CEGAR-SEQ strategies place at a time
    #[arg(long, default_value_t = 4, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=64))]
    group: u8,
}

impl Args {
    fn method(&self) -> Result<Method, &'static str> {
        let uses_z3 = self.strategy != Strategy::Search;
        let in_turn = |strategy| Ok(Method::Sequential { strategy, group: self.group.into(), uses_z3 });
        match (self.by_layer, self.strategy) {
            (false, _) if self.plates.spacing.is_some() => {
                Err("--spacing is for plates that are printed layer by layer: add --by-layer")
            }
            (false, Strategy::Auto | Strategy::Search) => in_turn(sequential::Strategy::Auto),
            (false, Strategy::CegarSeq) => in_turn(sequential::Strategy::CegarSeq),
            (false, Strategy::Eager) => in_turn(sequential::Strategy::Eager),
            (false, Strategy::Portfolio) => in_turn(sequential::Strategy::Portfolio),
            (false, _) => Err("this --strategy is for plates that are printed layer by layer: add --by-layer"),
            (true, Strategy::Auto) => Ok(Method::BY_LAYER),
            (true, Strategy::BoundingBox) => Ok(Method::ByLayer(by_layer::Strategy::BoundingBox)),
            (true, Strategy::Polygon) => Ok(Method::ByLayer(by_layer::Strategy::Polygon)),
            (true, Strategy::Lns) => Ok(Method::ByLayer(by_layer::Strategy::Lns)),
            (true, _) => Err("with --by-layer, --strategy is auto, bounding-box, polygon or lns"),
        }
    }
}

pub fn run(args: &Args) -> Outcome {
    let method = args.method()?;
    let is_quick = args.by_layer || matches!(args.strategy, Strategy::Auto | Strategy::Search);
    let budget = budget(args.time_limit.unwrap_or(Duration::from_secs(if is_quick { 5 } else { 300 })));
    args.plates.run(|config, request, report| arrange(config, request, method, &budget, report))
}
