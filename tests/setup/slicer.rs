use super::*;

fn with_job(name: &str) -> Home {
    let home = Home::new();
    home.write("seqguard.toml", home.read(in_project("examples/printer.toml")));
    home.write("job.pp", home.read(in_project(&format!("examples/{name}.gcode"))));
    home
}

#[test]
fn a_slicer_hears_of_a_collision_on_standard_error() {
    with_job("clear").ok(&["post-process", "job.pp"]);
    let answer = with_job("collides").run(&["post-process", "job.pp"]);
    assert!(answer.status == 1 && answer.err.contains("hits"), "{}", answer.err);
}

#[test]
fn only_a_slicers_working_copy_is_mended_in_place() {
    let home = with_job("collides");
    let (call, original) = (["post-process", "--fix", "job.pp"], home.read("job.pp"));
    home.refused(&call, "only a slicer");
    assert_eq!(home.read("job.pp"), original);

    assert!(home.command(&call).env("SLIC3R_PP_HOST", "File").output().unwrap().status.success());
    home.ok(&["check", "job.pp"]);
    assert_eq!(fs::read_dir(home.path("")).unwrap().count(), 2);
}
