//! Why the ladder ended without a mend, and how that is told.

use seqguard_gcode::rewrite::FixedOrder;
use seqguard_gcode::{Collision, Findings, Verdict};
use seqguard_geometry::Printer;

use crate::job::drafts::{OutputError, RewriteFailure};
use crate::report::fix::{Clash, Mend, Obstacle, Refusal};
use crate::report::words::printable;
use crate::report::{self, Proof};

/// The reason names this many conflicts; the JSON has them all.
const LISTED: usize = 6;

pub enum Failure {
    /// The planner's steps were not allowed or cannot help.
    Capped(RewriteFailure),
    Rewrite(RewriteFailure),
    /// The objects take turns, and `--sequential` was not given.
    Interleaved,
    /// A second carriage copies the job.
    Copied,
    Impossible(Mend, Vec<Clash>, Option<FixedOrder>, Proof),
    OutOfTime,
    /// The solver's plan did not pass plain geometry.
    Unverified,
}

impl Failure {
    /// Words the failure. `fault` is what is wrong with the job as it stands.
    pub fn into_refusal(self, printer: &Printer, fault: Option<String>) -> Result<Refusal, OutputError> {
        let fault = fault.map(|fault| format!(" {fault}")).unwrap_or_default();
        Ok(match self {
            Self::Capped(RewriteFailure::Error(error)) | Self::Rewrite(RewriteFailure::Error(error)) => {
                return Err(error);
            }
            Self::Capped(RewriteFailure::Unfaithful(why)) | Self::Rewrite(RewriteFailure::Unfaithful(why)) => {
                refusal(Obstacle::Unmendable, &format!("The job cannot be mended faithfully: {why}"))
            }
            Self::Capped(RewriteFailure::Flawed(flaw)) | Self::Rewrite(RewriteFailure::Flawed(flaw)) => {
                refusal(Obstacle::Unmendable, &format!("The job cannot be mended faithfully: {flaw}"))
            }
            Self::Capped(RewriteFailure::Unsafe(findings)) => capped(&findings, printer, &fault),
            Self::Rewrite(RewriteFailure::Unsafe(findings)) => still_unsafe(&findings, printer, &fault),
            Self::Interleaved => {
                let reason = "Lifting does not mend the job, and its objects take turns: try --sequential.";
                refusal(Obstacle::Unmendable, &format!("{reason}{fault}"))
            }
            Self::Copied => {
                let reason = "A second carriage copies or mirrors this job, and neither it nor its copies can be \
                    checked in another order or layout. Slice the job for one carriage.";
                refusal(Obstacle::Unmendable, reason)
            }
            Self::OutOfTime => {
                let reason = "The solver ran out of time; a mend may exist. \
                    Give it a longer --time-limit, or allow --max-mend plates.";
                refusal(Obstacle::OutOfTime, reason)
            }
            Self::Unverified => {
                let reason = "The solver's plan failed its own check, which is a fault of seqguard: please report it.";
                refusal(Obstacle::Unmendable, reason)
            }
            Self::Impossible(step, conflicts, fixed_order, proof) => impossible(step, conflicts, fixed_order, proof),
        })
    }
}

fn refusal(obstacle: Obstacle, reason: &str) -> Refusal {
    Refusal { obstacle, reason: printable(reason), conflicts: Vec::new(), proof: None }
}

fn capped(findings: &Findings, printer: &Printer, fault: &str) -> Refusal {
    if findings.verdict() == Verdict::Unknown {
        return refusal(Obstacle::Unknown, fault.trim());
    }
    let clash = |collision: &Collision| Clash {
        part: printer.parts[collision.part].name.clone(),
        hit: collision.hit.clone(),
        printing: collision.printing.clone(),
    };
    let reason = format!("The job needs more than --max-mend allows.{fault}");
    Refusal { conflicts: findings.collisions.iter().map(clash).collect(), ..refusal(Obstacle::Unmendable, &reason) }
}

fn still_unsafe(last_try: &Findings, printer: &Printer, fault: &str) -> Refusal {
    let obstacle = if last_try.verdict() == Verdict::Unknown { Obstacle::Unknown } else { Obstacle::Unmendable };
    let left = report::check::reason(last_try, printer).unwrap_or_default();
    refusal(obstacle, &format!("No lift, order or layout makes the job safe.{fault} In the last try: {left}"))
}

fn impossible(step: Mend, conflicts: Vec<Clash>, fixed_order: Option<FixedOrder>, proof: Proof) -> Refusal {
    let tried = if step == Mend::Reorder { "order" } else { "order and layout" };
    let describe =
        |Clash { part, hit, printing }: &Clash| format!("the {part} hits \"{hit}\" if \"{printing}\" comes after it");
    let mut listed: Vec<String> = conflicts.iter().take(LISTED).map(describe).collect();
    if conflicts.len() > LISTED {
        listed.push(format!("and {} more", conflicts.len() - LISTED));
    }
    let because = if listed.is_empty() { String::new() } else { format!(": {}", listed.join("; ")) };
    let tie = |FixedOrder { line, does }| format!(" The order is fixed, since on line {line} the job {does}.");
    let tie = fixed_order.map(tie).unwrap_or_default();
    let reason = format!(
        "Proved impossible within the limits given: no {tried} of the objects is safe{because}.{tie} \
         Allow more with --max-mend, --order or --pin."
    );
    Refusal { conflicts, proof: Some(proof), ..refusal(Obstacle::Impossible, &reason) }
}
