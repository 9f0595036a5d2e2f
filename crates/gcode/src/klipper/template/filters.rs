//! Filters and tests, and those of Jinja's filters that minijinja reads otherwise.

use minijinja::value::{Kwargs, Rest, Tuple, ValueKind, ValueOrKwargs};
use minijinja::{Environment, Error, State, Value};

use super::operators::{self, integer, number, whole};
use super::run::{self, fault};
use super::value::{list, open_name, source_of, source_within, text, unknown};

pub(super) fn register(environment: &mut Environment<'static>) {
    environment.add_function("_filter", filter);
    environment.add_function("_test", test);
    environment.add_filter("_slice", operators::slice);
    environment.add_filter("int", int);
    environment.add_filter("float", float);
    environment.add_filter("round", round);
    environment.add_filter("sum", sum);
    environment.add_filter("abs", |value: &Value| match integer(value) {
        Some(whole) => Value::from(whole.saturating_abs()),
        None => number(value).map_or_else(|| failed("abs"), |number| number.abs().into()),
    });
    environment.add_filter("string", |value: &Value| text(value));
    environment.add_filter("lower", |value: &Value| text(value).to_lowercase());
    environment.add_filter("upper", |value: &Value| text(value).to_uppercase());
    environment.add_filter("length", |value: &Value| {
        value.len().or(value.is_undefined().then_some(0)).ok_or_else(|| fault("no length"))
    });
    environment.add_filter("join", |items: &Value, separator: Option<&str>| {
        let (texts, separator) =
            (items.try_iter()?.map(|item| text(&item)).collect::<Vec<_>>(), separator.unwrap_or(""));
        run::spend(texts.len().saturating_mul(separator.len()))?;
        Ok::<_, Error>(texts.join(separator))
    });
    // Python counts truth values among the numbers, and texts and dicts among the sequences.
    environment.add_test("number", |value: &Value| number(value).is_some());
    environment.add_test("sequence", |value: &Value| value.len().is_some() || value.is_undefined());
    environment.add_test("iterable", |value: &Value| !value.is_none() && value.try_iter().is_ok());
}

pub(super) fn failed(name: &str) -> Value {
    unknown(format!("`{name}` of values that it cannot take"))
}

/// Makes what a filter or method gave into a value of ours, and charges for its size.
pub(super) fn adopt(name: &str, result: Result<Value, Error>) -> Result<Value, Error> {
    let value = match result {
        Ok(value) if value.kind() == ValueKind::Iterable => list(value.try_iter()?.take(run::MAX_STEPS)),
        Ok(value) if value.kind() == ValueKind::Seq && !value.is_tuple() => list(value.try_iter()?),
        Ok(value) => value,
        Err(_) => failed(name),
    };
    run::spend(value.len().unwrap_or(1))?;
    Ok(value)
}

fn filter(state: &mut State, name: &str, arguments: Rest<ValueOrKwargs>) -> Result<Value, Error> {
    let mut arguments = arguments.into_values();
    let subject = arguments.first().cloned().unwrap_or_default();
    if let "default" | "d" = name {
        let on_false = arguments.get(2).is_some_and(Value::is_true);
        let is_missing = subject.is_undefined() || (on_false && !subject.is_true());
        return Ok(if is_missing { arguments.get(1).cloned().unwrap_or_else(|| "".into()) } else { subject });
    }
    if name == "random" {
        return Ok(unknown("a random number"));
    }
    // Whatever the test is, it finds nothing among nothing.
    if matches!(name, "select" | "reject" | "selectattr" | "rejectattr" | "map") && is_empty(&subject) {
        return Ok(list([]));
    }
    // These only pass items along, so an unknown item leaves the rest known.
    let is_picking = name == "map" && arguments.get(1).is_some_and(Value::is_kwargs);
    let is_shallow = subject.kind() == ValueKind::Seq && (is_picking || matches!(name, "list" | "length" | "count"));
    if let Some(source) = source_within(&arguments[usize::from(is_shallow)..])? {
        return Ok(unknown(source));
    }
    match name {
        "format" if !arguments.iter().any(Value::is_kwargs) => {
            let values = Value::from(Tuple::from(arguments.split_off(1)));
            return adopt(name, operators::percent(state, &subject, &values).ok_or_else(|| fault("a bad format")));
        }
        "replace" | "trim" | "capitalize" | "title" => arguments[0] = text(&subject).into(),
        _ => {}
    }
    adopt(name, state.apply_filter(name, &arguments))
}

fn is_empty(items: &Value) -> bool {
    items.len() == Some(0) && open_name(items).is_none()
}

fn test(state: &mut State, name: &str, arguments: Rest<ValueOrKwargs>) -> Result<Value, Error> {
    let arguments = arguments.into_values();
    let source = match &arguments[..] {
        [subject] => source_of(subject),
        [part, whole] if name == "in" => return operators::apply(state, "in", part.clone(), whole.clone()),
        all => source_within(all)?,
    };
    Ok(source.map_or_else(|| state.perform_test(name, &arguments).map_or_else(|_| failed(name), Value::from), unknown))
}

fn parsed(value: &Value) -> Option<f64> {
    number(value).or_else(|| value.as_str()?.trim().parse().ok())
}

fn int(value: &Value, default: Option<Value>, options: Kwargs) -> Result<Value, Error> {
    let default = default.or(options.get("default")?).unwrap_or_else(|| 0.into());
    let base: Option<u32> = options.get("base")?;
    Ok(match (value.as_str(), base) {
        _ if value.is_undefined() => unknown("a parameter that is not given"),
        (Some(digits), Some(base @ 2..=36)) => i64::from_str_radix(digits, base).map_or(default, Value::from),
        _ => parsed(value).map_or(Some(default), whole).unwrap_or_else(|| failed("int")),
    })
}

fn float(value: &Value, default: Option<Value>, options: Kwargs) -> Result<Value, Error> {
    let default = default.or(options.get("default")?).unwrap_or_else(|| 0.0.into());
    Ok(if value.is_undefined() {
        unknown("a parameter that is not given")
    } else {
        parsed(value).map_or(default, Value::from)
    })
}

fn round(value: &Value, precision: Option<i32>, method: Option<&str>, options: Kwargs) -> Result<Value, Error> {
    let scale = 10_f64.powi(precision.or(options.get("precision")?).unwrap_or(0));
    let scaled = number(value).ok_or_else(|| fault("not a number"))? * scale;
    Ok(match method.or(options.get("method")?) {
        Some("ceil") => (scaled.ceil() / scale).into(),
        Some("floor") => (scaled.floor() / scale).into(),
        _ if value.is_integer() && scale >= 1.0 => value.clone(),
        _ => (scaled.round_ties_even() / scale).into(),
    })
}

fn sum(items: &Value, options: Kwargs) -> Result<Value, Error> {
    let attribute: Option<Value> = options.get("attribute")?;
    items.try_iter()?.try_fold(options.get::<Option<Value>>("start")?.unwrap_or_else(|| 0.into()), |total, item| {
        let item = attribute.as_ref().map_or(Ok(item.clone()), |key| item.get_item(key))?;
        run::spend(total.len().unwrap_or(0) / 16)?;
        operators::join(&total, &item).ok_or_else(|| fault("cannot be added"))
    })
}
