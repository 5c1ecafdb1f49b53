PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist worksteal

.PHONY: run test test-all test-lowest load

run: .venv/.app
	$(BIN)/lattice-imaging serve --show $(FLAGS)

test: .venv/.test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/hadolint Dockerfile
	$(PYTEST) -m 'not long'

# Those, and then the long statistical and browser runs.
test-all: test
	$(PYTEST) -m long

# Every package whose least version pyproject.toml names, at exactly that version.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	grep -oE '"[a-z0-9-]+>=[^",]+' pyproject.toml | tr -d '"' | sed 's/>=/==/' >.venv-lowest/pins
	.venv-lowest/bin/pip install --quiet --prefer-binary --constraint .venv-lowest/pins --editable '.[test]'
	$(subst $(BIN),.venv-lowest/bin,$(PYTEST))

load: .venv/.test
	cd tests && ../$(BIN)/python -m load.benchmark $(PARTS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.app: pyproject.toml | $(BIN)/pip
	@echo 'Installing into .venv. The first time, this takes a minute or two.'
	$(BIN)/pip install --quiet --prefer-binary --editable '.[raw]'
	touch $@

.venv/.test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --prefer-binary --editable '.[test]'
	touch $@ .venv/.app
