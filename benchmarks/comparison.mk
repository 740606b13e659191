# `make comparison`: the figures and the picture of docs/comparison.md. Repeat the command to resume it.
# COMPARISON_OPTIONS takes any option of `rampsight simulate`, such as `--light dark` or `--lidar vlp16`.
COMPARISON_DIR ?= out/comparison
COMPARISON_RAMPS ?= 8
COMPARISON_VISITS ?= 3

SENSORS := --rig random --format folder --image-size 512x288 --lidar-hz 2 --camera-hz 2 --imu-hz 50 \
	--wheels-hz 25 --set rest_s=1 $(COMPARISON_OPTIONS)
INSIDE := --set storeys=1 --set street_m=0

# Held-out seeds: see benchmarks/seeds.py.
drives.ramps := --seed 200100 --count $(COMPARISON_RAMPS) --set approach_m=22 --set speed_mps=3 \
	--kind up,angled,down,offset,decoy,helix,pair,steep
drives.visits := --seed 200200 --count $(COMPARISON_VISITS) $(INSIDE) --set round_trip=false \
	--kind stacked,spiral,underground
drives.round-trip := --seed 200300 --kind split-level $(INSIDE)
DRIVES := ramps visits round-trip

.PHONY: comparison
comparison: $(DRIVES:%=$(COMPARISON_DIR)/%.done)
	$(BIN)/rampsight evaluate $(COMPARISON_DIR)/ramps/* $(COMPARISON_DIR)/visits/* --out $(COMPARISON_DIR)/results
	$(BIN)/python benchmarks/comparison_picture.py $(COMPARISON_DIR)/results/figures.json docs/comparison.png

$(COMPARISON_DIR)/%.done: | .venv/.dev
	$(BIN)/rampsight simulate $(SENSORS) $(drives.$*) --out $(COMPARISON_DIR)/$(subst round-trip,visits/round-trip,$*)
	touch $@
