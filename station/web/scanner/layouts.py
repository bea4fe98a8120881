"""What a scanner meant when it pressed the keys of a US keyboard under another layout."""

from station.config.web import Layout

# The same keys, row by row: first as they are, then with Shift.
# ruff: noqa: RUF001
_US = "1234567890-=qwertyuiop[]asdfghjkl;'zxcvbnm,./!@#$%^&*()_+QWERTYUIOP{}ASDFGHJKL:\"ZXCVBNM<>?"
_KEYS: dict[Layout, str] = {
    "de": (
        '1234567890ß´qwertzuiopü+asdfghjklöäyxcvbnm,.-!"§$%&/()=?`QWERTZUIOPÜ*ASDFGHJKLÖÄYXCVBNM;:_'
    ),
    "fr": (
        "&é\"'(-è_çà)=azertyuiop^$qsdfghjklmùwxcvbn,;:!"
        "1234567890°+AZERTYUIOP¨£QSDFGHJKLM%WXCVBN?./§"
    ),
    "ru": (
        '1234567890-=йцукенгшщзхъфывапролджэячсмитьбю.!"№;%:?*()_+ЙЦУКЕНГШЩЗХЪФЫВАПРОЛДЖЭЯЧСМИТЬБЮ,'
    ),
}
NAMES: dict[Layout, str] = {"de": "German", "fr": "French", "ru": "Russian"}
_TO_US = {layout: str.maketrans(keys, _US) for layout, keys in _KEYS.items()}


def as_us(text: str, layout: Layout) -> str:
    return text.translate(_TO_US[layout])
