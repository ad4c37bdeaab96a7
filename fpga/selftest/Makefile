BOARD ?= icebreaker
HWGEN ?= ../../.venv/bin/hwgen

.PHONY: bitstream

bitstream:
	$(HWGEN) fpga lowpass.toml --board $(BOARD) --project selftest
