# `make model`: the shipped model. Repeat the command to resume it; -j simulates the rounds in parallel.
MODEL_DIR ?= out/model
MODEL_ROUNDS ?= 1 2 3 4
SHORT_STEPS ?= 4100
MODEL_STEPS ?= 32600
LAST_STEPS ?= 13000
MODEL_OUT ?= models/ramp.onnx
RAMPSIGHT ?= $(BIN)/rampsight

# Many car parks with few pictures each, at little more than the network's size.
SPARSE := --format folder --rig random --image-size 416x234 --camera-hz 1 --lidar-hz 2 --imu-hz 50 \
	--wheels-hz 25 --set restyle=true --set columns=400 --set rest_s=0.8 --set speed_mps=4.2 --set wet=false
INSIDE := --set street_m=0
APPROACH := --manoeuvre approach --set approach_m=17
ONE_WAY := --set storeys=1 --set round_trip=false

# The drives of one round. The round's number goes before each seed.
drives.split := 0000 --count 6 --kind split-level $(INSIDE) --set storeys=1 --set roof=false
drives.loops := 0100 --count 4 --kind split-level $(INSIDE) --set storeys=3 --camera-hz 0.6
drives.covered := 0200 --count 8 --kind stacked,spiral $(INSIDE) $(ONE_WAY) --set roof=false
drives.roofs := 0300 --count 6 --kind spiral,stacked,underground $(INSIDE) --set storeys=1 --camera-hz 0.7
drives.cellars := 0400 --count 3 --kind underground $(INSIDE) --set round_trip=false --camera-hz 0.7
drives.streets := 0500 --count 6 --kind underground,stacked,split-level --set street_m=120 $(ONE_WAY)
drives.ahead := 1000 --count 25 --kind up,angled,offset,steep,gentle $(APPROACH) --camera-hz 1.3
drives.twins := 1000 --count 12 --kind up,angled,offset,steep,gentle $(APPROACH) --set laid_level=true
drives.through := 2000 --count 18 --kind down,helix,up,helix-down,pair,double --set approach_m=9
drives.decoys := 3000 --count 8 --kind stairs,bumps,wheelchair,dock $(APPROACH)
drives.halls := 4000 --count 14 --kind level --manoeuvre turn --set approach_m=14
DRIVES := split loops covered roofs cellars streets ahead twins through decoys halls

# A fifth round has level lanes that are driven through, and more ramps from nearby.
drives.bends := 0000 --count 30 --kind helix,helix,up --set laid_level=true --set approach_m=5
drives.near := 1000 --count 70 --kind up,angled,offset,steep,up --manoeuvre approach --set approach_m=14 --camera-hz 1.8
$(MODEL_DIR)/5.labelled: DRIVES := bends near

.PHONY: model model-scores model-tuning
model: $(MODEL_ROUNDS:%=$(MODEL_DIR)/%.labelled) $(MODEL_DIR)/5.labelled $(MODEL_DIR)/first.onnx
	$(RAMPSIGHT) train $(wordlist 1,2,$(MODEL_ROUNDS:%=$(MODEL_DIR)/labels%)) --start-from $(MODEL_DIR)/first.onnx \
		--out $(MODEL_DIR)/short --steps $(SHORT_STEPS) --learning-rate 0.0012 --checks 4
	$(RAMPSIGHT) train $(MODEL_ROUNDS:%=$(MODEL_DIR)/labels%) --start-from $(MODEL_DIR)/short \
		--out $(MODEL_DIR)/long --steps $(MODEL_STEPS) --learning-rate 0.0015 --checks 8 --patience 8
	$(BIN)/python -m rampsight.models.blend $(MODEL_DIR)/short $(MODEL_DIR)/long $(MODEL_DIR)/middle
	$(RAMPSIGHT) train $(MODEL_ROUNDS:%=$(MODEL_DIR)/labels%) $(MODEL_DIR)/labels5 --start-from $(MODEL_DIR)/middle \
		--out $(MODEL_DIR)/last --steps $(LAST_STEPS) --batch 12 --learning-rate 0.0006 --checks 1
	$(BIN)/python -m rampsight.models.blend $(MODEL_DIR)/middle $(MODEL_DIR)/last $(MODEL_DIR)/blend
	$(RAMPSIGHT) export $(MODEL_DIR)/blend --out $(MODEL_OUT) --threshold 0.35 --peak 0.9

# Release 0.1.0's model, which knew single ramps. `make model` at that commit makes it from ImageNet.
$(MODEL_DIR)/first.onnx:
	mkdir -p $(@D)
	git show 6693a7a:./models/ramp.onnx > $@.part && mv $@.part $@

$(MODEL_DIR)/%.labelled: | .venv/.dev
	$(foreach each,$(DRIVES),$(RAMPSIGHT) simulate $(SPARSE) --out $(MODEL_DIR)/drives$*/$(each) \
		--seed $*$(drives.$(each)) &&) true
	$(RAMPSIGHT) label $(MODEL_DIR)/drives$*/*/* --out $(MODEL_DIR)/labels$* --no-check-rig
	touch $@

# Car parks that no training has seen, each in its own look. For the seeds, see benchmarks/seeds.py.
PICTURES := --rig random --format folder --image-size 416x234

model-scores: $(MODEL_DIR)/unseen.done
	$(BIN)/python benchmarks/masks.py models/ramp.onnx $(MODEL_DIR)/unseen/*

$(MODEL_DIR)/unseen.done: | .venv/.dev
	$(RAMPSIGHT) simulate $(PICTURES) --use camera --seed 200000 --count 20 --camera-hz 0.2 \
		--kind split-level,stacked,spiral,sloped-floors,underground --out $(MODEL_DIR)/unseen/visits
	$(RAMPSIGHT) simulate $(PICTURES) --use camera --seed 200000 --count 30 --camera-hz 0.45 \
		--kind any --set rest_s=0 --out $(MODEL_DIR)/unseen/ramps
	touch $@

# Fine-tunes on one drive, and scores another through the same car park.
TUNING_DIR := $(MODEL_DIR)/one-car-park
ONE_CAR_PARK := $(PICTURES) --seed 200100 --kind split-level --set storeys=2 --set roof=false $(INSIDE)

model-tuning: $(TUNING_DIR).done
	$(RAMPSIGHT) train $(TUNING_DIR)/set --minutes 5 --out $(TUNING_DIR)/run
	$(RAMPSIGHT) export $(TUNING_DIR)/run --out $(TUNING_DIR)/tuned.onnx
	$(BIN)/python benchmarks/masks.py models/ramp.onnx $(TUNING_DIR)/second
	$(BIN)/python benchmarks/masks.py $(TUNING_DIR)/tuned.onnx $(TUNING_DIR)/second

$(TUNING_DIR).done: | .venv/.dev
	$(RAMPSIGHT) simulate $(ONE_CAR_PARK) --camera-hz 3 --lidar-hz 3 --set columns=600 --out $(TUNING_DIR)/first
	$(RAMPSIGHT) simulate $(ONE_CAR_PARK) --camera-hz 1 --use camera --set route_seed=1 --out $(TUNING_DIR)/second/drive
	$(RAMPSIGHT) label $(TUNING_DIR)/first --out $(TUNING_DIR)/set --no-check-rig
	touch $@
