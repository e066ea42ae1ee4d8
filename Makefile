PYTHON ?= python3
BIN := .venv/bin

.PHONY: install test lint types demo bench peers examples

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -c constraints.txt -e ".[dev]"
	touch $@

test: lint types
	$(BIN)/pytest -q -n 2 --dist worksteal

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy wants the package's folder to bear its name, whatever the checkout is called.
types: install
	dir=$$(mktemp -d) && trap 'rm -rf "$$dir"' EXIT && ln -s "$(CURDIR)" "$$dir/storagegym" && \
	cd "$$dir" && "$(CURDIR)/$(BIN)/mypy" --config-file storagegym/pyproject.toml \
		--cache-dir "$(CURDIR)/.mypy_cache" -p storagegym

demo: install
	$(BIN)/storagegym train RTS-v1 --out runs/demo/marginal
	$(BIN)/storagegym train RTS-v1 --algo ppo --out runs/demo/ppo
	$(BIN)/storagegym leaderboard RTS-v1 --out results/demo \
		--policies marginal=runs/demo/marginal,PPO=runs/demo/ppo,mpc,omg,omg-tuned,lopn,lopn-tuned,tesm,tesm-tuned,constant-price,greedy,myopic

bench: install
	$(BIN)/storagegym bench

# The environments that `storagegym bench` compares with. Each needs versions of its own.
peers:
	$(PYTHON) -m venv .venv-peers/grid2op
	.venv-peers/grid2op/bin/pip install --quiet "grid2op==1.12.*" "lightsim2grid==1.2.*" gymnasium
	$(PYTHON) -m venv .venv-peers/gym-anm
	.venv-peers/gym-anm/bin/pip install --quiet "gym-anm==2.0.*"

# What needs more than the development install: two examples, and pandapower, which needs pandas 2.
examples:
	$(PYTHON) -m venv .venv-examples
	.venv-examples/bin/pip install --quiet -e ".[ray]" $$(grep '^torch==' constraints.txt) \
		dm_tree lz4 ormsgpack tensorboardX "minari[create,hdf5]" pandapower pytest
	.venv-examples/bin/python examples/minari_dataset.py
	.venv-examples/bin/python examples/rllib_ppo.py
	.venv-examples/bin/pytest -q tests/grid/test_pandapower.py
