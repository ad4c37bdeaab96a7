"""The style, the axes and the plots that several kinds share."""
