BOARD ?= icebreaker
PORT ?= /dev/ttyUSB1
HWGEN ?= ../../.venv/bin/hwgen

.PHONY: bitstream stream

bitstream:
	$(HWGEN) fpga delay.toml --board $(BOARD) --project uart

stream:
	$(HWGEN) stream delay.toml ramp.csv --port "$(PORT)" --tune delay=64
