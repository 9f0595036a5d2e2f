//! Python's values as a template sees them, and the value that is not known.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use minijinja::machinery::ast::Expr;
use minijinja::value::{Enumerator, Object, ObjectRepr, ValueKind};
use minijinja::{Error, Value};

use super::run::{self, fault};

/// How an unknown value is written into G-code. Its source follows, so that the whole is one identifier.
pub const MARK: &str = "__unknown__";

const MAX_DEPTH: usize = 32;

/// State that is not simulated, or anything worked out from it. Testing it forks the run.
#[derive(Debug)]
pub struct Unknown {
    source: String,
    truth: OnceLock<bool>,
}

pub fn unknown(source: impl Into<String>) -> Value {
    Value::from_object(Unknown { source: source.into(), truth: OnceLock::new() })
}

impl Object for Unknown {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Plain
    }

    fn get_value(self: &Arc<Self>, _: &Value) -> Option<Value> {
        Some(unknown(&self.source))
    }

    fn is_true(self: &Arc<Self>) -> bool {
        match self.truth.get() {
            Some(truth) => *truth,
            None => run::guess() || *self.truth.get_or_init(|| run::choose(&self.source)),
        }
    }
}

/// The source of the first unknown value written in `text`.
pub fn marked_source(text: &str) -> Option<String> {
    let name = text.split_once(MARK)?.1.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next()?;
    Some(unescaped(name))
}

/// A text with each unknown value in it as `?`.
pub fn readable(text: &str) -> String {
    let mut pieces = text.split(MARK);
    let first = pieces.next().unwrap_or("").to_owned();
    pieces.fold(first, |text, piece| {
        text + "?" + piece.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '_')
    })
}

/// `source` as part of an identifier: each byte that is no letter or digit becomes `_` and two hex digits.
fn escaped(source: &str) -> String {
    let escape = |byte: u8| if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("_{byte:02x}") };
    source.bytes().take(200).map(escape).collect()
}

fn unescaped(name: &str) -> String {
    let mut pieces = name.split('_');
    let mut bytes = pieces.next().unwrap_or("").as_bytes().to_vec();
    for (digits, rest) in pieces.filter_map(|piece| piece.split_at_checked(2)) {
        bytes.extend(u8::from_str_radix(digits, 16).into_iter().chain(rest.bytes()));
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The source of `value`, if it is itself unknown.
pub fn source_of(value: &Value) -> Option<String> {
    match value.downcast_object_ref::<Unknown>() {
        Some(unknown) => Some(unknown.source.clone()),
        None => marked_source(value.as_str()?),
    }
}

/// The source of anything unknown in `values`, however deep. Also holds them to the limits on size and depth.
pub fn source_within(values: &[Value]) -> Result<Option<String>, Error> {
    fn walk(value: &Value, depth: usize, found: &mut Option<String>) -> Result<(), Error> {
        run::spend(1 + value.as_str().map_or(0, |text| text.len() / 8))?;
        if depth > MAX_DEPTH {
            return Err(fault(format!("values are nested past the limit of {MAX_DEPTH}")));
        }
        *found = found.take().or_else(|| source_of(value)).or_else(|| open_name(value));
        match value.kind() {
            ValueKind::Map => {
                entries(value).iter().flat_map(|(k, v)| [k, v]).try_for_each(|v| walk(v, depth + 1, found))
            }
            ValueKind::Seq => value.try_iter()?.try_for_each(|item| walk(&item, depth + 1, found)),
            _ => Ok(()),
        }
    }
    let mut found = None;
    values.iter().try_for_each(|value| walk(value, 0, &mut found))?;
    Ok(found)
}

pub(super) fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A list that a template may change.
#[derive(Debug)]
pub(super) struct List(pub(super) Mutex<Vec<Value>>);

pub fn list(items: impl IntoIterator<Item = Value>) -> Value {
    Value::from_object(List(Mutex::new(items.into_iter().collect())))
}

impl Object for List {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Seq
    }

    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        locked(&self.0).get(key.as_usize()?).cloned()
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Seq(locked(&self.0).len())
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Access {
    /// A template may change it.
    Own,
    /// It outlives the run.
    Shared,
    /// It has more keys than are simulated; this is its name.
    Open(String),
}

#[derive(Debug)]
pub(super) struct Dict {
    pub(super) entries: Mutex<Vec<(Value, Value)>>,
    pub(super) access: Access,
}

fn dict_with<K: Into<Value>>(access: Access, entries: impl IntoIterator<Item = (K, Value)>) -> Value {
    let entries = Mutex::new(entries.into_iter().map(|(key, value)| (key.into(), value)).collect());
    Value::from_object(Dict { entries, access })
}

/// A dict that a template may change.
pub fn dict<K: Into<Value>>(entries: impl IntoIterator<Item = (K, Value)>) -> Value {
    dict_with(Access::Own, entries)
}

/// A dict that no template can change.
pub fn shared<K: Into<Value>>(entries: impl IntoIterator<Item = (K, Value)>) -> Value {
    dict_with(Access::Shared, entries)
}

/// A dict whose other keys are unknown, not undefined.
pub fn open<K: Into<Value>>(name: impl Into<String>, entries: impl IntoIterator<Item = (K, Value)>) -> Value {
    dict_with(Access::Open(name.into()), entries)
}

pub(super) fn open_name(value: &Value) -> Option<String> {
    match &value.downcast_object_ref::<Dict>()?.access {
        Access::Open(name) => Some(name.clone()),
        _ => None,
    }
}

impl Object for Dict {
    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        // Only plain values are keys: comparing others could come back to this lock.
        let entries = key.as_object().is_none().then(|| locked(&self.entries))?;
        let found = entries.iter().rev().find(|(known, _)| known == key).map(|(_, value)| value.clone());
        match &self.access {
            Access::Open(name) => found.or_else(|| Some(unknown(format!("{name}.{key}")))),
            _ => found,
        }
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Values(locked(&self.entries).iter().map(|(key, _)| key.clone()).collect())
    }

    fn is_true(self: &Arc<Self>) -> bool {
        match &self.access {
            Access::Open(_) => true,
            _ => !locked(&self.entries).is_empty(),
        }
    }
}

/// The keys and values of any map; nothing for other values.
pub fn entries(map: &Value) -> Vec<(Value, Value)> {
    if let Some(dict) = map.downcast_object_ref::<Dict>() {
        return locked(&dict.entries).clone();
    }
    let keys = map.try_iter().ok().filter(|_| map.kind() == ValueKind::Map).into_iter().flatten();
    keys.map(|key| (key.clone(), map.get_item(&key).unwrap_or_default())).collect()
}

/// Klipper's `Coord`: a tuple whose items are also `x`, `y`, `z` and `e`.
#[derive(Debug)]
struct Coord([Value; 4]);

pub fn coord(position: [Value; 4]) -> Value {
    Value::from_object(Coord(position))
}

impl Object for Coord {
    fn repr(self: &Arc<Self>) -> ObjectRepr {
        ObjectRepr::Seq
    }

    fn get_value(self: &Arc<Self>, key: &Value) -> Option<Value> {
        let index = key.as_usize().or_else(|| ["x", "y", "z", "e"].iter().position(|&axis| key.as_str() == Some(axis)));
        self.0.get(index?).cloned()
    }

    fn enumerate(self: &Arc<Self>) -> Enumerator {
        Enumerator::Seq(4)
    }
}

/// A deep copy that a template may change, in which nothing unknown has yet been decided.
pub fn thaw(value: &Value) -> Value {
    match (source_of(value), value.kind()) {
        (Some(source), _) => unknown(source),
        (_, ValueKind::Map) => dict(entries(value).into_iter().map(|(key, value)| (key, thaw(&value)))),
        (_, ValueKind::Seq) => list(value.try_iter().into_iter().flatten().map(|item| thaw(&item))),
        _ => value.clone(),
    }
}

/// Python's `str`. The value must have passed [`source_within`], which bounds its depth.
pub fn text(value: &Value) -> String {
    if let Some(unknown) = value.downcast_object_ref::<Unknown>() {
        return format!("{MARK}{}", escaped(&unknown.source));
    }
    if let Some(name) = open_name(value) {
        return text(&unknown(name));
    }
    let joined = |parts: Vec<String>| parts.join(", ");
    match value.kind() {
        ValueKind::Undefined => String::new(),
        ValueKind::None => "None".to_owned(),
        ValueKind::Bool => if value.is_true() { "True" } else { "False" }.to_owned(),
        ValueKind::Number if !value.is_integer() => float_text(f64::try_from(value.clone()).unwrap_or(f64::NAN)),
        ValueKind::Map => {
            format!("{{{}}}", joined(entries(value).iter().map(|(k, v)| format!("{}: {}", repr(k), repr(v))).collect()))
        }
        ValueKind::Seq => format!("[{}]", joined(value.try_iter().into_iter().flatten().map(|v| repr(&v)).collect())),
        _ => value.to_string(),
    }
}

/// Python goes over to exponents where Rust's `Debug` does, and Klipper then reads the `e` as the extruder.
fn float_text(number: f64) -> String {
    let text = format!("{number:?}");
    match text.split_once('e').map(|(digits, exponent)| (digits, exponent.parse::<i32>())) {
        Some((digits, Ok(exponent))) => format!("{digits}e{exponent:+03}"),
        _ => text.to_lowercase(),
    }
}

pub fn repr(value: &Value) -> String {
    match value.as_str().map(|text| text.replace('\\', "\\\\").replace('\n', "\\n")) {
        Some(text) if text.contains('\'') && !text.contains('"') => format!("\"{text}\""),
        Some(text) => format!("'{}'", text.replace('\'', "\\'")),
        None => text(value),
    }
}

/// Python's `ast.literal_eval`.
pub fn literal(source: &str) -> Option<Value> {
    fn evaluate(expression: &Expr) -> Option<Value> {
        let all = |items: &[Expr]| items.iter().map(evaluate).collect::<Option<Vec<_>>>();
        match expression {
            Expr::List(items) => all(&items.items).map(list),
            Expr::Tuple(items) => all(&items.items).map(list),
            Expr::Map(map) => Some(dict(all(&map.keys)?.into_iter().zip(all(&map.values)?))),
            Expr::Var(name) => marked_source(name.id).map(unknown),
            other => other.as_const(),
        }
    }
    let source = source.trim();
    // Python also takes `.5`, `5.` and `+5`.
    let number = source.parse::<i64>().map(Value::from).ok();
    number.or_else(|| source.parse::<f64>().ok().filter(|number| number.is_finite()).map(Value::from)).or_else(|| {
        let parse = |source: &str| evaluate(&minijinja::machinery::parse_expr(source).ok()?);
        parse(source).or_else(|| parse(&format!("({source})")))
    })
}
