"""The agents that come with the suite: a folder for each task, with every training seed."""

from pathlib import Path
from typing import Any, NamedTuple

from pricing_gym.core.registry import is_market_of, market_spec
from pricing_gym.core.storage import read_json

FORMAT = 1
FOLDER = Path(__file__).parent / "trained"
RECORD_FILE = "record.json"


class Shipped(NamedTuple):
    folder: Path
    record: dict[str, Any]  #: how it was trained, and what it scored

    @property
    def exports(self) -> list[Path]:
        """One export for each training seed, the median first."""
        every = [self.export(run["seed"]) for run in self.record["runs"]]
        return sorted(every, key=lambda export: export != self.median)

    @property
    def median(self) -> Path:
        """The export that `ppo` plays."""
        return self.export(self.record["median_seed"])

    def export(self, seed: int) -> Path:
        return self.folder / f"seed-{seed}.npz"

    @property
    def settings(self) -> Any:
        return market_spec(self.record["env_id"], self.record["settings"]).settings


def all_shipped() -> list[Shipped]:
    """Folders are named after tasks, so an id's own comes before its variants."""
    folders = sorted(file.parent for file in FOLDER.glob(f"*/{RECORD_FILE}"))
    return [Shipped(folder, read_json(folder / RECORD_FILE, FORMAT)) for folder in folders]


def find(market: Any) -> Shipped | None:
    """The agent trained with this market's settings, if possible against its opponent too."""
    fitting = [one for one in _of_same_id(market) if not _differences(one, market)]
    opponent = getattr(market.settings, "opponent", None)
    exact = [one for one in fitting if getattr(one.settings, "opponent", None) == opponent]
    return next(iter(exact or fitting), None)


def why_none_fits(market: Any) -> str:
    advice = "train one with `pricing-gym train`, and name its run folder"
    differences = [_differences(one, market) for one in _of_same_id(market)]
    if not differences:
        return f"no agent is shipped for this id; {advice}"
    nearest = ", ".join(sorted(differences, key=len)[0])
    return f"no shipped agent fits these settings (the nearest has {nearest}); {advice}"


def _of_same_id(market: Any) -> list[Shipped]:
    return [one for one in all_shipped() if is_market_of(one.record["env_id"], market)]


def _differences(shipped: Shipped, market: Any) -> list[str]:
    """A seller is not told who its rivals are, so `opponent` is no part of the fit."""
    return [
        f"{name}={value!r:.40}"
        for name, value in shipped.settings
        if name != "opponent" and value != getattr(market.settings, name)
    ]
