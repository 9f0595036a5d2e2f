//! Prints the loops that stand in for a skirt.

use super::{HOP, Result, Writer};
use crate::machine::state::Retraction;
use crate::rewrite::follower::Mark;
use crate::rewrite::itinerary::Visit;
use crate::rewrite::prime::Prime;
use crate::rewrite::restore::Wait;

impl Writer<'_> {
    /// Begins and ends with the tool and the settings of the plate's `first` visit. Tools are changed at `height`.
    pub(super) fn prime_tools(&mut self, primes: &[Prime], first: &Visit, height: f64) -> Result<()> {
        let (first_line, start) = (self.origins.count + 1, &first.piece().start);
        for prime in primes {
            if prime.tool != start.state.motion.tool {
                self.take_up_tool(first, &prime.skirt.at, height)?;
            }
            self.prime(prime)?;
            // By way of the first tool, since the job has scripts for those changes.
            if prime.tool != start.state.motion.tool {
                self.take_up_tool(first, start, height)?;
            }
        }
        self.claim.prime = first_line..self.origins.count + 1;
        Ok(())
    }

    /// Changes to the tool that the job has at `mark`, and sets the printer as it is there.
    fn take_up_tool(&mut self, visit: &Visit, mark: &Mark, height: f64) -> Result<()> {
        let legs = self.tool_change(visit, self.printer.machine.state.motion.tool, mark.state.motion.tool)?;
        self.rise(height)?;
        legs.iter().try_for_each(|leg| self.run_leg(visit.survey, leg))?;
        self.rise_at_least(height)?;
        self.set_frame(&mark.state.motion)?;
        self.restore_settings(visit.survey, mark, Wait::Nozzle)
    }

    /// Ends above the loops.
    fn prime(&mut self, Prime { skirt, paths, .. }: &Prime) -> Result<()> {
        let (own, nozzle) = (&skirt.at.state, self.printer.machine.state.motion.nozzle);
        own.annotations.feature_line.iter().try_for_each(|line| self.say(line))?;
        for path in paths {
            self.cross(path[0] - nozzle)?;
            self.descend(own.motion.at.z)?;
            self.draw_back_to(Retraction::default(), 0.0)?;
            self.set_feed(own.motion.feed)?;
            path[1..].iter().try_for_each(|&point| self.extrude_to(point - nozzle, skirt.filament_per_mm()))?;
            self.retract()?;
            self.rise(own.motion.at.z + HOP)?;
        }
        Ok(())
    }
}
