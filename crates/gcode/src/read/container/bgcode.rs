//! Prusa's binary G-code, laid out line for line as Prusa's own converter writes it.

use std::io::{self, BufRead, Cursor, Read};

use base64::Engine;

use super::{meatpack, refusal};

/// The limit on one block, on one line, and on the metadata held back. Slicers write blocks of 64 kB.
const MAX_BLOCK: usize = 8 << 20;

const FILE_METADATA: u16 = 0;
const GCODE: u16 = 1;
const SLICER_METADATA: u16 = 2;
const PRINTER_METADATA: u16 = 3;
const PRINT_METADATA: u16 = 4;
const THUMBNAIL: u16 = 5;

struct Block {
    kind: u16,
    /// The encoding, or a thumbnail's format, width and height.
    parameters: [u16; 3],
    data: Vec<u8>,
}

/// Decodes a block at a time.
pub(super) struct Reader<R> {
    file: R,
    /// `None` until the file's header has been read.
    has_checksums: Option<bool>,
    ready: Cursor<Vec<u8>>,
    /// The start of a line that the next block ends.
    unfinished: Vec<u8>,
    /// Metadata that stands before the G-code in the file, and after it in the text.
    trailer: Vec<u8>,
    has_gcode: bool,
    is_done: bool,
}

impl<R: BufRead> Read for Reader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.ready.fill_buf()?.is_empty() && !self.is_done {
            self.ready = Cursor::new(self.next_text()?);
        }
        self.ready.read(buffer)
    }
}

impl<R: BufRead> Reader<R> {
    pub(super) fn new(file: R) -> Self {
        let (ready, unfinished, trailer) = Default::default();
        Self { file, has_checksums: None, ready, unfinished, trailer, has_gcode: false, is_done: false }
    }

    fn next_text(&mut self) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        let Some(block) = self.next_block()? else {
            if !self.has_gcode {
                return Err(io::Error::other("it ends before its G-code"));
            }
            self.is_done = true;
            if !self.unfinished.is_empty() {
                self.unfinished.push(b'\n');
            }
            return Ok([&self.unfinished[..], &self.trailer].concat());
        };
        match (block.kind, block.parameters[0]) {
            (GCODE, _) => self.gcode(&block, &mut text)?,
            (FILE_METADATA, _) => text = producer(&block.data).into_bytes(),
            (PRINTER_METADATA, _) => text = comments(&block.data).into_bytes(),
            (THUMBNAIL, _) => text = thumbnail(&block).into_bytes(),
            (PRINT_METADATA, _) => self.trailer.extend(format!("\n{}", comments(&block.data)).bytes()),
            (SLICER_METADATA, _) => self.trailer.extend(slicer_config(&block.data).bytes()),
            (kind, _) => return Err(io::Error::other(format!("unknown block type {kind}"))),
        }
        if self.trailer.len().max(self.unfinished.len()) > MAX_BLOCK {
            return Err(over_limit());
        }
        Ok(text)
    }

    fn gcode(&mut self, block: &Block, text: &mut Vec<u8>) -> io::Result<()> {
        if !std::mem::replace(&mut self.has_gcode, true) {
            text.push(b'\n');
        }
        let encoding = block.parameters[0];
        match encoding {
            0 => self.unfinished.extend_from_slice(&block.data),
            1 | 2 => {
                meatpack::decode(&block.data, &mut self.unfinished).ok_or_else(|| io::Error::other("bad MeatPack"))?
            }
            _ => return Err(io::Error::other(format!("unknown encoding {encoding}"))),
        }
        let end = memchr::memrchr(b'\n', &self.unfinished).map_or(0, |at| at + 1);
        for line in self.unfinished[..end].split_inclusive(|&byte| byte == b'\n') {
            match line.trim_ascii() {
                b"" | b";" => {}
                _ if encoding == 0 => text.extend_from_slice(line),
                _ => meatpack::respace(line, text),
            }
        }
        self.unfinished.drain(..end);
        Ok(())
    }

    fn next_block(&mut self) -> io::Result<Option<Block>> {
        let has_checksums = match self.has_checksums {
            Some(known) => known,
            None => self.file_header()?,
        };
        self.has_checksums = Some(has_checksums);
        if self.file.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let mut file = flate2::CrcReader::new(&mut self.file);
        let (kind, compression, size) = (short(&mut file)?, short(&mut file)?, long(&mut file)? as usize);
        let stored = if compression == 0 { size } else { long(&mut file)? as usize };
        if size.max(stored) > MAX_BLOCK {
            return Err(over_limit());
        }
        let mut parameters = [0; 3];
        for parameter in &mut parameters[..if kind == THUMBNAIL { 3 } else { 1 }] {
            *parameter = short(&mut file)?;
        }
        let mut data = vec![0; stored];
        file.read_exact(&mut data)?;
        let crc = file.crc().sum();
        if has_checksums && long(&mut self.file)? != crc {
            return Err(io::Error::other("wrong checksum"));
        }
        Ok(Some(Block { kind, parameters, data: decompress(data, compression, size)? }))
    }

    /// Returns whether blocks carry checksums.
    fn file_header(&mut self) -> io::Result<bool> {
        let (_magic, version, checksum) = (long(&mut self.file)?, long(&mut self.file)?, short(&mut self.file)?);
        if version != 1 || checksum > 1 {
            return Err(refusal(format!(
                "binary G-code of version {version} with checksum type {checksum} is not read. Export plain G-code"
            )));
        }
        Ok(checksum == 1)
    }
}

fn over_limit() -> io::Error {
    refusal(format!("the binary G-code is damaged, or has a block past the limit of {} MB", MAX_BLOCK >> 20))
}

fn short(file: &mut impl Read) -> io::Result<u16> {
    let mut bytes = [0; 2];
    file.read_exact(&mut bytes).map(|()| u16::from_le_bytes(bytes))
}

fn long(file: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    file.read_exact(&mut bytes).map(|()| u32::from_le_bytes(bytes))
}

fn decompress(stored: Vec<u8>, compression: u16, size: usize) -> io::Result<Vec<u8>> {
    let mut data = Vec::new();
    match compression {
        0 => return Ok(stored),
        1 => drop(flate2::bufread::ZlibDecoder::new(&stored[..]).take(size as u64 + 1).read_to_end(&mut data)?),
        2 | 3 => {
            let window = if compression == 2 { 11 } else { 12 };
            let config = heatshrink::Config::new(window, 4).map_err(io::Error::other)?;
            // The decoder wants room for one more byte than it writes.
            data.resize(size + 1, 0);
            let length = heatshrink::decode(&stored, &mut data, &config).map_or(size + 1, <[u8]>::len);
            data.truncate(length);
        }
        _ => return Err(io::Error::other(format!("unknown compression {compression}"))),
    }
    if data.len() == size { Ok(data) } else { Err(io::Error::other("a block is not of its stated size")) }
}

/// Splits at either line break, so that no text of the metadata can leave its comment.
fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split(['\n', '\r']).filter(|line| !line.is_empty())
}

fn comments(ini: &[u8]) -> String {
    lines(&String::from_utf8_lossy(ini)).map(|line| format!("; {}\n", line.replacen('=', " = ", 1))).collect()
}

fn producer(ini: &[u8]) -> String {
    let ini = String::from_utf8_lossy(ini);
    let value = |key: &str| lines(&ini).find_map(|line| line.strip_prefix(key));
    let date = value("Produced on=").map(|date| format!(" on {date}")).unwrap_or_default();
    let author = value("Prepared by=").map(|name| format!("\n; prepared by {name}")).unwrap_or_default();
    format!("; generated by {}{date}{author}\n\n\n", value("Producer=").unwrap_or("Unknown"))
}

fn slicer_config(data: &[u8]) -> String {
    if data.trim_ascii_start().starts_with(b"{") {
        let json: String = lines(&String::from_utf8_lossy(data)).collect();
        return format!("\n; prusaslicer_json_config = begin\n; {json}\n; prusaslicer_json_config = end\n");
    }
    format!("\n; prusaslicer_config = begin\n{}; prusaslicer_config = end\n\n", comments(data))
}

fn thumbnail(block: &Block) -> String {
    let [format, width, height] = block.parameters;
    let tag = ["thumbnail", "thumbnail_JPG", "thumbnail_QOI"].get(usize::from(format)).unwrap_or(&"thumbnail");
    let encoded = base64::engine::general_purpose::STANDARD.encode(&block.data);
    let rows: String = encoded.as_bytes().chunks(78).map(|row| format!("; {}\n", row.escape_ascii())).collect();
    format!("\n;\n; {tag} begin {width}x{height} {}\n{rows}; {tag} end\n;\n", encoded.len())
}
