//! `seqguard batch`.

use std::time::Duration;

use seqguard_plan::production::Timetable;
use seqguard_plan::time::Order;

use super::common::{Outcome, budget, seconds};
use super::plates::PlateArgs;
use crate::config::{Hours, Span, TimeOfDay};
use crate::job::arrange::produce;

/// Choose the copies and plates that yield the most whole assemblies in a given time
#[derive(clap::Args)]
#[command(after_help = "The counts are those of one assembly.\n\n\
    Example: seqguard batch frame.stl clip.stl:4 --horizon 48h --attended 8-18 --rotate -o plates")]
pub struct Args {
    #[command(flatten)]
    plates: PlateArgs,
    /// The time by which the last print must be done, such as 48h or 3d
    #[arg(long, value_name = "TIME")]
    horizon: Span,
    /// From the end of one print to the first line of the next: clearing the bed, heating and probing
    #[arg(long, value_name = "TIME", default_value = "10min")]
    change_time: Span,
    /// The hours at which someone can change a plate, such as 8-18 or 7:00-8:30,17-23 [default: all]
    #[arg(long, value_name = "HOURS")]
    attended: Option<Hours>,
    /// The time of day at which the first print starts [default: the first attended hour]
    #[arg(long, value_name = "HH:MM")]
    start: Option<TimeOfDay>,
    /// Consider only plates that are printed layer by layer
    #[arg(long, conflicts_with = "sequential")]
    by_layer: bool,
    /// Consider only plates that are printed one object after another
    #[arg(long)]
    sequential: bool,
    /// Settle for the best plan so far after this long; slicing is extra
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = seconds)]
    time_limit: Duration,
}

pub fn run(args: &Args) -> Outcome {
    let budget = budget(args.time_limit);
    let attended = args.attended.as_ref().map(Hours::seconds).unwrap_or_default();
    let start = args.start.map(TimeOfDay::seconds).or(attended.first().map(|hours| hours.start)).unwrap_or(0.0);
    let timetable = Timetable { horizon: args.horizon.seconds(), change: args.change_time.seconds(), attended, start };
    let order = args.by_layer.then_some(Order::ByLayer).or(args.sequential.then_some(Order::Sequential));
    args.plates.run(|config, request, report| produce(config, request, &timetable, order, &budget, report))
}
