"""From a current waveform to an impedance: excitation design, lock-in, fixture correction."""
