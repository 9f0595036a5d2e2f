//! Splitting an uploaded model into pieces and plates beside it.

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use tracing::info;

use super::mend::Solution;
use super::name::FileName;
use super::reports::SplitFiles;
use super::transfer::Placed;
use super::worker::Lane;
use super::{Agent, Result, digest};
use crate::config::{AgentConfig, Base};
use crate::report::split::{Method, SplitReport};

/// Stands in the name of every file of a split.
const SPLIT: &str = "-split-";
/// A split is given so many times the time of a check for what comes after its search.
pub const CUTTING: u32 = 2;

/// Whether a file is named like one of ours. The mark alone is common in users' names.
pub fn is_of_a_split(name: &FileName) -> bool {
    ["piece", "dowel", "plate", "build"].iter().any(|noun| name.leaf().contains(&format!("{SPLIT}{noun}-")))
}

/// What a request may say about a split. What is left out is as `split` has it, which also judges the values.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SplitRules {
    method: Option<Method>,
    max_pieces: Option<u32>,
    overhang: Option<f64>,
    dowel: Option<f64>,
    clearance: Option<f64>,
    by_layer: Option<bool>,
    spacing: Option<f64>,
    wall: Option<f64>,
    weight: Option<f64>,
    gap: Option<f64>,
    #[serde(default)]
    uncut: bool,
    base: Option<Base>,
    max_height: Option<f64>,
}

impl SplitRules {
    pub fn options(&self, config: &AgentConfig) -> Vec<String> {
        let by_layer = self.by_layer.unwrap_or(config.by_layer && self.method != Some(Method::Shell));
        let numbers = [
            ("max-pieces", self.max_pieces.map(f64::from)),
            ("overhang", self.overhang),
            ("dowel", self.dowel),
            ("clearance", self.clearance),
            ("spacing", self.spacing.or(config.spacing.map(|spacing| spacing.0)).filter(|_| by_layer)),
            ("wall", self.wall),
            ("weight", self.weight),
            ("gap", self.gap),
            ("max-height", self.max_height),
        ];
        let others = [
            self.method.and_then(|method| method.to_possible_value()).map(|it| format!("--method={}", it.get_name())),
            self.base.map(|base| format!("--base={base}")),
            by_layer.then(|| "--by-layer".to_owned()),
            self.uncut.then(|| "--uncut".to_owned()),
        ];
        let numbers = numbers.into_iter().map(|(name, value)| value.map(|value| format!("--{name}={value}")));
        numbers.chain(others).flatten().collect()
    }
}

impl Agent {
    pub(super) async fn split(&self, name: &FileName, rules: &SplitRules) -> Result<Solution<SplitFiles>> {
        let (limits, setting, upload) = (&self.config.agent, self.setting().await?, self.fetch(name).await?);
        let listed = self.fetch_listed(name, &upload).await?;
        let budget = format!("--time-limit={}", limits.arrange_time_limit.0.as_secs_f64());
        let options = rules.options(limits);
        let mut args = vec![upload.argument.as_str(), "-o", ".pieces", "--html", ".assembly.html", &budget];
        args.extend(options.iter().map(String::as_str));
        let inputs = [upload.sha256.as_str(), &listed, &self.profile_digests().await].concat();
        let key = digest::key(&["split", &setting.key, &inputs, name.as_str(), &args.join(" ")]);
        let _lock = self.locks.take(&key).await;
        if let Some(earlier) = self.store.recall::<Solution<SplitFiles>>(key.clone()).await
            && !earlier.files.is_empty()
            && self.still_placed(&earlier.files).await
        {
            return Ok(earlier);
        }
        let limit = limits.arrange_time_limit.0 + CUTTING * limits.check_time_limit.0 + self.time_to_slice();
        let turn = self.workers.turn(Lane::Solver).await;
        let mut report = turn.run(&args, upload.folder(), limit).await?;
        drop(turn);
        let (mut files, mut outputs, mut page_url) = (Vec::new(), Vec::new(), None);
        if let SplitReport::Split(kit) = &mut report {
            for plate in &mut kit.plates {
                plate.svg = None;
                for path in plate.project.iter_mut().chain(&mut plate.gcode) {
                    files.push(self.place_output(path, (name, SPLIT), upload.folder(), &setting).await?);
                }
            }
            outputs = Placed::names(&files);
            let pieces = kit.pieces.iter_mut().map(|piece| &mut piece.printed);
            for path in
                pieces.chain(kit.connectors.iter_mut().map(|it| &mut it.printed)).flat_map(|body| &mut body.file)
            {
                files.push(self.place_output(path, (name, SPLIT), upload.folder(), &setting).await?);
            }
            let page = upload.folder().join(".assembly.html");
            let page = self.place(&page, &name.with_ending(&format!("{SPLIT}assembly.html"))).await.ok();
            page_url = page.map(|page| self.host.link(&page.name));
        }
        info!("{name} is split into {} file(s)", files.len());
        let solution = Solution { report: SplitFiles::new(report, outputs, page_url), files };
        self.store.remember(key.clone(), &solution).await;
        Ok(solution)
    }
}
