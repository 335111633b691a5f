# `make models` makes the shipped networks again, from each folder's settings or script.

MODEL_SETS := vertical horizontal horizontal-robust horizontal-steady
TABLES ?= out/tables

.PHONY: models $(MODEL_SETS:%=model-%)

models: $(MODEL_SETS:%=model-%)
	$(BIN)/python models/quadcopter/train.py

# A set's name starts with its system's.
$(MODEL_SETS:%=model-%): model-%: install
	$(BIN)/formal-cas table $(firstword $(subst -, ,$*)) --settings models/$*/settings.toml --out $(TABLES)/$*.npz
	$(BIN)/formal-cas train $(TABLES)/$*.npz --out models/$*
