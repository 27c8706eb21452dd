"""A policy that is yet to be made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Recipe:
    """A policy in any form, with all that it is made and played with.

    No file can hold one, so whatever it names may be loaded.
    """

    source: Any
    options: Mapping[str, Any] = field(default_factory=dict)
    #: A function from a single environment to the one that the policy sees, or its `module:Name`.
    wrapper: Any = None
    #: An SB3 model's `VecNormalize`, or the file that it saved. False if it needs none.
    vecnormalize: Any = None
    #: The working folder in which its code finds the data files that it names.
    folder: Path | None = None
