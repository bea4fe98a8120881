"""The files and the station that each page of the manual takes its reader to have."""

from pathlib import Path

import numpy as np

from station.cli import run
from station.config.folder import Folder
from station.simulator import population
from tests.station import rigs


def provide_what_the_reader_has(page):
    if provide := globals().get(f"_for_{page.replace('-', '_')}"):
        provide()


def _regrade(line):
    assert run(line.split()) == 0, line


def _spectrum(path, soh_percent=100.0):
    frequency_hz = np.geomspace(1000, 0.1, 41)
    module = population.draw(rigs.recipe(), path.stem, soh_percent=soh_percent)
    z_ohm = module.true_impedance_ohm(frequency_hz)
    path.parent.mkdir(exist_ok=True)
    heading = "frequency_hz,z_real_ohm,z_imag_ohm"
    table = np.column_stack([frequency_hz, z_ohm.real, z_ohm.imag])
    np.savetxt(path, table, delimiter=",", header=heading, comments="")


def express_station():
    """Calibrated, with every sweep cut to a tenth."""
    folder = Folder(Path("regrade-data"))
    folder.create()
    for path in (*folder.path.glob("recipes/*.toml"), folder.path / "fixtures" / "simulated.toml"):
        path.write_text(path.read_text("utf-8").replace("min_hz = 0.1", "min_hz = 1"), "utf-8")
    _regrade("calibrate")


def _for_operating():
    _spectrum(Path("module-17.csv"), 85)


def _for_recipes():
    express_station()
    for number in range(6):
        _spectrum(Path("good", f"{number}.csv"))
        _regrade(f"test C{number} --recipe supercapacitor-100f --batch golden")


def _for_bms():
    Path("bus.log").write_text("(1.0) can0 18904001#0107000075300320\n")


def _for_cycling():
    express_station()


def _for_reports():
    express_station()
    _regrade("test M1 --batch lot-7")
    for operator in ("early-shift", "late-shift"):
        for serial in ("M1", "M2", "M3") * 2:
            _regrade(f"test {serial} --batch study --operator {operator}")


def _for_stock():
    rows = [f"S{n},{25 + n % 7 / 2},{0.012 + n % 5 / 2000}" for n in range(20)]
    Path("stock.csv").write_text("\n".join(["serial,capacity_ah,resistance_ohm", *rows]))
    _regrade("demo --headless --data regrade-data")
