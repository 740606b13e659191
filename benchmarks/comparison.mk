# `make comparison`: the figures and the picture of docs/comparison.md. Repeat the command to resume it.
COMPARISON_DIR ?= out/comparison

# Held-out seeds: see benchmarks/seeds.py.
UNSEEN := --count 5 --kind up,angled,down,offset,decoy,up,helix,pair,steep,decoy --rig random --format folder \
	--image-size 512x288 --lidar-hz 2.5 --camera-hz 2.5 --imu-hz 50 --wheels-hz 25 \
	--set approach_m=28 --set speed_mps=3 --set rest_s=1

condition.normal := --seed 200000
condition.dark := --seed 200005 --light dark
condition.glare := --seed 200010 --light glare
condition.16-beams := --seed 200015 --lidar vlp16
CONDITIONS := normal dark glare 16-beams

.PHONY: comparison
comparison: $(CONDITIONS:%=$(COMPARISON_DIR)/%.done)
	$(BIN)/rampsight evaluate $(CONDITIONS:%=$(COMPARISON_DIR)/%/*) --out $(COMPARISON_DIR)/results
	$(BIN)/python benchmarks/comparison_picture.py $(COMPARISON_DIR)/results/figures.json docs/comparison.png

$(COMPARISON_DIR)/%.done: | .venv/.dev
	$(BIN)/rampsight simulate $(UNSEEN) $(condition.$*) --out $(COMPARISON_DIR)/$*
	touch $@
