//! Cura's formulas: Python expressions over other settings.
//!
//! Arithmetic, comparisons, conditions, lists and the functions that print settings use are worked out, for a printer
//! with one extruder. Anything else leaves its setting unknown.

use std::collections::HashMap;

use super::Profile;

/// How deep brackets, and settings that depend on settings, may nest.
const MAX_DEPTH: usize = 120;

/// Operators that stand between two values, loosest first.
const LEVELS: [&[&str]; 5] =
    [&["or"], &["and"], &["==", "!=", "<=", ">=", "<", ">", "in", "not"], &["+", "-"], &["*", "//", "/", "%"]];

/// The level of [`LEVELS`] that `not` applies to.
const COMPARISON: usize = 2;

#[derive(Clone, Debug, PartialEq)]
enum Value {
    Number(f64),
    Text(String),
    List(Vec<Value>),
    /// It depends on something that is missing. That does no harm in a branch that is not taken.
    Unknown,
}

impl Value {
    fn of(text: &str) -> Self {
        match text {
            "True" | "true" => true.into(),
            "False" | "false" => false.into(),
            _ => text.parse().map_or_else(|_| Self::Text(text.to_owned()), Self::Number),
        }
    }

    fn truth(&self) -> Option<bool> {
        match self {
            Self::Number(number) => Some(*number != 0.0),
            Self::Text(text) => Some(!text.is_empty()),
            Self::List(items) => Some(!items.is_empty()),
            Self::Unknown => None,
        }
    }

    fn text(&self) -> Option<String> {
        match self {
            Self::Number(number) => number.is_finite().then(|| number.to_string()),
            Self::Text(text) => Some(text.clone()),
            Self::List(_) | Self::Unknown => None,
        }
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Number(f64::from(truth))
    }
}

/// Gives each setting that is a formula its value.
pub(super) fn evaluate_all(profile: &mut Profile) {
    let mut scope = Scope { profile, known: HashMap::new(), depth: 0 };
    let formulas = profile.entries.iter().filter_map(|(key, entry)| Some((key, entry.formula.as_ref()?)));
    let values: Vec<String> = formulas.map(|(key, text)| scope.setting(key).text().unwrap_or(text.clone())).collect();
    for (entry, value) in profile.entries.values_mut().filter(|entry| entry.formula.is_some()).zip(values) {
        entry.value = value;
    }
}

struct Scope<'a> {
    profile: &'a Profile,
    known: HashMap<String, Value>,
    depth: usize,
}

impl Scope<'_> {
    fn setting(&mut self, key: &str) -> Value {
        let Some(entry) = self.profile.entries.get(key) else { return Value::Unknown };
        let Some(formula) = &entry.formula else { return Value::of(&entry.value) };
        if let Some(value) = self.known.get(key) {
            return value.clone();
        }
        // A formula that leads back to itself finds this.
        self.known.insert(key.to_owned(), Value::Unknown);
        let mut parser = Parser { rest: formula, scope: self };
        let value = parser.expression().filter(|_| parser.rest.trim().is_empty());
        // Lists of lists could double in size from one setting to the next.
        let value = value.filter(|value| !matches!(value, Value::List(_))).unwrap_or(Value::Unknown);
        self.known.insert(key.to_owned(), value.clone());
        value
    }
}

/// Works a formula out as it reads it. Its methods give `None` for what they cannot read.
struct Parser<'a, 'b> {
    rest: &'a str,
    scope: &'a mut Scope<'b>,
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '.')
}

impl Parser<'_, '_> {
    fn eat(&mut self, token: &str) -> bool {
        let is_whole = |rest: &&str| !(token.starts_with(is_in_word) && rest.starts_with(is_in_word));
        self.rest.trim_start().strip_prefix(token).filter(is_whole).map(|rest| self.rest = rest).is_some()
    }

    fn nested(&mut self, read: impl FnOnce(&mut Self) -> Option<Value>) -> Option<Value> {
        self.scope.depth += 1;
        let value = if self.scope.depth <= MAX_DEPTH { read(self) } else { None };
        self.scope.depth -= 1;
        value
    }

    fn expression(&mut self) -> Option<Value> {
        self.nested(|this| {
            let value = this.binary(0)?;
            if !this.eat("if") {
                return Some(value);
            }
            let condition = this.binary(0)?;
            let otherwise = this.eat("else").then(|| this.expression())??;
            Some(condition.truth().map_or(Value::Unknown, |holds| if holds { value } else { otherwise }))
        })
    }

    fn binary(&mut self, level: usize) -> Option<Value> {
        let Some(operators) = LEVELS.get(level) else { return self.signed() };
        if level == COMPARISON && self.eat("not") {
            return Some(self.nested(|this| this.binary(level))?.truth().map_or(Value::Unknown, |it| (!it).into()));
        }
        let mut value = self.binary(level + 1)?;
        while let Some(operator) = operators.iter().find(|operator| self.eat(operator)) {
            if *operator == "not" && !self.eat("in") {
                return None;
            }
            value = apply(operator, value, self.binary(level + 1)?);
        }
        Some(value)
    }

    fn signed(&mut self) -> Option<Value> {
        if self.eat("-") {
            return Some(apply("-", Value::Number(0.0), self.nested(Self::signed)?));
        }
        let base = self.atom()?;
        Some(if self.eat("**") { apply("**", base, self.nested(Self::signed)?) } else { base })
    }

    fn atom(&mut self) -> Option<Value> {
        if self.eat("(") {
            let mut items = self.items(")")?;
            return if items.len() == 1 { items.pop() } else { Some(Value::List(items)) };
        }
        if self.eat("[") {
            return self.items("]").map(Value::List);
        }
        if let Some(quote) = ["'", "\""].into_iter().find(|quote| self.eat(quote)) {
            let (text, rest) = self.rest.split_once(quote)?;
            self.rest = rest;
            return Some(Value::Text(text.to_owned()));
        }
        let start = self.rest.trim_start();
        let (word, rest) = start.split_at(start.find(|character| !is_in_word(character)).unwrap_or(start.len()));
        self.rest = rest;
        if self.eat("(") {
            let arguments = self.items(")")?;
            return Some(self.call(word, arguments).unwrap_or(Value::Unknown));
        }
        match Value::of(word) {
            _ if word == "math.pi" => Some(Value::Number(std::f64::consts::PI)),
            Value::Text(name) => (!name.is_empty()).then(|| self.scope.setting(&name)),
            literal => Some(literal),
        }
    }

    fn items(&mut self, end: &str) -> Option<Vec<Value>> {
        let mut items = Vec::new();
        while !self.eat(end) {
            items.push(self.expression()?);
            if !self.eat(",") {
                return self.eat(end).then_some(items);
            }
        }
        Some(items)
    }

    fn call(&mut self, function: &str, arguments: Vec<Value>) -> Option<Value> {
        match (function, &arguments[..]) {
            ("resolveOrValue" | "extruderValue", [.., Value::Text(key)]) => return Some(self.scope.setting(key)),
            ("extruderValues", [Value::Text(key)]) => return Some(Value::List(vec![self.scope.setting(key)])),
            _ => {}
        }
        let items = if let [Value::List(items)] = &arguments[..] { items } else { &arguments };
        let number = |item: &Value| if let Value::Number(number) = item { Some(*number) } else { None };
        let numbers: Vec<f64> = items.iter().map(number).collect::<Option<_>>()?;
        Some(Value::Number(match (function.trim_start_matches("math."), &numbers[..]) {
            ("min" | "all", _) => numbers.into_iter().reduce(f64::min)?,
            ("max" | "any", _) => numbers.into_iter().reduce(f64::max)?,
            ("sum", _) => numbers.iter().sum(),
            ("len", _) => numbers.len() as f64,
            ("round", [x]) => x.round_ties_even(),
            ("round", [x, digits]) => (x * 10f64.powf(*digits)).round_ties_even() / 10f64.powf(*digits),
            ("int", [x]) => x.trunc(),
            ("float", [x]) => *x,
            ("abs", [x]) => x.abs(),
            ("ceil", [x]) => x.ceil(),
            ("floor", [x]) => x.floor(),
            ("sqrt", [x]) => x.sqrt(),
            ("tan", [x]) => x.tan(),
            ("atan", [x]) => x.atan(),
            ("degrees", [x]) => x.to_degrees(),
            ("radians", [x]) => x.to_radians(),
            _ => return None,
        }))
    }
}

fn apply(operator: &str, left: Value, right: Value) -> Value {
    match (operator, left, right) {
        (_, Value::Unknown, _) => Value::Unknown,
        ("or" | "and", left, _) if left.truth() == Some(operator == "or") => left,
        ("or" | "and", _, right) | (_, _, right @ Value::Unknown) => right,
        ("==" | "!=", left, right) => ((left == right) == (operator == "==")).into(),
        ("in" | "not", left, Value::List(items)) => (items.contains(&left) == (operator == "in")).into(),
        (_, Value::Number(a), Value::Number(b)) => match operator {
            "<" => (a < b).into(),
            ">" => (a > b).into(),
            "<=" => (a <= b).into(),
            ">=" => (a >= b).into(),
            "+" => Value::Number(a + b),
            "-" => Value::Number(a - b),
            "*" => Value::Number(a * b),
            "/" => Value::Number(a / b),
            "//" => Value::Number((a / b).floor()),
            "%" => Value::Number(a.rem_euclid(b)),
            "**" => Value::Number(a.powf(b)),
            _ => Value::Unknown,
        },
        _ => Value::Unknown,
    }
}
