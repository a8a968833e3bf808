"""The configs of SUMO and MATSim, which say what a scenario's files are."""

from collections.abc import Callable, Collection, Iterable
from os.path import realpath
from pathlib import Path

from rwjax.errors import InputError
from rwjax.formats.detection import InputFile, file_names, mentions, name_words
from rwjax.formats.kinds import Kind
from rwjax.formats.readers import matsim_config, sumo_config
from rwjax.formats.readers.matsim_config import MatsimConfig
from rwjax.formats.readers.sumo_config import SumoConfig
from rwjax.formats.roles import PARTS
from rwjax.text.messages import warn
from rwjax.text.opening import plain_name

Config = SumoConfig | MatsimConfig
Configs = dict[InputFile, Config]

NETWORK_KINDS = {Kind.SUMO_CONFIG: Kind.SUMO, Kind.MATSIM_CONFIG: Kind.MATSIM}


def read_config(file: InputFile) -> Config:
    reader = matsim_config if file.kind is Kind.MATSIM_CONFIG else sumo_config
    return reader.read_config(file.path)


def configs_among(files: Iterable[InputFile]) -> Configs:
    """Those that name a network."""
    configs = {}
    for file in filter(_is_config, files):
        try:
            configs[file] = read_config(file)
        except InputError as error:
            warn(f"{error}; it was not used")
    return {file: config for file, config in configs.items() if config.network}


def network_of(file: InputFile, config: Config) -> InputFile:
    is_sumo = isinstance(config, SumoConfig)
    option = "net-file" if is_sumo else "inputNetworkFile"
    if config.network is None:
        raise InputError(
            f"{file.path}: this configuration names no {'SUMO' if is_sumo else 'MATSim'} network "
            f"({option})"
        )
    if not config.network.is_file():
        raise InputError(
            f"{file.path}: its {option} {config.network} is not there; put it there, or give a "
            "network's own file"
        )
    network = InputFile(config.network)
    if network.kind is not NETWORK_KINDS[file.kind] and not network.format.way_out:
        raise InputError(f"{file.path}: its {option} {network.path} is {network.format.what}")
    return network


def configured_network(configs: Configs, folder: Path) -> InputFile:
    """The network that a folder's configs run. If they disagree, these rules choose in turn."""
    rules: list[Callable[[Path, Config], bool]] = [
        lambda network, _: not name_words(InputFile(network)) & PARTS,
        lambda network, _: network.is_file(),
        lambda _, config: not (isinstance(config, MatsimConfig) and config.is_output),
        lambda network, _: realpath(network.parent) == realpath(folder),
    ]
    networks = {file: config.network for file, config in configs.items() if config.network}
    kept = list(networks)
    for rule in rules:
        kept = [file for file in kept if rule(networks[file], configs[file])] or kept
    if len({realpath(networks[file]) for file in kept}) > 1:
        cause = f"its configs run different networks ({file_names(kept)}); name one of them"
        raise InputError(f"{folder}: {cause}")
    network = network_of(kept[0], configs[kept[0]])
    others = [
        f for f in networks if not runs(configs[f], network) and rules[0](networks[f], configs[f])
    ]
    if others:
        warn(f"{kept[0].path} was followed, and not {file_names(others)}, for another network")
    return network


def runs(config: Config, network: InputFile) -> bool:
    """Also if the network that it names has since been packed, or moved beside it."""
    named = config.network
    if named is None or plain_name(named) != plain_name(network.path):
        return False
    return not named.is_file() or named.parent.samefile(network.path.parent)


def warn_of_missing_inputs(configs: Configs, read: Collection[Path]) -> None:
    """SUMO's reader of demand has warned of those of a config that it `read`."""
    for file, config in configs.items():
        for path in () if file.path in read and isinstance(config, SumoConfig) else config.inputs:
            if not path.is_file():
                warn(f"{file.path}: its input {path} is not there")


def demand_files(file: InputFile) -> tuple[Path, ...]:
    return read_config(file).inputs if file.kind in NETWORK_KINDS else (file.path,)


def simulated_steps(configs: Iterable[Config], measured_seconds: float | None) -> float | None:
    """What a run's output spans, else what its configs agree on."""
    lengths = {(config.seconds, config.step_seconds) for config in configs}
    seconds, step = lengths.pop() if len(lengths) == 1 else (None, 1.0)
    return (measured_seconds or seconds or 0) / step or None


def _is_config(file: InputFile) -> bool:
    suffix = plain_name(file.path).suffix
    if suffix not in (".xml", ".cfg"):
        return suffix == ".sumocfg"
    if file.kind_if_known is None:  # one that is damaged gets a warning
        return plain_name(file.path).name == "config.xml"
    # netconvert's and duarouter's configurations have the same root as SUMO's.
    return file.kind_if_known in NETWORK_KINDS and not mentions(file, "<output-file")
