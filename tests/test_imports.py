"""Imports point one way, also those for type checking and those inside functions."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import rwjax

PACKAGE = Path(rwjax.__file__).parent
# Each may import only itself and those before it.
ORDERS = {
    "rwjax": "errors files progress backend text account storage config graphs geometry formats "
    "env models solvers gaps training runs evaluation cli __main__",
    "rwjax.formats": "kinds tables detection scenario raw readers finding traffic "
    "writing partition_file sumo matsim gmns tntp registry resolving joining reading",
}
PATHS = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imports_of(module, code):
    """The modules of the package that the code names. `rwjax.x` may be one, or a public name."""
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in PATHS)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                names = f"{node.module}.{alias.name}", node.module
                yield from [name for name in names if name in PATHS][:1]


@pytest.fixture(scope="module")
def imports():
    return {name: set(imports_of(name, path.read_text("utf-8"))) for name, path in PATHS.items()}


def test_hidden_imports_count():
    code = """
if TYPE_CHECKING:
    from rwjax.errors import InputError
def late():
    import rwjax.files
    from rwjax.text import markup
"""
    assert set(imports_of("a", code)) == {"rwjax.errors", "rwjax.files", "rwjax.text.markup"}


def test_there_is_no_circle(imports):
    assert len(list(TopologicalSorter(imports).static_order())) == len(PATHS)


@pytest.mark.parametrize("package", ORDERS)
def test_imports_keep_the_order(imports, package):
    order = ORDERS[package].split()
    members = {
        name: name.removeprefix(f"{package}.").partition(".")[0]
        for name in PATHS
        if name.startswith(f"{package}.")
    }
    assert set(members.values()) == set(order)
    upward = [
        f"{name} imports {other}"
        for name, member in members.items()
        for other in imports[name] & members.keys()
        if order.index(members[other]) > order.index(member)
    ]
    assert not upward


def test_no_format_pays_for_the_library_of_another():
    code = "import sys, rwjax.formats.reading; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"networkx", "osmium", "scipy", "python_calamine", "yaml", "jax"} & set(loaded)
