"""Every table by name. This module is quick to import, for the command's help."""

from importlib import import_module
from typing import TYPE_CHECKING

from rwjax.files import write_text

if TYPE_CHECKING:
    from rwjax.evaluation.reproduction.study import Study

# The module that has a function of the table's name, and the table's title.
TABLES = {
    "overall": ("results", "Overall results"),
    "transfer": ("results", "Transfer to other sizes"),
    "shipped": ("results", "The shipped policy against the paper's"),
    "training": ("ablations", "Ablations of training"),
    "models": ("ablations", "Ablations of the model"),
    "linear": ("results", "The linear-time backbone"),
    "shape": ("results", "Ringness and Wedgeness"),
    "times": ("inference", "Inference time"),
    "pruning": ("inference", "Pruning"),
    "centre": ("inference", "Offsets of the centre"),
    "baselines": ("readings", "Other readings of the paper's baselines"),
    "cheeger": ("bounds", "Cheeger bounds"),
}


def build_table(study: "Study", name: str) -> str:
    """Compute the cells that are missing, and write the table to `NAME.md`."""
    from rwjax.evaluation.baselines.classical import WITHOUT_METIS, has_metis

    module, title = TABLES[name]
    blocks = getattr(import_module(f"{__package__}.{module}"), name)(study)
    note = [] if has_metis() else [WITHOUT_METIS]
    text = "\n\n".join([f"## {title}", *blocks, *note]) + "\n"
    write_text(study.folder / f"{name}.md", text)
    return text
