"""From played cells to the content of `results.json`, which every other output is made from."""

import platform
from collections import defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

import pricing_gym
from pricing_train.cluster import Failure
from pricing_train.leaderboard.cells import Json
from pricing_train.leaderboard.entrants import Entrant
from pricing_train.leaderboard.plan import BEST_FIXED, Contest
from pricing_train.leaderboard.running import Outcomes
from pricing_train.leaderboard.score import Resampled, headroom, interquartile_mean, resampled_means

FORMAT = 1
#: The row of the overall table that takes the best paper's algorithm on each task.
BEST_OF_PAPERS = "best of the papers"
_LIBRARIES = "numpy", "numba", "scipy", "gymnasium"
#: Each policy's score on one task, by its name and kind.
_Scores = dict[tuple[str, str], Resampled]


def gather(contests: Sequence[Contest], outcomes: Outcomes) -> Json:
    tasks, scores = zip(*(_task(contest, outcomes) for contest in contests), strict=True)
    return {
        "format": FORMAT,
        "versions": {
            "pricing-gym-suite": pricing_gym.__version__,
            **{name: version(name) for name in _LIBRARIES},
            "python": platform.python_version(),
            "machine": f"{platform.system()} {platform.machine()}",
        },
        "overall": _overall([one for one in scores if one]),
        "tasks": list(tasks),
    }


def _task(contest: Contest, outcomes: Outcomes) -> tuple[Json, _Scores]:
    spec = contest.task.spec()
    market = spec.build()
    settings = spec.settings.model_dump(mode="json")
    # Where the ceiling follows the play, that of `best-fixed` serves every policy's score. Against
    # its own ceiling a policy could gain by starting a price war, which lowers the ceiling.
    bound = outcomes[(contest.ceilings or contest.episodes[BEST_FIXED][0]).key]
    ceilings = None if isinstance(bound, Failure) else bound["ceilings"]
    rows = [
        _row(one, [outcomes[cell.key] for cell in contest.episodes[one.name]])
        for one in contest.entrants
    ]
    played = [row for row in rows if row["error"] is None]
    played.sort(key=lambda row: (-row["mean_return"], row["policy"]))
    for row in played:
        if own := row["ceilings"] or ceilings:
            row["regret"] = float(np.mean(own)) - row["mean_return"]

    scores: _Scores = {}
    if isinstance(bound, Failure):
        note = f"No scores: the ceiling failed: {bound.message}"
    elif ceilings is None:
        note = "No scores: this market has no ceiling, so policies are ranked by return."
        if any(row["policy"] == BEST_FIXED for row in played):
            _compare(contest.task.name, played, None)
    elif all(row["policy"] != BEST_FIXED for row in played):
        note = "No scores: best-fixed failed."
    else:
        scores = _compare(contest.task.name, played, ceilings)
        note = "" if scores else "No scores: the ceiling is not measurably above best-fixed."
    return {
        "task": contest.task.name,
        "env_id": spec.env_id,
        "settings": settings,
        "changed_settings": {name: settings[name] for name in contest.task.settings},
        "episodes": contest.task.episodes,
        "mean_ceiling": ceilings and float(np.mean(ceilings)),
        "ceiling_is_bound": market.ceiling_is_bound,
        "ceiling_follows_play": market.ceiling_follows_play,
        "note": note,
        "skipped": contest.skipped,
        "rows": [*played, *(row for row in rows if row["error"] is not None)],
        "duels": [_duel(pair, outcomes[cell.key]) for pair, cell in contest.duels.items()],
        "ceilings": ceilings,
    }, scores


def _row(entrant: Entrant, outcomes: list[Any]) -> Json:
    row = {
        "policy": entrant.name,
        "kind": entrant.kind,
        **_columns("score", None),
        "mean_return": None,
        "regret": None,
        "seconds_per_decision": None,
        **_columns("gain", None),
        **_columns("lead", None),
        "training_seeds": len(outcomes) if entrant.kind == "agent" else None,
        "error": None,
    }
    for outcome in outcomes:
        if isinstance(outcome, Failure):
            return {**row, "error": outcome.message, "traceback": outcome.traceback}
    if entrant.median_run:
        outcomes.sort(key=lambda outcome: np.mean(outcome["returns"]))
        outcomes.insert(0, outcomes.pop((len(outcomes) - 1) // 2))  # Report the median run.
    first, *others = outcomes
    return {
        **row,
        "mean_return": float(np.mean(first["returns"])),
        "seconds_per_decision": first["seconds_per_decision"],
        "returns": first["returns"],
        "other_seeds_returns": [other["returns"] for other in others],
        "ceilings": first["ceilings"],
        "curves": first["curves"],
    }


def _compare(task: str, ranked: list[Json], ceilings: list[float] | None) -> _Scores:
    """Fill in each row's paired comparisons, and return the scores if the task has any."""
    returns = {
        f"{task}/{row['policy']}": [row["returns"], *row["other_seeds_returns"]] for row in ranked
    }
    resampled = resampled_means(returns if ceilings is None else {task: ceilings, **returns})
    means = {row["policy"]: resampled[name] for row, name in zip(ranked, returns, strict=True)}
    unit = None if ceilings is None else headroom(means[BEST_FIXED], resampled[task])
    paper = next((row["policy"] for row in ranked if row["kind"] == "paper"), None)
    scores: _Scores = {}
    for row in ranked:
        mean = means[row["policy"]]
        gain = mean.minus(means[BEST_FIXED])
        row.update(_columns("gain", gain))
        if unit is not None:
            scores[row["policy"], row["kind"]] = gain.over(unit)
            row.update(_columns("score", gain.over(unit)))
            if paper not in (None, row["policy"]):
                row.update(_columns("lead", mean.minus(means[paper]).over(unit)))
    if scores and paper is not None:
        scores[BEST_OF_PAPERS, "paper"] = scores[paper, "paper"]
    return scores


def _columns(name: str, statistic: Resampled | None) -> Json:
    values = (None, None, None) if statistic is None else statistic.estimate()
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def _duel(pair: tuple[str, str], outcome: Json | Failure) -> Json:
    figures = {"error": outcome.message} if isinstance(outcome, Failure) else outcome
    return {"policy": pair[0], "rival": pair[1], "error": None, **figures}


def _overall(tasks: list[_Scores]) -> list[Json]:
    by_policy = defaultdict(list)
    for scores in tasks:
        for policy, score in scores.items():
            by_policy[policy].append(score)
    rows: list[Json] = []
    for (name, kind), own in by_policy.items():
        if len(own) == 1:  # Its one task's table says it all.
            continue
        value, low, high = interquartile_mean(own)
        figures = {"score": value, "score_low": low, "score_high": high}
        rows.append({"policy": name, "kind": kind, **figures, "tasks": len(own), "of": len(tasks)})
    return sorted(rows, key=lambda row: (row["tasks"] < row["of"], -row["score"], row["policy"]))
