//! `seqguard batch`.

use serde_json::Value;

use crate::support::*;

const HOUR: u64 = 3600;

fn shop() -> Shop {
    let shop = Shop::new();
    shop.write("lid.stl", cuboid([40.0, 30.0, 2.0]));
    shop.write("peg.stl", cuboid([6.0, 6.0, 20.0]));
    shop
}

fn batch(shop: &Shop, options: &[&str]) -> Value {
    plan_of(&shop.batch(&[&["lid.stl", "peg.stl:2", "--json", "--time-limit", "3"], options].concat()))
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or_else(|| panic!("{value} is no whole number"))
}

/// Each print's start and end, after a test that the plan adds up and can be followed.
fn prints(plan: &Value, horizon: u64, change: u64) -> Vec<(u64, u64)> {
    let (per_job, jobs) = (number(&plan["assemblies_per_job"]), number(&plan["jobs"]));
    assert_eq!(plan["copies"], serde_json::json!({"lid.stl": per_job, "peg.stl": 2 * per_job}));
    assert_eq!(plates(plan).iter().map(|plate| plate.len() as u64).sum::<u64>(), 3 * per_job);
    assert_eq!(number(&plan["assemblies"]), per_job * jobs);
    let (mut turns, mut free_from) = (vec![0; plates(plan).len()], 0);
    let follow = |print: &Value| {
        let (plate, start, end) =
            (number(&print["plate"]) as usize - 1, number(&print["start"]), number(&print["end"]));
        assert!(start + 1 >= free_from && end <= horizon, "{print}");
        assert!((end - start).abs_diff(number(&plan["plates"][plate]["seconds"])) <= 1);
        (turns[plate], free_from) = (turns[plate] + 1, end + change);
        (start, end)
    };
    let prints = plan["schedule"].as_array().unwrap().iter().map(follow).collect();
    assert!(turns.iter().all(|&turns| turns == jobs));
    prints
}

#[test]
fn full_plates_yield_more_than_each_part_alone() {
    let shop = shop();
    let plan = batch(&shop, &["--horizon", "8h"]);
    prints(&plan, 8 * HOUR, 600);
    let [assemblies, alone, other] =
        ["assemblies", "assemblies_alone", "assemblies_other_order"].map(|key| number(&plan[key]));
    assert!(alone > 0 && assemblies > alone * 3 / 2 && assemblies >= other, "{plan}");
    let summary = plan["summary"].as_str().unwrap();
    assert!(summary.contains(&format!("{assemblies} assemblies in 8 h, against {alone} with each part")), "{summary}");
    assert!(plan["warnings"].to_string().contains("--profile"));
    assert!(shop.path("out/plate-1.3mf").exists());
}

#[test]
fn no_plate_is_changed_while_nobody_is_there() {
    let options = ["--horizon", "48h", "--attended", "8-9,17:30-18", "--start", "8:30", "--change-time", "5min"];
    let prints = prints(&batch(&shop(), &options), 48 * HOUR, 300);
    assert!(prints.len() > 2);
    for (start, _) in &prints[1..] {
        let minute = (start - 300 + 17 * HOUR / 2 + 1) % (24 * HOUR) / 60;
        assert!((480..=540).contains(&minute) || (1050..=1080).contains(&minute), "{prints:?}");
    }
}

#[test]
fn either_order_can_be_asked_for() {
    let shop = shop();
    for (option, by_layer) in [("--sequential", Value::Null), ("--by-layer", true.into())] {
        let plan = batch(&shop, &["--horizon", "3h", option]);
        prints(&plan, 3 * HOUR, 600);
        assert_eq!((&plan["by_layer"], plan.get("assemblies_other_order")), (&by_layer, None));
    }
}

#[test]
fn what_cannot_be_done_is_said() {
    let shop = shop();
    shop.write("tower.stl", cuboid([20.0, 20.0, 150.0]));
    for (arguments, status, words) in [
        (["lid.stl", "--horizon", "1min"], 1, "give a longer --horizon"),
        (["tower.stl", "--horizon", "48h"], 1, "tower.stl: it is 150.0 mm tall"),
        (["lid.stl", "--horizon", "48"], 2, "with its unit"),
    ] {
        let output = shop.batch(&arguments);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.code() == Some(status) && message.contains(words), "{message}");
    }
    assert!(!shop.path("out/plate-1.3mf").exists());
}
