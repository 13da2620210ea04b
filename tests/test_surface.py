"""The promises: names and flags stay, importing changes nothing, and the manual's code runs."""

import dataclasses
import importlib
import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from jaxsrc.cli._main import jaxsrc as command_line

TOP = Path(__file__).parents[1]
PACKAGES = (
    "jaxsrc",
    *(
        f"jaxsrc.{name}"
        for name in "core greens solvers scardec wphase cmt subevents joint slip".split()  # noqa: SIM905
    ),
)
PAGES = [TOP / "README.md", TOP / "CONTRIBUTING.md", *sorted(TOP.glob("docs/*.md"))]


def spelled(name, function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    return f"{name}{inspect.Signature(parameters)}"


def inherited(kind):
    return [key for base in kind.__mro__ if base.__module__[:6] == "jaxsrc" for key in vars(base)]


def surface():
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.ismodule(item):
                yield path
            elif not inspect.isclass(item):
                yield spelled(path, item)
            else:
                yield spelled(path, item) if name in ("Event", "Settings", "Structure") else path
                fields = (
                    [f.name for f in dataclasses.fields(item)]
                    if dataclasses.is_dataclass(item)
                    else []
                )
                for member in sorted({*inherited(item), *fields}):
                    if not member.startswith("_"):
                        value = getattr(item, member, None)
                        yield (
                            spelled(f"{path}.{member}", value)
                            if inspect.isroutine(value) and callable(value)
                            else f"{path}.{member}"
                        )
    for name, command in sorted(command_line.commands.items()):
        for option in command.params:
            choices = "|".join(getattr(option.type, "choices", ()))
            flags = " ".join(option.opts + option.secondary_opts)
            yield f"jaxsrc {name} {flags} ×{option.nargs} {choices}".strip()


def test_the_public_surface_is_the_pinned_one():
    """Lines may be added to surface.txt. A released one may only gain optional arguments."""
    assert list(surface()) == (TOP / "tests/surface.txt").read_text(encoding="utf-8").splitlines()


def test_help_imports_nothing_heavy_and_imports_change_no_setting():
    script = f"""
import sys
from jaxsrc.cli._main import main
main(["invert", "--help"])
assert not {{"jax", "numpy", "obspy", "matplotlib"}} & set(sys.modules)

import warnings, jax, jax._src.xla_bridge, matplotlib, importlib
import equinox, obspy, scipy.optimize, scipy.signal, scipy.stats
def state():
    return dict(jax.config.values), dict.copy(matplotlib.rcParams), list(warnings.filters)
before = state()
for package in map(importlib.import_module, {PACKAGES}):
    [getattr(package, name) for name in package.__all__]
assert state() == before and not jax._src.xla_bridge.backends_are_initialized()
"""
    reply = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert reply.returncode == 0, reply.stderr


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manuals_commands_and_links_exist(page):
    for block in blocks(page, "sh"):
        for line in re.findall(r"(?:^|bin/)jaxsrc (.*)", block.replace("\\\n", " "), re.M):
            name, *arguments = shlex.split(line, comments=True)
            assert command_line.commands[name].make_context(name, arguments).params
    for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
def test_the_manuals_python_and_settings_run(folder, tmp_path, monkeypatch):
    from jaxsrc.cli._commands import read_config

    shutil.copytree(folder, tmp_path / "illapel")
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in ("python", "slip", "ground", "uncertainty"):
        for block in blocks(TOP / f"docs/{page}.md", "python"):
            exec(block, names)
    assert names["slope"].min() < 0
    assert names["result"].mw == pytest.approx(7.9, abs=0.07) and names["slopes"].data_m.any()
    (settings,) = blocks(TOP / "docs/input.md", "toml")
    (tmp_path / "settings.toml").write_text(settings)
    assert read_config("settings.toml", "invert")["seed"] == 1


@pytest.mark.parametrize("page", ["method.md", "slip.md"])
def test_the_functions_that_stand_beside_the_equations_exist(page):
    text = (TOP / "docs" / page).read_text(encoding="utf-8")
    named = re.findall(r"`([\w/]+/_\w+)\.(\w+)`", text)
    assert len(named) >= text.count("$$") // 2 > 0
    for module, name in named:
        source = (TOP / f"jaxsrc/{module}.py").read_text(encoding="utf-8")
        assert re.search(rf"(def|class) {name}\(", source), (module, name)
