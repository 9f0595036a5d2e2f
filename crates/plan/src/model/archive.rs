//! Zip archives, with a limit on what they unpack to. A member's name is never used as a path.

use std::fs::File;
use std::io::{Read, Seek};

use super::{MAX_BYTES, ModelError};

/// A zip archive that unpacks to no more than 1 GiB in all.
pub struct Archive<R> {
    zip: zip::ZipArchive<R>,
    /// How many more bytes may be unpacked.
    allowance: u64,
}

impl<R: Read + Seek> Archive<R> {
    /// Reads the archive's list of members.
    pub fn open(file: R) -> Result<Self, ModelError> {
        let zip = zip::ZipArchive::new(file).map_err(|_| ModelError::damaged("it is not a whole zip archive"))?;
        Ok(Self { zip, allowance: MAX_BYTES })
    }

    /// The members' names, in the archive's order.
    pub fn names(&self) -> Vec<String> {
        self.zip.file_names().map(|name| name.unwrap_or_default().into_owned()).collect()
    }

    /// The index of the member with this name, in any case and with or without a leading slash.
    pub(crate) fn find(&self, name: &str) -> Option<usize> {
        let name = name.trim_start_matches('/');
        let is_it = |other: &String| other.trim_start_matches('/').eq_ignore_ascii_case(name);
        self.zip.index_for_name(name).or_else(|| self.names().iter().position(is_it))
    }

    /// The content of a member, which ends at the size that the archive states for it.
    pub fn member(&mut self, index: usize) -> Result<impl Read + '_, ModelError> {
        let member = self.zip.by_index(index).map_err(ModelError::damaged)?;
        let size = member.size();
        self.allowance = self.allowance.checked_sub(size).ok_or(ModelError::TooManyBytes)?;
        // One byte more lets the reader meet the end, where it checks the checksum.
        Ok(member.take(size + 1))
    }

    /// A member as a nameless file, which is gone when it is closed.
    pub fn unpack(&mut self, index: usize) -> Result<File, ModelError> {
        let mut file = tempfile::tempfile()?;
        std::io::copy(&mut self.member(index)?, &mut file)?;
        Ok(file)
    }
}
