//! Python's methods on lists, dicts and texts, and Kalico's `math`.

use minijinja::value::{Rest, Tuple, ValueKind, ValueOrKwargs};
use minijinja::{Error, State, Value};

use super::filters::{adopt, failed};
use super::operators::{equal, integer, number, whole};
use super::run::fault;
use super::value::{
    Access, Dict, List, entries, list, locked, open, open_name, source_of, source_within, thaw, unknown,
};

/// The methods that change their subject. If one of them cannot be followed, nothing after it can.
pub(super) const CHANGING: [&str; 12] = [
    "append",
    "extend",
    "insert",
    "pop",
    "remove",
    "clear",
    "reverse",
    "sort",
    "update",
    "setdefault",
    "popitem",
    "__setitem__",
];

pub(super) fn math() -> Value {
    open("math", [("pi", std::f64::consts::PI.into()), ("e", std::f64::consts::E.into())])
}

pub(super) fn call(state: &mut State, name: &str, subject: Value, rest: Rest<ValueOrKwargs>) -> Result<Value, Error> {
    let arguments = rest.into_values();
    let within_arguments = source_within(&arguments)?;
    if let Some(source) = source_of(&subject) {
        return Ok(unknown(source));
    }
    if CHANGING.contains(&name) {
        let result = change(name, &subject, &arguments).ok_or_else(|| fault(format!("`{name}` cannot be followed")))?;
        source_within(&[subject])?;
        return Ok(result);
    }
    match (name, &arguments[..], open_name(&subject)) {
        ("get", [key, default @ ..], _) if source_of(key).is_none() => {
            let found = subject.get_item(key).unwrap_or_else(|_| failed(name));
            Ok(if found.is_undefined() { default.first().cloned().unwrap_or_else(|| ().into()) } else { found })
        }
        _ if within_arguments.is_some() => Ok(unknown(within_arguments.unwrap_or_default())),
        (_, _, Some(module)) if module == "math" => Ok(mathematics(name, &arguments).unwrap_or_else(|| failed(name))),
        (_, _, Some(source)) => Ok(unknown(source)),
        ("items", [], _) if subject.kind() == ValueKind::Map => {
            adopt(name, Ok(list(entries(&subject).into_iter().map(|(k, v)| Tuple::from(vec![k, v]).into()))))
        }
        ("keys" | "values", [], _) => adopt(name, subject.call_method(state, name, &[])),
        _ => match source_within(std::slice::from_ref(&subject))? {
            Some(source) => Ok(unknown(source)),
            None => adopt(
                name,
                look(name, &subject, &arguments).map_or_else(|| subject.call_method(state, name, &arguments), Ok),
            ),
        },
    }
}

/// The methods that minijinja's Python support lacks.
fn look(name: &str, subject: &Value, arguments: &[Value]) -> Option<Value> {
    match (name, subject.as_str(), arguments) {
        ("copy", None, []) => Some(thaw(subject)),
        ("index", None, [wanted]) => subject.try_iter().ok()?.position(|item| equal(&item, wanted)).map(Value::from),
        ("partition", Some(text), [separator]) => {
            let separator = separator.as_str()?;
            let parts = text.split_once(separator).map_or([text, "", ""], |(head, tail)| [head, separator, tail]);
            Some(list(parts.map(Value::from)))
        }
        _ => None,
    }
}

fn change(name: &str, subject: &Value, arguments: &[Value]) -> Option<Value> {
    if let Some(dict) = subject.downcast_object_ref::<Dict>().filter(|dict| dict.access == Access::Own) {
        let mut entries = entries(subject);
        let result = change_dict(name, &mut entries, arguments)?;
        *locked(&dict.entries) = entries;
        return Some(result);
    }
    let shared = &subject.downcast_object_ref::<List>()?.0;
    let is_known = || source_within(std::slice::from_ref(subject)).is_ok_and(|source| source.is_none());
    // Worked on as a copy: the arguments may hold the list itself.
    let mut items = locked(shared).clone();
    let length = items.len() as i64;
    let place = |index: &Value| integer(index).map(|index| if index < 0 { index + length } else { index });
    let mut result = Value::from(());
    match (name, arguments) {
        ("append", [item]) => items.push(item.clone()),
        ("extend", [more]) => items.extend(more.try_iter().ok()?),
        ("insert", [index, item]) => items.insert(place(index)?.clamp(0, length) as usize, item.clone()),
        ("pop", []) => result = items.pop()?,
        ("pop", [index]) => result = items.remove(place(index).filter(|at| (0..length).contains(at))? as usize),
        ("remove", [old]) if is_known() => drop(items.remove(items.iter().position(|item| equal(item, old))?)),
        ("clear", []) => items.clear(),
        ("reverse", []) => items.reverse(),
        ("sort", []) if is_known() => items.sort(),
        _ => return None,
    }
    *locked(shared) = items;
    Some(result)
}

fn change_dict(name: &str, known: &mut Vec<(Value, Value)>, arguments: &[Value]) -> Option<Value> {
    let changes = match (name, arguments) {
        ("update", maps) if maps.iter().all(|map| map.kind() == ValueKind::Map && open_name(map).is_none()) => {
            maps.iter().flat_map(entries).collect()
        }
        ("__setitem__" | "setdefault", [key, value]) => vec![(key.clone(), value.clone())],
        ("pop", [key, default @ ..]) if source_of(key).is_none() => {
            let place = known.iter().position(|(known, _)| known == key);
            return place.map(|place| known.remove(place).1).or_else(|| default.first().cloned());
        }
        _ => return None,
    };
    for (key, value) in changes {
        if source_of(&key).is_some() {
            return None;
        }
        match known.iter_mut().find(|(known, _)| *known == key) {
            Some((_, old)) if name == "setdefault" => return Some(old.clone()),
            Some((_, old)) => *old = value,
            None => known.push((key, value)),
        }
    }
    Some(if name == "setdefault" { arguments.get(1)?.clone() } else { ().into() })
}

fn mathematics(name: &str, arguments: &[Value]) -> Option<Value> {
    let result = match (name, &arguments.iter().map(number).collect::<Option<Vec<_>>>()?[..]) {
        ("floor", [x]) => return whole(x.floor()),
        ("ceil", [x]) => return whole(x.ceil()),
        ("sqrt", [x]) => x.sqrt(),
        ("fabs", [x]) => x.abs(),
        ("sin", [x]) => x.sin(),
        ("cos", [x]) => x.cos(),
        ("tan", [x]) => x.tan(),
        ("radians", [x]) => x.to_radians(),
        ("degrees", [x]) => x.to_degrees(),
        ("atan2", [y, x]) => y.atan2(*x),
        ("hypot", [x, y]) => x.hypot(*y),
        ("pow", [x, y]) => x.powf(*y),
        _ => return None,
    };
    result.is_finite().then(|| result.into())
}
