"""The stand-ins behind real wire protocols, on loopback, so that the real drivers run on them.

They know their commands and registers by heart and read no profile, so a wrong profile fails.
Another device is a file with a `Responder`, and a line in `serving.STAND_INS`.
"""
