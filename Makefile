PYTHON ?= python3
VENV = .venv
BIN = $(VENV)/bin

.PHONY: demo test test-newest lint docs bench clean

demo: $(VENV)/.run
	$(BIN)/jaxcge run examples/air_transport.toml --out out/air_transport

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist worksteal $(ARGS)

# The same tests on the newest Python, for which pip takes the newest JAX, in an environment of their own.
test-newest:
	python=$$(.ci/newest-python .venv/newest-python) && $(MAKE) test PYTHON="$$python" VENV=.venv/newest

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The variable silences the theme's notice about later versions of MkDocs.
docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build --strict

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf .venv out site

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.docs $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ $(VENV)/.run
