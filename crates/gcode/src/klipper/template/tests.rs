use super::value::{literal, repr};
use super::*;

fn paths(source: &str) -> Result<Vec<String>, String> {
    let mut templates = Templates::default();
    templates.add("test", &Lowered::new(source).map_err(|unreadable| unreadable.reason)?, |outline| {
        outline.contains("LED").then_some(Some(7))
    })?;
    let paths = templates.paths("test", || dict([("heat", unknown("heat"))]))?;
    Ok(paths.into_iter().map(|path| path.outcome.unwrap_or_else(|message| format!("!! {message}"))).collect())
}

/// Each line is a template, ` => `, and what Jinja2 makes of it.
const AS_JINJA: &str = r#"
{7 / 2} {7 // 2} { -7 % 3} {2 ** 3} {4 / 2} {1 + True} {0.00001} => 3.5 3 2 8 2.0 2 1e-05
{"3.9"|int} {"x"|int} {"x"|float} {5|float} {2.5|round} {2.341|round(1, "ceil")} {True|abs} => 3 0 0.0 5.0 2.0 2.4 1
{True|lower} {none|string} {nothing|default(2)} {""|default("a", true)} {nothing|length} => true None 2 a 0
{"%s %d %.1f%%" % (2.0, 3.7, 5)} {"X%s" % True} {"{}-{:.2f}".format("a", 1.5)} {"%d"|format(2.5)} => 2.0 3 5.0% XTrue a-1.50 2
{{'a': [1, 2.0], 'b': {'c': "it's"}, 'd': None}} => {'a': [1, 2.0], 'b': {'c': "it's"}, 'd': None}
{% set l = [3] %}{% set _ = l.append(1) %}{% set m = l %}{% set _ = m.extend([2]) %}{l|sort} {l[-1]} {l[::-1]} {l[1:]} => [1, 2, 3] 2 [2, 1, 3] [1, 2]
{% set d = {'a': 1} %}{% set _ = d.update({'b': 2}) %}{% for k, v in d.items() %}{k}{v}{% endfor %} {d.get('z', 5)} {d.keys()|list} => a1b2 5 ['a', 'b']
{[[[1, 2]], [[3, 4]]]|sum(start=[])|map(attribute=1)|max} {[]|min|default(9)} {[1.5, 1]|min} => 4 9 1
{"1,2".split(",")|map("float")|list} {" a ".strip().upper()} {"abc"[1:]} {["a", 1.0]|join("-")} => [1.0, 2.0] A bc a-1.0
{1 < 2 <= 2} {"x" in "xyz"} {3 not in [1]} {"a" is in ["a"]} {True == 1} {nothing == 0} {1 if 0} => True True True True True False 
{% set n = namespace(s=0) %}{% for i in range(1, 5) if i != 2 %}{% set n.s = n.s + i * loop.index %}{% endfor %}{n.s} => 19
{% macro twice(x, by=2) %}{x * by}{% endmacro %}{twice(4)} {twice("a", by=3)} {% set a, b = 1, 2 %}{a ~ b} => 8 aaa 12
{# gone #}{% if 0 %}a{% elif nothing is not defined %}b{% else %}c{% endif -%}  {0 or "z"} {math.sqrt(4)} {"\u00B0"} => bz 2.0 °
"#;

#[test]
fn expressions_mean_what_they_do_in_python() {
    for (source, expected) in AS_JINJA.lines().filter_map(|line| line.split_once(" => ")) {
        assert_eq!(paths(source), Ok(vec![expected.to_owned()]), "{source}");
    }
}

#[test]
fn whatever_touches_an_unknown_value_is_unknown() {
    let expressions = [
        "heat + 1",
        "-heat",
        "heat|int",
        "heat|default(3)",
        "[heat, 1]|max",
        "heat.a[0]",
        "[1][heat]",
        "heat.split()",
        "heat == 1",
        "heat is defined",
        "1 in [heat]",
        "'%d' % heat",
        "{heat: 1}",
        "range(heat)",
        "[1, 2][:heat]",
        "('a' ~ heat)|length",
        "[[heat]]|map(attribute=0)|sum",
        "{'a': 1}.get(heat, 2)",
        "math.sqrt(heat)",
    ];
    for expression in expressions {
        assert_eq!(paths(&format!("{{ {expression} }}")), Ok(vec!["__unknown__heat".to_owned()]), "{expression}");
    }
}

#[test]
fn each_test_of_an_unknown_value_forks_once() {
    let source = "{% set hot = heat > 50 %}{% if hot %}a{% endif %}{'b' if hot else 'c'}{'d' if heat < 9}";
    assert_eq!(paths(source).unwrap(), ["abd", "ab", "cd", "c"]);
    assert_eq!(paths("{% for a, b in heat %}x{% endfor %}").unwrap(), ["x", ""]);
    assert_eq!(paths("{% if heat %}{action_raise_error('no')}{% endif %}").unwrap(), ["!! no", ""]);
}

#[test]
fn a_block_that_cannot_matter_is_not_tried_both_ways() {
    let count = |source: &str| paths(source).unwrap().len();
    assert_eq!(paths("{% if heat > 1 and not heat.a %}LED{% else %}LED{% endif %}").unwrap(), ["LED\n__GUESSED__ 7\n"]);
    assert_eq!(paths("{% if 1 %}LED{% endif %}").unwrap(), ["LED"]);
    assert_eq!(count("{% for i in heat %}{% set n = loop.index %}LED {n}{% endfor %}{i}"), 1);
    // The guess does not settle the value, and a block is not inert if more than its text comes of it.
    assert_eq!(count("{% if heat %}LED{% endif %}{% if heat %}a{% endif %}"), 2);
    for rest in ["{% set x = 1 %}", "{% set _ = l.append(1) %}", "{% set n.x = 1 %}", "{action_raise_error('no')}"] {
        let start = "{% set l = [] %}{% set n = namespace(x=0) %}";
        assert_eq!(count(&format!("{start}{{% if heat %}}LED{rest}{{% endif %}}{{x}}")), 2, "{rest}");
    }
    assert_eq!(count("{% set text %}{% if heat %}LED{% endif %}{% endset %}"), 2);
}

#[test]
fn runaway_templates_stop_at_a_limit_that_is_named() {
    let sources = [
        "{% for i in range(9999) %}{% for j in range(9999) %}{% endfor %}{% endfor %}",
        "{% for i in range(99999) %}G1 X100.000 Y100.000 Z10{% endfor %}",
        "{'a' * 99999999999}",
        "{% set n = namespace(s='ab') %}{% for i in range(99) %}{% set n.s = n.s ~ n.s %}{% endfor %}",
        "{% set l = [] %}{l.append(l)}",
        "{% for i in range(20) %}{% if heat > i %}a{% endif %}{% endfor %}",
        "{% macro f() %}{f()}{% endmacro %}{f()}",
    ];
    for source in sources {
        assert!(paths(source).is_err_and(|reason| reason.contains("limit")), "{source}: {:?}", paths(source));
    }
}

#[test]
fn literals_are_read_as_python_reads_them() {
    let cases = [
        (".5", "0.5"),
        ("-3", "-3"),
        ("1, 2", "[1, 2]"),
        ("{1: (True, None),\n 'a': -1.0}", "{1: [True, None], 'a': -1.0}"),
    ];
    for (source, expected) in cases {
        assert_eq!(literal(source).map(|value| repr(&value)).as_deref(), Some(expected));
    }
    assert!(literal("word").is_none());
}
