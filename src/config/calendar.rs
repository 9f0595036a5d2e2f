//! Lengths of time and hours of the day, as the command line, the config and requests spell them.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// In seconds.
const DAY: f64 = 86_400.0;

/// A length of time, such as `48h` or `10min`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Span {
    seconds: u32,
}

/// Such as `8` or `7:30`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct TimeOfDay {
    minutes: u16,
}

/// Parts of each day, such as `7-8:30,17-23`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hours(Vec<[TimeOfDay; 2]>);

impl Span {
    pub const DAY: Self = Self { seconds: DAY as u32 };

    pub fn seconds(self) -> f64 {
        self.seconds.into()
    }
}

impl TimeOfDay {
    /// From midnight.
    pub fn seconds(self) -> f64 {
        60.0 * f64::from(self.minutes)
    }
}

impl Hours {
    /// In seconds from midnight. Hours that pass midnight end on the next day.
    pub fn seconds(&self) -> Vec<Range<f64>> {
        let range = |[from, until]: [f64; 2]| from..if until < from { until + DAY } else { until };
        self.0.iter().map(|ends| range(ends.map(TimeOfDay::seconds))).collect()
    }
}

impl FromStr for Span {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match humantime::parse_duration(text.trim()) {
            Ok(span) if span.as_secs_f64() <= 90.0 * DAY => Ok(Self { seconds: span.as_secs() as u32 }),
            _ => Err("give a time of up to 90 days with its unit, such as 15min, 48h or 3d"),
        }
    }
}

impl FromStr for TimeOfDay {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (hour, minute) = text.trim().split_once(':').unwrap_or((text.trim(), "0"));
        match (hour.parse::<u16>(), minute.parse::<u16>()) {
            (Ok(hour @ ..24), Ok(minute @ ..60)) | (Ok(hour @ 24), Ok(minute @ 0)) => {
                Ok(Self { minutes: 60 * hour + minute })
            }
            _ => Err("give a time of day from 0:00 to 24:00"),
        }
    }
}

impl FromStr for Hours {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let ends = |hours: &str| {
            let (from, until) = hours.split_once(['-', '–']).ok_or("give hours such as 8-18 or 7:00-8:30,17-23")?;
            Ok([from.parse()?, until.parse()?])
        };
        if text.split(',').count() > 24 {
            return Err("give at most 24 parts of the day");
        }
        text.split(',').map(ends).collect::<Result<_, _>>().map(Self)
    }
}

impl fmt::Display for Span {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}s", self.seconds)
    }
}

impl fmt::Display for TimeOfDay {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{:02}", self.minutes / 60, self.minutes % 60)
    }
}

impl fmt::Display for Hours {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: Vec<String> = self.0.iter().map(|[from, until]| format!("{from}-{until}")).collect();
        out.write_str(&parts.join(","))
    }
}

macro_rules! stored_as_text {
    ($($type:ty),+) => {$(
        impl TryFrom<String> for $type {
            type Error = &'static str;

            fn try_from(text: String) -> Result<Self, Self::Error> {
                text.parse()
            }
        }

        impl From<$type> for String {
            fn from(value: $type) -> Self {
                value.to_string()
            }
        }
    )+};
}
stored_as_text!(Span, TimeOfDay, Hours);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_may_pass_midnight() {
        let hours: Hours = "7:30-16, 22:00-06:00".parse().unwrap();
        assert_eq!(hours.seconds(), [27_000.0..57_600.0, 79_200.0..108_000.0]);
        assert_eq!(hours.to_string().parse(), Ok(hours));
        for text in ["", "8", "8-25", "8:60-9", "24:30-3", "a-b", "-", "8-9,"] {
            assert!(text.parse::<Hours>().is_err(), "{text}");
        }
    }

    #[test]
    fn a_span_needs_its_unit() {
        let seconds = |text: &str| text.parse().map(Span::seconds);
        assert_eq!(["48h", "1.5h", "2d 12h", "0"].map(seconds), [172_800.0, 5400.0, 216_000.0, 0.0].map(Ok));
        assert_eq!(Span::DAY.to_string().parse(), Ok(Span::DAY));
        assert!(["48", "-1h", "1year", ""].iter().all(|text| seconds(text).is_err()));
    }
}
