from pathlib import Path

from tests.train.leaderboard.entries import RIVALS, write_agent, write_policy


def test_the_page_sorts_draws_and_shows_names_as_text(tab, leaderboard):
    names = ["<b>x</b>", "</script><i>y"]
    policies = [
        *write_agent(names[0], 0.1, "DemandOligopoly-v0"),
        *write_agent(names[1], 0.1),
        *write_policy("broken", "float('<u>z</u>')"),
    ]
    leaderboard(*RIVALS, "--task=PureBundle-v0", "--policy=random", *policies)
    requests, errors = [], []
    tab.on("request", lambda request: requests.append(request.url))
    tab.on("pageerror", lambda error: errors.append(error))
    address = Path("out/index.html").resolve().as_uri()
    tab.goto(address)

    rivals, bundles = tab.locator("#task-1"), tab.locator("#task-2")
    table = rivals.locator("table.sortable")
    order = table.locator("tbody th").all_inner_texts
    ranked = order()
    assert set(ranked) == {"<b>x</b>", "best-fixed", "random", "broken:P"}
    assert "'<u>z</u>'" in table.locator(".error").inner_text()
    assert names[1] in bundles.locator(".legend").inner_text()
    assert tab.locator("u, th b, th i, .legend b, .legend i").count() == 0

    assert "posted price" in rivals.locator("figure", has_text="Price path").text_content()
    overflowing = "all => all.filter(one => one.scrollWidth > one.clientWidth).length"
    assert tab.eval_on_selector_all(".scroll", overflowing) == 0
    assert tab.eval_on_selector(".scroll", "one => getComputedStyle(one).overflowY") == "hidden"

    table.get_by_role("button", name="Policy").click()
    assert order() == sorted(ranked)
    table.get_by_role("button", name="Score").click()
    assert order() == ranked
    table.get_by_role("button", name="Score").click()
    assert order() == [*reversed(ranked[:-1]), "broken:P"]

    assert rivals.locator(".duels tbody td").count() == 9
    assert "random" in tab.locator("#overall").inner_text()
    for title in "Profit over time", "Recovery after a shock", "Price path: b":
        assert title in bundles.inner_text()
    lines = bundles.get_by_role("img", name="Recovery after a shock").locator("path")
    lines.first.wait_for(state="attached")
    before = lines.count()
    bundles.get_by_role("button", name="random").click()
    assert lines.count() == before + 1
    assert "NaN" not in tab.locator("main").inner_html()
    assert (requests, errors) == ([address], [])
