"""Reads and writes configurations as YAML, and checks the keys against each other."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import yaml

from rwjax.config import schema
from rwjax.config.sections import CONFIG_VERSION, SHIPPED_INIT, Config, DataConfig, each_of
from rwjax.config.sweeps import checked_sweep, members_of
from rwjax.errors import InputError, nearest
from rwjax.text.decoding import read_text

CONFIG = "config.yaml"  # in a run folder
_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the configs inside the package. In a clone, they lie beside it.
_SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_NETWORK_KEYS = ("data.network", "data.validation_network", "data.test_network")
_PATH_KEYS = (*_NETWORK_KEYS, "data.nodes", "data.weights", "init")
ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config
Overrides = Mapping[str, Any] | Sequence[str]


class _Loader(yaml.SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        """PyYAML lets the last of two equal keys win, which would drop settings in silence."""
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        None, None, f"{key.value} stands twice", key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def shipped_configs() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.yaml"))}


def load_config(source: ConfigSource, overrides: Overrides | None = None) -> Config:
    """A checked configuration.

    `source` is the name of a shipped config, a YAML file, a run folder, a mapping or a `Config`.
    `overrides` maps dotted keys to values, as in `{"ppo.learning_rate": 1e-3}`. A list of
    `key=value` words, as after `--set`, works too.
    """
    if isinstance(source, str | os.PathLike):
        return with_settings(_from_file(_locate(Path(source).expanduser())), overrides or {})
    if not isinstance(source, Config | Mapping):
        raise InputError(f"a config is a name, a path, a mapping or a Config, not {source!r}")
    values = schema.nested(source) if isinstance(source, Config) else source
    flat = _absolute_paths(schema.checked(Config, values), Path.cwd())
    return with_settings(schema.updated(Config(), flat), overrides or {})


def with_settings(config: Config, overrides: Overrides) -> Config:
    for key, value in _pairs(overrides):
        if str(key).startswith("sweep."):
            key, value = "sweep", config.sweep | {key.removeprefix("sweep."): value}
        flat = _absolute_paths(schema.checked(Config, {key: value}), Path.cwd())
        config = schema.updated(config, flat)
    for key in config.sweep if config.init else ():
        if key.startswith("model.") and key != "model.dtype":
            raise InputError(f"{key} cannot be swept: the model keys follow the policy in init")
    for member in members_of(config):
        _check_together(member.config)
    return schema.updated(config, {"version": CONFIG_VERSION})


def config_text(config: Config) -> str:
    return yaml.safe_dump(schema.plain(schema.nested(config)), sort_keys=False, allow_unicode=True)


def differences(old: Config, new: Config) -> list[str]:
    """What changed, in words. The order of a sweep's keys counts: it numbers the members."""
    before, after = (
        schema.plain(schema.flatten(Config, schema.nested(config))) for config in (old, new)
    )
    return [
        f"{key} was {json.dumps(before[key])} and is {json.dumps(after[key])}"
        for key in before
        if json.dumps(before[key]) != json.dumps(after[key])
    ]


def _from_file(path: Path) -> Config:
    values = _parse(read_text(path).replace("\xa0", " "), str(path))  # as pasted from a web page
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
        yield key, text if verbatim else _parse(text, f"--set {key}")


def _locate(path: Path) -> Path:
    shipped = shipped_configs()
    if path.is_file():
        return path
    if path.stem in shipped and path.parent in (Path(), Path("configs")):
        return shipped[path.stem]
    if (path / CONFIG).is_file():
        return path / CONFIG
    raise InputError(
        f"{path} is neither a file nor a shipped config ({', '.join(shipped)}); "
        f"the nearest is {nearest(path.stem, shipped)}"
    )


def _parse(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{origin}: not valid YAML: {cause}") from None


def _absolute_paths(values: dict[str, Any], *bases: Path) -> dict[str, Any]:
    """A run must find its data from any folder. A value that names no file stays as it is."""

    def absolute(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(absolute(item) for item in value)
        if not isinstance(value, str):
            return value
        candidates = (base / Path(value).expanduser() for base in bases if value)
        return next((str(path.resolve()) for path in candidates if path.exists()), value)

    if "sweep" in values:
        values["sweep"] = _absolute_paths(checked_sweep(values["sweep"]), *bases)
    return {
        key: absolute(value)
        if key in _PATH_KEYS and (key, value) != ("init", SHIPPED_INIT)
        else value
        for key, value in values.items()
    }


def _check_sizes(data: DataConfig, key: str, size: tuple[int, ...], in_use: bool) -> None:
    if len(size) > 2 or size[0] > size[-1]:
        raise InputError(f"{key} must be one size, or [least, most]")
    if in_use and max(data.parts) > size[0]:
        raise InputError(f"data.parts has {max(data.parts)}, more than {key} {size[0]}")


def _check_together(config: Config) -> None:
    data, model, ppo = config.data, config.model, config.ppo
    most = data.sizes[1]
    has_webs = set(data.graphs) != {"districts"}
    _check_sizes(data, "data.size", data.size, has_webs or not (data.whole or data.district_size))
    if data.district_size:
        _check_sizes(data, "data.district_size", data.district_size, not data.whole)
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
        (
            hasattr(type(model.backbone), "init_with_output"),
            "model.backbone is a module that is already built: give its class, or "
            "functools.partial(TheClass, its=fields)",
        ),
        (
            model.hidden % model.heads,
            f"model.heads {model.heads} must divide model.hidden {model.hidden}",
        ),
        (
            ppo.environments % (ppo.minibatches * ppo.rollouts_per_graph),
            f"ppo.environments {ppo.environments} must be a multiple of ppo.minibatches times "
            f"ppo.rollouts_per_graph, which is {ppo.minibatches * ppo.rollouts_per_graph}",
        ),
    ]
    for broken, message in rules:
        if broken:
            raise InputError(message)
