"""The pages that the manual makes from the rest of the project: README, examples and reference."""

import importlib
import re
from pathlib import Path

from mkdocs.structure.files import File
from reference import MODULES, is_built_by_users

ROOT = Path(__file__).parents[2]
_NO_CONSTRUCTOR = "\n    options: {merge_init_into_class: false}"


def _start() -> str:
    text = re.sub(r'(?<=[("])docs/', "", (ROOT / "README.md").read_text(encoding="utf-8"))
    text = text.replace("](examples)", "](examples.md)")
    return re.sub(r"\[([^]]+)\]\(LICENSE\)", r"\1", text)


def _anchor(name: str) -> str:
    return name.replace(".", "")


def _examples() -> str:
    lines = ["# Examples"]
    for path in sorted((ROOT / "examples").glob("*.py")):
        lines.append(f"## {path.name}\n\n```python\n{path.read_text(encoding='utf-8')}```")
    return "\n\n".join(lines)


def _reference(name: str) -> str:
    module = importlib.import_module(name)
    entries = (
        f"::: {name}.{one}{'' if is_built_by_users(getattr(module, one)) else _NO_CONSTRUCTOR}"
        for one in sorted(module.__all__, key=str.lower)
    )
    legend = "[Arguments and types](../arguments.md) explains the names of the types."
    return "\n\n".join([f"# {name}", legend, *entries])


def on_files(files, config):
    pages = {"index.md": _start(), "examples.md": _examples()}
    for name in (f"dispertio_jax{suffix}" for suffix in MODULES):
        pages[f"reference/{name.rpartition('.')[2]}.md"] = _reference(name)
    for path, text in pages.items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown, **_):
    """A link to a file of the examples leads to its place on their page."""
    return re.sub(
        r"\]\(\.\./examples/(\w+\.py)\)", lambda x: f"](examples.md#{_anchor(x[1])})", markdown
    )
