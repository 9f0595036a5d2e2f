//! Rewrites a Klipper template so that every operation on values is a call of one of our functions.
//!
//! minijinja keeps the scopes, loops and branches. The functions give operators their Python meaning, and carry
//! unknown values through them, which minijinja's own operators cannot be taught.

use minijinja::machinery::ast::{self, BinOpKind, CallArg, CompareOpKind, Expr, Stmt, UnaryOpKind};
use minijinja::syntax::SyntaxConfig;

use super::blocks::Blocks;
use super::value::{self, MARK};

/// Deeper expressions are refused, so that rewriting them cannot use up the stack.
const MAX_DEPTH: usize = 100;

type Text = Result<String, String>;

/// A template that is ready to be compiled.
#[derive(Debug)]
pub struct Lowered {
    /// All the text of all the branches, with every expression unknown.
    pub outline: String,
    /// It may change a list or a dict.
    pub changes_in_place: bool,
    /// In minijinja's own syntax, but for the placeholders of `blocks`.
    text: String,
    blocks: Blocks,
}

/// A template that cannot be run.
#[derive(Debug)]
pub struct Unreadable {
    pub reason: String,
    /// Its outline as its braces show it, if it is Jinja at all.
    pub outline: Option<String>,
}

impl Lowered {
    pub fn new(source: &str) -> Result<Self, Unreadable> {
        if source.trim_start().starts_with('!') {
            return Err(Unreadable { reason: "it is written in Python".to_owned(), outline: None });
        }
        lower(source).map_err(|detail| Unreadable {
            reason: format!("its template cannot be read: {detail}"),
            outline: outline_by_braces(source),
        })
    }

    pub(super) fn source(&self, inert: impl FnMut(&str) -> Option<Option<usize>>) -> String {
        self.blocks.fill(&self.text, &self.outline, inert)
    }
}

/// The text outside the braces, if those match: a line break for each statement, an unknown value for each expression.
fn outline_by_braces(source: &str) -> Option<String> {
    let (mut outline, mut depth) = (String::new(), 0_usize);
    for (at, character) in source.char_indices() {
        match (character, depth) {
            ('{', 0) => outline += if source[at..].starts_with("{%") { "\n" } else { MARK },
            (_, 0) => outline.push(character),
            _ => {}
        }
        depth = depth.checked_add_signed(isize::from(character == '{') - isize::from(character == '}'))?;
    }
    (depth == 0).then_some(outline)
}

fn lower(source: &str) -> Result<Lowered, String> {
    let syntax = SyntaxConfig::builder().variable_delimiters("{", "}").build().map_err(|error| error.to_string())?;
    let tree = minijinja::machinery::parse(source, "macro", syntax).map_err(|error| {
        format!("{} on its line {}", error.detail().unwrap_or("bad syntax"), error.line().unwrap_or(1))
    })?;
    let mut lowering = Lowering::default();
    let text = lowering.statement(&tree)?;
    let Lowering { outline, changes_in_place, blocks, .. } = lowering;
    Ok(Lowered { outline, changes_in_place, text, blocks })
}

#[derive(Default)]
struct Lowering {
    outline: String,
    depth: usize,
    /// Counts what can carry a value from one turn of a loop to the next, or out of it.
    carriers: usize,
    changes_in_place: bool,
    blocks: Blocks,
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

impl Lowering {
    fn block(&mut self, statements: &[Stmt]) -> Text {
        self.outline.push('\n');
        let text = statements.iter().map(|statement| self.statement(statement)).collect();
        self.outline.push('\n');
        text
    }

    /// A block whose text becomes a value.
    fn captured(&mut self, statements: &[Stmt]) -> Text {
        self.blocks.captures += 1;
        let text = self.block(statements);
        self.blocks.captures -= 1;
        text
    }

    fn statement(&mut self, statement: &Stmt) -> Text {
        let start = self.blocks.start(&self.outline);
        self.blocks.escapes += usize::from(matches!(statement, Stmt::Break(_) | Stmt::Continue(_) | Stmt::Macro(_)));
        let text = self.plain_statement(statement)?;
        let may_fork = matches!(statement, Stmt::IfCond(_) | Stmt::ForLoop(_));
        Ok(if may_fork { self.blocks.end(start, &self.outline, text) } else { text })
    }

    fn plain_statement(&mut self, statement: &Stmt) -> Text {
        Ok(match statement {
            Stmt::Template(template) => self.block(&template.children)?,
            Stmt::EmitRaw(raw) => {
                self.outline.push_str(raw.raw);
                format!("{{{{ _emit({}) }}}}", quoted(raw.raw))
            }
            Stmt::EmitExpr(emit) => {
                if !matches!(&emit.expr, Expr::Call(call) if path(&call.expr).starts_with("action_")) {
                    self.outline.push_str(MARK);
                }
                format!("{{{{ _emit({}) }}}}", self.expression(&emit.expr)?)
            }
            Stmt::IfCond(branch) => {
                let (test, yes) = (self.expression(&branch.expr)?, self.block(&branch.true_body)?);
                format!("{{% if {test} %}}{yes}{{% else %}}{}{{% endif %}}", self.block(&branch.false_body)?)
            }
            Stmt::ForLoop(each) if !each.recursive => self.for_loop(each)?,
            Stmt::Set(set) => format!("{{% set {} = {} %}}", self.target(&set.target)?, self.expression(&set.expr)?),
            Stmt::SetBlock(set) if set.filter.is_none() => {
                format!("{{% set {} %}}{}{{% endset %}}", self.target(&set.target)?, self.captured(&set.body)?)
            }
            Stmt::WithBlock(with) => {
                let names = self.joined(&with.assignments, |this, (target, value)| {
                    Ok(format!("{} = {}", this.target(target)?, this.expression(value)?))
                })?;
                format!("{{% with {names} %}}{}{{% endwith %}}", self.block(&with.body)?)
            }
            Stmt::Macro(definition) => {
                let mut names: Vec<String> = definition.args.iter().map(path).collect();
                for (name, default) in names.iter_mut().rev().zip(definition.defaults.iter().rev()) {
                    *name = format!("{name}={}", self.expression(default)?);
                }
                let body = self.captured(&definition.body)?;
                format!("{{% macro {}({}) %}}{body}{{% endmacro %}}", definition.name, names.join(", "))
            }
            Stmt::Do(action) => format!("{{% do {} %}}", self.call(&action.call)?),
            Stmt::Break(_) => "{% break %}".to_owned(),
            Stmt::Continue(_) => "{% continue %}".to_owned(),
            _ => return Err("a kind of {% block %} that is not followed".to_owned()),
        })
    }

    fn for_loop(&mut self, each: &ast::ForLoop) -> Text {
        let (target, items) = (self.target(&each.target)?, self.expression(&each.iter)?);
        // The loop's own names end with it.
        self.blocks.assignments.truncate(self.blocks.assignments.len().saturating_sub(unpacked(&each.target)));
        let before = self.carriers;
        let filter = self.optional(each.filter_expr.as_ref(), "true")?;
        let body = self.block(&each.body)?;
        // Where the turns are independent, one turn with unknown items stands for any number of them.
        let stand_in = if self.carriers == before { unpacked(&each.target) } else { 0 };
        let otherwise = self.block(&each.else_body)?;
        Ok(format!(
            "{{% for {target} in _each({items}, {stand_in}) if {filter} %}}{body}{{% else %}}{otherwise}{{% endfor %}}"
        ))
    }

    fn target(&mut self, target: &Expr) -> Text {
        match target {
            Expr::Var(name) => {
                self.blocks.assignments.push(name.id.to_owned());
                Ok(name.id.to_owned())
            }
            Expr::GetAttr(_) => {
                self.blocks.escapes += 1;
                self.carriers += 1;
                Ok(path(target))
            }
            Expr::List(names) => Ok(format!("({})", self.joined(&names.items, Self::target)?)),
            Expr::Tuple(names) => Ok(format!("({})", self.joined(&names.items, Self::target)?)),
            _ => Err("an assignment that is not followed".to_owned()),
        }
    }

    fn joined<T>(&mut self, items: &[T], mut each: impl FnMut(&mut Self, &T) -> Text) -> Text {
        Ok(items.iter().map(|item| each(self, item)).collect::<Result<Vec<_>, _>>()?.join(", "))
    }

    fn optional(&mut self, expression: Option<&Expr>, otherwise: &str) -> Text {
        expression.map_or(Ok(otherwise.to_owned()), |expression| self.expression(expression))
    }

    fn expression(&mut self, expression: &Expr) -> Text {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(format!("an expression nested past the limit of {MAX_DEPTH}"));
        }
        let text = self.operation(expression);
        self.depth -= 1;
        text
    }

    fn operation(&mut self, expression: &Expr) -> Text {
        Ok(match expression {
            Expr::Var(name) => {
                self.carriers += usize::from(name.id == "loop");
                self.blocks.reads.push(name.id.to_owned());
                name.id.to_owned()
            }
            Expr::Const(constant) => constant.value.as_str().map_or_else(|| value::text(&constant.value), quoted),
            Expr::List(list) => format!("_list([{}])", self.joined(&list.items, Self::expression)?),
            Expr::Tuple(tuple) if tuple.items.is_empty() => "()".to_owned(),
            Expr::Tuple(tuple) => format!("_checked(({},))", self.joined(&tuple.items, Self::expression)?),
            Expr::Map(map) => {
                let keys = self.joined(&map.keys, Self::expression)?;
                format!("_dict([{keys}], [{}])", self.joined(&map.values, Self::expression)?)
            }
            Expr::GetAttr(get) => {
                format!("_item({}, {}, {})", self.expression(&get.expr)?, quoted(get.name), quoted(&path(expression)))
            }
            Expr::GetItem(get) => {
                let (from, key) = (self.expression(&get.expr)?, self.expression(&get.subscript_expr)?);
                format!("_item({from}, {key}, {})", quoted(&path(expression)))
            }
            Expr::Slice(slice) => {
                let bounds = [slice.start.as_ref(), slice.stop.as_ref(), slice.step.as_ref()];
                let bounds = self.joined(&bounds, |this, bound| this.optional(*bound, "none"))?;
                format!("_filter(\"_slice\", {}, {bounds})", self.expression(&slice.expr)?)
            }
            Expr::UnaryOp(unary) => match unary.op {
                UnaryOpKind::Not => format!("(not {})", self.expression(&unary.expr)?),
                UnaryOpKind::Neg => format!("_op(\"-\", 0, {})", self.expression(&unary.expr)?),
            },
            Expr::BinOp(binary) => {
                let (left, right) = (self.expression(&binary.left)?, self.expression(&binary.right)?);
                match symbol(binary.op) {
                    word @ ("and" | "or") => format!("({left} {word} {right})"),
                    symbol => format!("_op(\"{symbol}\", {left}, {right})"),
                }
            }
            Expr::Compare(chain) => self.comparisons(chain)?,
            Expr::IfExpr(branch) => {
                let (yes, test) = (self.expression(&branch.true_expr)?, self.expression(&branch.test_expr)?);
                format!("({yes} if {test} else {})", self.optional(branch.false_expr.as_ref(), "_undefined")?)
            }
            Expr::Filter(filter) => {
                self.applied("_filter", filter.name, filter.expr.as_ref().ok_or("a filter block")?, &filter.args)?
            }
            Expr::Test(test) => self.applied("_test", test.name, &test.expr, &test.args)?,
            Expr::Call(call) => self.call(call)?,
        })
    }

    fn comparisons(&mut self, chain: &ast::Compare) -> Text {
        if chain.ops.len() > 1 && self.depth > MAX_DEPTH / 10 {
            return Err("a chain of comparisons nested too deeply".to_owned());
        }
        let mut left = self.expression(&chain.expr)?;
        let mut links = Vec::new();
        for link in &chain.ops {
            let right = self.expression(&link.expr)?;
            let (not, symbol) = match link.op {
                CompareOpKind::Eq => ("", "=="),
                CompareOpKind::Ne => ("", "!="),
                CompareOpKind::Lt => ("", "<"),
                CompareOpKind::Lte => ("", "<="),
                CompareOpKind::Gt => ("", ">"),
                CompareOpKind::Gte => ("", ">="),
                CompareOpKind::In => ("", "in"),
                CompareOpKind::NotIn => ("not ", "in"),
            };
            links.push(format!("({not}_op(\"{symbol}\", {left}, {right}))"));
            left = right;
        }
        Ok(format!("({})", links.join(" and ")))
    }

    fn call(&mut self, call: &ast::Call) -> Text {
        match &call.expr {
            Expr::GetAttr(method) => {
                let changes = super::methods::CHANGING.contains(&method.name);
                self.changes_in_place |= changes;
                self.carriers += usize::from(changes);
                self.blocks.escapes += usize::from(changes);
                self.applied("_method", method.name, &method.expr, &call.args)
            }
            Expr::Var(function) => {
                self.carriers += usize::from(!function.id.starts_with("action_") && function.id != "range");
                let is_harmless = function.id == "range" || super::MESSAGES.contains(&function.id);
                self.blocks.escapes += usize::from(!is_harmless);
                Ok(format!("{}({})", function.id, self.arguments(&call.args)?))
            }
            _ => Err("a call that is not followed".to_owned()),
        }
    }

    fn applied(&mut self, through: &str, name: &str, subject: &Expr, arguments: &[CallArg]) -> Text {
        Ok(format!("{through}({}, {}, {})", quoted(name), self.expression(subject)?, self.arguments(arguments)?))
    }

    fn arguments(&mut self, arguments: &[CallArg]) -> Text {
        self.joined(arguments, |this, argument| match argument {
            CallArg::Pos(value) => this.expression(value),
            CallArg::Kwarg(name, value) => Ok(format!("{name}={}", this.expression(value)?)),
            CallArg::PosSplat(value) => Ok(format!("*{}", this.expression(value)?)),
            CallArg::KwargSplat(value) => Ok(format!("**{}", this.expression(value)?)),
        })
    }
}

fn symbol(operator: BinOpKind) -> &'static str {
    match operator {
        BinOpKind::Eq => "==",
        BinOpKind::Ne => "!=",
        BinOpKind::Lt => "<",
        BinOpKind::Lte => "<=",
        BinOpKind::Gt => ">",
        BinOpKind::Gte => ">=",
        BinOpKind::ScAnd => "and",
        BinOpKind::ScOr => "or",
        BinOpKind::Add => "+",
        BinOpKind::Sub => "-",
        BinOpKind::Mul => "*",
        BinOpKind::Div => "/",
        BinOpKind::FloorDiv => "//",
        BinOpKind::Rem => "%",
        BinOpKind::Pow => "**",
        BinOpKind::Concat => "~",
        BinOpKind::In => "in",
    }
}

/// How many names a loop binds.
fn unpacked(target: &Expr) -> usize {
    match target {
        Expr::List(names) => names.items.len(),
        Expr::Tuple(names) => names.items.len(),
        _ => 1,
    }
}

/// A name such as `printer.probe.last_query`.
fn path(expression: &Expr) -> String {
    match expression {
        Expr::Var(name) => name.id.to_owned(),
        Expr::Const(constant) => constant.value.to_string(),
        Expr::GetAttr(get) => format!("{}.{}", path(&get.expr), get.name),
        Expr::GetItem(get) => format!("{}.{}", path(&get.expr), path(&get.subscript_expr)),
        _ => "value".to_owned(),
    }
}
