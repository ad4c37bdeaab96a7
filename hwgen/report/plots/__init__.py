"""The plots of the datasheet. `Realisation.plots` names the module for a filter."""
