import re
from pathlib import Path

import rwjax
from rwjax.formats.deferred import Deferred
from rwjax.formats.kinds import Kind

ORDER = [
    "deferred",
    "extras",
    "roles",
    "kinds",
    "detection",
    "tables",
    "raw",
    "geometry",
    "readers",
    "traffic",
    "joining",
    "reading",
]
PACKAGE = Path(rwjax.__file__).parent


def test_the_imports_of_reading_point_one_way():
    def imported(path):
        code = re.sub(r"if TYPE_CHECKING:\n(    .*\n|\n)*", "", path.read_text("utf-8"))
        return set(re.findall(r"from rwjax\.formats(?:\.| import )(\w+)", code))

    for path in (PACKAGE / "text").glob("*.py"):
        assert not imported(path), path
    for step, name in enumerate(ORDER, 1):
        files = [*(PACKAGE / "formats").glob(f"{name}.py"), *PACKAGE.glob(f"formats/{name}/*.py")]
        assert files, name
        for path in files:
            assert imported(path) <= set(ORDER[:step]), path


def test_every_reader_that_a_format_refers_to_exists():
    fields = [value for kind in Kind for value in vars(kind.value).values()]
    readers = [value.imported() for value in fields if isinstance(value, Deferred)]
    assert len(readers) > 50 and all(map(callable, readers))
