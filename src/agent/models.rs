//! Uploaded models: their print times, and the plates that are arranged beside them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use tracing::info;

use super::layout::{Layout, Shifts};
use super::mend::Solution;
use super::name::FileName;
use super::reports::{ArrangedFiles, EstimatedFile};
use super::transfer::{LocalCopy, Placed};
use super::verdict::Setting;
use super::worker::{BatchReport, Lane};
use super::{Agent, Error, Result, digest};
use crate::files;
use crate::report::plate::ArrangeReport;

/// Stands in the name of every plate.
pub const ARRANGED: &str = "-arranged-";
/// For all the slicing of one upload. The slicer has a limit of its own for each model.
const SLICING: Duration = Duration::from_secs(3600);
const MAX_MANIFEST_BYTES: u64 = 64 << 10;

/// The files that a manifest names. `arrange` explains what is wrong with one that cannot be read.
fn listed_in(manifest: &Path) -> Vec<String> {
    #[derive(Deserialize)]
    struct Manifest {
        copies: BTreeMap<String, u64>,
    }
    let small = std::fs::metadata(manifest).is_ok_and(|about| about.len() <= MAX_MANIFEST_BYTES);
    let text =
        small.then(|| std::fs::read(manifest).ok()).flatten().map(|bytes| seqguard_gcode::text::decode_text(&bytes));
    let copies = text.and_then(|text| toml::from_str::<Manifest>(&text).ok()).map(|manifest| manifest.copies);
    copies.into_iter().flatten().filter(|(_, count)| *count > 0).map(|(model, _)| model).collect()
}

impl Agent {
    /// Runs `estimate` on a model or a job, by the config's profiles and the printer's own limits.
    pub(super) async fn estimate(&self, name: &FileName, file: &LocalCopy) -> Result<EstimatedFile> {
        let (setting, turn) = (self.setting().await?, self.workers.turn(Lane::Solver).await);
        let report = self.work(&turn, &setting, file, &[], self.config.agent.check_time_limit.0).await?;
        Ok(EstimatedFile::new(report, name))
    }

    /// Runs `arrange`, or with `shifts` `batch`, on a model, a zip of models or a manifest on the host.
    pub(super) async fn arrange(
        &self,
        name: &FileName,
        layout: &Layout,
        shifts: Option<&Shifts>,
    ) -> Result<Solution<ArrangedFiles>> {
        let limits = &self.config.agent;
        let setting = self.setting().await?;
        let upload = self.fetch(name).await?;
        let listed = self.fetch_listed(name, &upload).await?;
        let source = upload.argument.clone() + &layout.copies.map(|count| format!(":{count}")).unwrap_or_default();
        let budget = limits.arrange_time_limit.0.as_secs_f64().to_string();
        let mut args = vec![&source, "--copies-from-names", "-o", ".plates", "--time-limit", &budget];
        let options = layout.options(shifts, limits);
        args.extend(options.iter().map(String::as_str));
        let inputs = [upload.sha256.as_str(), &listed, &self.profile_digests().await].concat();
        let key = digest::key(&["arrange", &setting.key, &inputs, name.as_str(), &args.join(" ")]);
        let _lock = self.locks.take(&key).await;
        if let Some(earlier) = self.store.recall::<Solution<ArrangedFiles>>(key.clone()).await
            && !earlier.files.is_empty()
            && self.still_placed(&earlier.files).await
        {
            return Ok(earlier);
        }
        let limit = limits.arrange_time_limit.0 + limits.check_time_limit.0 + self.time_to_slice();
        let turn = self.workers.turn(Lane::Solver).await;
        let mut report = match shifts {
            Some(_) => turn.run::<BatchReport>(&args, upload.folder(), limit).await?.0,
            None => turn.run(&args, upload.folder(), limit).await?,
        };
        drop(turn);
        let mut files = Vec::new();
        if let ArrangeReport::Arranged(plan) = &mut report {
            for plate in &mut plan.plates {
                plate.svg = None;
                for path in plate.project.iter_mut().chain(&mut plate.gcode) {
                    files.push(self.place_output(path, (name, ARRANGED), upload.folder(), &setting).await?);
                }
            }
        }
        info!("{name} is arranged into {} file(s)", files.len());
        let solution = Solution { report: ArrangedFiles::new(report, Placed::names(&files)), files };
        self.store.remember(key.clone(), &solution).await;
        Ok(solution)
    }

    pub(super) fn time_to_slice(&self) -> Duration {
        if self.config.slicer.as_ref().is_some_and(|it| it.slice) { SLICING } else { Duration::ZERO }
    }

    /// Plates hold the slicer's settings, so they are made anew once a profile has changed.
    pub(super) async fn profile_digests(&self) -> String {
        let mut digests = String::new();
        for path in self.config.slicer.iter().flat_map(|slicer| &slicer.profiles) {
            let bytes = tokio::fs::read(files::folder_of(&self.config.path).join(path)).await;
            digests += &digest::of_bytes(&bytes.unwrap_or_default());
        }
        digests
    }

    /// Fetches the models that a manifest names to its side, and returns their digests.
    pub(super) async fn fetch_listed(&self, name: &FileName, upload: &LocalCopy) -> Result<String> {
        let mut digests = String::new();
        // Only some names make an upload a manifest, but a request may name any TOML file.
        for model in if name.has_extension(&[".toml"]) { listed_in(&upload.path()) } else { Vec::new() } {
            let below = FileName::try_from(model.trim_start_matches("./").to_owned())?;
            let copy = self.fetch(&FileName::try_from(format!("{}/{}", name.folder(), below.as_str()))?).await;
            // A missing upload passes in silence, but this must be said.
            let copy = copy.map_err(|error| match error {
                Error::Missing(message) => Error::Failed(format!("{message}: upload the manifest after its models")),
                other => other,
            })?;
            let path = upload.folder().join(below.as_str());
            std::fs::create_dir_all(files::folder_of(&path))?;
            std::fs::rename(copy.path(), path)?;
            digests += &copy.sha256;
        }
        Ok(digests)
    }

    /// Places a file of a report, named after the upload and a mark. From then on `path` is its name on the host.
    pub(super) async fn place_output(
        &self,
        path: &mut PathBuf,
        (upload, mark): (&FileName, &str),
        folder: &Path,
        setting: &Setting,
    ) -> Result<Placed> {
        let name = upload.with_ending(&format!("{mark}{}", path.file_name().unwrap_or_default().to_string_lossy()));
        let placed = if name.is_job() {
            self.place_checked(&folder.join(&path), &name, setting).await?
        } else {
            self.place(&folder.join(&path), &name).await?
        };
        *path = placed.name.as_str().into();
        Ok(placed)
    }
}
