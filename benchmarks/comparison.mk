# `make comparison`: the picture of docs/comparison.md, and the table of docs/figures.md.
# Repeat the command to resume it.
# COMPARISON_OPTIONS takes any option of `rampsight simulate`, such as `--light dark` or `--lidar vlp16`.
COMPARISON_DIR ?= out/comparison
COMPARISON_RAMPS ?= 5
COMPARISON_VISITS ?= 3

UNSEEN := --rig random --format folder --image-size 512x288 --lidar-hz 2 --camera-hz 2 --imu-hz 50 \
	--wheels-hz 25 --set rest_s=1 $(COMPARISON_OPTIONS)
ONE_STOREY := --set storeys=1 --set street_m=0 --set round_trip=false

# Held-out seeds: see benchmarks/seeds.py.
drives.ramps := --seed 200100 --count $(COMPARISON_RAMPS) --set approach_m=22 --set speed_mps=3 \
	--kind up,angled,down,steep,decoy,offset,helix,pair,up,down
drives.visits := --seed 200200 --count $(COMPARISON_VISITS) $(ONE_STOREY) --kind stacked,spiral,underground
drives.split-level := --seed 200300 --kind split-level $(ONE_STOREY)
DRIVES := ramps visits split-level

.PHONY: comparison
comparison: $(DRIVES:%=$(COMPARISON_DIR)/%.done)
	$(BIN)/rampsight evaluate $(COMPARISON_DIR)/ramps/* $(COMPARISON_DIR)/visits/* --out $(COMPARISON_DIR)/results
	$(BIN)/python benchmarks/comparison_picture.py $(COMPARISON_DIR)/results/figures.json docs/comparison.png

$(COMPARISON_DIR)/%.done: | .venv/.dev
	$(BIN)/rampsight simulate $(UNSEEN) $(drives.$*) --out $(COMPARISON_DIR)/$(subst split-level,visits/split-level,$*)
	touch $@
