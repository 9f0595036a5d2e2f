//! Klipper's Jinja templates, rendered once for every way that unknown state could decide their branches.

mod blocks;
mod filters;
mod lower;
mod methods;
mod operators;
mod run;
#[cfg(test)]
mod tests;
pub mod value;

use minijinja::value::{Rest, ValueOrKwargs};
use minijinja::{Environment, Error, ErrorKind, Value};

pub use lower::{Lowered, Unreadable};
pub use run::GUESSED;
use run::{RUN, Run, fault};
use value::{dict, list, open_name, source_of, source_within, text, unknown};

/// The most paths through one call of a macro.
const MAX_PATHS: usize = 512;

/// The actions that only tell someone something.
const MESSAGES: [&str; 3] = ["action_respond_info", "action_call_remote_method", "action_log"];

/// Templates, each compiled once.
#[derive(Debug)]
pub struct Templates(Environment<'static>);

/// One way through a template.
pub struct Path {
    /// The G-code, or the message of `action_raise_error`.
    pub outcome: Result<String, String>,
    /// The unknown state at which it parts from the path before it.
    pub fork: String,
    /// The names that it was rendered with, as it left them.
    pub context: Value,
}

impl Default for Templates {
    fn default() -> Self {
        let mut environment = Environment::new();
        environment.set_fuel(Some(4 * run::MAX_STEPS as u64));
        environment.set_recursion_limit(100);
        environment.set_debug(false);
        environment.set_unknown_method_callback(minijinja_contrib::pycompat::unknown_method_callback);
        filters::register(&mut environment);
        environment.add_function("_op", operators::apply);
        environment.add_function("_item", operators::item);
        environment.add_function("_method", methods::call);
        environment.add_function("_each", each);
        environment.add_function("_checked", checked);
        environment.add_function("_emit", |value: Value| run::write(text(&checked(value)?)));
        environment.add_function("_list", |items: Vec<Value>| checked(list(items)));
        environment.add_function("_dict", |keys: Vec<Value>, values: Vec<Value>| match source_within(&keys)? {
            Some(source) => Ok(unknown(source)),
            None => checked(dict(keys.into_iter().zip(values))),
        });
        environment.add_function("_enter", run::enter_inert_block);
        environment.add_function("_leave", run::leave_inert_block);
        environment.add_function("range", range);
        environment.add_global("math", methods::math());
        for name in MESSAGES {
            environment.add_function(name, |_: Rest<ValueOrKwargs>| "");
        }
        for name in ["action_raise_error", "action_emergency_stop"] {
            environment.add_function(name, |message: Option<Value>| -> Result<Value, Error> {
                Err(run::raise(text(&checked(message.unwrap_or_else(|| "emergency stop".into()))?)))
            });
        }
        Self(environment)
    }
}

impl Templates {
    /// Compiles a template. `inert` is asked about each block that can do nothing but write G-code, and is given its
    /// outline. Where that cannot matter to the head, the answer makes tests of unknown values in it guesses, not
    /// forks: `Some(Some(n))` has `GUESSED n` written after such a guess.
    pub fn add(
        &mut self,
        name: &str,
        template: &Lowered,
        inert: impl FnMut(&str) -> Option<Option<usize>>,
    ) -> Result<(), String> {
        self.0.add_template_owned(name.to_owned(), template.source(inert)).map_err(|error| describe(&error))
    }

    /// Every path through a template. `context` makes the names afresh for each.
    pub fn paths(&self, name: &str, context: impl Fn() -> Value) -> Result<Vec<Path>, String> {
        let template = self.0.get_template(name).map_err(|error| describe(&error))?;
        let (mut paths, mut next, mut fork) = (Vec::new(), Run::default(), String::new());
        while paths.len() < MAX_PATHS {
            RUN.set(next);
            let context = context();
            let rendered = template.render(context.clone());
            let mut run = RUN.take();
            let outcome = match (rendered, run.raised.take()) {
                (_, Some(message)) => Err(message),
                (Ok(gcode), None) => Ok(gcode),
                (Err(error), None) => return Err(describe(&error)),
            };
            paths.push(Path { outcome, fork, context });
            let Some(last) = run.choices.iter().rposition(|(answer, _)| *answer) else { return Ok(paths) };
            let script = run.choices[..last].iter().map(|(answer, _)| *answer).chain([false]).collect();
            fork = run.choices.swap_remove(last).1;
            next = Run { script, steps: run.steps, ..Run::default() };
        }
        Err(format!("it branches on {fork} and other state that is not simulated, past the limit of {MAX_PATHS} paths"))
    }
}

fn describe(error: &Error) -> String {
    match error.detail() {
        Some(detail) => detail.to_owned(),
        None if error.kind() == ErrorKind::OutOfFuel => "it runs past the limit on steps".to_owned(),
        None => format!("its template fails: {}", error.kind()),
    }
}

fn checked(value: Value) -> Result<Value, Error> {
    source_within(std::slice::from_ref(&value)).map(|_| value)
}

/// The items of a loop. Unknown items are none, or one that unpacks into `stand_in` names; 0 forbids that.
fn each(items: Value, stand_in: usize) -> Result<Value, Error> {
    let Some(source) = source_of(&items).or_else(|| open_name(&items)) else {
        let items: Vec<Value> = items.try_iter()?.collect();
        return run::spend(items.len()).map(|()| items.into());
    };
    let item = match stand_in {
        _ if run::guess() => return Ok(list([])),
        0 => return Err(fault(format!("it loops over {source}, which is not simulated"))),
        1 => unknown(&source),
        names => list((0..names).map(|_| unknown(&source))),
    };
    Ok(list(if unknown(source).is_true() { Some(item) } else { None }))
}

fn range(bounds: Rest<Value>) -> Result<Value, Error> {
    if let Some(source) = source_within(&bounds)? {
        return Ok(unknown(source));
    }
    let bound = |index: usize| bounds.get(index).map(|bound| isize::try_from(bound.clone())).transpose();
    let numbers = minijinja::functions::range(bound(0)?.unwrap_or(0), bound(1)?, bound(2)?)?;
    filters::adopt("range", Ok(numbers))
}
