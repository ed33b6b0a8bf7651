"""YAML as plain data: no tags, no duplicate keys, bounded size, and no surprising types."""

import re
from typing import Any

import yaml

from orbitcal.errors import InputError
from orbitcal.limits import MAX_YAML_NESTING, MAX_YAML_NODES

_TAG = "tag:yaml.org,2002:"
# YAML 1.1 reads `no` as false, `010` as eight, `12:30` as 750 and `1e3` as text. These patterns
# follow YAML 1.2, except that a leading zero makes text, which is lossless.
_PLAIN_TYPES = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9_]{0,99}|0x[0-9a-fA-F][0-9a-fA-F_]{0,99}|0b[01][01_]{0,199})",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+"
    r"|\.(inf|Inf|INF))|\.(nan|NaN|NAN)",
    "merge": r"<<",
}
_ALLOWED_TAGS = {_TAG + kind for kind in (*_PLAIN_TYPES, "str", "seq", "map")}
_RESOLVERS = [(_TAG + kind, re.compile(f"(?:{form})$")) for kind, form in _PLAIN_TYPES.items()]


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers = {None: _RESOLVERS}

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._values = 0
        self._size_of: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if self._depth > MAX_YAML_NESTING:
            raise _refusal(event, f"nested more than {MAX_YAML_NESTING} levels deep")
        before = self._values
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if isinstance(event, yaml.AliasEvent):
            if id(node) not in self._size_of:
                raise _refusal(event, "this alias refers to the section that holds it")
            self._values += self._size_of[id(node)]
        else:
            _check_node(node)
            self._values += 1
            self._size_of[id(node)] = self._values - before
        if self._values > MAX_YAML_NODES:
            raise _refusal(event, f"more than {MAX_YAML_NODES:,} values, with aliases written out")
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}


class _Dumper(yaml.SafeDumper):
    # Quotes text that either this loader or a YAML 1.1 reader would take for something else.
    yaml_implicit_resolvers = {**yaml.SafeDumper.yaml_implicit_resolvers, None: _RESOLVERS}


def parse_yaml(text: str, name: str) -> tuple[Any, yaml.Node | None]:
    """The data in ``text``, and its tree of nodes, which knows the line of each value."""
    try:
        loader = _Loader(_plain_spaces(text))
        root = loader.get_single_node()
        return (loader.construct_document(root) if root else None), root
    except yaml.MarkedYAMLError as error:
        raise InputError(_describe(error, text, name)) from None
    except (yaml.YAMLError, ValueError, KeyError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{name}: not valid YAML: {cause}. Remove or retype it.") from None


def dump_yaml(data: Any) -> str:
    """Text that `parse_yaml` reads back as ``data``."""
    return yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None, width=99
    )


def _plain_spaces(text: str) -> str:
    """Indentation pasted from a web page has no-break spaces; editors leave trailing tabs."""
    lines = (line.rstrip(" \t") for line in text.split("\n"))
    return "\n".join(lines).replace("\xa0", " ")


def _refusal(where: Any, problem: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=where.start_mark, note="Change it.")


def _check_node(node: yaml.Node) -> None:
    if node.tag not in _ALLOWED_TAGS:
        raise _refusal(node, f"the tag {node.tag!r} is not allowed: this file is plain data")
    if isinstance(node, yaml.MappingNode):
        first_line: dict[str, int] = {}
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _refusal(key, "a key must be a plain name")
            if key.value in first_line:
                raise _refusal(
                    key, f"the key {key.value!r} is already on line {first_line[key.value]}"
                )
            first_line[key.value] = key.start_mark.line + 1


def _describe(error: yaml.MarkedYAMLError, text: str, name: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    problem, remedy = error.problem, error.note
    if "\t" in "".join(text.split("\n")[line : line + 1]) and not remedy:
        problem, remedy = "YAML does not allow a tab here", "Use spaces."
    elif not remedy:
        if error.context and error.context_mark:
            problem = f"{error.context} on line {error.context_mark.line + 1}, {problem}"
        problem = f"not valid YAML: {problem}"
        remedy = "Check the indentation and brackets, and quote text that holds % : # or a comma."
    return f"{name}, line {line + 1}: {problem}. {remedy}"
