//! Printers whose figures are published. None was measured for this program.

use seqguard_geometry::{Convex, Rect};

use super::draft::{BedShape, Draft, HEAD_Z, PROFILE_MARGIN, PartDraft, Volume, head, part, round};

const ORCA: &str = "OrcaSlicer 2.4";
const ORCA_PRUSA: &str = "OrcaSlicer 2.4 and PrusaSlicer";
const ORCA_CURA: &str = "OrcaSlicer 2.4 and Cura";
const ORCA_PRUSA_CURA: &str = "OrcaSlicer 2.4, PrusaSlicer and Cura";
const ORCA_CREALITY: &str = "OrcaSlicer 2.4 and Creality Print";
const ORCA_PRUSA_CREALITY: &str = "OrcaSlicer 2.4, PrusaSlicer and Creality Print";
const ORCA_ELEGOO: &str = "OrcaSlicer 2.4 and ElegooSlicer";
const ORCA_QIDI: &str = "OrcaSlicer 2.4 and QIDI Studio";

#[derive(Clone, Copy)]
enum Head {
    /// Outlines from PrusaSlicer's geometries.json, which hold their own safety allowance.
    Outlined(fn() -> Vec<PartDraft>),
    /// The widest radius, the lowest gantry and the lid in the profiles of these slicers.
    /// A lid of 0 is none: profiles of open printers repeat a gantry height there.
    Published(f64, f64, f64, &'static str),
}

use Head::{Outlined, Published};

/// The preset's name, the printer's, its volume and its head.
type Preset = (&'static str, &'static str, [u16; 3], Head);

const PRESETS: &[Preset] = &[
    ("mk3s", "Prusa MK3S", [250, 210, 210], Outlined(mk3s)),
    ("core-one", "Prusa CORE One", [250, 220, 270], Outlined(core_one)),
    ("voron-0", "Voron 0.1", [120, 120, 120], Published(65., 30., 140., ORCA_PRUSA_CURA)),
    ("voron-2.4-300", "Voron 2.4 300", [300, 300, 275], Published(75., 30., 140., ORCA_PRUSA_CURA)),
    ("voron-2.4-350", "Voron 2.4 350", [350, 350, 325], Published(75., 30., 140., ORCA_PRUSA_CURA)),
    ("voron-trident-300", "Voron Trident 300", [300, 300, 250], Published(75., 33., 140., ORCA_PRUSA)),
    ("voron-switchwire", "Voron Switchwire", [250, 210, 240], Published(65., 36., 140., ORCA)),
    ("ender-3", "Creality Ender-3", [220, 220, 250], Published(55., 25., 0., ORCA_PRUSA_CURA)),
    ("ender-3-pro", "Creality Ender-3 Pro", [220, 220, 250], Published(55., 25., 0., ORCA_PRUSA_CURA)),
    ("ender-3-s1", "Creality Ender-3 S1", [220, 220, 270], Published(65., 25., 0., ORCA_PRUSA_CREALITY)),
    ("ender-3-v2", "Creality Ender-3 V2", [220, 220, 250], Published(60., 25., 0., ORCA_PRUSA_CREALITY)),
    ("ender-3-v3", "Creality Ender-3 V3", [220, 220, 250], Published(70., 14., 140., ORCA_CREALITY)),
    ("ender-3-v3-ke", "Creality Ender-3 V3 KE", [220, 220, 240], Published(90., 34., 0., ORCA_CURA)),
    ("ender-3-v3-se", "Creality Ender-3 V3 SE", [220, 220, 250], Published(90., 34., 0., ORCA)),
    ("k1", "Creality K1", [220, 220, 250], Published(65., 45., 101., ORCA_CREALITY)),
    ("k1c", "Creality K1C", [220, 220, 250], Published(65., 45., 101., ORCA_CREALITY)),
    ("k1-se", "Creality K1 SE", [220, 220, 250], Published(65., 45., 101., ORCA_CREALITY)),
    ("k1-max", "Creality K1 Max", [300, 300, 300], Published(65., 45., 101., ORCA_CURA)),
    ("k2-plus", "Creality K2 Plus", [350, 350, 350], Published(64., 24., 118., ORCA)),
    ("sovol-sv06", "Sovol SV06", [220, 220, 250], Published(65., 20., 140., ORCA_PRUSA)),
    ("sovol-sv06-plus", "Sovol SV06 Plus", [300, 300, 340], Published(65., 20., 140., ORCA_PRUSA)),
    ("sovol-sv06-ace", "Sovol SV06 ACE", [220, 220, 250], Published(65., 36., 140., ORCA)),
    ("sovol-sv07", "Sovol SV07", [220, 220, 250], Published(65., 36., 140., ORCA)),
    ("sovol-sv08", "Sovol SV08", [350, 350, 345], Published(65., 30., 140., ORCA_CURA)),
    ("sovol-sv08-max", "Sovol SV08 MAX", [500, 500, 500], Published(65., 36., 140., ORCA)),
    ("sovol-zero", "Sovol Zero", [152, 152, 152], Published(65., 36., 140., ORCA)),
    ("neptune-4", "Elegoo Neptune 4", [230, 230, 265], Published(68., 34., 0., ORCA_ELEGOO)),
    ("neptune-4-pro", "Elegoo Neptune 4 Pro", [230, 230, 265], Published(68., 34., 0., ORCA_ELEGOO)),
    ("neptune-4-plus", "Elegoo Neptune 4 Plus", [325, 325, 385], Published(68., 10., 380., ORCA_CREALITY)),
    ("neptune-4-max", "Elegoo Neptune 4 Max", [426, 426, 480], Published(68., 34., 0., ORCA_ELEGOO)),
    ("centauri-carbon", "Elegoo Centauri Carbon", [256, 256, 256], Published(68., 36., 90., ORCA)),
    ("ratrig-v-core-3-300", "RatRig V-Core 3 300", [300, 300, 300], Published(45., 25., 140., ORCA_PRUSA)),
    ("ratrig-v-core-4-300", "RatRig V-Core 4 300", [300, 300, 300], Published(45., 25., 140., ORCA_PRUSA)),
    ("ratrig-v-core-4-500", "RatRig V-Core 4 Hybrid 500", [500, 500, 500], Published(45., 25., 140., ORCA_PRUSA)),
    ("ratrig-v-minion", "RatRig V-Minion", [180, 180, 180], Published(45., 25., 140., ORCA_PRUSA)),
    ("qidi-q1-pro", "Qidi Q1 Pro", [245, 245, 240], Published(70., 40., 120., ORCA_QIDI)),
    ("qidi-q2", "Qidi Q2", [270, 270, 256], Published(75., 47., 152., ORCA_QIDI)),
    ("qidi-x-max-3", "Qidi X-Max 3", [325, 325, 315], Published(70., 30., 118., ORCA_QIDI)),
    ("qidi-x-plus-3", "Qidi X-Plus 3", [280, 280, 270], Published(65., 36., 140., ORCA)),
    ("qidi-x-plus-4", "Qidi X-Plus 4", [305, 305, 280], Published(72., 32., 135., ORCA_QIDI)),
];

/// The heads in Cura's profiles whose corners stand out of the preset's circle, with the longer Y reach on both sides.
const CURA_HEADS: &[(&str, Rect)] = &[
    ("voron-0", Rect::new([-35., 35.], [-65., 65.])),
    ("k1-max", Rect::new([-50., 25.], [-62., 62.])),
    ("sovol-sv08", Rect::new([-35., 35.], [-65., 65.])),
];

/// The areas that OrcaSlicer's profiles exclude from the bed.
const EXCLUDED: &[(&str, Rect)] = &[
    ("centauri-carbon", Rect::new([246., 256.], [0., 20.])),
    ("qidi-q1-pro", Rect::new([25., 115.], [240., 245.])),
    ("qidi-q1-pro", Rect::new([208., 245.], [240., 245.])),
    ("qidi-q2", Rect::new([0., 11.], [0., 16.])),
    ("qidi-x-plus-4", Rect::new([293., 305.], [0., 20.])),
    ("qidi-x-plus-4", Rect::new([0., 35.], [302., 305.])),
];

fn rows_of(table: &[(&str, Rect)], name: &str) -> Vec<Rect> {
    table.iter().filter(|row| row.0 == name).map(|row| row.1).collect()
}

fn mk3s() -> Vec<PartDraft> {
    vec![
        part("hotend", 0., Some([-5., 5.]), Some([-5., 5.])),
        part("probe", 0., Some([14., 30.]), Some([-2., 12.])),
        part("fan shroud", 2., Some([-44., 20.]), Some([-18., 38.])),
        part("extruder", 6., Some([-37., 34.]), Some([-16., 43.])),
        part("print fan", 6., Some([-37., 45.]), Some([-69., -9.])),
        part("cable arm", 11., Some([-8., 8.]), Some([36., 82.])),
        part("cable loom", 11., Some([-250., 8.]), Some([82., 300.])),
        part("x gantry", 17., None, Some([21., 35.])),
    ]
}

fn core_one() -> Vec<PartDraft> {
    vec![
        part("hotend", 0., Some([-27., 33.]), Some([-19., 37.])),
        part("fan shroud", 2., Some([-27., 40.]), Some([-20., 69.])),
        part("extruder", 23., Some([-35., 44.]), Some([-23., 52.])),
        part("cable arm", 23., Some([-26., 37.]), Some([47., 98.])),
        part("x gantry", 33., None, Some([19., 49.])),
        part("cable loom", 120., None, Some([-10., 300.])),
        part("frame", 170., None, None),
    ]
}

/// One line for each preset.
pub fn preset_list() -> String {
    let line = |(name, title, [x, y, z], _): &Preset| format!("{name:<21}{title:<28}{x} x {y} x {z}\n");
    PRESETS.iter().map(line).collect()
}

/// Finds a preset by its name or the printer's, whatever the case and the punctuation.
pub fn preset(wanted: &str) -> Result<Draft, String> {
    let plain = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let key = plain(wanted);
    let exact = PRESETS.iter().find(|(name, title, ..)| plain(name) == key || plain(title) == key);
    let near: Vec<&Preset> = PRESETS.iter().filter(|(_, title, ..)| plain(title).contains(&key)).collect();
    let &(name, title, [x, y, z], figures) = match (exact, &near[..]) {
        (Some(found), _) | (None, &[found]) => found,
        (None, []) => {
            let likeness = |preset: &&Preset| strsim::jaro_winkler(&key, &plain(preset.0));
            let nearest = PRESETS.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).map_or("", |found| found.0);
            return Err(format!(
                "no preset {wanted:?}. Did you mean `{nearest}`? `seqguard init --list-presets` has all"
            ));
        }
        (None, several) => {
            let names: Vec<&str> = several.iter().map(|preset| preset.0).collect();
            return Err(format!("{wanted:?} fits several presets. Give one of: {}", names.join(", ")));
        }
    };
    let (parts, margin, origin) = match figures {
        Outlined(parts) => (parts(), 0.0, "PrusaSlicer 2.9's geometries.json, with its safety allowance".to_owned()),
        Published(radius, gantry, lid, slicers) => {
            let corners = rows_of(CURA_HEADS, name).into_iter().flat_map(Rect::corners);
            let outline = Convex::hull(corners.chain(round(radius).corners().iter().copied()));
            let origin = format!("the profiles of {slicers}, which often inherit them from other models");
            (head(outline, HEAD_Z, gantry, (lid > 0.0).then_some(lid), z.into()), PROFILE_MARGIN, origin)
        }
    };
    Ok(Draft {
        name: title.to_owned(),
        origin: format!("Figures from {origin}"),
        is_measured: false,
        volume: Volume { bed: BedShape::Rectangle([0.0, x.into()], [0.0, y.into()]), height: z.into() },
        margin,
        keep_out: rows_of(EXCLUDED, name),
        parts,
    })
}
