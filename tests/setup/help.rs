use super::*;

fn commands(home: &Home) -> Vec<String> {
    let help = home.ok(&["--help"]);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    let names = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    names.filter(|name| !["", "help"].contains(name)).map(str::to_owned).collect()
}

#[test]
fn every_command_has_examples_a_man_page_completions_and_its_flags_in_the_reference() {
    let home = Home::new();
    home.ok(&["man", "-o", "man"]);
    let (completions, reference) = (home.ok(&["completions", "bash"]), home.read(in_project("docs/commands.md")));
    let commands = commands(&home);
    assert!(commands.len() >= 8, "{commands:?}");
    for name in commands {
        let help = home.ok(&[&name, "--help"]);
        assert!(help.contains("Example") && help.contains(&format!("seqguard {name}")), "{help}");
        assert!(home.read(format!("man/seqguard-{name}.1")).contains(".TH"));
        assert!(completions.contains(&format!("seqguard,{name})")), "{name}");
        let options = help.lines().filter(|line| line.trim_start().starts_with('-') && !line.contains("  - "));
        for flag in options.filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--"))) {
            assert!(reference.contains(flag.trim_end_matches('.')), "{name} {flag} is not in docs/commands.md");
        }
    }
}

#[test]
fn colour_is_for_terminals_that_want_it() {
    let home = Home::new();
    let is_coloured = |variables: &[(&str, &str)]| {
        let mut command = home.command(&["doctor", "--config", &in_project("examples/printer.toml")]);
        command.envs(variables.iter().copied()).output().unwrap().stdout.contains(&0x1b)
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&[("CLICOLOR_FORCE", "1")]));
    assert!(!is_coloured(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]));
}
