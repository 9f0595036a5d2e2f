//! Taking values from a profile, and noting those that are missing or cannot be right.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::profile::{Family, Profile, ProfileError};

/// The values that a kind of setting may have.
pub(super) type Range = RangeInclusive<f64>;

pub(super) const LAYER_HEIGHT: Range = 0.01..=10.0;
pub(super) const DIAMETER: Range = 0.05..=20.0;
/// Of a line. Zero leaves the choice to the slicer.
pub(super) const WIDTH: Range = 0.0..=40.0;
pub(super) const LENGTH: Range = 0.0..=100_000.0;
pub(super) const OFFSET: Range = -100.0..=100.0;
pub(super) const COUNT: Range = 0.0..=1e7;
pub(super) const FLOW: Range = 0.01..=5.0;
pub(super) const ANGLE: Range = -360.0..=360.0;
/// Of speeds and accelerations. Cura gives the speed of light for "no limit".
pub(super) const RATE: Range = 0.0..=1e12;

/// Smaller values are rounding errors.
const AS_GOOD_AS_ZERO: f64 = 1e-6;

/// The keys that a filament's profile may override, with `filament_` before them, begin with one of these.
const FILAMENT_OVERRIDES: [&str; 5] = ["retract", "deretract", "wipe", "z_hop", "travel_ramping"];

/// A setting's key and its default, as text: `perimeters=3`. Where OrcaSlicer differs from PrusaSlicer, its own key
/// and default follow a space. With `?` for `=`, the default is taken without a warning: the feature is off, or it
/// follows another setting. A slicer that has no such setting has no key before the `?`.
pub(super) type Key = &'static str;

pub(super) struct Lookup<'a> {
    given: &'a Profile,
    family: Family,
    /// Cura's defaults, with the given settings over them.
    completed: Profile,
    missing: RefCell<BTreeMap<String, String>>,
    faults: RefCell<Vec<(String, String)>>,
}

struct Found<'a> {
    key: String,
    value: Option<&'a str>,
    default: &'a str,
}

impl<'a> Lookup<'a> {
    pub fn new(given: &'a Profile, formulas: &[(&str, &str)]) -> Self {
        let mut completed = Profile::of_formulas(formulas);
        if !formulas.is_empty() {
            completed.extend(given.clone());
            // A formula that cannot be worked out gives way to Cura's usual one.
            completed.replace_failed_formulas(formulas);
        }
        Self { given, family: given.slicer(), completed, missing: RefCell::default(), faults: RefCell::default() }
    }

    pub fn family(&self) -> Family {
        self.family
    }

    pub fn has(&self, key: &str) -> bool {
        self.given.get(key).is_some()
    }

    /// The first of a setting's values, as it is written.
    pub fn text(&self, key: Key) -> &str {
        let found = self.find(key);
        first_item(found.value.unwrap_or(found.default))
    }

    pub fn is_on(&self, key: Key) -> bool {
        !matches!(self.text(key).to_ascii_lowercase().as_str(), "0" | "false" | "" | "off" | "none" | "disabled")
    }

    pub fn number(&self, key: Key, range: Range) -> f64 {
        self.share(key, 1.0, range)
    }

    pub fn count(&self, key: Key) -> usize {
        self.number(key, COUNT).round() as usize
    }

    /// A number, or a percentage of `whole`.
    pub fn share(&self, key: Key, whole: f64, range: Range) -> f64 {
        let Found { key, value, default } = self.find(key);
        let parse = |text: &str| {
            // SuperSlicer marks a value that it has worked out from another.
            let text = first_item(text).trim_start_matches('!');
            let percent = |text: &str| text.trim().parse::<f64>().ok().map(|percent| percent / 100.0 * whole);
            let number = text.strip_suffix('%').map_or_else(|| text.parse().ok(), percent);
            number.map(|number: f64| if number.abs() < AS_GOOD_AS_ZERO { 0.0 } else { number })
        };
        let usual = parse(default).unwrap_or(*range.start()).clamp(*range.start(), *range.end());
        let Some(value) = value else { return usual };
        let advice = match parse(value) {
            _ if has_decimal_comma(value) && !range.contains(&0.0) => "write it with a decimal point".to_owned(),
            Some(number) if range.contains(&number) => return number,
            Some(number) if number > *range.end() => format!("give at most {}", range.end()),
            Some(_) => format!("give at least {}", range.start()),
            None => format!("give a number, such as {default}"),
        };
        self.faults.borrow_mut().push((key, advice));
        usual
    }

    /// As [`share`](Self::share), where zero stands for `otherwise`.
    pub fn share_or(&self, key: Key, whole: f64, range: Range, otherwise: f64) -> f64 {
        Some(self.share(key, whole, range)).filter(|&value| value > 0.0).unwrap_or(otherwise)
    }

    /// A speed or an acceleration, where zero stands for `otherwise` and a percentage is of it.
    pub fn rate_or(&self, key: Key, otherwise: f64) -> f64 {
        self.share_or(key, otherwise.min(*RATE.end() / 100.0), RATE, otherwise)
    }

    fn find(&self, key: Key) -> Found<'_> {
        let (prusa, orca) = key.split_once(' ').unwrap_or((key, key));
        let own = if self.family == Family::OrcaSlicer { orca } else { prusa };
        let (key, default) = own.split_once(['=', '?']).unwrap_or((own, ""));
        let default = if default.is_empty() { self.completed.get(key).unwrap_or_default() } else { default };
        let is_overridable = self.family != Family::Cura && FILAMENT_OVERRIDES.iter().any(|it| key.starts_with(it));
        let of_filament = Some(format!("filament_{key}")).filter(|key| is_overridable && self.stated(key).is_some());
        let key = of_filament.unwrap_or_else(|| key.to_owned());
        let value = self.stated(&key);
        if value.is_none() && !own.contains('?') {
            self.missing.borrow_mut().insert(key.clone(), shortened(default));
        }
        Found { key, value, default }
    }

    fn stated(&self, key: &str) -> Option<&str> {
        let value = self.given.get(key).filter(|value| !matches!(first_item(value), "" | "nil"))?;
        match self.given.is_formula(key) {
            true => self.completed.get(key).filter(|_| self.completed.has_formula_of(self.given, key)),
            false => Some(value),
        }
    }

    pub fn first_fault(&self) -> Option<ProfileError> {
        self.faults.borrow().first().map(|(key, advice)| self.given.fault(key, advice.clone()))
    }

    pub fn warnings(&self) -> Vec<String> {
        let missing: Vec<_> = self.missing.borrow().iter().map(|(key, value)| format!("{key} = {value}")).collect();
        let lacks = (!missing.is_empty()).then(|| {
            format!("the profile lacks some settings, so {}'s defaults are used: {}", self.family, missing.join(", "))
        });
        let faults = self.faults.borrow();
        let refused = faults.iter().map(|(key, advice)| self.given.fault(key, advice.clone()));
        lacks.into_iter().chain(refused.map(|fault| format!("{fault}. The default is used"))).collect()
    }
}

/// Lists hold a value for each extruder, or for the normal and the silent mode.
fn first_item(value: &str) -> &str {
    value.split([',', ';']).next().unwrap_or_default().trim().trim_matches('"')
}

fn has_decimal_comma(value: &str) -> bool {
    value.starts_with("0,") && !value.contains('.')
}

/// A default that a formula gave, without its last dozen digits.
fn shortened(value: &str) -> String {
    value.parse::<f64>().map_or_else(|_| value.to_owned(), |number| ((number * 1e4).round() / 1e4).to_string())
}
