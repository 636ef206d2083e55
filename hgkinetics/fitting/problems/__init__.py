"""The kinds of estimation problem: plain readings, spectra, and readings whose noise is stated."""
