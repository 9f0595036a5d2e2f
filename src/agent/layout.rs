//! What a request may say about plates, and the options that this and the config make for `arrange` and `batch`.

use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::config::{AgentConfig, Hours, Spacing, Span, Strategy, TimeOfDay};

/// What is left out is as `[agent]` has it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Layout {
    pub rotate: Option<bool>,
    pub copies: Option<NonZeroU32>,
    pub orient: Option<bool>,
    /// A batch weighs both orders unless this is given.
    pub by_layer: Option<bool>,
    pub spacing: Option<Spacing>,
    /// A batch takes none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub strategy: Option<Strategy>,
}

/// The time that a request gives a batch.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Shifts {
    pub horizon: Option<Span>,
    pub change_time: Option<Span>,
    pub attended: Option<Hours>,
    pub start: Option<TimeOfDay>,
}

impl Layout {
    /// The options of `batch` if there are `shifts`, and else those of `arrange`.
    pub fn options(&self, shifts: Option<&Shifts>, config: &AgentConfig) -> Vec<String> {
        // A strategy for one order of printing asks for that order.
        let implied = |strategy: Option<Strategy>| strategy.and_then(Strategy::is_by_layer);
        let configured = config.by_layer || implied(config.strategy) == Some(true);
        let by_layer = self.by_layer.or(shifts.is_none().then(|| implied(self.strategy).unwrap_or(configured)));
        let switches = [
            ("--rotate", self.rotate.unwrap_or(config.rotate)),
            ("--orient", self.orient.unwrap_or(config.orient)),
            ("--by-layer", by_layer == Some(true)),
            ("--sequential", by_layer == Some(false) && shifts.is_some()),
        ];
        let mut options: Vec<String> = switches.iter().filter(|(_, on)| *on).map(|(name, _)| (*name).into()).collect();
        let spacing = self.spacing.or(config.spacing).filter(|_| by_layer != Some(false));
        options.extend(spacing.map(|Spacing(millimetres)| format!("--spacing={millimetres}")));
        let configured = config.strategy.filter(|_| implied(config.strategy) == by_layer);
        let strategy = self.strategy.or(configured).filter(|_| shifts.is_none());
        options.extend(strategy.map(|strategy| format!("--strategy={strategy}")));
        options.extend(shifts.into_iter().flat_map(|shifts| shifts.options(config)));
        options
    }
}

impl Shifts {
    fn options(&self, config: &AgentConfig) -> impl Iterator<Item = String> + use<> {
        [
            Some(format!("--horizon={}", self.horizon.unwrap_or(config.horizon))),
            self.change_time.or(config.change_time).map(|span| format!("--change-time={span}")),
            self.attended.as_ref().or(config.attended.as_ref()).map(|hours| format!("--attended={hours}")),
            self.start.map(|time| format!("--start={time}")),
        ]
        .into_iter()
        .flatten()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn options(request: &str, is_batch: bool, config: &str) -> String {
        let (layout, shifts): (Layout, Shifts) =
            (serde_json::from_str(request).unwrap(), serde_json::from_str(request).unwrap());
        layout.options(is_batch.then_some(&shifts), &toml::from_str(config).unwrap()).join(" ")
    }

    #[test]
    fn a_strategy_brings_its_order_of_printing_and_yields_to_another_that_is_asked_for() {
        let config = "strategy = 'cegar-seq'";
        assert_eq!(options("{}", false, config), "--strategy=cegar-seq");
        assert_eq!(options(r#"{"by_layer": true}"#, false, config), "--by-layer");
        assert_eq!(options(r#"{"strategy": "LNS"}"#, false, config), "--by-layer --strategy=lns");
        assert_eq!(options(r#"{"strategy": "cegar_seq"}"#, false, "by_layer = true"), "--strategy=cegar-seq");
        assert_eq!(options("{}", false, "strategy = 'polygon'"), "--by-layer --strategy=polygon");
        assert_eq!(options("{}", true, config), "--horizon=86400s");
    }

    #[test]
    fn a_request_comes_before_the_config() {
        let config = "by_layer = true\nspacing = 3\nrotate = true\nattended = '8-18'";
        assert_eq!(options("{}", false, ""), "");
        assert_eq!(options("{}", false, config), "--rotate --by-layer --spacing=3");
        assert_eq!(options(r#"{"by_layer": false, "rotate": false, "orient": true}"#, false, config), "--orient");
        assert_eq!(options("{}", true, config), "--rotate --spacing=3 --horizon=86400s --attended=8:00-18:00");
        assert_eq!(
            options(r#"{"by_layer": false, "horizon": "2h", "start": "9:30"}"#, true, ""),
            "--sequential --horizon=7200s --start=9:30"
        );
    }
}
