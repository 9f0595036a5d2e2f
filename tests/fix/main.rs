//! `seqguard fix` as a user meets it.

mod by_height;
#[path = "../common/mod.rs"]
mod common;
mod faithful;
mod ladder;
mod outputs;
mod prints_well;
mod replay;
mod slicer;
mod tools;
mod tower;

use serde_json::Value;

use self::common::Desk;

/// A mend that succeeded.
struct Mended {
    report: Value,
    files: Vec<String>,
}

impl Desk {
    fn try_fix(&self, job: &str, flags: &[&str]) -> common::Run {
        self.write("job.gcode", job);
        self.run(&[&["fix", "job.gcode", "-o", "out.gcode", "--json"], flags].concat())
    }

    /// Mends a job, and asserts that each output is safe and stays as it is when it is fixed again.
    #[track_caller]
    fn fix(&self, job: &str, flags: &[&str]) -> Mended {
        let run = self.try_fix(job, flags);
        assert_eq!(run.status, 0, "{}{}", run.stdout, run.stderr);
        let (report, read) = (run.json(), |name: &str| std::fs::read_to_string(self.path(name)).unwrap());
        assert_eq!(read("job.gcode"), job);
        let outputs: Vec<&str> =
            report["outputs"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
        for output in &outputs {
            assert_eq!(self.run(&["fix", output, "-o", "again.gcode", "--json"]).json()["mend"], "none");
            assert_eq!(read("again.gcode"), read(output));
        }
        Mended { files: outputs.into_iter().map(read).collect(), report }
    }
}

impl Mended {
    fn extrusions(&self) -> Vec<replay::Extrusion> {
        self.files.iter().flat_map(|file| replay::replay(file)).collect()
    }

    /// The tags in the order in which they are printed, once for each unbroken run.
    fn turns(&self) -> Vec<String> {
        let mut tags: Vec<String> =
            self.extrusions().into_iter().map(|one| one.tag).filter(|tag| tag != "purge").collect();
        tags.dedup();
        tags
    }
}
