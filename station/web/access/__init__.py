"""Who may see the station, and who may command it."""
