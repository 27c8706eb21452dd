PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: install demo test lint docs

install: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --constraint constraints.txt --editable ".[train,cluster,dev]"
	touch $@

demo: install
	$(BIN)/pricing-gym train NonlinearBundle-v0 --out runs/demo
	$(BIN)/pricing-gym leaderboard --task NonlinearBundle-v0 --out out/demo \
		--policy runs/demo --policy amoeba --policy best-fixed --policy hill-climb --policy oracle

test: lint
	$(BIN)/pytest --numprocesses 2 --dist worksteal

# mypy and import-linter find packages by folder name, so they are shown the two that install
# under other names.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy
	ln -sfn ../../baselines build/mypy/pricing_baselines
	ln -sfn ../../train build/mypy/pricing_train
	MYPYPATH=build/mypy $(BIN)/mypy -p pricing_gym -p pricing_baselines -p pricing_train
	PYTHONPATH=build/mypy $(BIN)/lint-imports --cache-dir build/import-linter

docs: install
	$(BIN)/python docs/generate.py
