"""The one place that reads and writes YAML: tasks, market files and training configs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from pricing_gym.core.errors import InputError
from pricing_gym.core.storage import write_text


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        content = yaml.safe_load(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold lines of the form key: value")
    return content


def parse_value(text: str) -> Any:
    """One value as it would be read from a file, for `--set key=value`."""
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError:
        raise InputError(f"cannot read the value {text!r}") from None


def write_yaml(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, yaml.safe_dump(dict(content), sort_keys=False, allow_unicode=True))
