"""Completes the reference. An argument or an attribute that nothing describes fails the build."""

import dataclasses
import functools
import importlib
import inspect
import logging
import re
import textwrap
from pathlib import Path

import griffe

MODULES = ("", ".planning", ".systems", ".plot", ".export", ".evaluation")
_LOG = logging.getLogger("mkdocs")
_TABLE = re.compile(r"^\| (`[^|]+`) \| (.+) \|$", re.MULTILINE)
_BLOCK = re.compile(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^(\w[\w, ]*): (.*(?:\n .*)*)", re.MULTILINE)


def _usual_meanings() -> dict[str, str]:
    page = (Path(__file__).parents[1] / "arguments.md").read_text(encoding="utf-8")
    rows = _TABLE.findall(page.partition("## Types")[0])
    return {name: text for names, text in rows for name in re.findall(r"\w+", names)}


def _own_meanings(text: str) -> dict[str, str]:
    blocks = (textwrap.dedent(block) for block in _BLOCK.findall(text))
    entries = (entry for block in blocks for entry in _ENTRY.findall(block))
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def is_built_by_users(real: object) -> bool:
    """A class that needs private arguments is only ever a result."""
    if not dataclasses.is_dataclass(real):
        return True
    given = inspect.signature(real).parameters.values()
    return not any(one.name.startswith("_") and one.default is one.empty for one in given)


def _constructor(kind: griffe.Class, real: type) -> griffe.Function:
    """griffe cannot see a dataclass that is one by inheritance."""
    kinds = griffe.ParameterKind
    parameters = [
        griffe.Parameter(
            one.name,
            annotation=str(one.annotation),
            kind=kinds.keyword_only
            if one.kind is one.KEYWORD_ONLY
            else kinds.positional_or_keyword,
            default=None if one.default is one.empty else repr(one.default),
        )
        for one in inspect.signature(real).parameters.values()
        if not one.name.startswith("_")
    ]
    own = griffe.Parameter("self", kind=kinds.positional_or_keyword)
    return griffe.Function("__init__", parameters=griffe.Parameters(own, *parameters), parent=kind)


def _show_defaults_by_value(function: griffe.Function, real: object) -> None:
    for name, one in inspect.signature(real).parameters.items():
        if isinstance(one.default, int | float | str):
            function.parameters[name].default = repr(one.default)


class Complete(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, loader: griffe.GriffeLoader, **_) -> None:
        loader.expand_wildcards(pkg)
        self._usual, self._done = _usual_meanings(), set()
        modules = {suffix: importlib.import_module(f"dispertio_jax{suffix}") for suffix in MODULES}
        self._public = {name for module in modules.values() for name in module.__all__}
        for suffix, module in modules.items():
            for name in module.__all__:
                self._complete(pkg[f"{suffix}.{name}"[1:]], getattr(module, name))

    def _complete(self, thing: griffe.Object | griffe.Alias, real: object) -> None:
        thing = thing.final_target if thing.is_alias else thing
        if thing.path in self._done:
            return
        self._done.add(thing.path)
        if thing.is_function:
            _show_defaults_by_value(thing, real)
            self._describe(thing, [one.name for one in thing.parameters], inspect.getdoc(real))
        elif thing.is_class:
            self._complete_class(thing, real)

    def _complete_class(self, kind: griffe.Class, real: type) -> None:
        arguments = []
        if dataclasses.is_dataclass(real) and is_built_by_users(real):
            kind.set_member("__init__", _constructor(kind, real))
            arguments = [one.name for one in kind.members["__init__"].parameters]
        self._describe(kind, arguments, inspect.getdoc(real))
        # Members of a private base appear nowhere else.
        for name, member in kind.inherited_members.items():
            if member.final_target.parent.name not in self._public:
                kind.members.setdefault(name, member)
        for name, member in list(kind.members.items()):
            if name in arguments:
                del kind.members[name]
            elif member.is_function and not name.startswith("_"):
                self._complete(member, getattr(real, name))
            elif member.is_attribute and not name.startswith("_"):
                self._describe_attribute(member.final_target if member.is_alias else member, real)

    def _describe(self, thing: griffe.Object, arguments: list[str], text: str | None) -> None:
        """Lists each argument, by its own words or else by the usual ones."""
        if not text:
            _LOG.warning(f"{thing.path} has no docstring")
        meanings, prose = self._usual | _own_meanings(text or ""), _BLOCK.sub("", text or "")
        rows = []
        for name in arguments:
            if name in meanings:
                rows.append(f"    {name}: {meanings[name]}")
            elif name != "self" and not re.search(rf"`{name}\b", prose):
                _LOG.warning(f"{thing.path} does not describe {name}")
        listed = "\n".join(["", "", "Args:", *rows] if rows else [])
        thing.docstring = griffe.Docstring(prose.rstrip() + listed, parent=thing, parser="google")

    def _describe_attribute(self, attribute: griffe.Attribute, owner: type) -> None:
        """By its own docstring, that of a class that has it, or else the usual words."""
        name, meanings = attribute.name, dict(self._usual)
        for base in reversed(owner.__mro__):
            meanings |= _own_meanings(inspect.cleandoc(base.__doc__ or ""))
            member = vars(base).get(name)
            if isinstance(member, property | functools.cached_property) and member.__doc__:
                meanings[name] = inspect.cleandoc(member.__doc__)
        if name not in meanings:
            _LOG.warning(f"{attribute.path} has no description")
            return
        text = meanings[name][0].upper() + meanings[name][1:]
        attribute.docstring = griffe.Docstring(text, parent=attribute, parser="google")
        if isinstance(attribute.value, griffe.ExprCall):  # such as `static()`, which is no value
            attribute.value = None
