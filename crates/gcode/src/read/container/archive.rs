//! Zip archives: the .gcode.3mf of Bambu Studio and OrcaSlicer, and Cura's .ufp.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use quick_xml::events::{BytesStart, Event};
use zip::{CompressionMethod, ZipArchive};

use super::{BUFFER, Guarded, damaged, refusal, too_large};

const SLICE_INFO: &str = "Metadata/slice_info.config";

const MAX_SLICE_INFO: u64 = 4 << 20;

/// Opens the archive's one job, and gives the names of its objects.
pub(super) fn open(file: File, limit: u64) -> io::Result<(Box<dyn Read>, BTreeMap<String, String>)> {
    let broken = |error| damaged("archive", error);
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(broken)?;
    let mut jobs = Vec::new();
    for index in 0..archive.len() {
        let name = String::from_utf8_lossy(archive.by_index_raw(index).map_err(broken)?.name_raw()).into_owned();
        if is_job(&name) {
            jobs.push((index, name));
        }
    }
    let (index, name) = match &jobs[..] {
        [only] => only,
        [] => return Err(refusal("the archive holds no G-code. If it is a project, slice it and export the plate")),
        [(_, first), (_, second), ..] => {
            return Err(refusal(format!(
                "the archive holds {} sliced plates ({first:?}, {second:?}), and each needs a check of its own. \
                 Export one plate at a time, or unzip it and give each G-code file",
                jobs.len()
            )));
        }
    };

    let mut slice_info = Vec::new();
    if let Ok(entry) = archive.by_name(SLICE_INFO) {
        entry.take(MAX_SLICE_INFO).read_to_end(&mut slice_info).map_err(|error| damaged("archive", error))?;
    }
    let names = object_names(&String::from_utf8_lossy(&slice_info), name);

    // The crate's own reader borrows the archive, so it cannot be handed on.
    let entry = archive.by_index_raw(*index).map_err(broken)?;
    let (method, packed, size, crc) = (entry.compression(), entry.compressed_size(), entry.size(), entry.crc32());
    if entry.encrypted() {
        return Err(refusal("the archive has a password. Unzip it and give the job inside"));
    }
    if size > limit {
        return Err(too_large(limit));
    }
    let start = entry.data_start().ok_or_else(|| damaged("archive", "an entry has no data"))?;
    drop(entry);
    let mut file = archive.into_inner().into_inner();
    file.seek(SeekFrom::Start(start))?;
    let data = BufReader::with_capacity(BUFFER, file.take(packed));
    let bytes: Box<dyn Read> = match method {
        CompressionMethod::Stored => Box::new(data),
        CompressionMethod::Deflated => Box::new(DeflateDecoder::new(data)),
        _ => return Err(refusal("the archive is not packed with deflate. Unzip it and give the job inside")),
    };
    Ok((Guarded::boxed(Checked { bytes: CrcReader::new(bytes), left: size, crc }, "archive", limit), names))
}

fn is_job(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let unzipped = name.strip_suffix(".gz").unwrap_or(&name);
    !name.starts_with("__macosx/") && [".gcode", ".bgcode", ".gco"].iter().any(|end| unzipped.ends_with(end))
}

/// An entry's bytes, held to its stated size and checksum.
struct Checked {
    bytes: CrcReader<Box<dyn Read>>,
    left: u64,
    crc: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.bytes.read(buffer)?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(|| io::Error::other("longer than it states"))?;
        if count == 0 && !buffer.is_empty() && (self.left != 0 || self.bytes.crc().sum() != self.crc) {
            return Err(io::Error::other("wrong checksum"));
        }
        Ok(count)
    }
}

/// The names of the objects on the plate that `job` prints. They are only labels, so bad XML just ends the list.
fn object_names(slice_info: &str, job: &str) -> BTreeMap<String, String> {
    let attribute = |tag: &BytesStart, key: &str| {
        let value = tag.try_get_attribute(key).ok()??.normalized_value(quick_xml::XmlVersion::Implicit1_0).ok()?;
        Some(value.into_owned())
    };
    let mut reader = quick_xml::Reader::from_str(slice_info);
    let mut names = BTreeMap::new();
    let mut is_our_plate = true;
    loop {
        let tag = match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => tag,
            Ok(Event::Eof) | Err(_) => return names,
            Ok(_) => continue,
        };
        if attribute(&tag, "key").as_deref() == Some("index") {
            is_our_plate = attribute(&tag, "value").is_some_and(|index| job.contains(&format!("plate_{index}.")));
        }
        if let (true, Some(id), Some(name)) = (is_our_plate, attribute(&tag, "identify_id"), attribute(&tag, "name"))
            && !name.is_empty()
        {
            names.insert(id, name);
        }
    }
}
