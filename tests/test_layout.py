"""Data flows one way, and each package is entered by its door."""

import ast
import importlib
import re
import subprocess
import sys

from tests.conftest import TOP

FILES = sorted((TOP / "jaxsrc").rglob("*.py"))
FLOORS = """foundations saving settings keys calibration signals earth source
    ledger instruments formats folders screening fetching records solvers greens core posterior
    results bodywaves rupture centroid intake synth scardec wphase cmt joint slip subevents methods
    pipeline compare deformation exchange figures pages output batch watch tasks
    gpu_check cli jaxsrc""".split()  # noqa: SIM905
"""Every package, by its last name. Each may stand on those before it."""
METHODS = {"scardec", "wphase", "cmt", "subevents", "joint", "slip"}
FACES = {"__init__", "__main__", *METHODS}
APART = {
    "solvers": {"earth", "source", "records"},
    "greens": {"records"},
    "wphase": {"scardec"},
    "cmt": {"scardec", "wphase"},
    "subevents": {"wphase", "cmt"},
    "compare": METHODS,
    **dict.fromkeys(
        ("exchange", "figures", "pages", "output"), {"solvers", "greens", "compare", *METHODS}
    ),
}


def imports(path):
    """Each module of jaxsrc that a file takes a name from, with that name or None."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((a.name, None) for a in node.names if a.name.startswith("jaxsrc"))
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("jaxsrc")):
            assert not node.level, f"{path} has a relative import"
            for name in (alias.name for alias in node.names):
                if not TOP.joinpath(*node.module.split("."), name, "__init__.py").exists():
                    yield node.module, name
                    continue
                yield f"{node.module}.{name}", None
                for use in ast.walk(tree):
                    if isinstance(use, ast.Attribute) and getattr(use.value, "id", "") == name:
                        yield f"{node.module}.{name}", use.attr


def offered(package):
    stub = TOP.joinpath(*package.split("."), "__init__.pyi")
    return re.findall(r"import (\w+) as", stub.read_text()) if stub.exists() else []


def test_packages_take_from_each_other_only_what_is_listed():
    trespasses = []
    for path in FILES:
        own = ".".join(path.parent.relative_to(TOP).parts)
        for module, name in imports(path):
            if (package := module.partition("._")[0]) != own:
                is_listed = package == module and name in (None, *offered(package))
                trespasses += [] if is_listed else [f"{path.relative_to(TOP)}: {module} {name}"]
    assert not trespasses


def test_every_listed_name_exists():
    packages = [".".join(p.parent.relative_to(TOP).parts) for p in (TOP / "jaxsrc").rglob("*.pyi")]
    assert len(packages) == len(FLOORS) - 1  # `methods` holds only packages.
    for package in packages:
        module = importlib.import_module(package)
        assert not [name for name in offered(package) if not hasattr(module, name)]


def test_every_module_has_a_floor_and_the_top_holds_only_public_faces():
    assert sorted(path.parent.name for path in FILES if path.stem == "__init__") == sorted(FLOORS)
    assert {path.stem for path in FILES if path.parent == TOP / "jaxsrc"} == FACES


def test_data_flows_one_way():
    crossings = set()
    for path in FILES:
        own = path.parent.name
        for other in {module.partition("._")[0].split(".")[-1] for module, _ in imports(path)}:
            if other in FLOORS[FLOORS.index(own) + 1 :] or other in APART.get(own, ()):
                crossings.add(f"{own}/{path.name} -> {other}")
    assert crossings == {"results/_result.py -> output"}  # To save and to show a result.


def test_private_attributes_are_read_only_beside_their_class():
    foreign = []
    for path in FILES:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {"_replace", "_asdict", "_fields", "_exit"}
        for node in (n for one in nodes if isinstance(one, ast.ClassDef) for n in ast.walk(one)):
            if isinstance(node, ast.FunctionDef):
                own.add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                own.add(getattr(node, "attr", getattr(node, "id", "")))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)} - own
        foreign += [f"{path.name}: {name}" for name in used if re.match("_[a-z]", name)]
    assert not foreign


def test_reading_and_drawing_need_no_jax():
    script = (
        "import sys, jaxsrc.records.screening._gather, jaxsrc.records.fetching._fetch\n"
        "import jaxsrc.output.figures._warm_up, jaxsrc.output.pages._report\n"
        "assert 'jax' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_tests_and_experiments_meet_only_in_the_testbed():
    for folder, apart in (("tests", "experiments"), ("testbed", "experiments|tests")):
        for path in (TOP / folder).rglob("*.py"):
            assert not re.search(rf"^ *(from|import) ({apart})\b", path.read_text("utf-8"), re.M)
