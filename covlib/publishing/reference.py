"""The API reference, from the source's docstrings. Nothing is imported, so it takes no time."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from textwrap import indent

from covlib.publishing.prose import as_text

_LIBRARY = Path(__file__).parents[1]


@dataclass(frozen=True)
class Entry:
    name: str
    module: Path
    node: ast.stmt
    text: str  # its docstring; a constant's is the string on the next line


def api_reference() -> dict[str, str]:
    """Markdown for `covlib`, for each of its packages, and for `dates`."""
    return {
        package: "\n\n".join(map(_markdown, entries))
        for package, entries in public_entries().items()
    }


def public_entries() -> dict[str, list[Entry]]:
    """What each `__init__.pyi` lists, and then the classes that those functions return."""
    stubs = [_LIBRARY / "__init__.pyi", *sorted(_LIBRARY.glob("*/__init__.pyi"))]
    listed = {stub.parent.name: list(_listed(stub)) for stub in stubs}
    listed["dates"] = list(_definitions(_LIBRARY / "dates.py").values())
    shown = {entry.node for entries in listed.values() for entry in entries}
    for entries in listed.values():
        entries.sort(key=lambda entry: entry.name.casefold())
        for entry in entries:
            returned = getattr(getattr(entry.node, "returns", None), "id", "")
            result = _find(entry.module, returned)
            if result and isinstance(result.node, ast.ClassDef) and result.node not in shown:
                shown.add(result.node)
                entries.append(result)
    return listed


def _listed(stub: Path) -> Iterator[Entry]:
    for line in _tree(stub).body:
        if not isinstance(line, ast.ImportFrom):
            continue
        for name in (alias.name for alias in line.names):
            if line.module:
                entry = _find(stub.parent / f"{line.module.replace('.', '/')}.py", name)
                yield from [entry] if entry else []
            elif (module := stub.with_name(f"{name}.py")).exists():
                for part in _definitions(module).values():
                    if part.text:
                        yield Entry(f"{name}.{part.name}", module, part.node, part.text)


def _find(module: Path, name: str) -> Entry | None:
    """A definition in a module, or in the part of covlib that the module takes it from."""
    for line in _tree(module).body:
        if isinstance(line, ast.ImportFrom) and name in (alias.name for alias in line.names):
            package, *path = (line.module or "").split(".")
            if package == "covlib" and path:
                return _find(_LIBRARY.joinpath(*path).with_suffix(".py"), name)
    return _definitions(module).get(name)


@cache
def _tree(module: Path) -> ast.Module:
    return ast.parse(module.read_text(encoding="utf-8") if module.is_file() else "")


def _definitions(module: Path, body: list[ast.stmt] | None = None) -> dict[str, Entry]:
    found = {}
    for node, following in pairwise([*(body or _tree(module).body), ast.Pass()]):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = Entry(node.name, module, node, ast.get_docstring(node) or "")
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            text = ast.get_docstring(ast.Module([following], [])) or ""
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            for name in (part.id for part in ast.walk(target) if isinstance(part, ast.Name)):
                found[name] = Entry(name, module, node, text)
    return {name: entry for name, entry in found.items() if not name.startswith("_")}


def _markdown(entry: Entry) -> str:
    paragraphs = [_paragraph(text) for text in entry.text.split("\n\n") if text]
    arguments = _arguments(entry.node)
    if isinstance(entry.node, ast.ClassDef):
        members = _definitions(entry.module, entry.node.body).values()
        paragraphs += [_markdown(member) for member in members if member.text]
        bases = [ast.unparse(base) for base in entry.node.bases]
        if known := [f"`{base}`" for base in bases if _find(entry.module, base)]:
            paragraphs.append(f"It also has all that a {' or '.join(known)} has.")
    body = indent("\n\n".join(paragraphs) or "–", "  ")[2:]
    return f"**`{entry.name}`**{f' `({arguments})`' if arguments is not None else ''}\n: {body}"


def _arguments(node: ast.stmt) -> str | None:
    """Names and defaults, as a caller writes them. A constant or a property has none."""
    if isinstance(node, ast.ClassDef):
        for member in node.body:
            if isinstance(member, ast.FunctionDef) and member.name == "__init__":
                return _arguments(member)
        fields = [
            ast.unparse(field.target) + (f"={ast.unparse(field.value)}" if field.value else "")
            for field in node.body
            if isinstance(field, ast.AnnAssign)
        ]
        fields = [re.sub(r"=field\(.*", "=…", text) for text in fields]
        return ", ".join(name for name in fields if not name.startswith("_")) or None
    if not isinstance(node, ast.FunctionDef):
        return None
    if any("property" in ast.unparse(decorator) for decorator in node.decorator_list):
        return None
    for argument in ast.walk(node.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return re.sub(r"^(self|cls)(, |$)", "", ast.unparse(node.args))


def _paragraph(text: str) -> str:
    """Only code spans are markup in a docstring."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = (" ".join(map(as_text, part.split(" "))) for part in parts[::2])
    return "`".join(parts)
