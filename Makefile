PYTHON ?= python3
TASKS := reproduce test lint lab bench notebooks

.PHONY: $(TASKS)
.NOTPARALLEL:

$(TASKS):
	$(PYTHON) run.py $@
