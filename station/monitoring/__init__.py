"""What a running station tells the programs that watch it: systemd and Prometheus."""
