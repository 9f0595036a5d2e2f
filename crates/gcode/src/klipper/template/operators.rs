//! Python's operators.

use std::cmp::Ordering;

use minijinja::value::ValueKind;
use minijinja::{Error, State, Value};

use super::run;
use super::value::{list, open_name, source_of, source_within, text, unknown};

/// A number or a truth value as a float.
pub(super) fn number(value: &Value) -> Option<f64> {
    match value.kind() {
        ValueKind::Bool => Some(f64::from(u8::from(value.is_true()))),
        ValueKind::Number => value.as_i64().map(|whole| whole as f64).or_else(|| f64::try_from(value.clone()).ok()),
        _ => None,
    }
}

pub(super) fn integer(value: &Value) -> Option<i64> {
    match value.kind() {
        ValueKind::Bool => Some(i64::from(value.is_true())),
        _ => value.as_i64().filter(|_| value.is_integer()),
    }
}

/// Applies an operator. Where Python would raise an error, and so stop the job, the result is unknown.
pub(super) fn apply(state: &mut State, symbol: &str, left: Value, right: Value) -> Result<Value, Error> {
    if symbol == "in" && right.kind() == ValueKind::Map && source_of(&left).is_none() {
        let found = right.get_item(&left).unwrap_or_default();
        let is_open = open_name(&right).is_some() && source_of(&found).is_some();
        return Ok(if is_open { found } else { Value::from(!found.is_undefined()) });
    }
    if let Some(source) = source_within(&[left.clone(), right.clone()])? {
        // The known start of a line still tells which command it is.
        let is_led = symbol == "~" && left.as_str().is_some_and(|start| !start.is_empty());
        return Ok(if is_led { Value::from(text(&left) + &text(&right)) } else { unknown(source) });
    }
    let result = match symbol {
        "==" => Some(Value::from(equal(&left, &right))),
        "!=" => Some(Value::from(!equal(&left, &right))),
        "<" => order(&left, &right).map(|order| order.is_lt().into()),
        "<=" => order(&left, &right).map(|order| order.is_le().into()),
        ">" => order(&left, &right).map(|order| order.is_gt().into()),
        ">=" => order(&left, &right).map(|order| order.is_ge().into()),
        "~" => Some(Value::from(text(&left) + &text(&right))),
        "in" => contains(&right, &left).map(Value::from),
        "%" if left.as_str().is_some() => percent(state, &left, &right),
        _ if number(&left).and(number(&right)).is_some() => arithmetic(symbol, &left, &right),
        "+" => join(&left, &right),
        "*" if integer(&left).is_some() => repeat(&right, &left)?,
        "*" => repeat(&left, &right)?,
        _ => None,
    };
    Ok(result.unwrap_or_else(|| super::filters::failed(symbol)))
}

pub(super) fn equal(left: &Value, right: &Value) -> bool {
    number(left).zip(number(right)).map_or_else(|| left == right, |(left, right)| left == right)
}

fn order(left: &Value, right: &Value) -> Option<Ordering> {
    match (left.kind(), right.kind()) {
        (ValueKind::String, ValueKind::String) | (ValueKind::Seq, ValueKind::Seq) => Some(left.cmp(right)),
        _ => number(left)?.partial_cmp(&number(right)?),
    }
}

fn contains(whole: &Value, part: &Value) -> Option<bool> {
    match whole.as_str() {
        Some(text) => Some(text.contains(part.as_str()?)),
        None => Some(whole.try_iter().ok()?.any(|item| equal(&item, part))),
    }
}

fn arithmetic(symbol: &str, left: &Value, right: &Value) -> Option<Value> {
    let (a, b) = (number(left)?, number(right)?);
    let result = match symbol {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "//" => (a / b).floor(),
        "%" => a - b * (a / b).floor(),
        _ => a.powf(b),
    };
    let is_whole = symbol != "/" && integer(left).and(integer(right)).is_some() && result.fract() == 0.0;
    if is_whole { whole(result) } else { result.is_finite().then(|| Value::from(result)) }
}

/// Python's `int` of a float, as far as a float holds every integer.
pub(super) fn whole(number: f64) -> Option<Value> {
    (number.abs() < 9e15).then(|| Value::from(number as i64))
}

pub(super) fn join(left: &Value, right: &Value) -> Option<Value> {
    match (left.kind(), right.kind()) {
        (ValueKind::String, ValueKind::String) => Some(Value::from(text(left) + &text(right))),
        (ValueKind::Seq, ValueKind::Seq) => Some(list(left.try_iter().ok()?.chain(right.try_iter().ok()?))),
        _ => arithmetic("+", left, right),
    }
}

fn repeat(what: &Value, times: &Value) -> Result<Option<Value>, Error> {
    let (Some(length), Some(times)) = (what.len(), integer(times)) else { return Ok(None) };
    let times = usize::try_from(times.max(0)).unwrap_or(usize::MAX);
    run::spend(length.max(1).saturating_mul(times))?;
    Ok(Some(match what.as_str() {
        Some(text) => Value::from(text.repeat(times)),
        None => list((0..times).flat_map(|_| what.try_iter().into_iter().flatten())),
    }))
}

/// `"%.1f" % x`. minijinja formats numbers as Python does, but for `%d` of a float and `%s`.
pub(super) fn percent(state: &mut State, format: &Value, arguments: &Value) -> Option<Value> {
    let arguments: Vec<Value> =
        if arguments.is_tuple() { arguments.try_iter().ok()?.collect() } else { vec![arguments.clone()] };
    let pattern = format.as_str()?.replace("%%", "");
    let conversions: Vec<char> =
        pattern.split('%').skip(1).filter_map(|rest| rest.chars().find(char::is_ascii_alphabetic)).collect();
    let mut converted = vec![format.clone()];
    for (index, argument) in arguments.iter().enumerate() {
        converted.push(match conversions.get(index)? {
            _ if pattern.contains("%(") => argument.clone(),
            's' => Value::from(text(argument)),
            'd' | 'i' => whole(number(argument)?)?,
            _ => argument.clone(),
        });
    }
    state.apply_filter("format", &converted).ok()
}

/// `from[key]` and `from.key`. `path` names it in case it is unknown.
pub(super) fn item(from: Value, key: Value, path: &str) -> Result<Value, Error> {
    run::spend(1)?;
    if let Some(source) = source_of(&from).or_else(|| source_of(&key)) {
        return Ok(unknown(source));
    }
    let key = match (integer(&key), from.kind(), from.len()) {
        (Some(index), ValueKind::Seq, Some(length)) if index < 0 => Value::from(index + length as i64),
        _ => key,
    };
    Ok(from.get_item(&key).unwrap_or_else(|_| unknown(path)))
}

/// `from[start:stop:step]`.
pub(super) fn slice(from: &Value, start: Option<i64>, stop: Option<i64>, step: Option<i64>) -> Result<Value, Error> {
    let mut items: Vec<Value> = from.try_iter()?.collect();
    let (length, step) = (items.len() as i64, step.unwrap_or(1));
    let stride = usize::try_from(step.unsigned_abs()).ok().filter(|&stride| stride > 0);
    let stride = stride.ok_or_else(|| run::fault("a bad step"))?;
    let place = |index: i64| {
        let index = if index < 0 { index + length } else { index };
        (if step < 0 { (length - 1).saturating_sub(index) } else { index }).clamp(0, length) as usize
    };
    if step < 0 {
        items.reverse();
    }
    items.truncate(stop.map_or(items.len(), place));
    let picked = items.into_iter().skip(start.map_or(0, place)).step_by(stride);
    Ok(if from.as_str().is_some() { picked.map(|item| text(&item)).collect::<String>().into() } else { list(picked) })
}
