# Every target sets up .venv by itself. Choose the interpreter with PYTHON=python3.12,
# and pass options on with ARGS, as in: make demo ARGS=--fast
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check

.PHONY: help demo test lint docs bench fuzz home-assistant esphome board container install
help:
	@echo "make demo     run the paper's scenario as 30 agents and the center"
	@echo "make test     run the tests"
	@echo "make lint     check style, types and imports"
	@echo "make docs     build the manual in build/docs"
	@echo "make bench    measure accuracy and speed beside Stone Soup"
	@echo "make fuzz     fuzz the wire decoder, the filters and the sensor parsers"
	@echo "make home-assistant  check the MQTT feed against Home Assistant itself"
	@echo "make esphome  check the ESPHome driver against ESPHome itself; needs root"
	@echo "make board    deploy to a Debian guest under QEMU, and cut its power; needs root"
	@echo "make container  build the Dockerfile, and run sites in the image; needs root"
	@echo "make install  only set up $(BIN)/meshtrack"

install: .venv/installed-all

demo: .venv/installed-all
	$(BIN)/meshtrack demo $(ARGS)

# Many tests mostly wait for real processes, so three run at once.
test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile $(ARGS)

lint: .venv/installed-dev node_modules/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	node_modules/.bin/eslint --max-warnings 0 fusion_center/web/static
	node_modules/.bin/tsc

docs: .venv/installed-docs
	$(BIN)/mkdocs build $(ARGS)

# A checkout is never compiled, so a copy is. norfair goes beside it, as it asks for older libraries than it needs.
bench: .venv/installed-bench
	@rm -rf build/bench
	@$(PIP) install --quiet --no-deps --target build/bench . norfair==2.3.0 filterpy==1.4.5
	@PYTHONSAFEPATH=1 PYTHONPATH=$(CURDIR)/build/bench:$(CURDIR) $(BIN)/python -m benchmarks $(ARGS)

fuzz: .venv/installed-dev
	@$(PIP) install --quiet atheris==3.0.0
	@$(BIN)/python -m tests.fuzz $(ARGS)

home-assistant: .venv/installed-dev
	@$(BIN)/python -m tests.peers_home_assistant $(ARGS)

esphome: .venv/installed-dev
	@$(BIN)/python -m tests.peers_esphome $(ARGS)

# Only lint needs Node.js. The page is served as it is written.
node_modules/installed: package.json package-lock.json
	@command -v npm >/dev/null || { echo "make lint needs Node.js 18 or later. On Debian: sudo apt install npm" >&2; exit 1; }
	@npm ci --ignore-scripts --no-audit --no-fund --loglevel error
	@touch $@

# Choose the architecture with ARCH=arm64 or ARCH=amd64.
MACHINE_CHECKS = env ARCH=$(ARCH) $(BIN)/python -m pytest -v -s --tb=short tests/machines/$@.py $(ARGS)
board: ARCH = arm64
board: .venv/installed-dev
	@$(MACHINE_CHECKS)

container: ARCH = $(shell dpkg --print-architecture)
container: .venv/installed-dev
	@$(BIN)/python -m tests.machines.debian $(ARCH) $(MACHINE_CHECKS)

# pip marks a finished venv: without Debian's python3-venv, a half-made one is left behind.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "meshtrack needs Python 3.11 or later; name one, as in: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; exit 1; }
	@$(PYTHON) -m venv .venv || \
		{ echo "Could not make .venv. On Debian and Raspberry Pi OS: sudo apt install python3-venv" >&2; exit 1; }

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing meshtrack[$*] in .venv" >&2
	@$(PIP) install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
