//! Packing an uploaded model, or a zip or manifest of them, into builds beside it.

use std::num::NonZeroU32;

use clap::ValueEnum;
use serde::{Deserialize, Serialize};
use tracing::info;

use super::mend::Solution;
use super::name::FileName;
use super::reports::PackedFiles;
use super::transfer::Placed;
use super::worker::Lane;
use super::{Agent, Result};
use crate::config::{Base, MaxHeight, Spacing};
use crate::report::pack::{PackReport, Rotation};

/// Stands in the name of every build.
pub const PACKED: &str = "-packed-";

/// What a request may say about builds. What is left out is as `pack` has it.
#[derive(Clone, Serialize, Deserialize)]
pub struct PackRules {
    copies: Option<NonZeroU32>,
    base: Option<Base>,
    max_height: Option<MaxHeight>,
    gap: Option<Spacing>,
    wall_gap: Option<Spacing>,
    rotation: Option<Rotation>,
    #[serde(default)]
    allow_linked: bool,
}

impl PackRules {
    pub fn options(&self) -> impl Iterator<Item = String> + use<> {
        [
            self.base.map(|base| format!("--base={base}")),
            self.max_height.map(|MaxHeight(height)| format!("--max-height={height}")),
            self.gap.map(|Spacing(gap)| format!("--gap={gap}")),
            self.wall_gap.map(|Spacing(gap)| format!("--wall-gap={gap}")),
            self.rotation
                .and_then(|rotation| rotation.to_possible_value())
                .map(|it| format!("--rotation={}", it.get_name())),
            self.allow_linked.then(|| "--allow-linked".to_owned()),
        ]
        .into_iter()
        .flatten()
    }
}

impl Agent {
    pub(super) async fn pack(&self, name: &FileName, rules: &PackRules) -> Result<Solution<PackedFiles>> {
        let limits = &self.config.agent;
        let upload = self.fetch(name).await?;
        self.fetch_listed(name, &upload).await?;
        let source = upload.argument.clone() + &rules.copies.map(|count| format!(":{count}")).unwrap_or_default();
        let budget = format!("--time-limit={}", limits.arrange_time_limit.0.as_secs_f64());
        let options: Vec<String> = rules.options().collect();
        let mut args = vec![&source, "--copies-from-names", "-o", ".builds", &budget];
        args.extend(options.iter().map(String::as_str));
        let turn = self.workers.turn(Lane::Solver).await;
        let mut report =
            turn.run(&args, upload.folder(), limits.arrange_time_limit.0 + limits.check_time_limit.0).await?;
        drop(turn);
        let mut files = Vec::new();
        if let PackReport::Packed(packed) = &mut report {
            for path in packed.builds.iter_mut().flat_map(|build| &mut build.project) {
                let ending = format!("{PACKED}{}", path.file_name().unwrap_or_default().to_string_lossy());
                let placed = self.place(&upload.folder().join(&path), &name.with_ending(&ending)).await?;
                *path = placed.name.as_str().into();
                files.push(placed);
            }
        }
        info!("{name} is packed into {} file(s)", files.len());
        Ok(Solution { report: PackedFiles { report, outputs: Placed::names(&files) }, files })
    }
}
