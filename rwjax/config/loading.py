"""Reads and writes configurations as YAML, and checks the keys against each other."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import yaml

from rwjax.config import schema
from rwjax.config.sections import CONFIG_VERSION, SHIPPED_INIT, Config, DataConfig, each_of
from rwjax.config.sweeps import checked_sweep, members_of
from rwjax.config.yaml_text import parse_yaml
from rwjax.errors import InputError, InputWarning, nearest
from rwjax.text.decoding import read_text

CONFIG = "config.yaml"  # in a run folder
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package. In a clone, they lie beside it.
_SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_NETWORK_KEYS = ("data.network", "data.validation_network", "data.test_network")
_PATH_KEYS = (*_NETWORK_KEYS, "data.nodes", "data.weights", "init")
_MOST_SAMPLES = 65_536
_FEWEST_IN_GROUPS = (
    8  # rollouts of a graph: without a critic, a small minibatch may cut them to this
)
ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config
Overrides = Mapping[str, Any] | Sequence[str]


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.yaml"))}


def load_config(source: ConfigSource, overrides: Overrides | None = None) -> Config:
    """A checked configuration.

    `source` is the name of a shipped config, a YAML file, a run folder, a mapping or a `Config`.
    `overrides` maps dotted keys to values, as in `{"ppo.learning_rate": 1e-3}`. A list of
    `key=value` words, as after `--set`, works too.
    """
    if isinstance(source, str | os.PathLike):
        return with_settings(_from_file(config_file(source)), overrides or {})
    if not isinstance(source, Config | Mapping):
        raise InputError(f"a config is a name, a path, a mapping or a Config, not {source!r}")
    values = schema.nested(source) if isinstance(source, Config) else source
    flat = _absolute_paths(schema.checked(Config, values), Path.cwd())
    return with_settings(schema.updated(Config(), flat), overrides or {})


def with_settings(config: Config, overrides: Overrides) -> Config:
    overridden: dict[str, Any] = {}
    for key, value in _pairs(overrides):
        if str(key).startswith("sweep."):
            key, value = "sweep", config.sweep | {key.removeprefix("sweep."): value}
        flat = _absolute_paths(schema.checked(Config, {key: value}), Path.cwd())
        config, overridden = schema.updated(config, flat), overridden | flat
    if ended := [key for key in config.sweep if key in overridden]:
        message = f"the sweep no longer varies {', '.join(ended)}: the value that you set wins"
        warnings.warn(message, InputWarning, stacklevel=3)
        rest = {key: values for key, values in config.sweep.items() if key not in ended}
        config = schema.updated(config, {"sweep": rest})
    for key in config.sweep if config.init else ():
        if key.startswith("model.") and key not in ("model.dtype", "model.bend"):
            raise InputError(f"{key} cannot be swept: the model keys follow the policy in init")
    if config.evaluation.by == "reward" and len(set(config.sweep.get("ppo.reward", ()))) > 1:
        raise InputError(
            "evaluation.by is reward, but the sweep varies ppo.reward: different rewards cannot "
            "be ranked. Rank by normalized_cut, or train a run for each reward"
        )
    for member in members_of(config):
        _check_together(member.config)
    return schema.updated(config, {"version": CONFIG_VERSION})


def check_samples(config: Config) -> None:
    """They take only time. It is no rule of loading, so that every stored config opens."""
    if config.evaluation.samples > _MOST_SAMPLES:
        raise InputError(
            f"evaluation.samples is {config.evaluation.samples}, but must be at most "
            f"{_MOST_SAMPLES}: so many rollouts would take days"
        )


def config_text(config: Config) -> str:
    return yaml.safe_dump(schema.plain(schema.nested(config)), sort_keys=False, allow_unicode=True)


def config_file(source: str | os.PathLike[str]) -> Path:
    """What is on the disk comes first. Only NAME and configs/NAME.yaml can mean a shipped one."""
    given, shipped = os.fspath(source), shipped_configs()
    path = Path(given).expanduser()
    for file in (path, path / CONFIG):
        if file.is_file():
            return file
    spellings = path.stem, f"configs/{path.stem}.yaml"
    if path.stem in shipped and given.replace(os.sep, "/") in spellings:
        return shipped[path.stem]
    raise InputError(
        f"{given} is neither a file, nor a run folder, nor the bare name of a shipped config "
        f"({', '.join(shipped)}); the nearest is {nearest(path.stem, shipped)}"
    )


def _from_file(path: Path) -> Config:
    values = parse_yaml(
        read_text(path).replace("\xa0", " "), str(path)
    )  # as pasted from a web page
    if not isinstance(values, dict):
        raise InputError(f"{path} is empty or is no configuration: it must hold `key: value` lines")
    try:
        flat = _absolute_paths(schema.checked(Config, values), path.parent, Path.cwd())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return schema.updated(Config(), flat)


def _pairs(overrides: Overrides) -> Iterator[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        yield from overrides.items()
        return
    if not isinstance(overrides, list | tuple) or not all(isinstance(o, str) for o in overrides):
        raise InputError(f'overrides are a mapping such as {{"ppo.clip": 0.1}}, not {overrides!r}')
    for setting in overrides:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set takes key=value, not {setting!r}")
        verbatim = key in _PATH_KEYS and text not in ("", "null") and text[0] not in "'\""
        if text.startswith("[") and text.endswith("]") and not os.path.lexists(text):
            verbatim = False  # a list of paths
        yield key, text if verbatim else parse_yaml(text, f"--set {key}")


def _absolute_paths(values: dict[str, Any], *bases: Path) -> dict[str, Any]:
    """A run must find its data from any folder. A value that names no file stays as it is."""

    def absolute(key: str, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(absolute(key, item) for item in value)
        if not isinstance(value, str):
            return value
        candidates = (base / Path(value).expanduser() for base in bases if value)
        # Weights may be a column, which a folder of the same name must not hide.
        is_there = Path.is_file if key == "data.weights" else Path.exists
        return next((str(path.resolve()) for path in candidates if is_there(path)), value)

    if "sweep" in values:
        values["sweep"] = _absolute_paths(checked_sweep(values["sweep"]), *bases)
    return {
        key: absolute(key, value)
        if key in _PATH_KEYS and (key, value) != ("init", SHIPPED_INIT)
        else value
        for key, value in values.items()
    }


def _check_sizes(data: DataConfig, key: str, size: tuple[int, ...], in_use: bool) -> None:
    if len(size) > 2 or size[0] > size[-1]:
        raise InputError(f"{key} must be one size, or [least, most]")
    if in_use and max(data.parts) > size[0]:
        raise InputError(f"data.parts has {max(data.parts)}, more than {key} {size[0]}")


def _check_bending(config: Config) -> None:
    data, bending = config.data, config.bending
    most_parts, nodes = max(*data.parts, *bending.parts or data.parts), bending.nodes
    if nodes and (len(nodes) > 2 or nodes[0] > nodes[-1]):
        raise InputError("bending.nodes must be one number, or [least, most]")
    least = (nodes or data.district_sizes)[0]
    has_districts = "districts" in (bending.graphs or data.graphs) and not data.whole
    if (nodes or has_districts) and most_parts > least:
        raise InputError(f"graphs of {least} nodes have no {most_parts} parts: raise bending.nodes")


def _check_together(config: Config) -> None:
    data, model, ppo = config.data, config.model, config.ppo
    most = data.sizes[1]
    has_webs = set(data.graphs) != {"districts"}
    _check_sizes(data, "data.size", data.size, has_webs or not (data.whole or data.district_size))
    if data.district_size:
        _check_sizes(data, "data.district_size", data.district_size, not data.whole)
    if model.bends:
        _check_bending(config)
    rules = [
        (
            max(data.parts) > data.tokens,
            f"data.parts has more parts than data.tokens {data.tokens}",
        ),
        (has_webs and most > data.tokens, f"webs of data.size {most} need as many data.tokens"),
        (
            any(attrgetter(*_NETWORK_KEYS)(config)) and "districts" not in data.graphs,
            f"{', '.join(_NETWORK_KEYS)} are for districts: set data.graphs=districts",
        ),
        (config.init == "", "init is empty: give shipped, a policy or run folder, or null"),
        (data.whole and not data.network, "data.whole needs data.network"),
        (
            any(
                isinstance(given, tuple) and len(given) != len(each_of(data.network))
                for given in (data.nodes, data.weights)
            ),
            "data.nodes and data.weights take one value for all of data.network, or one for each",
        ),
        (
            (data.nodes or data.weights) and not data.network,
            "data.nodes and data.weights need data.network",
        ),
        *(
            (
                hasattr(type(getattr(model, key)), "init_with_output"),
                f"model.{key} is a module that is already built: give its class, or "
                "functools.partial(TheClass, its=fields)",
            )
            for key in ("backbone", "bend")
        ),
        (
            model.hidden % model.heads,
            f"model.heads {model.heads} must divide model.hidden {model.hidden}",
        ),
        (
            ppo.environments % (ppo.minibatches * ppo.rollouts_per_graph)
            and (ppo.critic or ppo.environments % (ppo.minibatches * _FEWEST_IN_GROUPS)),
            f"ppo.environments {ppo.environments} must be a multiple of ppo.minibatches times "
            f"ppo.rollouts_per_graph, which is {ppo.minibatches * ppo.rollouts_per_graph}",
        ),
    ]
    for broken, message in rules:
        if broken:
            raise InputError(message)
