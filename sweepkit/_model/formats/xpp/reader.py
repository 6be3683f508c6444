"""Read an XPPAUT .ode file as a model document, with its formulas rewritten in this package's grammar."""

from collections.abc import Iterable
from typing import Any

from sweepkit._errors import SweepkitError
from sweepkit._model.formats.xpp.lines import Declaration, declarations, refusal
from sweepkit._model.formats.xpp.syntax import parse_xpp
from sweepkit._model.formula.functions import FUNCTIONS
from sweepkit._model.formula.printing import as_text
from sweepkit._model.formula.syntax import Node
from sweepkit._model.names import suggestion

_FORMULAS = ("state", "derived", "function", "fixed")
_NO_KERNEL = ("lgamma", "besselj", "bessely", "besseli")
# What a set may hold besides parameters and states, by XPPAUT's prefixes.
_SETTINGS = (
    "total",
    "dt",
    "meth",
    "bound",
    "trans",
    "nout",
    "njmp",
    "maxstor",
    "tol",
    "atol",
    "axes",
    "nplot",
)
_PLOT_SETTINGS = (
    "xp",
    "yp",
    "zp",
    "xlo",
    "xhi",
    "ylo",
    "yhi",
    "xmin",
    "xmax",
    "ymin",
    "ymax",
    "zmin",
    "zmax",
)


def read_xpp(text: str) -> dict[str, Any]:
    return _File(list(declarations(text))).document()


def _key(name: str) -> str:
    """XPPAUT ignores case, and reads ten characters of a name."""
    return name.partition("(")[0].lower()[:10]


def _arguments(declaration: Declaration) -> list[str]:
    return declaration.name.rstrip(")").partition("(")[2].replace(",", " ").split()


class _File:
    def __init__(self, lines: list[Declaration]) -> None:
        self.lines = lines
        self.declared: dict[str, Declaration] = {}
        for each in self.of_kind("parameter", "number", *_FORMULAS):
            if (first := self.declared.setdefault(_key(each.name), each)) is not each:
                raise each.error(
                    f"{each.name} is already declared as {first.name} on line {first.line} (XPPAUT ignores "
                    "case and reads ten characters of a name); rename one"
                )
            if _key(each.name) == "t":
                raise each.error(f"{each.name} is time in XPPAUT, which ignores case; rename it")
        self.start_time = 0.0
        for option in self.of_kind("option"):
            _check_option(option)
            if option.name.lower() == "t0":
                self.start_time = option.number()
        self.uses: dict[str, set[str]] = {key: set() for key in self.declared}

    def of_kind(self, *kinds: str) -> list[Declaration]:
        return [each for each in self.lines if each.kind in kinds]

    def document(self) -> dict[str, Any]:
        if not self.of_kind("state"):
            raise SweepkitError("there are no equations; add a line such as x'=r*x*(1-x) above 'done'")
        formulas = {
            each.name: as_text(self.respelt(parse_xpp(each.text, f"line {each.line}"), each))
            for each in self.of_kind(*_FORMULAS)
        }
        self.check_order()
        equations = {each.name: formulas.pop(each.name) for each in self.of_kind("state")}
        initial = {self.named(each, "state"): each.number() for each in self.of_kind("initial")}
        return {
            "definitions": {each.name: each.number() for each in self.of_kind("number")} | formulas,
            "equations": equations,
            "parameters": {each.name: each.number() for each in self.of_kind("parameter")},
            "initial": dict.fromkeys(equations, 0.0) | initial,
            "presets": self.presets(),
        }

    def named(self, entry: Declaration, *kinds: str) -> str:
        found = self.declared.get(_key(entry.name))
        if found is None or found.kind not in kinds:
            plural = " and ".join(f"{kind}s" for kind in kinds)
            known = [each.name for each in self.of_kind(*kinds)]
            raise entry.error(
                f"{entry.name} is not a {' or '.join(kinds)}; {suggestion(entry.name, known, plural)}"
            )
        return found.name

    def presets(self) -> dict[str, dict[str, float]]:
        presets: dict[str, dict[str, float]] = {}
        for entry in self.of_kind("set"):
            values = presets.setdefault(entry.group, {})
            if _key(entry.name) not in self.declared and entry.name.lower().startswith(
                _SETTINGS + _PLOT_SETTINGS
            ):
                _check_option(entry)
            else:
                values[self.named(entry, "parameter", "state")] = entry.number()
        return presets

    def respelt(self, node: Node, owner: Declaration) -> Node:
        """The formula with each name spelt as it was declared."""
        node = node._replace(operands=tuple(self.respelt(operand, owner) for operand in node.operands))
        if node.kind not in ("name", "call"):
            return node
        key = _key(node.text)
        arguments = {_key(argument): argument for argument in _arguments(owner)}
        if node.kind == "name" and key in arguments:
            return node._replace(text=arguments[key])
        built_in = {"flr": "floor"}.get(key, key)
        if (found := self.declared.get(key)) and (node.kind == "call") == (found.kind == "function"):
            self.uses[_key(owner.name)].add(key)
            return node._replace(text=found.name.partition("(")[0])
        if node.kind == "call" and built_in in FUNCTIONS:
            return node._replace(text=built_in)
        if node.kind == "name" and key == "t":
            time, start = node._replace(text="t"), Node("number", repr(abs(self.start_time)))
            return (
                Node("sum", "++" if self.start_time > 0 else "+-", (time, start)) if self.start_time else time
            )
        if node.kind == "name" and key == "pi":
            return node._replace(text="pi")
        raise owner.error(self.why_unknown(node))

    def why_unknown(self, node: Node) -> str:
        name, found = node.text, self.declared.get(_key(node.text))
        if found and node.kind == "call":
            return f"a * is missing, since {name} is not a function; write {name}*(...)"
        if found:
            return f"{name} is a function; write {found.name}"
        if name.lower() in _NO_KERNEL:
            return f"the function {name} is not supported; replace it with elementary functions"
        if node.kind == "call":
            return f"unknown function {name!r}; define it, as in {name}(u)=..."
        known = [each.name for each in self.declared.values()]
        return f"unknown name {name!r}; declare it, as in par {name}=1; {suggestion(name, known, 'names')}"

    def check_order(self) -> None:
        """XPPAUT computes these once, in order, so that anything later would be a stale value."""
        for each in self.of_kind("derived", "fixed"):
            for used in self.needs(_key(each.name)):
                if each.kind == "derived" and used.kind in ("state", "fixed"):
                    raise each.error(
                        f"the derived parameter {each.name} depends on {used.name}; remove its !"
                    )
                if each.kind == used.kind == "fixed" and used.line > each.line:
                    raise each.error(
                        f"{each.name} uses {used.name} before line {used.line} computes it, so XPPAUT would "
                        f"take a stale value; move {used.name} above it"
                    )

    def needs(self, key: str) -> Iterable[Declaration]:
        """What a formula uses, itself or through the functions that it calls."""
        found = set(pending := [*self.uses[key]])
        while pending:
            if self.declared[used := pending.pop()].kind == "function":
                pending += self.uses[used] - found
                found |= self.uses[used]
        return (self.declared[used] for used in sorted(found))


def _check_option(option: Declaration) -> None:
    """Most options concern plots and step sizes. These change what the equations mean."""
    name, value = option.name.lower(), option.text.lower()
    if name.startswith("meth") and value.startswith("d"):
        raise refusal(
            option.line, f"{option.name}={option.text} (discrete: it turns the equations into a map)"
        )
    if name.startswith("fold"):
        raise refusal(option.line, "fold (a state on a circle)")
    if name == "dt" and value.startswith("-"):
        raise refusal(option.line, "a negative dt (time running backwards)")
