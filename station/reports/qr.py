"""The QR code of a serial. It holds the serial alone, so that any scanner gives it back."""

import segno

QUIET_ZONE = 4  # blank modules that a scanner needs on each side


def qr_code(serial: str) -> segno.QRCode:
    if serial.isascii():
        return segno.make_qr(serial, error="m", boost_error=False)
    # Without the mark of its encoding, a scanner would guess, and may type other text.
    return segno.make_qr(
        serial, error="m", boost_error=False, mode="byte", encoding="utf-8", eci=True
    )
