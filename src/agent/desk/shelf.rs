//! The models that were dropped on the page. They lie in scratch folders, and are gone when the agent restarts.

use std::cell::RefCell;
use std::path::Path;

use serde::Serialize;

use crate::agent::name::FileName;
use crate::agent::transfer::LocalCopy;
use crate::agent::{Error, Result};

const MAX_MODELS: usize = 200;
const MAX_BYTES: u64 = 1 << 30;

#[derive(Clone, Serialize)]
pub struct ShelvedModel {
    name: FileName,
    bytes: u64,
}

#[derive(Default)]
pub struct Shelf(RefCell<Vec<(ShelvedModel, LocalCopy)>>);

impl Shelf {
    pub fn list(&self) -> Vec<ShelvedModel> {
        self.0.borrow().iter().map(|(model, _)| model.clone()).collect()
    }

    /// It replaces a model of the same name.
    pub fn add(&self, name: FileName, copy: LocalCopy) -> Result<()> {
        let bytes = std::fs::metadata(copy.path())?.len();
        let others: Vec<u64> = self.list().iter().filter(|model| model.name != name).map(|model| model.bytes).collect();
        if others.len() >= MAX_MODELS || others.iter().sum::<u64>() + bytes > MAX_BYTES {
            let limit = format!("{MAX_MODELS} models and {} MB", MAX_BYTES >> 20);
            return Err(Error::Failed(format!("there is no room for {name}: the page holds {limit}. Remove some.")));
        }
        self.remove(&name);
        self.0.borrow_mut().push((ShelvedModel { name, bytes }, copy));
        Ok(())
    }

    pub fn remove(&self, name: &FileName) {
        self.0.borrow_mut().retain(|(model, _)| model.name != *name);
    }

    /// Links a model into a child's folder, and returns its argument there.
    pub fn lend(&self, name: &FileName, folder: &Path) -> Result<String> {
        let models = self.0.borrow();
        let missing = || Error::Missing(format!("{name} is no longer here: drop it again"));
        let (_, copy) = models.iter().find(|(model, _)| model.name == *name).ok_or_else(missing)?;
        let to = folder.join(&copy.argument);
        if !to.exists() && std::fs::hard_link(copy.path(), &to).is_err() {
            std::fs::copy(copy.path(), to)?;
        }
        Ok(copy.argument.clone())
    }
}
