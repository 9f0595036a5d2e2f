//! Uploaded models, arranged into plates beside them.

use std::time::Duration;

use tracing::info;

use super::mend::Solution;
use super::name::FileName;
use super::worker::Lane;
use super::{Agent, Result, digest};

/// Stands in the name of every plate.
pub const ARRANGED: &str = "-arranged-";
const PLATES: &str = ".plates";
/// For all the slicing of one upload. The slicer has a limit of its own for each model.
const SLICING: Duration = Duration::from_secs(3600);

impl Agent {
    /// Runs `arrange` on a model, or a zip of models, on the host.
    pub(super) async fn arrange(&self, name: &FileName, rotate: Option<bool>) -> Result<Solution> {
        let limits = &self.config.agent;
        let rotate = rotate.unwrap_or(limits.rotate);
        let setting = self.setting().await?;
        let model = self.fetch(name).await?;
        let key = digest::key(&["arrange", &setting.key, &model.sha256, name.as_str(), &rotate.to_string()]);
        let _lock = self.locks.take(&key).await;
        if let Some(earlier) = self.store.recall::<Solution>(key.clone()).await
            && !earlier.files.is_empty()
            && self.still_placed(&earlier.files).await
        {
            return Ok(earlier);
        }
        let budget = limits.arrange_time_limit.0.as_secs_f64().to_string();
        let mut options = vec!["-o", PLATES, "--time-limit", &budget];
        options.extend(rotate.then_some("--rotate"));
        let slicing = if self.config.slicer.is_some() { SLICING } else { Duration::ZERO };
        let limit = limits.arrange_time_limit.0 + limits.check_time_limit.0 + slicing;
        let turn = self.workers.turn(Lane::Solver).await;
        let said = self.work(&turn, &setting, ("arrange", &model, &options), limit).await?;
        drop(turn);
        let folder = model.folder().join(PLATES);
        let made = std::fs::read_dir(&folder).into_iter().flatten().flatten();
        let mut leaves: Vec<String> = made.filter_map(|entry| entry.file_name().into_string().ok()).collect();
        leaves.retain(|leaf| leaf.ends_with(".3mf") || leaf.ends_with(".gcode"));
        // In plate order: plate2 comes before plate10.
        leaves.sort_by_key(|leaf| (leaf.find('.'), leaf.clone()));
        let mut files = Vec::new();
        for leaf in leaves {
            let (source, plate) = (folder.join(&leaf), name.with_ending(&format!("{ARRANGED}{leaf}")));
            files.push(match plate.is_job() {
                true => self.place_checked(&source, &plate, &setting).await?,
                false => self.place(&source, &plate).await?,
            });
        }
        info!("{name} is arranged into {} file(s)", files.len());
        let solution = Solution::new(said, files);
        self.store.remember(key.clone(), &solution).await;
        Ok(solution)
    }
}
