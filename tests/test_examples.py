"""Every public function documents itself, and its example runs."""

import doctest
import importlib
import inspect
import os

import pytest

from testbed import installed
from tests.conftest import TOP
from tests.test_surface import PACKAGES, blocks


def public_functions():
    """In an order in which each method's `prepare` comes before its `invert` and `posterior`."""
    for package in map(importlib.import_module, PACKAGES):
        for name in sorted(package.__all__, key=lambda name: name in ("invert", "posterior")):
            item = getattr(package, name)
            if inspect.isclass(item):
                inherited = {key for base in item.__mro__[1:] for key in vars(base)}
                for key in sorted(vars(item).keys() - inherited):
                    member = getattr(item, key, None)
                    if not key.startswith("_") and inspect.isroutine(member) and callable(member):
                        yield f"{package.__name__}.{name}.{key}", getattr(item, key)
            elif not inspect.ismodule(item):
                yield f"{package.__name__}.{name}", item


FUNCTIONS = dict(public_functions())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_documents_its_arguments_and_its_result(name):
    text, signature = inspect.getdoc(FUNCTIONS[name]), inspect.signature(FUNCTIONS[name])
    assert not [key for key in signature.parameters if key != "self" and f"{key}: " not in text]
    assert ("Returns:" in text) == (signature.return_annotation is not None)
    assert ">>> " in text


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    """What the API reference says that its examples start from, and whatever they have added."""
    before, names = os.getcwd(), {}
    os.chdir(tmp_path_factory.mktemp("examples"))
    assert installed.run("demo", "--out", "demo", "--no-report")[0] == 0
    exec(*blocks(TOP / "docs/api.md", "python"), names)
    yield names
    os.chdir(before)


@pytest.mark.slow
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_functions_example_runs(name, names):
    example = doctest.DocTestParser().get_doctest(FUNCTIONS[name].__doc__, names, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example, clear_globs=False)
    names.update(example.globs)
    assert tried and not failed
