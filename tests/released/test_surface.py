"""A program written against a release's functions, flags, ids and results keeps working."""

import importlib

import pytest

from tests.released import surface
from tests.released.support import assert_holds, every_case

POSITIONAL = "POSITIONAL_OR_KEYWORD"
VARIADIC = "VAR_POSITIONAL", "VAR_KEYWORD"
#: The one default that has changed on purpose. `auto` is still `linear`, unless the rows clearly
#: show that a line gives a wrong price.
NEW_DEFAULTS = {("pricing_train:fit", "model"): "auto", ("pricing_train:advise", "model"): "auto"}


@every_case("surface.json", "functions")
def test_a_function_takes_every_call_that_it_took(release, case):
    package, name = case["name"].split(":")
    assert name in importlib.import_module(package).__all__
    now = surface.parameters(case["name"])
    by_name = {one["name"]: one for one in now}
    takes_any_keyword = any(one["kind"] == "VAR_KEYWORD" for one in now)
    for position, old in enumerate(case["parameters"]):
        if old["kind"] in VARIADIC:
            assert old["kind"] in [one["kind"] for one in now]
            continue
        if old["kind"] == POSITIONAL:
            assert (now[position]["name"], now[position]["kind"]) == (old["name"], POSITIONAL)
        new = by_name.pop(old["name"], None)
        assert new or takes_any_keyword, f"{old['name']} is gone"
        if new and "default" in old:
            default = NEW_DEFAULTS.get((case["name"], old["name"]), old["default"])
            assert new.get("default", ...) == default, f"the default of {old['name']}"
    assert all("default" in one or one["kind"] in VARIADIC for one in by_name.values())


@every_case("surface.json", "commands")
def test_a_command_keeps_its_flags(release, case):
    assert set(case["flags"]) <= set(surface.flags(case["name"]))


@every_case("surface.json", "ids")
def test_an_id_keeps_its_defaults_names_and_policies(release, case):
    assert_holds(surface.environment(case["env_id"]), case["holds"])


@every_case("stored.json", "sales")
def test_fit_and_advise_keep_their_results(release, case):
    now = surface.sales_results(release / "stored" / "sales.csv", case["model"])
    assert_holds(now["fit"], case["holds"]["fit"])
    for name, value in case["holds"]["advise"].items():
        # A solver finds the convex price to its own tolerance, and the gain is a small difference.
        floor = 0.05 if name.startswith("experiment") else 0.0
        assert now["advise"][name] == pytest.approx(value, rel=1e-3, abs=floor), name
