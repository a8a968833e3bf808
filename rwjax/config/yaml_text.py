"""Parses YAML, and refuses what would lose a setting or exhaust the machine."""

from typing import Any

import yaml

from rwjax.errors import InputError

_MOST_LEVELS = 20
_MOST_VALUES = 100_000  # with each alias written out


class _Loader(yaml.SafeLoader):
    def construct_document(self, node: yaml.Node) -> Any:
        pending, values = [(node, 0)], 0
        while pending:
            inner, level = pending.pop()
            values += 1
            if level > _MOST_LEVELS:
                raise RecursionError
            if values > _MOST_VALUES:
                raise yaml.YAMLError(f"it holds more than {_MOST_VALUES} values")
            if isinstance(inner, yaml.MappingNode):
                pending += [(one, level + 1) for pair in inner.value for one in pair]
            elif isinstance(inner, yaml.SequenceNode):
                pending += [(one, level + 1) for one in inner.value]
        return super().construct_document(node)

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


def parse_yaml(text: str, origin: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except RecursionError:
        raise InputError(f"{origin} is nested more than {_MOST_LEVELS} deep") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{origin}: not valid YAML: {cause}") from None
