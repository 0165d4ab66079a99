"""The physics: pulsars, their noise, the waveform and injected sources."""
