//! Renders a script against the simulated machine.

use std::collections::BTreeSet;

use super::commands::{HOMING_OVERRIDE, Script, Target, split};
use super::merge::{self, Path};
use super::steps::{self, Step};
use super::summary::{Impact, Written};
use super::template::value::{self, MARK, thaw, unknown};
use super::{Klipper, status, template, variables};
use crate::machine::{Action, State};
use crate::read::named_parameters;
use crate::read::words::{Name, Parameters, lettered_parameters};

/// What calling a script comes to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expansion {
    /// What it does, once for each way that the head may move, and the unknown state that decides between them.
    Branches(Vec<Vec<Step>>, String),
    /// Which of its lines run cannot be told.
    Unclear {
        /// Why not; `None` if none of them can move the head.
        reason: Option<String>,
        /// Each of its lines that may write a variable, or `None` if the lines themselves are not known.
        writers: Option<Vec<Vec<Step>>>,
    },
}

impl Expansion {
    /// Plain G-code.
    pub fn of(gcode: &str) -> Self {
        Self::Branches(vec![merge::lines(gcode).map(|line| Step::Run(line.to_owned())).collect()], String::new())
    }
}

/// One call of a script.
pub struct Call<'a> {
    section: &'a str,
    parameters: Parameters,
    /// There may be more parameters, which are not known.
    is_open: bool,
    /// The text after the name.
    raw: String,
    /// What the firmware's own command of that name does.
    action: Action,
}

impl Klipper {
    /// The call of a macro. `name` is in upper case, and `rest` is the text after it.
    pub(crate) fn macro_call(&self, name: &str, rest: &[u8]) -> Option<Call<'_>> {
        let Some(Target::Script(section)) = self.commands.targets.get(name) else { return None };
        let raw = String::from_utf8_lossy(rest).into_owned();
        let is_code = name.as_bytes().get(1).is_some_and(u8::is_ascii_digit);
        let parameters = if is_code { code_parameters(name, &raw) } else { named_parameters(rest) };
        let is_open = raw.split_whitespace().any(|word| word.contains(MARK) && steps::key_of(word).is_none());
        Some(Call { section, parameters, is_open, raw, action: Action::of(Name::parse(name)) })
    }

    /// The call of `[homing_override]`, if there is one and it takes over a `G28` with these parameters.
    pub(crate) fn homing_call(&self, rest: &[u8]) -> Option<Call<'_>> {
        let taken = self.facts.sections.get(HOMING_OVERRIDE)?.get("axes").unwrap_or("XYZ").to_uppercase();
        let raw = String::from_utf8_lossy(rest).into_owned();
        let parameters = code_parameters("G28", &raw);
        let mut asked = ["X", "Y", "Z"].into_iter().filter(|axis| parameters.contains_key(*axis)).peekable();
        let takes_over = asked.peek().is_none() || asked.any(|axis| taken.contains(axis));
        takes_over.then_some(Call { section: HOMING_OVERRIDE, parameters, is_open: false, raw, action: Action::Home })
    }

    /// The call of a `[delayed_gcode]`, by its upper-case id.
    pub(crate) fn timer_call(&self, id: &str) -> Option<Call<'_>> {
        let section = self.commands.timers.get(id)?;
        Some(Call {
            section,
            parameters: Parameters::new(),
            is_open: false,
            raw: String::new(),
            action: Action::SetTimer,
        })
    }

    /// Where `[homing_override]` declares the head to be before it runs.
    pub(crate) fn position_for_homing(&self) -> [Option<f64>; 3] {
        ["x", "y", "z"].map(|axis| self.facts.sections.number(HOMING_OVERRIDE, &format!("set_position_{axis}")))
    }

    /// Whether no line of the script can matter to the head.
    pub(crate) fn is_still(&self, call: &Call) -> bool {
        self.commands.scripts.get(call.section).is_none_or(|script| script.summary.is_still())
    }

    /// Whether a timer may set itself again.
    pub(crate) fn repeats(&self, call: &Call) -> bool {
        self.commands.scripts.get(call.section).is_some_and(|script| script.summary.calls.contains(call.section))
    }

    /// Makes unknown all that the script may write.
    pub(crate) fn forget_writes(&self, call: &Call, state: &mut State) {
        let writes = self.commands.scripts.get(call.section).into_iter().flat_map(|script| &script.summary.writes);
        writes.for_each(|written| self.forget(written, state));
    }

    /// Renders a call. More than `most_branches` ways for the head to move make it unclear.
    pub(crate) fn expand(&self, call: &Call, most_branches: usize, state: &mut State) -> Expansion {
        let Some(script) = self.commands.scripts.get(call.section) else { return Expansion::of("") };
        if is_needless(script, call) {
            self.forget_writes(call, state);
            return Expansion::of("");
        }
        let outline = script.outline.as_ref().map_err(String::clone);
        outline.and_then(|_| self.render(script, call, most_branches, state)).unwrap_or_else(|reason| {
            let outputs = script.summary.writes.iter().filter(|what| matches!(what, Written::Heaters | Written::Fan));
            outputs.for_each(|written| self.forget(written, state));
            Expansion::Unclear {
                reason: (script.summary.impact == Impact::Head).then_some(reason),
                writers: script.outline.as_deref().ok().map(|outline| self.writers(outline)),
            }
        })
    }

    /// The steps of each line of an outline that may write a variable.
    fn writers(&self, outline: &str) -> Vec<Vec<Step>> {
        let is_variable = |written: &Written| !matches!(written, Written::Heaters | Written::Fan);
        let writes = |line: &&str| self.commands.summary(line).writes.iter().any(is_variable);
        let lines: BTreeSet<&str> = outline.lines().map(str::trim).filter(writes).collect();
        let steps = |line: &str| match self.commands.action(&split(line).0) {
            // The outline breaks a line where a block begins, so a call may have more parameters than it shows.
            None => vec![Step::Run(format!("{} {MARK}", line.split(';').next().unwrap_or(line)))],
            Some(_) if line.starts_with(MARK) => {
                self.commands.summary(line).writes.into_iter().map(Step::Forget).collect()
            }
            Some(_) => steps::of_line(&self.commands, line),
        };
        lines.into_iter().map(steps).collect()
    }

    fn render(
        &self,
        script: &Script,
        call: &Call,
        most_branches: usize,
        state: &mut State,
    ) -> Result<Expansion, String> {
        let owner = call.section.strip_prefix("gcode_macro").map_or(call.section, str::trim);
        let paths = self.commands.templates.paths(call.section, || {
            let own = self.defaults.of(owner, state).map(|(name, value)| (name.as_str(), thaw(value)));
            let parameters = call.parameters.iter().map(|(key, text)| (key, thaw(&text.into())));
            value::dict(own.chain([
                ("printer", status::Printer::value(self, state, call.action == Action::SetTimer)),
                ("params", if call.is_open { value::open("params", parameters) } else { value::dict(parameters) }),
                ("rawparams", call.raw.as_str().into()),
            ]))
        })?;
        if script.changes_in_place {
            self.keep_changes_in_place(owner, &paths, state);
        }

        // A path that raises an error stops the job there, so only the others can crash.
        let written: Vec<_> = paths.iter().filter_map(|path| Some((path.outcome.as_ref().ok()?, &path.fork))).collect();
        match (&written[..], paths.first().map(|path| &path.outcome)) {
            // The error may come of state that is not simulated, and then the real macro would go on and move.
            ([], Some(Err(message))) => Err(format!("it raises \"{}\"", value::readable(message))),
            ([(gcode, _)], _) => Ok(Expansion::Branches(vec![self.steps(script, gcode)], String::new())),
            _ => self.branches(script, &written, most_branches, state),
        }
    }

    fn steps(&self, script: &Script, gcode: &str) -> Vec<Step> {
        let steps = |line| match merge::guessed(script, line) {
            Some(writes) => writes.iter().cloned().map(Step::Forget).collect(),
            None => steps::of_line(&self.commands, line),
        };
        merge::lines(gcode).flat_map(steps).collect()
    }

    /// `written` holds each path's G-code, and the unknown state at which it parts from the path before.
    fn branches(
        &self,
        script: &Script,
        written: &[(&String, &String)],
        most: usize,
        state: &State,
    ) -> Result<Expansion, String> {
        let (mut groups, mut source) = (Vec::<(_, Vec<Path>)>::new(), "");
        for (gcode, fork) in written {
            let path = Path::new(&self.commands, script, gcode);
            let course = path.course(&self.commands, &state.motion);
            match groups.iter_mut().find(|(known, _)| *known == course) {
                Some((_, alike)) => alike.push(path),
                None => {
                    source = if groups.len() == 1 { fork } else { source };
                    groups.push((course, vec![path]));
                }
            }
            if groups.len() > most {
                return Err(format!("its moves depend on {source} and more that is not simulated"));
            }
        }
        let branches = groups.iter().map(|(_, alike)| merge::merge(&self.commands, alike));
        Ok(Expansion::Branches(branches.collect(), source.to_owned()))
    }

    /// Klipper hands a macro its own lists and dicts, not copies, so `append` and `update` last.
    fn keep_changes_in_place(&self, owner: &str, paths: &[template::Path], state: &mut State) {
        let containers = self.defaults.of(owner, state).filter(|(_, old)| old.as_object().is_some());
        let changes = containers.filter_map(|(name, old)| {
            let mut left = paths.iter().filter_map(|path| path.context.get_attr(name).ok());
            let new = left.find(|new| value::repr(new) != value::repr(old))?;
            Some((name.clone(), if paths.len() == 1 { new } else { unknown(name) }))
        });
        for (name, value) in changes.collect::<Vec<_>>() {
            variables::set(state, owner, &name, value);
        }
    }
}

/// Whether rendering the script could tell nothing that counts. Jobs call such macros thousands of times.
fn is_needless(script: &Script, call: &Call) -> bool {
    // The job's own `M106` or `M204` says all there is to say of what its macro sets.
    let most = if call.action.is_setting() { Impact::Settings } else { Impact::None };
    script.summary.impact <= most
        && !script.changes_in_place
        && !script.summary.calls.contains(call.section)
        && script.summary.writes.iter().all(|written| *written == Written::Fan)
}

/// The `params` of a macro with a name such as `M109`. Klipper counts the name among them.
fn code_parameters(name: &str, raw: &str) -> Parameters {
    let (unknown, known): (Vec<&str>, Vec<&str>) = raw.split_whitespace().partition(|word| word.contains(MARK));
    let known = if unknown.is_empty() { raw.to_owned() } else { known.join(" ") };
    let mut parameters = lettered_parameters(format!("{name} {known}").as_bytes());
    let pairs = unknown.iter().filter(|word| !word.starts_with(MARK)).filter_map(|word| word.split_at_checked(1));
    parameters.extend(pairs.map(|(key, value)| (key.to_ascii_uppercase(), value.to_owned())));
    parameters
}
