# `make model`: the shipped model. Repeat the command to resume it; -j renders the sets in parallel.
MODEL_DIR ?= out/model
MODEL_STEPS ?= 17000
MODEL_OUT ?= models/ramp.onnx
RAMPSIGHT ?= $(BIN)/rampsight

# Each set of stills: its first seed, its number of places, and its options.
STILLS_lanes := 10000 320 --views lanes --painted 0.2
STILLS_aisles := 20000 180 --views aisles --painted 0.15
STILLS_mixed := 30000 120 --painted 0.3
STILLS_photos := 40000 130 --views photos --painted 0.6
STILLS_more-lanes := 50000 500 --views lanes --painted 0.2
STILLS_traffic := 60000 220 --views traffic --painted 0.15
STILLS_more-photos := 70000 110 --views photos --painted 0.6
STILLS_other-styles := 100000 50 --held-out-styles
STILLS_other-aisles := 105000 20 --views aisles --held-out-styles
STILLS_other-photos := 110000 30 --views photos --painted 0.6 --held-out-styles
LEARNT := $(addprefix $(MODEL_DIR)/,lanes aisles mixed photos more-lanes traffic more-photos)
# These chose the thresholds, and calibrate the odds and the sigmas.
HELD_OUT := $(addprefix $(MODEL_DIR)/,other-styles other-aisles other-photos)

.PHONY: model model-tuning
model: $(LEARNT:=.done) $(HELD_OUT:=.done) $(MODEL_DIR)/start.onnx
	$(RAMPSIGHT) train $(LEARNT) $(HELD_OUT:%=--val %) --start-from $(MODEL_DIR)/start.onnx --out $(MODEL_DIR)/training \
		--steps $(MODEL_STEPS) --batch 16 --learning-rate 0.0007 --reach 0.3 --checks 1
	$(RAMPSIGHT) export $(MODEL_DIR)/training --out $(MODEL_OUT) --threshold 0.5 --peak 0.98

# `make model` at that commit makes it from the model of 96b6243, and so on through 76304e9 and 6693a7a back to
# ImageNet's weights.
$(MODEL_DIR)/start.onnx:
	mkdir -p $(@D)
	git show 7e662b7:./models/ramp.onnx > $@.part && mv $@.part $@

$(MODEL_DIR)/%.done: | .venv/.dev
	$(BIN)/python -m rampsight.datasets.simulation.still_sets $(basename $@) $(STILLS_$*)
	touch $@

# For each layout: label one visit, fine-tune on it, and drive that car through other car parks before and after.
TUNING_LAYOUTS ?= split-level stacked spiral underground
TUNING_MINUTES ?= 10
TUNING_STYLE ?= lamps
TUNING_RIG ?= random
TUNING_DIR = $(MODEL_DIR)/$(TUNING_STYLE)-$(TUNING_RIG)
OTHER_VISITS = $(BIN)/python benchmarks/camera.py --approaches 0 --visits 3 --layouts $* --seed 209600 --way-back \
	--style $(TUNING_STYLE) --rig $(TUNING_DIR)/$*/drive/rig.yaml --use camera,imu,wheels --cache $(TUNING_DIR)/visits

model-tuning: $(TUNING_LAYOUTS:%=tuned-for-%)

tuned-for-%: $(TUNING_DIR)/%.onnx
	$(OTHER_VISITS)
	$(OTHER_VISITS) --model $<

$(TUNING_LAYOUTS:%=$(TUNING_DIR)/%.onnx): $(TUNING_DIR)/%.onnx: $(TUNING_DIR)/%.labelled
	$(RAMPSIGHT) train $(TUNING_DIR)/$*/set --minutes $(TUNING_MINUTES) --out $(TUNING_DIR)/$*/run
	$(RAMPSIGHT) export $(TUNING_DIR)/$*/run --out $@

$(TUNING_DIR)/%.labelled: | .venv/.dev
	$(RAMPSIGHT) simulate --seed 203100 --kind $* --rig $(TUNING_RIG) --format folder --image-size 416x234 \
		--camera-hz 3 --lidar-hz 3 --imu-hz 50 --wheels-hz 25 --set columns=600 --set storeys=2 --set street_m=0 \
		--set style=$(TUNING_STYLE) --out $(TUNING_DIR)/$*/drive
	$(RAMPSIGHT) label $(TUNING_DIR)/$*/drive --out $(TUNING_DIR)/$*/set --no-check-rig
	touch $@
