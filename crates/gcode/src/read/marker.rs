//! What the comments and commands that describe a job mean, whichever slicer wrote them.

use std::borrow::Cow;

use seqguard_geometry::Vec2;

/// A way of labelling objects. A file can use several at once; the earlier ones tell objects apart more surely.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LabelStyle {
    /// `EXCLUDE_OBJECT_START`.
    Klipper,
    M486,
    /// `; start printing object, unique label id:`.
    Bambu,
    /// `; printing object`: PrusaSlicer, SuperSlicer, OrcaSlicer. It has the best names, but its ids repeat.
    Comment,
    /// `;MESH:`: Cura, Creality Print.
    Mesh,
    /// `;PRINTING_ID:`.
    IdeaMaker,
    /// `; process`: Simplify3D.
    Process,
    /// `M624`, which lets a Bambu printer skip an object. It names none.
    M624,
    /// SuperSlicer's `; INIT printing object`, which runs ahead of its real labels.
    Init,
}

impl LabelStyle {
    pub fn names_objects(self) -> bool {
        self < Self::M624
    }

    /// Whether its labels are numbers, with the names given apart.
    pub fn is_numbered(self) -> bool {
        matches!(self, Self::M486 | Self::Bambu | Self::IdeaMaker)
    }
}

/// What a stretch of extrusion is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Feature {
    /// The file does not say.
    #[default]
    Unmarked,
    /// The user's start or end code.
    Custom,
    /// PrusaSlicer and Cura have one name for both.
    SkirtOrBrim,
    Brim,
    /// Supports and rafts.
    Support,
    /// A wipe or prime tower.
    Tower,
    /// Walls, skin and infill.
    Model,
}

impl Feature {
    /// From the slicer's name for it. The slicers agree on how these begin.
    pub fn named(name: &[u8]) -> Self {
        let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| after(name, prefix).is_some());
        match () {
            () if starts(&["skirt"]) => Self::SkirtOrBrim,
            () if starts(&["brim"]) => Self::Brim,
            () if starts(&["support", "raft", "dense support"]) => Self::Support,
            () if starts(&["wipe tower", "prime", "wipe-tower", "ooze"]) => Self::Tower,
            () if starts(&["custom"]) => Self::Custom,
            () => Self::Model,
        }
    }
}

/// A line that describes the job.
#[derive(Clone, Debug, PartialEq)]
pub enum Marker<'a> {
    /// An object's label opens. Some styles give the name apart from the id.
    Open {
        style: LabelStyle,
        id: Cow<'a, [u8]>,
        name: Option<&'a [u8]>,
    },
    Close(LabelStyle),
    /// The time so far, which also closes the label.
    Clock(LabelStyle),
    /// The name of the object whose label is open.
    Name(LabelStyle, &'a [u8]),
    /// The name of the object whose label opens next.
    Heading(&'a [u8]),
    /// A layer begins. A slicer may say so twice.
    Layer,
    Feature(Feature),
    /// Whether the moves that follow wipe the nozzle.
    Wipe(bool),
    /// A tool change has loaded its filament, whatever share of that the firmware has fed by itself.
    Loaded,
    /// The opening words of a slicer, whose jobs end in end code or a [`Marker::Footer`].
    Header,
    Footer,
    /// Whether PrusaSlicer's closing block of settings is open.
    Settings(bool),
    /// The slicer has shifted each tool's moves by the offset of its nozzle.
    NozzleOffsets(Vec<Vec2>),
    Stated(Stated<'a>),
}

/// One of the slicer's settings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stated<'a> {
    /// It slows down a layer that would take less.
    LeastLayerSeconds(f64),
    NozzleDiameter(f64),
    /// The corners of the area that the probe can reach.
    MeshMin(Vec2),
    MeshMax(Vec2),
    /// One line of Cura's profile, which is wrapped in mid-word.
    CuraProfile(&'a [u8]),
}

impl<'a> Marker<'a> {
    pub fn open(style: LabelStyle, id: &'a [u8]) -> Self {
        Self::Open { style, id: id.into(), name: None }
    }
}

/// `text` after `prefix`, in any case.
pub fn after<'a>(text: &'a [u8], prefix: &str) -> Option<&'a [u8]> {
    let (head, rest) = text.split_at_checked(prefix.len())?;
    head.eq_ignore_ascii_case(prefix.as_bytes()).then_some(rest.trim_ascii())
}
