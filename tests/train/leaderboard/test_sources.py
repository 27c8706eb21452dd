from pricing_train.leaderboard import sources


def test_line_endings_do_not_change_the_suites_digest(monkeypatch, tmp_path):
    monkeypatch.setattr(sources, "home_of", lambda package: tmp_path)
    monkeypatch.setattr(sources, "__file__", str(tmp_path / "sources.py"))
    digests = set()
    for ending in b"\n", b"\r\n":
        for name in "market.py", *sources._PLAYING:
            (tmp_path / name).write_bytes(b"TIE = 1e-9" + ending)
        digests.add(sources.suite_digest.__wrapped__())
    assert len(digests) == 1
