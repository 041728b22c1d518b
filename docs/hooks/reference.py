"""Completes the reference. An argument that nothing describes fails the build."""

import importlib
import inspect
import logging
import re
import textwrap
from pathlib import Path

import griffe

MODULES = ("", ".planning", ".systems", ".plot", ".export", ".evaluation")
_TABLE = re.compile(r"^\| (`[^|]+`) \| (.+) \|$", re.MULTILINE)
_BLOCK = re.compile(r"^(?:Args|Attributes):\n((?:    .*\n?)+)", re.MULTILINE)
_ENTRY = re.compile(r"^(\w[\w, ]*): (.*(?:\n .*)*)", re.MULTILINE)


def _usual_meanings() -> dict[str, str]:
    page = (Path(__file__).parents[1] / "arguments.md").read_text(encoding="utf-8")
    rows = _TABLE.findall(page.partition("## Types")[0])
    return {name: text for names, text in rows for name in re.findall(r"\w+", names)}


def _constructor(kind: griffe.Class, real: type) -> griffe.Function | None:
    """griffe cannot see a dataclass that is one by inheritance. None if only we construct it."""
    given = inspect.signature(real).parameters.values()
    is_ours = any(one.name.startswith("_") and one.default is one.empty for one in given)
    if is_ours:
        return None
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
        for one in given
        if not one.name.startswith("_")
    ]
    own = griffe.Parameter("self", kind=kinds.positional_or_keyword)
    return griffe.Function("__init__", parameters=griffe.Parameters(own, *parameters), parent=kind)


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
            self._describe(thing, thing.parameters, inspect.getdoc(real))
        if not thing.is_class:
            return
        if hasattr(real, "__dataclass_fields__"):
            thing.members.pop("__init__", None)
            if made := _constructor(thing, real):
                thing.set_member("__init__", made)
                self._describe(thing, made.parameters, inspect.getdoc(real))
        # Members of a private base appear nowhere else.
        for name, member in thing.inherited_members.items():
            if member.final_target.parent.name not in self._public:
                thing.members.setdefault(name, member)
        for name, member in thing.members.items():
            if member.is_function and not name.startswith("_"):
                self._complete(member, getattr(real, name))

    def _describe(self, thing: griffe.Object, given: griffe.Parameters, text: str | None) -> None:
        """Lists each argument, by its own words or else by the usual ones."""
        if not text:
            logging.getLogger("mkdocs").warning(f"{thing.path} has no docstring")
        text, own = text or "", {}
        for block in _BLOCK.findall(text):
            for names, words in _ENTRY.findall(textwrap.dedent(block)):
                own |= dict.fromkeys(names.split(", "), " ".join(words.split()))
        prose, rows = _BLOCK.sub("", text), []
        for name in (one.name for one in given if one.name != "self"):
            is_in_prose = re.search(rf"`{name}\b", prose)
            if words := own.get(name) or self._usual.get(name):
                rows.append(f"    {name}: {words}")
            elif not is_in_prose:
                logging.getLogger("mkdocs").warning(f"{thing.path} does not describe {name}")
        listed = "\n".join(["", "", "Args:", *rows] if rows else [])
        thing.docstring = griffe.Docstring(prose.rstrip() + listed, parent=thing, parser="google")
