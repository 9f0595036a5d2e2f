//! What the job does between two pieces, apart from travelling: its custom G-code and its tool changes.

use seqguard_geometry::Rect;

use super::{Result, RewriteError, Writer};
use crate::machine::State;
use crate::machine::state::Retraction;
use crate::read::{Line, after};
use crate::rewrite::follower::{Kind, Mark, Step};
use crate::rewrite::gap::{self, CustomGcode, Surroundings};
use crate::rewrite::itinerary::Visit;
use crate::rewrite::survey::Survey;
use crate::rewrite::tool_change::{self, Script, Switch};

/// One gap of the job, read.
pub(super) struct Gap {
    /// That of the piece after it.
    index: usize,
    from: Mark,
    end: u64,
    /// Its park move and its tool change, which are copied line for line: where they begin, and where they end.
    verbatim: Option<(Mark, u64)>,
    /// That is more than a tool change on the spot.
    goes_away: bool,
    changes_tool: bool,
    extra_prime: f64,
    /// It calls a macro that moves the head, or may.
    may_park: bool,
}

/// How much of a gap is copied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Share {
    Whole,
    WithoutToolChange,
    OnlyToolChange,
    /// It has run once and must not again, so it only tells of its layer.
    OnlyLayer,
}

/// One thing to do on the way to a piece.
pub(super) enum Leg {
    Copy(Box<Gap>, Share),
    /// A `T` of our own, after this retraction.
    Select(u8, Option<Retraction>),
}

impl Leg {
    /// Whether it makes a trip or purges.
    pub fn goes_away(&self) -> bool {
        matches!(self, Self::Copy(gap, share) if gap.goes_away && gap.keeps_verbatim(*share))
    }

    pub fn may_park(&self) -> bool {
        matches!(self, Self::Copy(gap, share) if gap.may_park && *share != Share::OnlyLayer)
    }

    pub fn changes_tool(&self) -> bool {
        match self {
            Self::Copy(gap, share) => gap.changes_tool && gap.keeps_verbatim(*share),
            Self::Select(..) => true,
        }
    }

    /// Filament that the job feeds before the piece at `index`, beyond undoing the retraction.
    pub fn extra_prime(&self, index: usize) -> f64 {
        match self {
            Self::Copy(gap, Share::OnlyToolChange) => gap.extra_prime,
            Self::Copy(gap, share) if gap.index == index && gap.keeps_verbatim(*share) => gap.extra_prime,
            _ => 0.0,
        }
    }
}

impl Gap {
    fn keeps_verbatim(&self, share: Share) -> bool {
        share != Share::OnlyLayer && (!self.changes_tool || share != Share::WithoutToolChange)
    }
}

impl Writer<'_> {
    /// The gaps that go before a visit, and the tool changes that it needs.
    pub(super) fn legs(&mut self, visit: &Visit, is_first: bool) -> Result<Vec<Leg>> {
        let (mut tool, wanted) = (self.printer.machine.state.motion.tool, visit.piece().start.state.motion.tool);
        let mut legs = Vec::new();
        for &index in &visit.gaps {
            let gap = self.read_gap(visit, index)?;
            if index != visit.index && self.itinerary.by_height.as_ref().is_some_and(|it| it.stops.contains(&index)) {
                legs.push(Leg::Copy(Box::new(gap), Share::OnlyLayer));
                continue;
            }
            let (from, to) = (gap.from.state.motion.tool, visit.survey.pieces[index].start.state.motion.tool);
            // A `T` for the tool in use may be the first that the printer gets.
            let is_needed = if from == to { index == visit.index || is_first } else { to == wanted };
            let share = if from == tool && is_needed { Share::Whole } else { Share::WithoutToolChange };
            if share == Share::Whole {
                tool = to;
            } else if index == visit.index {
                legs.extend(self.tool_change(visit, std::mem::replace(&mut tool, wanted), wanted)?);
            }
            legs.push(Leg::Copy(Box::new(gap), share));
        }
        legs.extend(self.tool_change(visit, tool, wanted)?);
        Ok(legs)
    }

    /// By the scripts of the visit's job that are nearest to its piece.
    pub(super) fn tool_change(&mut self, visit: &Visit, from: u8, to: u8) -> Result<Vec<Leg>> {
        // Within one plate, a script serves again for the same two filaments.
        let scripted = visit.survey.scripted_tool_change.filter(|_| self.itinerary.by_height.is_none());
        let switches = match (self.itinerary.objects[visit.object].job, scripted) {
            _ if from == to => Vec::new(),
            // Bambu's scripts hold the temperatures and the flushing of one moment of the job.
            (_, Some(line)) => return Err(tool_change::missing(line)),
            (Some(job), None) => job.tool_changes.route(from, to, visit.index)?,
            (None, None) => vec![Switch::Bare(to, None)],
        };
        let leg = |switch| match switch {
            Switch::Script(index) => Ok(Leg::Copy(Box::new(self.read_gap(visit, index)?), Share::OnlyToolChange)),
            Switch::Bare(tool, retraction) => Ok(Leg::Select(tool, retraction)),
        };
        switches.into_iter().map(leg).collect()
    }

    fn read_gap(&mut self, visit: &Visit, index: usize) -> Result<Gap> {
        let (survey, around) = (visit.survey, self.surroundings(visit, index));
        let (from, end) = self.gap(survey, index);
        let wipe_end = survey.wipe_end(&mut self.reader, index, &from)?;
        let CustomGcode { park, extra_prime, may_park } =
            gap::custom_gcode(&survey.source, &mut self.reader, &wipe_end, end, &around)?;
        let script = match survey.pieces[index].follows_tool_change {
            true => Script::find(survey, &mut self.reader, &wipe_end, end)?,
            false => None,
        };
        let is_displaced = self.itinerary.objects[visit.object].job.is_some();
        if let Some(line) = script.as_ref().and_then(|script| script.positioning_line).filter(|_| is_displaced) {
            return Err(RewriteError::Unfaithful(format!(
                "the tool change on line {line} gives a position to a macro that cannot be read, which would be wrong \
                 in another order or layout. Give the printer's macros with --klipper-config."
            )));
        }
        let (goes_away, changes_tool) = (park.is_some(), script.is_some());
        let extra_prime = (extra_prime - script.as_ref().map_or(0.0, |script| script.first_load)).max(0.0);
        let both = |one: (Mark, u64), other: (Mark, u64)| {
            (if one.0.offset < other.0.offset { one.0 } else { other.0 }, one.1.max(other.1))
        };
        let verbatim = park.into_iter().chain(script.map(|script| (script.start, script.end))).reduce(both);
        Ok(Gap { index, from, end, verbatim, goes_away, changes_tool, extra_prime, may_park })
    }

    fn surroundings(&self, visit: &Visit, gap: usize) -> Surroundings {
        let itinerary = self.itinerary;
        let (pieces, bed) = (&visit.survey.pieces, visit.survey.source.setup.printer.bed.bounds());
        let near = |index: usize, mark: &Mark| match itinerary.objects[visit.object].job {
            Some(job) => gap::neighbourhood(job.bounds_of(index), bed),
            None => gap::neighbourhood(Rect::around([mark.state.motion.at.xy()]), bed),
        };
        let before = gap.checked_sub(1).map_or(Rect::EMPTY, |before| near(before, &pieces[before].end));
        // Between brims, too, travel goes all over the bed.
        let roams = itinerary.is_interleaved || (self.description.is_some() && visit.piece().is_loose);
        let landing = pieces[gap].start.state.motion.at;
        Surroundings { landing, near: [before, near(gap, &pieces[gap].start)], roaming: roams.then_some(bed) }
    }

    /// Writes a leg, no lower than the nozzle is.
    pub(super) fn run_leg(&mut self, survey: &Survey, leg: &Leg) -> Result<()> {
        match leg {
            Leg::Copy(gap, share) => self.copy_gap(survey, gap, *share),
            Leg::Select(tool, retraction) => {
                self.settle_height()?;
                retraction.map_or(Ok(()), |retraction| self.draw_back_to(retraction, 0.0))?;
                self.say(format!("T{tool}").as_bytes())?;
                self.retract()
            }
        }
    }

    fn copy_gap(&mut self, survey: &Survey, gap: &Gap, share: Share) -> Result<()> {
        let verbatim = gap.verbatim.as_ref().map_or(0..0, |(start, end)| start.offset..*end);
        let start = gap.verbatim.as_ref().map(|(start, _)| start).filter(|_| gap.keeps_verbatim(share));
        let floor = self.printer.machine.state.motion.at.z;
        self.reader.seek(&gap.from);
        survey.source.lines(gap.from.offset, gap.end, |line| {
            let is_verbatim = verbatim.contains(&self.reader.offset);
            if let Some(start) = start.filter(|start| start.offset == self.reader.offset) {
                self.preheat(survey, &start.state, survey.pieces[gap.index].start.state.motion.tool)?;
                self.set_frame(&start.state.motion)?;
                self.resume(&start.state.motion, 0.0)?;
            }
            let step = self.reader.run(line, &mut ())?;
            match step.kind {
                Kind::Label | Kind::Feature => {}
                _ if share == Share::OnlyLayer => self.pass_if_of_layer(line, &step)?,
                Kind::Layer if share == Share::OnlyToolChange => {}
                Kind::Tool if share == Share::WithoutToolChange => {}
                _ if is_verbatim && start.is_some() => self.copy_verbatim(line, &step, floor)?,
                _ if share == Share::OnlyToolChange || gap::is_wipe_line(&step) => {}
                _ if is_verbatim && (step.kind == Kind::Setting || survey.custom.is_of_tool_change(&step)) => {}
                _ => {
                    self.settle_height_before(&step)?;
                    self.pass(line)?;
                }
            }
            Ok(true)
        })?;
        if start.is_some() { self.retract() } else { Ok(()) }
    }

    /// Copies the comments that say which layer it is, and the commands that count it.
    fn pass_if_of_layer(&mut self, line: Line, step: &Step) -> Result<()> {
        const OPENINGS: [&str; 6] =
            [";Z:", ";HEIGHT:", "; Z_HEIGHT:", "; LAYER_HEIGHT:", "M73 ", "SET_PRINT_STATS_INFO "];
        let is_of_layer =
            step.kind == Kind::Layer || OPENINGS.iter().any(|opening| after(line.text, opening).is_some());
        if is_of_layer { self.pass(line) } else { Ok(()) }
    }

    /// A script counts on the tool that it takes up being as hot as the job had it by then.
    fn preheat(&mut self, survey: &Survey, wanted: &State, tool: u8) -> Result<()> {
        let (own, hotend) = (&self.printer.machine.state, wanted.outputs.tool(tool).hotend);
        let is_cooler = |target: &f64| own.outputs.tool(tool).hotend.target.is_some_and(|now| now < *target);
        let is_unheated =
            |target: &f64| *target > 0.0 && hotend.was_awaited && !own.outputs.tool(tool).hotend.was_awaited;
        let target = hotend.target.filter(|target| is_cooler(target) || is_unheated(target));
        match target.filter(|_| survey.custom.names_heaters && own.motion.tool != tool) {
            Some(target) => self.say(format!("M109 T{tool} S{target}").as_bytes()),
            None => Ok(()),
        }
    }

    fn copy_verbatim(&mut self, line: Line, step: &Step, floor: f64) -> Result<()> {
        self.settle_height_before(step)?;
        // The tool that has been taken up may have been put away with another retraction than in the job.
        let before = *self.reader.before();
        if step.kind == Kind::Move && step.fed != 0.0 {
            self.resume(&before, 0.0)?;
        }
        self.pass_raised(line, step, floor)
    }

    fn settle_height_before(&mut self, step: &Step) -> Result<()> {
        if step.is_unread || self.reader.may_have_gone_sideways(step) { self.settle_height() } else { Ok(()) }
    }
}
